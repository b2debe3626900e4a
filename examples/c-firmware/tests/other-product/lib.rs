//! Another declaration, with every kind of entry and with names that C cannot take as they are.

#![no_std]
#![allow(missing_docs)]

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::Communication,
    heapless::String,
    objects::AccessLevels,
    od::{Domain, I24, U40, Virtual},
    storage::StorageObjects,
};
use cia408::{ControlMode, Cycle, Device, Valve, blocks::Period};

pub const FLASH_SECTOR_SIZE: usize = 1024;
pub const FLASH_WRITE_SIZE: usize = 8;
pub const COILS: usize = 2;

#[repr(C)]
pub struct Inputs {
    /// Ends in a backslash \
    pub signed: i32,
    /// Ends in a trigraph ??/
    pub class: f32,
}

/** Has two lines,
#error and the second is no directive */
#[derive(Default)]
#[repr(C)]
pub struct Outputs {
    pub coils: [Coil; COILS],
}

#[derive(Default)]
#[repr(C)]
pub struct Coil {
    pub duty: i32,
}

#[derive(ObjectDictionary)]
pub struct Product {
    #[od(flatten)]
    communication: Communication<1, 1, 4>,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten)]
    device: Device<Product>,
    #[od(index = 0x2000, rw, default = 1, name = "Gain")]
    gain: i32,
    #[od(index = 0x2001, rw, default = 2, name = "gain!")]
    same_name: u8,
    #[od(index = 0x2002, rw, default = 3, name = "Gain 2001 00")]
    same_as_with_address: u8,
    #[od(index = 0x2003, rw, default = 4, name = "压力")]
    no_ascii: u8,
    #[od(index = 0x2004, rw, default = 5, name = "int")]
    keyword: u8,
    #[od(index = 0x2005, rw, default = 6, name = "__2nd */ \"stage\" ??/ \\")]
    punctuation: u8,
    #[od(index = 0x2010, rw)]
    offset: I24,
    #[od(index = 0x2011, rw)]
    cycles: U40,
    #[od(index = 0x2012, rw)]
    ratio: f64,
    #[od(index = 0x2013, rw)]
    inverted: bool,
    #[od(index = 0x2014, rw)]
    label: String<8>,
    #[od(index = 0x2015, rw)]
    blob: Domain<4>,
    #[od(index = 0x2016, ro)]
    pressures: [f32; 2],
    #[od(index = 0x2017, ro, get = Self::twice_the_gain)]
    twice: Virtual<i32>,
    #[od(index = 0x2018, rw, factory)]
    null: i16,
    #[od(flatten, base = 0x2F10)]
    access: AccessLevels<1111, 2222>,
}

impl Product {
    fn twice_the_gain(&self) -> Result<i32, AbortCode> {
        Ok(2 * self.gain)
    }
}

cia408::loops! {
    pub struct Loops for Product {
        input gain: i32,
    }
}

impl Valve for Product {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];
    const PERIOD: Period = Period::from_hertz(1000);

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops, _: &mut Cycle, inputs: &Inputs) -> Outputs {
        let duties = [loops.gain * inputs.signed, inputs.class as i32];
        Outputs { coils: duties.map(|duty| Coil { duty }) }
    }
}
