//! A valve with on-board electronics, for a chip without floating-point hardware.

mod board;
mod step;

pub use board::{ObeBench, ObeInputs, ObeOutputs};
use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{Communication, Guarding, HeartbeatConsumer, Lss},
    objects::AccessLevels,
    od::Virtual,
    storage::StorageObjects,
};
use cia408::{
    Device,
    blocks::Fixed,
    electronics::{Calibrator, Coils, Condition, SpoolSensor},
    objects::{Gains, ValveChannel},
};

use crate::spool::tuning;

/// The keys of this example are in its manual. A product has its own.
const SERVICE_KEY: u32 = 0x5345_5256;
const FACTORY_KEY: u32 = 0x4641_4354;

const CALIBRATION: u16 = 0x2220;
const COUNTERS: core::ops::RangeInclusive<u16> = 0x2240..=0x2242;
/// The end stops are at 110 %, where the data sheet's LVDT has a ratio of 0.66.
const STOP: u16 = 18_022;
const RATIO_AT_STOP: i16 = 21_627;

/// A proportional valve with control modes 1 and 2, which regulates its coil currents, demodulates
/// its LVDT, calibrates itself and watches its own wear.
#[derive(Debug, ObjectDictionary)]
pub struct ObeValve {
    /// The communication objects.
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example OBE valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 8, 0x0001_0000]))]
    #[od(with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    #[od(with(0x1601, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A01, default = [0x6041_0010, 0x6301_0110]))]
    pub communication: Communication<2, 2, 4>,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten)]
    lss: Lss,
    #[od(flatten)]
    storage: StorageObjects,

    /// Supply voltage
    #[od(index = 0x2001, ro, tpdo, unit = "mV")]
    pub supply_voltage: u16,
    /// Serial number
    ///
    /// 0x1018 shows it.
    #[od(index = 0x2010, rw, factory, get = Self::serial_number, set = Self::set_serial_number)]
    serial_number: Virtual<u32>,
    /// The spool's controller.
    #[od(flatten, base = 0x2100, name = "Spool", level = service)]
    #[od(with(0x2100, default = tuning::PROPORTIONAL), with(0x2101, default = tuning::INTEGRAL))]
    #[od(with(0x2102, default = tuning::DERIVATIVE), with(0x2103, default = tuning::DERIVATIVE_LAG))]
    #[od(with(0x2104, default = tuning::FEED_FORWARD), with(0x2105, default = tuning::DEAD_ZONE))]
    #[od(with(0x2106, default = tuning::WINDOW))]
    pub gains: Gains<Fixed>,
    /// The current loops. The board measures up to 5 A, and must see 1.5 times the rated current.
    #[od(flatten, base = 0x2200, name = "Coil", factory, with(0x2200, range = 500..=2500))]
    #[od(with(0x2206, factory = false, autosave = false, level = service))]
    pub coils: Coils,
    /// The LVDT.
    #[od(flatten, base = 0x2220, name = "LVDT", factory)]
    #[od(with(0x2220, default = [RATIO_AT_STOP, -RATIO_AT_STOP]), with(0x2221, default = STOP))]
    #[od(with(0x2222, default = 3300), with(0x2223, default = 5500))]
    pub sensor: SpoolSensor,
    /// The calibration run.
    #[od(flatten, base = 0x2230, name = "Calibration", factory, with(0x2230, level = service))]
    pub calibrator: Calibrator,
    /// Condition monitoring.
    #[od(flatten, base = 0x2240, name = "Condition")]
    #[od(with(0x2240..=0x2242, factory), with(0x2248..=0x224D, level = service), with(0x224E, factory))]
    #[od(with(0x224B, default = 819), with(0x224C, default = 200), with(0x224E, default = 13_107))]
    pub condition: Condition,
    /// The access level.
    #[od(flatten, base = 0x2F10)]
    pub access: AccessLevels<SERVICE_KEY, FACTORY_KEY>,

    /// The state machine.
    #[od(flatten, omit(0x604F))]
    pub device: Device<ObeValve>,
    /// The spool's control block.
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302, 0x6346))]
    pub spool: ValveChannel,
}

impl ObeValve {
    fn serial_number(&self) -> Result<u32, AbortCode> {
        Ok(self.communication.general.identity.serial_number)
    }

    fn set_serial_number(&mut self, number: u32) -> Result<(), AbortCode> {
        self.communication.general.identity.serial_number = number;
        Ok(())
    }
}
