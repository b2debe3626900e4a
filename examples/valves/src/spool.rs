//! A valve with spool position control and nothing else.

use canopen_core::{
    ObjectDictionary,
    can::{Communication, HeartbeatConsumer},
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Cycle, Device, Fault, Valve,
    objects::{Gains, ValveChannel, ValveModes},
    policy::Policy,
};

use crate::{Inputs, Outputs, Product, monitor::watch_board};

/// The spool controller's gains for the simulated valve.
pub(crate) mod tuning {
    pub(crate) const PROPORTIONAL: f32 = 2.5;
    pub(crate) const INTEGRAL: f32 = 300.0;
    pub(crate) const DERIVATIVE: f32 = 0.0045;
    pub(crate) const DERIVATIVE_LAG: f32 = 0.0002;
    pub(crate) const FEED_FORWARD: f32 = 0.8;
    pub(crate) const DEAD_ZONE: u16 = 8;
    pub(crate) const WINDOW: u16 = 300;

    /// For a product that keeps these gains off the bus.
    pub(crate) fn apply(gains: &mut super::Gains) {
        gains.proportional = PROPORTIONAL;
        gains.integral = INTEGRAL;
        gains.derivative = DERIVATIVE;
        gains.derivative_lag = DERIVATIVE_LAG;
        gains.feed_forward = FEED_FORWARD;
        gains.dead_zone = DEAD_ZONE;
        gains.window = WINDOW;
    }
}

/// A spool beyond 125 % is a broken or shorted sensor.
const FURTHEST: i32 = 20480;
pub(crate) const SOUND_READINGS: core::ops::RangeInclusive<i32> = -FURTHEST..=FURTHEST;

/// A proportional valve with control modes 1 and 2, and a spool sensor that needs no scaling.
#[derive(Debug, ObjectDictionary)]
pub struct SpoolValve {
    /// The communication objects.
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example spool valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 2, 0x0001_0000]))]
    #[od(with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    #[od(with(0x1601, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A01, default = [0x6041_0010, 0x6301_0110]))]
    pub communication: Communication<2, 2, 4>,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    storage: StorageObjects,
    /// The state machine.
    #[od(flatten, omit(0x604F))]
    pub device: Device<SpoolValve>,
    /// The spool's control block.
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302, 0x6346))]
    pub spool: ValveChannel,
    /// The spool's controller.
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = tuning::PROPORTIONAL), with(0x2101, default = tuning::INTEGRAL))]
    #[od(with(0x2102, default = tuning::DERIVATIVE), with(0x2103, default = tuning::DERIVATIVE_LAG))]
    #[od(with(0x2104, default = tuning::FEED_FORWARD), with(0x2105, default = tuning::DEAD_ZONE))]
    #[od(with(0x2106, default = tuning::WINDOW))]
    pub gains: Gains,
}

cia408::loops! {
    /// What the control step of a [`SpoolValve`] works with.
    pub struct SpoolLoops for SpoolValve {
        part spool: ValveChannel,
        part gains: Gains,
    }
}

impl Valve for SpoolValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.local_control = false;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut SpoolLoops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        let SpoolLoops { spool, gains } = loops;
        watch_board(cycle, inputs);
        let [reading, ..] = inputs.sensors;
        let actual = reading.filter(|reading| reading.unsigned_abs() <= FURTHEST.unsigned_abs());
        if actual.is_none() {
            cycle.raise(Fault::sensor(1));
        }
        let modes = ValveModes::new(spool).with_spool_loop(gains);
        Outputs::driving(modes.step(cycle, actual.map(|actual| actual as i16), None))
    }
}

impl Product for SpoolValve {
    const NAME: &str = "spool-valve";
}
