//! Writes the source of a struct with as many entries as are asked for.

use std::{env, fmt::Write, fs, io, path::Path};

/// Writes `struct Generated` to `generated.rs` in the build directory.
///
/// Its objects are mixed about as in a valve: of every ten, six are value/unit/prefix records,
/// three are single values and one is an array of four. With `singles_only` all are single values.
/// Types take turns, and there are 50 different defaults.
pub fn write_source(derive: &str, entries: usize, singles_only: bool) -> io::Result<()> {
    let mut source = format!("#[derive(canopen_core::{derive})]\npub struct Generated {{\n");
    let (mut written, mut number) = (0, 0);
    while written < entries {
        let ty = ["i16", "u16", "i32", "u8", "u32", "i16", "i8"][number % 7];
        let (ty, count) = match number % 10 {
            0..6 if !singles_only => (format!("canopen_core::od::Quantity<{ty}>"), 4),
            9 if !singles_only => (format!("[{ty}; 4]"), 5),
            _ => (ty.to_owned(), 1),
        };
        let attributes = match number % 4 {
            0 => "ro, tpdo".to_owned(),
            1 => "rw, persist, unit = \"ms\"".to_owned(),
            2 => "rw, persist, range = 0..=100".to_owned(),
            _ => format!("rw, persist, default = {}", number / 4 % 50),
        };
        let index = 0x2100 + number;
        writeln!(source, "#[od(index = {index:#X}, {attributes})] pub object_{number}: {ty},")
            .map_err(io::Error::other)?;
        (written, number) = (written + count, number + 1);
    }
    let directory = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&directory).join("generated.rs"), source + "}\n")
}
