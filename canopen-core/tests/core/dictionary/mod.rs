//! What the derives make of a declaration.

mod blocks;
mod eds;
mod hooks;
mod mistakes;
mod types;

use canopen_core::{AbortCode, ObjectDictionary};

fn bytes<D: ObjectDictionary>(od: &mut D, index: u16, sub_index: u8) -> Result<Vec<u8>, AbortCode> {
    let mut buffer = [0; 64];
    let len = D::TABLE.entry(index, sub_index)?.read(od, 0, &mut buffer)?;
    Ok(buffer[..len].to_vec())
}

fn write<D: ObjectDictionary>(
    od: &mut D,
    index: u16,
    sub_index: u8,
    data: &[u8],
) -> Result<(), AbortCode> {
    D::TABLE.entry(index, sub_index)?.write(od, data)
}
