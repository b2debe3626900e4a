//! A valve on its bench, driven through the dictionary as a master would.

use canopen_core::{AbortCode, ObjectDictionary, od::ObjectValue};
use cia408::State;
use hydraulics::Rig;
use valves::{FullValve, Product, Simulation};

pub(crate) const STEPS_PER_MS: u32 = 10;

pub(crate) struct Stand<P: Product = FullValve> {
    pub(crate) valve: P,
    pub(crate) simulation: Simulation<P>,
}

impl Stand {
    /// The default valve in INIT.
    pub(crate) fn new() -> Self {
        Self::of()
    }

    /// The default valve in INIT, in this control mode.
    pub(crate) fn in_mode(control_mode: i8) -> Self {
        let mut stand = Self::new();
        stand.set(0x6043, 0, control_mode);
        stand.steps(1);
        stand
    }

    pub(crate) fn state(&self) -> State {
        self.valve.device.state()
    }
}

impl<P: Product> Stand<P> {
    pub(crate) fn of() -> Self {
        let mut stand = Self { valve: P::new(), simulation: Simulation::new(7) };
        stand.steps(1);
        stand
    }

    pub(crate) fn rig(&mut self) -> &mut Rig {
        &mut self.simulation.bench.rig
    }

    /// Writes a number of the entry's own type.
    pub(crate) fn try_set(
        &mut self,
        index: u16,
        sub: u8,
        value: impl Into<i64>,
    ) -> Result<(), AbortCode> {
        write(&mut self.valve, index, sub, value.into())
    }

    #[track_caller]
    pub(crate) fn set(&mut self, index: u16, sub: u8, value: impl Into<i64>) {
        if let Err(refusal) = self.try_set(index, sub, value) {
            panic!("{index:#06X}:{sub}: {refusal}");
        }
    }

    #[track_caller]
    pub(crate) fn get<T: ObjectValue>(&mut self, index: u16, sub: u8) -> T {
        self.valve.read(index, sub).unwrap()
    }

    pub(crate) fn command(&mut self, word: u16) {
        self.set(0x6040, 0, word);
    }

    pub(crate) fn status(&mut self) -> u16 {
        self.get(0x6041, 0)
    }

    pub(crate) fn steps(&mut self, steps: u32) {
        self.simulation.run(&mut self.valve, steps);
    }

    /// Runs with one exchange every millisecond.
    pub(crate) fn run(&mut self, milliseconds: u32) {
        self.simulation.exchange(&mut self.valve);
        for _ in 0..milliseconds {
            (0..STEPS_PER_MS).for_each(|_| self.simulation.step());
            self.simulation.exchange(&mut self.valve);
        }
    }

    /// The value of `quantity` after each millisecond.
    pub(crate) fn record(&mut self, milliseconds: u32, quantity: impl Fn(&Rig) -> f32) -> Vec<f32> {
        let sample = |_| {
            self.run(1);
            quantity(self.rig())
        };
        (0..milliseconds).map(sample).collect()
    }

    pub(crate) fn is_off(&self) -> bool {
        self.simulation.bench.outputs == Default::default()
    }
}

pub(crate) fn write<D: ObjectDictionary>(
    valve: &mut D,
    index: u16,
    sub: u8,
    value: i64,
) -> Result<(), AbortCode> {
    let entry = D::TABLE.entry(index, sub)?;
    entry.write(valve, &value.to_le_bytes()[..entry.data_type().size().unwrap()])
}

#[track_caller]
pub(crate) fn assert_near(
    actual: impl Into<f64>,
    expected: impl Into<f64>,
    tolerance: impl Into<f64>,
) {
    let (actual, expected, tolerance) = (actual.into(), expected.into(), tolerance.into());
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// For each control mode, the index of its setpoint and a value that moves the valve.
pub(crate) const SETPOINTS: [(i8, u16, i32); 9] = [
    (1, 0x6300, 4000),
    (2, 0x6300, 4000),
    (3, 0x6380, 4000),
    (4, 0x6380, 4000),
    (5, 0x6300, 4000),
    (6, 0x6480, 6000),
    (7, 0x6500, 6000),
    (8, 0x6580, 30_000),
    (9, 0x6600, 300_000),
];

/// ACTIVE, with the pressure controller of p/Q control enabled.
pub(crate) const RUN: u16 = 0x0107;

/// Sets the mode and its setpoint, and asks for ACTIVE.
pub(crate) fn start(valve: &mut FullValve, (mode, index, value): (i8, u16, i32)) {
    let writes =
        [(0x6043, 0, mode.into()), (0x6380, 1, 4000), (index, 1, value), (0x6040, 0, RUN.into())];
    for (index, sub, value) in writes {
        write(valve, index, sub, value.into()).unwrap();
    }
}

pub(crate) fn millimetres(rig: &Rig) -> f32 {
    rig.cylinder.position() * 1e3
}
