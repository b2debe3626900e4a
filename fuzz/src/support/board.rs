//! A valve's control step with any inputs, and what must always hold of its outputs.

use canopen_core::ObjectDictionary;
use cia408::{
    Controller, State, Valve,
    objects::axis::{AnalogSignal, EncoderReading},
    policy::EnableLow,
};
use valves::{
    AmplifierInputs, AxisInputs, AxisOutputs, AxisValve, Bench, FullValve, Inputs, Outputs,
    Simulated,
};

use super::input::Input;

/// The inputs of a board.
pub(crate) trait Wiring: Copy {
    type Outputs;
    /// Whether it drives one solenoid at a time, and only in the states that drive.
    const FOLLOWS_THE_PROFILE: bool = true;

    fn healthy() -> Self;
    fn disturb(&mut self, input: &mut Input);
    fn is_enabled(&self) -> bool;
    fn coils(outputs: Self::Outputs) -> Outputs;
}

impl Wiring for Inputs {
    type Outputs = Outputs;

    fn healthy() -> Self {
        Bench::new::<FullValve>(1).measure()
    }

    fn disturb(&mut self, input: &mut Input) {
        let sensor = &mut self.sensors[usize::from(input.below(8))];
        match input.below(16) {
            0..5 => *sensor = sensor.map(|reading| reading.wrapping_add(input.number() as i32)),
            5..8 => *sensor = Some(input.number() as i32),
            8 => *sensor = None,
            9 => self.enable ^= true,
            10 => self.reference_mark ^= true,
            11 => {
                self.local_setpoints = input.flag().then(|| [0; 2].map(|_| input.number() as i16))
            }
            12 => self.supply_voltage = input.word(),
            13 => (self.temperature, self.coil_fault) = (input.number() as i16, input.flag()),
            _ => *self = Self::healthy(),
        }
    }

    fn is_enabled(&self) -> bool {
        self.enable
    }

    fn coils(outputs: Outputs) -> Outputs {
        outputs
    }
}

impl Wiring for AxisInputs {
    type Outputs = AxisOutputs;

    fn healthy() -> Self {
        AxisValve::bench(1).measure()
    }

    fn disturb(&mut self, input: &mut Input) {
        let number = input.number();
        let reading = (input.below(8) < 7).then_some(number as i16);
        match input.below(12) {
            0 => self.pilot = reading,
            1 => self.main_stage = reading,
            2 => self.internal_pressure = reading,
            3..6 => {
                self.analog[usize::from(input.below(5))] = AnalogSignal::new(
                    input.pick(&[number as f32 * 1e-3, f32::NAN, f32::INFINITY]),
                    input.pick(&[number as f32 * 1e-3, f32::NAN, f32::INFINITY]),
                )
                .with_open(reading.is_none())
            }
            6 | 7 => {
                self.encoder = input.pick(&[
                    EncoderReading::Word(number as u32),
                    EncoderReading::Count { now: number as i32, mark: reading.map(i32::from) },
                    EncoderReading::Count { now: number as i32, mark: None },
                    EncoderReading::Pending,
                    EncoderReading::Error,
                ])
            }
            8 => self.enable ^= true,
            9 => self.sensor_supply_faults[usize::from(input.below(3))] ^= true,
            10 => (self.supply_voltage, self.temperature) = (input.word(), number as i16),
            _ => *self = Self::healthy(),
        }
    }

    fn is_enabled(&self) -> bool {
        self.enable
    }

    fn coils(outputs: AxisOutputs) -> Outputs {
        assert!(outputs.analog.iter().all(|&level| level <= 16384), "{outputs:?}");
        outputs.coils
    }
}

impl Wiring for AmplifierInputs {
    type Outputs = Outputs;
    // Its solenoids can be independent, and a fault can be set to switch them on.
    const FOLLOWS_THE_PROFILE: bool = false;

    fn healthy() -> Self {
        let [pressure, flow, position] = [Some(4_000_000); 3];
        Self { common: Inputs::healthy(), currents: [500; 2], pressure, flow, position }
    }

    fn disturb(&mut self, input: &mut Input) {
        let reading = (input.below(8) < 7).then_some(input.number() as i32);
        match input.below(6) {
            0 | 1 => self.common.disturb(input),
            2 => self.currents = [input.word(), input.word()],
            3 | 4 => [self.pressure, self.flow, self.position] = [reading; 3],
            _ => *self = Self::healthy(),
        }
    }

    fn is_enabled(&self) -> bool {
        self.common.enable
    }

    fn coils(outputs: Outputs) -> Outputs {
        outputs
    }
}

pub(crate) struct Board<V: Valve> {
    pub(crate) inputs: V::Inputs,
    pub(crate) coils: Outputs,
    controller: Controller<V>,
    /// As of the last exchange.
    pub(crate) state: State,
    /// A step has been off since then.
    has_stopped: bool,
}

impl<V: ObjectDictionary + Valve<Inputs: Wiring<Outputs = V::Outputs>>> Board<V> {
    pub(crate) fn new() -> Self {
        Self {
            inputs: Wiring::healthy(),
            coils: Outputs::default(),
            controller: Controller::new(),
            state: State::Init,
            has_stopped: true,
        }
    }

    pub(crate) fn exchange(&mut self, valve: &mut V) {
        self.controller.exchange(valve);
        let device = valve.device();
        (self.state, self.has_stopped) = (device.state(), false);
        assert_eq!(device.status_word().bits() & 0xF, self.state.status().bits());
    }

    pub(crate) fn step(&mut self) {
        self.coils = V::Inputs::coils(self.controller.step(&self.inputs));
        let Outputs { powered, coil_a, coil_b } = self.coils;
        assert!(coil_a.max(coil_b) <= 16384, "{:?}", self.coils);
        assert!(powered || coil_a.max(coil_b) == 0, "{:?}", self.coils);
        let is_enabled = self.inputs.is_enabled() || V::POLICY.enable_low == EnableLow::Hold;
        assert!(!powered || is_enabled, "driving without the enable input");
        if powered && V::Inputs::FOLLOWS_THE_PROFILE {
            assert_eq!(coil_a.min(coil_b), 0, "both solenoids pull");
            assert!(self.state.is_driving(), "driving in {:?}", self.state);
            assert!(!self.has_stopped, "the step has started again by itself");
        }
        self.has_stopped = !powered;
    }

    /// One step, with the main loop's exchange on either side.
    pub(crate) fn cycle(&mut self, valve: &mut V) {
        self.exchange(valve);
        self.step();
        self.exchange(valve);
    }
}

impl Board<FullValve> {
    /// Call it one cycle after the bus has left its operational state.
    pub(crate) fn assert_stopped_for_the_master(&self, valve: &mut FullValve) {
        let all_disable = (12..=16).all(|fault| valve.read(0x2400, fault) == Ok(2_i8));
        assert!(!self.coils.powered || valve.device.is_local() || !all_disable, "still driving");
    }
}
