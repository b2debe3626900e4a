//! A small EtherCAT valve with a fixed process image, for spool position or pressure.

mod errors;
mod step;

use canopen_core::{
    AbortCode, ObjectDictionary,
    objects::{General, PdoMappings},
    od::{Origin, Quantity, Virtual},
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Device, DeviceMode,
    objects::{DeviceInformation, Gains, OperatingTime, SupplyMonitor, TemperatureMonitor},
};

use self::errors::History;
use crate::{Product, spool::tuning};

/// A valve with three states, control modes 2 and 4, and errors as bits of one word.
#[derive(Debug, ObjectDictionary)]
#[od(on_reset = Self::set_factory_values)]
pub struct EtherCatValve {
    /// Identity and names.
    #[od(flatten, omit(0x1001, 0x1003))]
    #[od(with(0x1000, default = 408), with(0x1008, default = "Example EtherCAT valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 3, 0x0001_0000]))]
    pub general: General,
    /// Error register
    #[od(index = 0x1001, ro, get = Self::error_register)]
    error_register: Virtual<u8>,
    /// Pre-defined error field
    #[od(index = 0x1003)]
    history: History,
    #[od(flatten, omit(0x1010..=0x1011:2..=4))]
    storage: StorageObjects,
    #[od(flatten, with(.., ro, persist = false))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    mappings: PdoMappings<1, 1, 3>,
    /// RxPDO assignment
    #[od(index = 0x1C12, const, default = [0x1600])]
    output_assignment: [Virtual<u16>; 1],
    /// TxPDO assignment
    #[od(index = 0x1C13, const, default = [0x1A00])]
    input_assignment: [Virtual<u16>; 1],

    /// Error bits
    #[od(index = 0x2000, rw, get = Self::read_errors, set = Self::write_errors)]
    error_bits: Virtual<u16>,
    /// Errors to acknowledge automatically
    #[od(index = 0x2001, rw)]
    pub auto_acknowledge: i16,
    /// The supply voltage and its limit.
    #[od(flatten, base = 0x2802, with(0x2802, tpdo = false))]
    pub supply: SupplyMonitor,
    /// The temperature and its extremes.
    #[od(flatten, base = 0x2806, with(0x2806, tpdo = false))]
    pub thermometer: TemperatureMonitor,
    /// Load current
    #[od(index = 0x280A, ro, unit = "mA")]
    pub load_current: i16,
    /// The time spent enabled.
    #[od(flatten, base = 0x280D)]
    pub operating_time: OperatingTime,

    /// The state machine.
    #[od(flatten, omit(0x6042..=0x6056))]
    pub device: Device<EtherCatValve>,
    /// Control mode
    #[od(index = 0x6043, rw, default = 2, get = Self::control_mode, set = Self::select_control_mode)]
    control_mode: Virtual<u8>,
    /// Local
    ///
    /// 1 takes the setpoint from the analog input. The control word still comes from the bus.
    #[od(index = 0x604F, rw, range = 0..=1)]
    pub local: i8,
    /// The device's texts.
    #[od(flatten, omit(0x6050, 0x6051, 0x6054), with(0x6052, default = "0"))]
    #[od(with(0x6053, ro, persist = false, default = "Simulated valve"))]
    #[od(with(0x6055, default = "https://example.com/valve"), with(0x6057, default = "Example"))]
    pub information: DeviceInformation,
    /// Spool setpoint
    #[od(index = 0x6300, rw, rpdo, tpdo, range = -16384..=16384, omit(:2..=3))]
    #[od(clamp = |valve: &mut Self, origin: Origin| valve.clamped[0] = origin.is_clamped())]
    pub spool_setpoint: Quantity<i16>,
    /// Spool actual value
    #[od(index = 0x6301, ro, tpdo, omit(:2..=3))]
    pub spool: Quantity<i16>,
    /// Pressure setpoint
    #[od(index = 0x6380, rw, rpdo, tpdo, range = -16384..=16384, omit(:2..=3))]
    #[od(clamp = |valve: &mut Self, origin: Origin| valve.clamped[1] = origin.is_clamped())]
    pub pressure_setpoint: Quantity<i16>,
    /// Pressure actual value
    #[od(index = 0x6381, ro, tpdo, omit(:2..=3))]
    pub pressure: Quantity<i16>,

    /// The gains are the factory's business, and not on the bus.
    #[od(flatten, base = 0x2100, omit(..))]
    spool_gains: Gains,
    #[od(flatten, base = 0x2110, omit(..))]
    pressure_gains: Gains,
    /// Whether each setpoint is a limit, in place of what the master sent.
    #[od(skip)]
    clamped: [bool; 2],
    #[od(skip)]
    temperature: Option<i16>,
    /// The errors that are in the history.
    #[od(skip)]
    recorded_errors: u16,
    #[od(skip)]
    was_exchanging: bool,
}

impl EtherCatValve {
    fn set_factory_values(&mut self) {
        self.general.errors.set_silent(true);
        // Both are supported, and nothing is driven yet.
        _ = self.device.set_device_mode(DeviceMode::BUS);
        _ = self.device.set_control_mode(ControlMode::SPOOL);
        tuning::apply(&mut self.spool_gains);
        let pressure = &mut self.pressure_gains;
        pressure.proportional = 12.0;
        pressure.integral = 200.0;
        pressure.window = 32767;
    }

    fn control_mode(&self) -> Result<u8, AbortCode> {
        Ok(self.device.control_mode().number().cast_unsigned())
    }

    fn select_control_mode(&mut self, number: u8) -> Result<(), AbortCode> {
        self.device.set_control_mode(ControlMode::new(number.cast_signed()))
    }
}

impl Product for EtherCatValve {
    const NAME: &str = "ethercat-valve";
}
