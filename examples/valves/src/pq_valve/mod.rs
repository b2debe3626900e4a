//! A valve for spool position, p/Q or axis control that stores each parameter as it is written.

mod bus;
mod commands;
mod controllers;
mod sensors;
mod step;

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{BitRate, Communication, Guarding, NodeSettings, TpdoTrigger},
    objects::ErrorReporter,
    od::{Origin, Quantity, Virtual, Written},
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Device, DeviceMode,
    objects::{DeadBandParameters, Gains, SetpointRecord},
};
use hydraulics::Consumer;

use self::{
    commands::Commands,
    controllers::{OuterController, PressureController},
    sensors::Calibration,
};
use crate::{Product, dialect, monitor::ResetPin, spool::tuning};

/// p/Q control with the flow in a closed loop.
const FLOW: ControlMode = ControlMode::new(-3);
/// Control of an axis with an external sensor.
const AXIS: ControlMode = ControlMode::new(-9);

/// A valve with control modes 2, 5, -3 and -9, a setpoint profile and node guarding.
#[derive(Debug, ObjectDictionary)]
#[od(on_reset = Self::set_factory_values, on_boot = Self::map_pdos)]
#[od(sdo_guard = Self::admit, abort_code = dialect::abort_code)]
pub struct PqValve {
    /// The communication objects.
    #[od(
        flatten,
        autosave,
        with(0x1000, default = 408),
        with(0x1008, default = "Example p/Q valve")
    )]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 4, 0x0001_0000]))]
    #[od(omit(0x1003:5..=16, 0x1017, 0x1019, 0x1400:5, 0x1800:3..=6))]
    #[od(with(0x1600, ro, persist = false, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A00, ro, persist = false, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    pub communication: Communication<1, 1, 3>,
    /// Node-ID in use
    #[od(index = 0x100B, ro, default = NODE_ID + 0)]
    node_id: u32,
    #[od(flatten, autosave, with(0x100C, default = 500), with(0x100D, default = 3))]
    guarding: Guarding,
    /// COB-ID of node guarding
    #[od(index = 0x100E, rw, default = NODE_ID + 0x700, guard = Self::keep_guarding_id)]
    guarding_id: u32,
    /// Number of SDO servers
    #[od(index = 0x100F, ro, default = 1)]
    sdo_servers: Virtual<u32>,
    #[od(flatten, omit(..))]
    storage: StorageObjects,
    #[od(flatten, base = 0x4200, omit(..))]
    node: NodeSettings,
    /// Node-ID after the next reset
    #[od(index = 0x4200, rw, get = Self::address, set = Self::set_address)]
    address: Virtual<u8>,
    /// Bit rate code after the next reset
    #[od(index = 0x4201, rw, get = Self::bit_rate_code, set = Self::set_bit_rate_code)]
    bit_rate: Virtual<u8>,

    /// Internal status
    #[od(index = 0x4001, ro)]
    internal_status: u32,
    /// Spool position
    #[od(index = 0x4002, ro)]
    spool: i16,
    #[od(flatten, autosave, name = "Pressure")]
    pressure_controller: PressureController,
    /// The flow controller and the axis controller share their indices.
    #[od(flatten, autosave, select = outer_number(), first = 0, name = "Flow or axis")]
    outer_controllers: [OuterController; 2],
    #[od(flatten, autosave, name = "")]
    calibration: Calibration,
    #[od(flatten, autosave, name = "")]
    commands: Commands,

    /// The state machine.
    #[od(flatten, autosave, omit(0x604E, 0x6056, 0x605F), with(0x604F, default = 1))]
    pub device: Device<PqValve>,
    /// Parameter set code
    #[od(index = 0x6056, rw, autosave)]
    parameter_set_code: u8,
    /// Setpoint for position or flow
    #[od(index = 0x6300, rw, rpdo, tpdo, guard = Self::guard_setpoint, get = Self::setpoint_in_effect)]
    #[od(clamp = |valve: &mut Self, origin: Origin| valve.records[0].note(origin))]
    setpoint: Quantity<i16>,
    /// Actual position or flow
    #[od(index = 0x6301, ro, tpdo)]
    actual: Quantity<i16>,
    /// Demand for position or flow
    #[od(index = 0x6310, ro)]
    demand: Quantity<i16>,
    /// Spool zero correction
    #[od(index = 0x6324, rw, autosave, range = -16384..=16384)]
    zero_correction: Quantity<i16>,
    #[od(flatten, autosave, base = 0x6342, name = "Spool", with(0x6342, range = 0..=1))]
    dead_band: DeadBandParameters<i16>,
    /// Pressure setpoint
    #[od(index = 0x6380, rw, rpdo, tpdo, range = 0.., unit = "bar", prefix = -1)]
    #[od(guard = Self::guard_pressure, get = Self::pressure_in_effect)]
    #[od(clamp = |valve: &mut Self, origin: Origin| valve.records[1].note(origin))]
    pressure_setpoint: Quantity<i16>,
    /// Actual pressure
    #[od(index = 0x6381, ro, tpdo, unit = "bar", prefix = -1)]
    pressure: Quantity<i16>,

    /// These gains are the factory's business, and not on the bus.
    #[od(flatten, base = 0x2100, omit(..))]
    spool_gains: Gains,
    #[od(written)]
    written: Written,
    #[od(skip)]
    reporter: ErrorReporter,
    #[od(skip)]
    reset_pin: ResetPin,
    /// The setpoints from the analog inputs or the profile.
    #[od(skip)]
    other_setpoints: [i16; 2],
    #[od(skip)]
    records: [SetpointRecord; 2],
}

impl PqValve {
    fn set_factory_values(&mut self) {
        self.node.set_usual_bit_rate(BitRate::Kbit20);
        self.communication.pdos.set_tpdo_trigger(1, TpdoTrigger::AfterAnyRpdo);
        self.communication.general.errors.set_history_depth(4);
        self.reporter.update(&mut self.communication.general.errors, []);
        tuning::apply(&mut self.spool_gains);
        let is_reset =
            |index| Self::TABLE.entry(index, 0).is_ok_and(|it| !self.storage.is_unsaved(it));
        self.outer_controllers[1].tune_for_axis(is_reset);
    }

    fn outer_number(&self) -> u8 {
        (self.device.control_mode() == AXIS).into()
    }

    fn is_on_bus(&self) -> bool {
        self.device.device_mode() == DeviceMode::BUS
    }

    fn guard_setpoint(&self, value: i16) -> Result<(), AbortCode> {
        self.needs_bus(value != self.setpoint.value)
    }

    fn guard_pressure(&self, value: i16) -> Result<(), AbortCode> {
        self.needs_bus(value != self.pressure_setpoint.value)
    }

    fn needs_bus(&self, changes: bool) -> Result<(), AbortCode> {
        if self.is_on_bus() || !changes { Ok(()) } else { Err(AbortCode::DEVICE_STATE) }
    }

    fn setpoint_in_effect(&self) -> Result<i16, AbortCode> {
        Ok(if self.is_on_bus() { self.setpoint.value } else { self.other_setpoints[0] })
    }

    fn pressure_in_effect(&self) -> Result<i16, AbortCode> {
        Ok(if self.is_on_bus() { self.pressure_setpoint.value } else { self.other_setpoints[1] })
    }
}

fn controls_pressure(mode: ControlMode) -> bool {
    mode == ControlMode::PQ || mode == FLOW
}

impl Product for PqValve {
    const NAME: &str = "pq-valve";

    fn consumer(mode: ControlMode) -> Consumer {
        if controls_pressure(mode) { Consumer::Volume } else { Consumer::Cylinder }
    }
}
