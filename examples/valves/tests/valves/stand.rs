//! The example valves on `canopen_stand::Stand`, and what their tests share.

use std::ops::{Deref, DerefMut};

pub(crate) use canopen_stand::write_number as write;
use cia408::State;
use hydraulics::Rig;
use valves::{FullValve, Product, Simulation};

pub(crate) struct Stand<P: Product = FullValve>(canopen_stand::Stand<Simulation<P>>);

impl<P: Product> Deref for Stand<P> {
    type Target = canopen_stand::Stand<Simulation<P>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<P: Product> DerefMut for Stand<P> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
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
        Self(canopen_stand::Stand::new(Simulation::new(7)))
    }

    pub(crate) fn rig(&mut self) -> &mut Rig {
        &mut self.simulation.bench.rig
    }

    pub(crate) fn command(&mut self, word: u16) {
        self.set(0x6040, 0, word);
    }

    pub(crate) fn status(&mut self) -> u16 {
        self.get(0x6041, 0)
    }

    /// The value of `quantity` after each millisecond.
    pub(crate) fn record(&mut self, milliseconds: u32, quantity: impl Fn(&Rig) -> f32) -> Vec<f32> {
        self.0.record(milliseconds, |simulation| quantity(&simulation.bench.rig))
    }

    pub(crate) fn is_off(&self) -> bool {
        self.simulation.bench.outputs == Default::default()
    }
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
        write(valve, index, sub, value).unwrap();
    }
}

pub(crate) fn millimetres(rig: &Rig) -> f32 {
    rig.cylinder.position() * 1e3
}
