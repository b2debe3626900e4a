//! From an ELF file to the bytes that go into flash.

use anyhow::{Context, Result, ensure};
use object::{
    Endianness,
    elf::{FileHeader32, PT_LOAD, SHF_ALLOC, SHT_NOBITS},
    read::elf::{FileHeader, ProgramHeader, SectionHeader},
};

/// With debug information, a file is far longer than its program.
pub(crate) const MAX_FILE_LEN: u64 = 256 << 20;
const MAX_PROGRAM_LEN: u64 = 16 << 20;
const ERASED: u8 = 0xFF;

/// All that an ELF file loads, from its lowest address on. Gaps read as erased flash.
pub(crate) struct Program {
    pub(crate) address: u64,
    pub(crate) bytes: Vec<u8>,
}

impl Program {
    pub(crate) fn parse(file: &[u8]) -> Result<Self> {
        let header = FileHeader32::<Endianness>::parse(file)
            .ok()
            .context("not a 32-bit ELF file: give the file that the linker wrote")?;
        let parts = loaded_sections(header, file).context("the ELF file is damaged")?;
        let address = parts.iter().map(|part| part.0).min().context("it loads nothing")?;
        let ends = parts.iter().map(|(start, bytes)| start + bytes.len() as u64);
        let end = ends.max().unwrap_or(address);
        ensure!(
            end - address <= MAX_PROGRAM_LEN,
            "it loads from {address:#010X} to {end:#010X}, more than 16 MiB: is a section outside the slot?"
        );
        let mut bytes = vec![ERASED; (end - address) as usize];
        for (start, part) in parts {
            bytes[(start - address) as usize..][..part.len()].copy_from_slice(part);
        }
        Ok(Self { address, bytes })
    }
}

/// The load address and the bytes of each section that has some. Segments alone would not do: the
/// first may include the file's own headers, below the slot.
fn loaded_sections<'a>(
    header: &FileHeader32<Endianness>,
    file: &'a [u8],
) -> object::Result<Vec<(u64, &'a [u8])>> {
    let endian = header.endian()?;
    let segments = header.program_headers(endian, file)?;
    let mut parts = Vec::new();
    for section in header.section_headers(endian, file)? {
        if section.sh_flags(endian) & SHF_ALLOC == 0 || section.sh_type(endian) == SHT_NOBITS {
            continue;
        }
        let address = segments.iter().find_map(|segment| {
            let offset = section.sh_offset(endian).checked_sub(segment.p_offset(endian))?;
            (segment.p_type(endian) == PT_LOAD && offset < segment.p_filesz(endian))
                .then(|| u64::from(segment.p_paddr(endian)) + u64::from(offset))
        });
        if let (Some(address), bytes @ [_, ..]) = (address, section.data(endian, file)?) {
            parts.push((address, bytes));
        }
    }
    Ok(parts)
}
