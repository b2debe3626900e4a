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

#[test]
fn defaults_can_be_looked_up_in_constants() {
    #[derive(ObjectDictionary)]
    struct Declared {
        #[od(index = 0x2000, rw, default = [5, 6])]
        pair: [u16; 2],
        #[od(index = 0x2001, rw, default = 7)]
        wide: u64,
    }

    const SECOND: Option<u32> = Declared::TABLE.declared_default(0x2000, 2);
    assert_eq!((SECOND, Declared::TABLE.has_streams()), (Some(6), false));
    for (index, sub_index) in [(0x2000, 3), (0x2001, 0), (0x2001, 1), (0x2002, 0)] {
        assert_eq!(Declared::TABLE.declared_default(index, sub_index), None);
    }
}
