//! A ready-made counterpart for a product's own parts.

use crate::Loop;

/// A [`Loop`] that only keeps what crosses, so that a [`Part`](crate::Part) needs no counterpart
/// of its own. A whole dictionary can be one such part, if its coefficients depend on objects all
/// over it; it then needs no [`loops!`](crate::loops).
///
/// ```
/// use cia408::{Loop, PlainLoop, blocks::{Limit, RampState}};
///
/// let mut heater = PlainLoop::<Limit<i16>, RampState, i16, i16>::default();
/// heater.configure(&Limit::symmetric(100));
/// heater.accept(250);
/// heater.report = heater.coefficients.apply(heater.setpoint);
/// assert_eq!(heater.report(), 100);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlainLoop<Coefficients, State = (), Setpoint = (), Report = ()> {
    /// The latest coefficients.
    pub coefficients: Coefficients,
    /// What the step remembers. It never crosses.
    pub state: State,
    /// The latest process data from the dictionary.
    pub setpoint: Setpoint,
    /// The process data that the next exchange shows.
    pub report: Report,
}

impl<C: Copy + Default, S: Default, I: Copy + Default, O: Copy + Default> Loop
    for PlainLoop<C, S, I, O>
{
    type Coefficients = C;
    type Setpoint = I;
    type Report = O;

    fn configure(&mut self, coefficients: &C) {
        self.coefficients = *coefficients;
    }

    fn accept(&mut self, setpoint: I) {
        self.setpoint = setpoint;
    }

    fn report(&self) -> O {
        self.report
    }
}
