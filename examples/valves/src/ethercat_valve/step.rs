//! The control step.

use core::ops::RangeInclusive;

use canopen_core::od::Quantity;
use cia408::{
    ControlMode, Cycle, Device, Fault, StatusWord, Valve,
    objects::{Gains, OperatingTime, SupplyMonitor},
    policy::{ModeChange, Policy, Reset, States, Withdrawal},
};

use super::{EtherCatValve, errors::CONVERTER_TIMEOUT};
use crate::{Inputs, Outputs, spool::SOUND_READINGS};

/// The status bit that shows the hardware disable switch.
const SWITCHED_OFF: StatusWord = StatusWord::from_bits_retain(1 << 15);
/// The pressure sensor gives 2 V to 10 V, which is 0 to 16384. Beyond this its cable is broken.
const SOUND_MICROVOLTS: RangeInclusive<i32> = 1_500_000..=10_500_000;
const RATED_MILLIAMPERES: i32 = 2000;

cia408::loops! {
    /// What the control step of an [`EtherCatValve`] works with.
    pub struct EtherCatLoops for EtherCatValve {
        input local: i8,
        input spool_setpoint: Quantity<i16>,
        input pressure_setpoint: Quantity<i16>,
        input clamped: [bool; 2],
        output spool: Quantity<i16>,
        output pressure: Quantity<i16>,
        output load_current: i16,
        output temperature: Option<i16>,
        part spool_gains: Gains,
        part pressure_gains: Gains,
        part supply: SupplyMonitor,
        part operating_time: OperatingTime,
    }
}

impl Valve for EtherCatValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::PRESSURE];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.states = States::Reduced;
        policy.withdrawal = Withdrawal::FromTheTop;
        policy.reset = Reset::HoldBit;
        policy.restarts_unasked = true;
        policy.control_mode_change = ModeChange::Always;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn update(&mut self) {
        self.device.set_own_status(if self.local != 0 {
            StatusWord::LOCAL
        } else {
            StatusWord::empty()
        });
        if let Some(temperature) = self.temperature {
            self.thermometer.note(temperature);
        }
        self.update_errors();
    }

    fn step(loops: &mut EtherCatLoops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        loops.measure(cycle, inputs);
        let setpoints = loops.setpoints(cycle, inputs);
        loops.operating_time.count(cycle);
        let demand = if cycle.is_driving() { loops.control(cycle, setpoints) } else { 0 };
        let outputs = Outputs::driving(demand);
        let share = i32::from(outputs.coil_a) - i32::from(outputs.coil_b);
        loops.load_current = (share * RATED_MILLIAMPERES / 16384) as i16;
        outputs
    }
}

impl EtherCatLoops {
    fn measure(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        cycle.set_enable(inputs.enable);
        if !inputs.enable {
            cycle.show(SWITCHED_OFF);
        }
        if inputs.coil_fault {
            cycle.raise(Fault::POWER_STAGE);
        }
        self.supply.watch(cycle, inputs.supply_voltage);
        self.temperature = Some(inputs.temperature);

        let [spool, pressure, ..] = inputs.sensors;
        let needs_pressure = cycle.control_mode() == ControlMode::PRESSURE;
        let mut sound = |reading: Option<i32>, range: RangeInclusive<i32>, is_needed: bool| {
            let sound = reading.filter(|reading| range.contains(reading));
            if sound.is_none() && is_needed {
                cycle.raise(if reading.is_some() { Fault::NO_FEEDBACK } else { CONVERTER_TIMEOUT });
            }
            sound
        };
        self.spool.value = sound(spool, SOUND_READINGS, true).unwrap_or(0) as i16;
        let microvolts = sound(pressure, SOUND_MICROVOLTS, needs_pressure);
        self.pressure.value = microvolts.map_or(0, |it| (it - 2_000_000) * 32 / 15_625) as i16;
    }

    /// For the spool and for the pressure.
    fn setpoints(&self, cycle: &mut Cycle, inputs: &Inputs) -> [i16; 2] {
        if self.local == 0 {
            return [self.spool_setpoint.value, self.pressure_setpoint.value];
        }
        let setpoints = inputs.local_setpoints.unwrap_or_else(|| {
            cycle.raise(Fault::SETPOINT_INPUT);
            [0; 2]
        });
        setpoints.map(|setpoint| setpoint.clamp(-16384, 16384))
    }

    /// The demand for the coils. The pressure controller sets the spool's demand.
    fn control(&mut self, cycle: &mut Cycle, [mut spool, pressure]: [i16; 2]) -> i16 {
        let controls_pressure = cycle.control_mode() == ControlMode::PRESSURE;
        if self.local == 0 && self.clamped[usize::from(controls_pressure)] {
            cycle.show(StatusWord::LIMIT_TOUCHED);
        }
        if controls_pressure {
            spool = self.pressure_gains.control_pressure(cycle, pressure, self.pressure.value);
        }
        self.spool_gains.control_spool(cycle, spool, self.spool.value)
    }
}
