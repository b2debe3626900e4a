//! How a controller's gains depend on the deviation.

use super::{Arithmetic, OutsideWindow};

/// The part of a controller in which a valve's differs from the general one. Gains are per step.
pub trait Law<F> {
    /// The smaller of the proportional gains for large deviations, without its sign.
    fn least_gain(&self) -> F;

    fn proportional(&self, deviation: F) -> F;

    /// `term` plus the derivative of a deviation that was `before` a step ago.
    fn add_derivative(&self, term: F, deviation: F, before: F) -> F;

    fn integration(&self, deviation: F, integral: F) -> Integration<F>;
}

/// What a step does to the integrator.
pub enum Integration<F> {
    Hold,
    Clear,
    Add(F),
}

/// One proportional gain, and one integral gain within a window.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Constant<F> {
    pub(super) p: F,
    pub(super) i: F,
    pub(super) window: (F, F),
}

impl<F: Arithmetic> Law<F> for Constant<F> {
    fn least_gain(&self) -> F {
        self.p.without_sign()
    }

    #[inline(always)]
    fn proportional(&self, deviation: F) -> F {
        self.p * deviation
    }

    #[inline(always)]
    fn add_derivative(&self, term: F, _: F, _: F) -> F {
        term
    }

    #[inline(always)]
    fn integration(&self, deviation: F, _: F) -> Integration<F> {
        let is_inside = (self.window.0..=self.window.1).contains(&deviation.without_sign());
        if is_inside { Integration::Add(self.i * deviation) } else { Integration::Hold }
    }
}

/// Gains by the sign and the size of the deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Schedule<F> {
    pub(super) positive: Gains<F>,
    pub(super) negative: Gains<F>,
    /// Proportional gain and the deviation up to which it holds.
    pub(super) small_p: (F, F),
    /// Integral gain and the deviation below which it holds.
    pub(super) small_i: (F, F),
    pub(super) outside: OutsideWindow,
    /// The share of the integrator that leaks in a step.
    pub(super) leak: F,
}

/// What depends on the sign of the deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gains<F> {
    pub(super) p: F,
    pub(super) i: F,
    pub(super) d: F,
    /// What the small-signal gain adds to large signals.
    pub(super) knee: F,
    pub(super) inner_window: F,
    pub(super) outer_window: F,
}

impl<F: Arithmetic> Schedule<F> {
    #[inline(always)]
    fn gains(&self, deviation: F) -> &Gains<F> {
        if deviation < F::NIL { &self.negative } else { &self.positive }
    }
}

impl<F: Arithmetic> Law<F> for Schedule<F> {
    fn least_gain(&self) -> F {
        let (positive, negative) = (self.positive.p.without_sign(), self.negative.p.without_sign());
        if positive < negative { positive } else { negative }
    }

    #[inline(always)]
    fn proportional(&self, deviation: F) -> F {
        let (gains, (small_gain, threshold)) = (self.gains(deviation), self.small_p);
        if deviation.without_sign() < threshold {
            small_gain * deviation
        } else {
            gains.p * deviation + gains.knee
        }
    }

    #[inline(always)]
    fn add_derivative(&self, term: F, deviation: F, before: F) -> F {
        term + self.gains(deviation).d * (deviation - before)
    }

    #[inline(always)]
    fn integration(&self, deviation: F, integral: F) -> Integration<F> {
        let (gains, size) = (self.gains(deviation), deviation.without_sign());
        if size > gains.outer_window {
            match self.outside {
                OutsideWindow::Hold => Integration::Hold,
                OutsideWindow::Clear => Integration::Clear,
            }
        } else if size >= gains.inner_window {
            let gain = if size < self.small_i.1 { self.small_i.0 } else { gains.i };
            Integration::Add(gain * deviation - self.leak * integral)
        } else {
            Integration::Hold
        }
    }
}

impl Constant<f32> {
    pub(super) fn cast<F: Arithmetic>(&self) -> Constant<F> {
        let (p, i) = cast_pair((self.p, self.i));
        Constant { p, i, window: cast_pair(self.window) }
    }
}

impl Schedule<f32> {
    pub(super) fn cast<F: Arithmetic>(&self) -> Schedule<F> {
        Schedule {
            positive: self.positive.cast(),
            negative: self.negative.cast(),
            small_p: cast_pair(self.small_p),
            small_i: cast_pair(self.small_i),
            outside: self.outside,
            leak: F::from_single(self.leak),
        }
    }
}

impl Gains<f32> {
    fn cast<F: Arithmetic>(&self) -> Gains<F> {
        let cast = F::from_single;
        Gains {
            p: cast(self.p),
            i: cast(self.i),
            d: cast(self.d),
            knee: cast(self.knee),
            inner_window: cast(self.inner_window),
            outer_window: cast(self.outer_window),
        }
    }
}

pub(super) fn cast_pair<F: Arithmetic>((first, second): (f32, f32)) -> (F, F) {
    (F::from_single(first), F::from_single(second))
}
