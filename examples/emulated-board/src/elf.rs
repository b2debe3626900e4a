//! What a debug probe takes from an ELF file.

use anyhow::{Context, Result, ensure};
use elf::{ElfBytes, abi, endian::LittleEndian};

/// The load address and the bytes of each segment that has contents.
pub(crate) fn segments(file: &[u8]) -> Result<Vec<(u64, &[u8])>> {
    let file = ElfBytes::<LittleEndian>::minimal_parse(file).context("it is not an ELF file")?;
    ensure!(file.ehdr.e_machine == abi::EM_ARM, "it is not a program for an Arm processor");
    let headers = file.segments().context("it is not a linked program")?;
    headers
        .iter()
        .filter(|header| header.p_type == abi::PT_LOAD && header.p_filesz > 0)
        .map(|header| Ok((header.p_paddr, file.segment_data(&header).context("it is cut short")?)))
        .collect()
}
