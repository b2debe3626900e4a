//! An amplifier for two solenoids, with a controller for pressure, flow or position.

mod board;
mod closed_loop;
mod curves;
mod modes;
mod open_loop;
mod solenoids;
mod step;

pub use board::{AmplifierBench, AmplifierInputs};
use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{BitRate, Communication, Guarding, NodeSettings, TpdoTrigger},
    objects::ErrorReporter,
    od::{Quantity, Virtual, Written},
    storage::StorageObjects,
};
use cia408::{Device, DeviceMode, locks::DRIVING, objects::DeviceInformation};

use self::{
    closed_loop::Controllers,
    open_loop::{Movement, ValveMode},
    solenoids::Solenoids,
};
use crate::{
    dialect::{self, one_of},
    monitor::ResetPin,
};

/// An amplifier with control modes 1, 3, 4, 6, 7 and 9, whose objects and PDOs follow the mode.
#[derive(Debug, ObjectDictionary)]
#[od(on_reset = Self::set_factory_values, on_boot = Self::boot)]
#[od(sdo_guard = Self::admit, abort_code = dialect::abort_code)]
pub struct Amplifier {
    /// The communication objects.
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example amplifier"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 5, 0x0001_0000]))]
    #[od(omit(0x1006..=0x1007, 0x1019, 0x1400..=0x1401:5, 0x1800..=0x1801:3..=6))]
    #[od(with(0x1400..=0x1401:1, ro, persist = false), with(0x1800..=0x1801:1, ro, persist = false))]
    #[od(with(0x1400:1, default = NODE_ID + 0x200), with(0x1401:1, default = NODE_ID + 0x300))]
    #[od(with(0x1800:1, default = NODE_ID + 0x180), with(0x1801:1, default = NODE_ID + 0x280))]
    #[od(with(0x1600..=0x1601, ro, persist = false), with(0x1A00..=0x1A01, ro, persist = false))]
    #[od(with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    pub communication: Communication<2, 2, 3>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten, omit(0x1010..=0x1011:4))]
    storage: StorageObjects,
    #[od(flatten, base = 0x2000, omit(0x2001))]
    node: NodeSettings,
    /// Bit rate after the next reset
    #[od(index = 0x2001, rw, unit = "kbit/s")]
    #[od(get = Self::kilobits, set = Self::set_kilobits)]
    bit_rate: Virtual<u16>,
    /// Temperature
    #[od(index = 0x2002, ro, unit = "degC")]
    temperature: i16,
    /// Solenoid operating mode
    ///
    /// 0: one solenoid. 1: two, split at 50 %. 2: two, by the sign. 3: two, each with its setpoint.
    #[od(index = 0x2042, rw, persist, default = 1, lock = DRIVING)]
    #[od(validate = Self::check_operating_mode, guard = Self::guard_operating_mode)]
    operating_mode: i8,
    /// Solenoids that a fault switches on
    #[od(index = 0x2043, rw, persist, range = 0..=3)]
    on_fault: u8,

    /// The state machine.
    #[od(flatten, omit(0x6042, 0x604E, 0x6056), with(0x605F, default = 0x1B00_0000))]
    pub device: Device<Amplifier>,
    /// The device's texts.
    #[od(flatten, omit(0x6051, 0x6053, 0x6055), with(0x6050, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x6052, default = "0"), with(0x6054, default = "Simulated proportional valve"))]
    #[od(with(0x6057, default = "Example"))]
    pub information: DeviceInformation,
    /// Setpoint sign
    #[od(index = 0x62F0, rw, persist, range = -1..=1, default = 1)]
    sign: i8,

    #[od(flatten, name = "Spool")]
    spool: ValveMode,
    #[od(flatten, base = 0x80, name = "Pressure")]
    pressure: ValveMode,
    /// Pressure actual value
    #[od(index = 0x6381, ro, tpdo, omit(:2..=3))]
    actual_pressure: Quantity<i16>,
    /// Pressure control deviation
    #[od(index = 0x63D0, ro, omit(:2..=3))]
    pressure_deviation: Quantity<i16>,
    #[od(flatten, name = "Movement", omit(..:2..=3))]
    movement: Movement,
    #[od(flatten, name = "Drive", omit(..:2..=3))]
    drive_solenoids: Solenoids<i32, true>,
    #[od(flatten, name = "", omit(..:2..=3))]
    controllers: Controllers,
    /// Resolution of the actual value
    #[od(index = 0x2050, ro, default = 1, get = Self::resolution, omit(:2..=3))]
    resolution: Quantity<u32>,

    #[od(written)]
    written: Written,
    #[od(skip)]
    reporter: ErrorReporter,
    /// Whether the next boot follows a power-up or a reset of the whole node.
    #[od(skip)]
    is_fresh: bool,
    #[od(skip)]
    reset_pin: ResetPin,
}

impl Amplifier {
    fn set_factory_values(&mut self) {
        _ = self.device.set_device_mode(DeviceMode::BUS);
        self.node.set_usual_bit_rate(BitRate::Kbit20);
        for number in 1..=2 {
            self.communication.pdos.set_tpdo_trigger(number, TpdoTrigger::AfterAnyRpdo);
        }
        self.reporter.update(&mut self.communication.general.errors, []);
        self.is_fresh = true;
    }

    fn kilobits(&self) -> Result<u16, AbortCode> {
        Ok((self.node.read_bit_rate()? / 1000) as u16)
    }

    fn set_kilobits(&mut self, kilobits: u16) -> Result<(), AbortCode> {
        one_of(kilobits, &[10, 20, 50, 100, 125, 250, 500, 1000])?;
        self.node.write_bit_rate(u32::from(kilobits) * 1000)
    }

    fn check_operating_mode(&self, mode: i8) -> Result<(), AbortCode> {
        if (0..=3).contains(&mode) { Ok(()) } else { Err(AbortCode::VALUE_TOO_LOW) }
    }

    /// Open-loop movement has no setpoint for solenoid B alone.
    fn guard_operating_mode(&self, mode: i8) -> Result<(), AbortCode> {
        if (mode, self.mode()) == (3, 6) { Err(AbortCode::VALUE_TOO_LOW) } else { Ok(()) }
    }

    fn resolution(&self) -> Result<u32, AbortCode> {
        Ok(self.controllers.resolution(self.mode()))
    }

    fn mode(&self) -> i8 {
        self.device.control_mode().number()
    }
}
