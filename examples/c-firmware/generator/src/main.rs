//! `generator FOLDER` writes the product's `valve.h` and `valve.eds` there.

#![forbid(unsafe_code)]

mod accessors;
mod header;
mod names;
#[path = "../../library/src/rules.rs"]
mod rules;

use std::{env, fs, path::Path};

use anyhow::{Context, Result, bail};
use canopen_core::Eds;
use product::Product;

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let [folder] = &arguments[..] else { bail!("usage: generator FOLDER") };
    let folder = Path::new(folder);
    let header = header::generate()?;
    let eds = Eds::<Product>::new().with_file_name("valve.eds").to_string();
    for (name, text) in [("valve.h", header), ("valve.eds", eds)] {
        let path = folder.join(name);
        update(&path, &text).with_context(|| format!("{} cannot be written", path.display()))?;
    }
    Ok(())
}

/// Leaves a file that is up to date alone, so that what includes it is not compiled again.
fn update(path: &Path, text: &str) -> Result<()> {
    if fs::read_to_string(path).is_ok_and(|old| old == text) {
        return Ok(());
    }
    fs::create_dir_all(path.parent().context("it has no folder")?)?;
    let draft = path.with_added_extension("new");
    fs::write(&draft, text)?;
    Ok(fs::rename(draft, path)?)
}
