//! A proportional valve with spool position control. Replace it with your own product.
//!
//! The library and its header need five names from here: [`Product`], [`Inputs`], [`Outputs`],
//! [`FLASH_SECTOR_SIZE`] and [`FLASH_WRITE_SIZE`].

#![no_std]
#![forbid(unsafe_code)]

use canopen_core::{
    ObjectDictionary,
    can::{Communication, HeartbeatConsumer, Lss},
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Cycle, Device, Fault, Valve,
    objects::{Gains, ValveChannel, ValveModes},
};

/// The bytes that the chip's flash erases at a time.
pub const FLASH_SECTOR_SIZE: usize = 2048;
/// The bytes that it programs at a time, up to 32. It is part of the format of stored parameters.
pub const FLASH_WRITE_SIZE: usize = 4;

/// What the board measures for one control step.
#[repr(C)]
pub struct Inputs {
    /// The spool's position; 16384 is full stroke towards A.
    pub spool: i16,
    /// Whether that reading can be trusted.
    pub is_sensor_sound: bool,
    /// The level of the enable pin.
    pub enable: bool,
}

/// What the board drives after one control step. All zeros is off.
#[derive(Default)]
#[repr(C)]
pub struct Outputs {
    /// Whether the power stage is switched on.
    pub is_powered: bool,
    /// The coil current; 16384 is the rated current of coil A, and -16384 that of coil B.
    pub current: i16,
}

/// The dictionary.
#[derive(ObjectDictionary)]
pub struct Product {
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example C valve"))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110]))]
    communication: Communication<1, 1, 4>,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    lss: Lss,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten)]
    device: Device<Product>,
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302))]
    spool: ValveChannel,
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = 2.0), with(0x2101, default = 300.0))]
    gains: Gains,
    /// Board temperature
    #[od(index = 0x2000, ro, tpdo, unit = "degC")]
    board_temperature: i16,
    /// Fan threshold
    #[od(index = 0x2001, rw, persist, range = 20..=90, default = 60, unit = "degC")]
    fan_threshold: i16,
}

cia408::loops! {
    /// What the control step works with.
    pub struct Loops for Product {
        part spool: ValveChannel,
        part gains: Gains,
    }
}

impl Valve for Product {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        cycle.set_enable(inputs.enable);
        if !inputs.is_sensor_sound {
            cycle.raise(Fault::sensor(1));
        }
        let position = inputs.is_sensor_sound.then_some(inputs.spool);
        let modes = ValveModes::new(&mut loops.spool).with_spool_loop(&mut loops.gains);
        let current = modes.step(cycle, position, None);
        Outputs { is_powered: true, current: current.clamp(-16384, 16384) }
    }
}
