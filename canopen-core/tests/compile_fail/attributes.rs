use canopen_core::{ObjectBlock, ObjectDictionary, ObjectRecord, ObjectValue};

#[derive(ObjectBlock)]
struct Fields {
    forgotten: u8,
    #[od(index = 0x2000, rw, persistent)]
    misspelt: u8,
    #[od(index = 0x2001, ro, rw)]
    two_accesses: u8,
    #[od(index = 0x2002, ro, rpdo)]
    read_only_in_rpdo: u8,
    #[od(index = 0x2003, rw, range = 0..10)]
    half_open: u8,
    #[od(index = 0x2004, rw, default = 1, default = 2)]
    twice: u8,
    #[od(flatten, rw)]
    access_on_block: Other,
    #[od(flatten)]
    copies_on_one_index: [Other; 2],
    #[od(index = 0x2005, rw, level = expert)]
    no_such_level: u8,
}

#[derive(ObjectBlock)]
struct Other {}

#[derive(ObjectRecord)]
struct Record {
    #[od(sub = 1)]
    first: u8,
    #[od(sub = 1)]
    second: u8,
}

#[derive(Clone, Copy, ObjectValue)]
enum WithoutRepr {
    Only,
}

#[derive(ObjectDictionary)]
struct Generic<T> {
    #[od(index = 0x2000, rw)]
    value: T,
}

fn main() {}
