use canopen_core::{AbortCode, ObjectBlock};

const WIDE: u32 = 5;

#[derive(ObjectBlock)]
struct WrongDefault {
    #[od(index = 0x2000, rw, default = WIDE)]
    narrow: u8,
}

#[derive(ObjectBlock)]
struct WrongHook {
    #[od(index = 0x2000, rw, validate = check)]
    narrow: u8,
}

fn check(_: &WrongHook, _: u16) -> Result<(), AbortCode> {
    Ok(())
}

fn main() {}
