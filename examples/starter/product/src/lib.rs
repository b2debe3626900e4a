//! A proportional valve with a spool sensor. The PC program, the tests and the board all run this.

#![no_std]
#![forbid(unsafe_code)]

use canopen_core::{
    Eds, ObjectDictionary,
    can::{Communication, HeartbeatConsumer},
    eds::StoredEds,
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Cycle, Device, Fault, Valve,
    objects::{Gains, ValveChannel, ValveModes},
};

/// The product's order code, and the name of its EDS and ESI files.
pub const NAME: &str = "my-valve";
/// Your company, for those files.
pub const VENDOR: &str = "Example";

/// Everything that a master can read or write.
#[derive(Debug, ObjectDictionary)]
pub struct MyValve {
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "My valve"))]
    #[od(with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    // Vendor-ID, product code and revision. CiA and ETG give out vendor-IDs.
    #[od(with(0x1018, default = [0, 0x100, 0x0001_0000]))]
    // RPDO 1 brings control word and setpoint; TPDO 1 takes status word and spool position.
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110]))]
    communication: Communication,
    #[od(flatten)]
    heartbeats: HeartbeatConsumer<2>,
    #[od(flatten)]
    storage: StorageObjects,
    /// Lets a tool read the EDS from the valve itself.
    #[od(flatten)]
    pub eds: StoredEds,

    /// The state machine: control word, status word, modes and faults.
    #[od(flatten)]
    pub device: Device<MyValve>,
    // Setpoint, actual value, limits, ramp and monitoring.
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302, 0x6346))]
    spool: ValveChannel,
    // Proportional, integral and derivative gain, the derivative's lag, feed-forward, and the least
    // and the most deviation at which the integrator works.
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = 2.5), with(0x2101, default = 300.0))]
    #[od(with(0x2102, default = 0.0045), with(0x2103, default = 0.0002))]
    #[od(with(0x2104, default = 0.8), with(0x2105, default = 8), with(0x2106, default = 300))]
    gains: Gains,

    /// Highest coil temperature
    #[od(index = 0x2000, rw, persist, range = 60..=180, default = 150, unit = "degC")]
    temperature_limit: i16,
    /// Coil temperature
    #[od(index = 0x2001, ro, tpdo, unit = "degC")]
    temperature: i16,
}

cia408::loops! {
    /// The control step's copy of what it needs from the dictionary.
    pub struct Loops for MyValve {
        part spool: ValveChannel,
        part gains: Gains,
        input temperature_limit: i16,
        output temperature: i16,
    }
}

/// What the board measures for each step.
#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    /// The level of the enable pin.
    pub enable: bool,
    /// The spool's position, where 16384 is full stroke towards A. `None` is a broken sensor.
    pub spool: Option<i16>,
    /// The coils' temperature in °C.
    pub temperature: i16,
}

/// What the board drives after each step. The default must be safe: both coils off.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outputs {
    /// The current of solenoid A, where 16384 is the rated current.
    pub coil_a: u16,
    /// The current of solenoid B.
    pub coil_b: u16,
}

impl Valve for MyValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        cycle.set_enable(inputs.enable);
        loops.temperature = inputs.temperature;
        if inputs.temperature > loops.temperature_limit {
            cycle.raise(Fault::OVERHEATED);
        }
        if inputs.spool.is_none() {
            cycle.raise(Fault::sensor(1));
        }
        let modes = ValveModes::new(&mut loops.spool).with_spool_loop(&mut loops.gains);
        let demand = modes.step(cycle, inputs.spool, None).clamp(-16384, 16384);
        Outputs { coil_a: demand.max(0).unsigned_abs(), coil_b: demand.min(0).unsigned_abs() }
    }
}

/// The product's EDS, for the build scripts.
pub fn eds() -> impl core::fmt::Display {
    let eds = Eds::new().with_file_name("my-valve.eds").with_order_code(NAME);
    eds.with_vendor_name(VENDOR).booted_with(MyValve::new())
}
