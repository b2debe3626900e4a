//! The control step, and the valve's own work in the main loop.

use cia408::{
    ControlMode, Cycle, Device, Fault, FaultRule, Reaction, Valve,
    blocks::Fixed,
    electronics::{Calibrator, Coils, Condition, RunInputs, SpoolSensor},
    objects::{Gains, ValveChannel},
    policy::Policy,
};

use super::{CALIBRATION, COUNTERS, ObeInputs, ObeOutputs, ObeValve};

/// A volt beyond the rated 18 V to 32 V, so that ripple does not trip a supply at its limit.
const LOWEST_MILLIVOLTS: u16 = 17_000;
const HIGHEST_MILLIVOLTS: u16 = 33_000;

const DERATING: Fault = Fault::own::<0>();
const WORN: Fault = Fault::own::<1>();

cia408::loops! {
    /// What the control step of an [`ObeValve`] works with.
    pub struct ObeLoops for ObeValve {
        part spool: ValveChannel,
        part gains: Gains<Fixed>,
        part coils: Coils,
        part sensor: SpoolSensor,
        part calibrator: Calibrator,
        part condition: Condition,
        output supply_voltage: u16,
    }
}

impl ObeLoops {
    /// The demand for the coils in control mode 1 or 2.
    fn control(&mut self, cycle: &mut Cycle) -> i16 {
        let demand = self.spool.spool_demand(cycle, &());
        if cycle.control_mode() == ControlMode::SPOOL_OPEN_LOOP {
            self.spool.open_loop(cycle, demand)
        } else {
            self.spool.control_spool(cycle, &mut self.gains, demand)
        }
    }
}

impl Valve for ObeValve {
    type Inputs = ObeInputs;
    type Outputs = ObeOutputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.local_control = false;
        policy
    };
    const FAULTS: &[FaultRule] =
        &[DERATING.rule(0x4210, Reaction::Warn), WORN.rule(0xFF01, Reaction::Warn)];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut ObeLoops, cycle: &mut Cycle, inputs: &ObeInputs) -> ObeOutputs {
        cycle.set_enable(inputs.enable);
        loops.supply_voltage = inputs.millivolts();
        if loops.supply_voltage < LOWEST_MILLIVOLTS {
            cycle.raise(Fault::SUPPLY_LOW);
        } else if loops.supply_voltage > HIGHEST_MILLIVOLTS {
            cycle.raise(Fault::SUPPLY_HIGH);
        }
        let position = loops.sensor.measure(inputs.secondaries);
        if position.is_none() {
            cycle.raise(Fault::sensor(1));
        }
        loops.spool.measure(position);
        loops.coils.measure(inputs.milliamperes());
        let current = loops.coils.current();
        loops.condition.step(position, current);

        let measured =
            RunInputs { ratio: loops.sensor.ratio(), current, load_pressure: inputs.load_bar() };
        let (demand, dither) = match loops.calibrator.step(cycle, &measured) {
            Some(demand) => {
                // The controller starts afresh when the run ends.
                loops.gains.reset();
                (demand, 0)
            }
            None if cycle.is_driving() => (loops.control(cycle), loops.spool.dither.step(0)),
            None => (0, 0),
        };
        ObeOutputs { bridges: loops.coils.step(cycle, demand, dither, loops.supply_voltage) }
    }

    fn update(&mut self) {
        if self.calibrator.deliver(&mut self.sensor) {
            self.storage.autosave(CALIBRATION);
            self.condition.forget_drift();
        }
        self.condition.update(self.coils.temperature(), self.sensor.centre());
        if self.condition.take_save(self.supply_voltage < LOWEST_MILLIVOLTS) {
            COUNTERS.for_each(|index| self.storage.autosave(index));
        }
        // Without its calibration and its current limit, the valve must not be switched on.
        self.device.set_fault(Fault::PARAMETERS_LOST, self.storage.is_factory_data_lost());
        self.device.set_fault(DERATING, self.coils.is_derating());
        self.device.set_fault(WORN, !self.condition.warnings.is_empty());
    }
}
