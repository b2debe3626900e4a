//! A signal chosen by pointer.

use core::marker::PhantomData;

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{ObjectBlock, Written},
};

use super::Tap;
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period, Signal},
    device::crossing::pointer,
};

/// One object that points to the entry of the dictionary `D` that a signal is taken from.
///
/// `USUAL` is its default, such as `0x6300_01_10` for the spool's setpoint. It takes pointers to
/// any readable integer of the same length.
///
/// A route to a [test signal](Self::is_test_signal) returns to `USUAL` when the outputs go
/// off, on a fault and on a reset of communication. Any other is part of the machine's wiring,
/// and stays.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Route<D: ObjectDictionary, const USUAL: u32> {
    /// Source
    #[od(offset = 0, rw, default = USUAL, validate = Self::check)]
    pub source: u32,
    #[od(skip)]
    sampled: Option<Tap>,
    /// Those of the source, and of the type of the generator that it lies in.
    #[od(skip)]
    entries: [pointer::Resolved; 2],
    #[od(skip)]
    has_test_signal: bool,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
    #[od(written)]
    written: Written,
}

impl<D: ObjectDictionary, const USUAL: u32> Route<D, USUAL> {
    /// Reads the source. Call it from [`Valve::update`](crate::Valve::update), with the way from
    /// the dictionary to this block.
    #[inline]
    pub fn update(dictionary: &mut D, route: fn(&mut D) -> &mut Self) {
        if route(dictionary).source == USUAL {
            route(dictionary).sampled = None;
        } else {
            Self::sample(dictionary, route);
        }
    }

    fn sample(dictionary: &mut D, route: fn(&mut D) -> &mut Self) {
        let source = route(dictionary).source;
        let generator_type =
            pointer::generator_of(source).map_or(0, |index| u32::from(index) << 16 | 8);
        let [tap, kind] = Tap::sample_all(dictionary, [source, generator_type], |dictionary| {
            &mut route(dictionary).entries
        });
        let route = route(dictionary);
        route.sampled = Some(tap);
        route.has_test_signal = kind.value(|_, _| None) != 0;
    }

    /// Whether it pointed into a running [`Generator`](super::Generator) at the last
    /// [`update`](Self::update). It knows one at its usual indices, or a multiple of 0x800 above.
    pub fn is_test_signal(&self) -> bool {
        self.sampled.is_some() && self.has_test_signal
    }

    fn check(&self, source: u32) -> Result<(), AbortCode> {
        Tap::check::<D>(source, &[USUAL as u8])
    }
}

impl<D: ObjectDictionary, const USUAL: u32> Part for Route<D, USUAL> {
    type Loop = RouteLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn only_copies() -> bool {
        true
    }

    fn coefficients(&mut self, _: Period) -> Result<(), ParameterError> {
        Ok(())
    }

    fn setpoint(&self) -> Option<Tap> {
        self.sampled
    }

    fn show(&mut self, (): ()) {}

    fn on_stop(&mut self) {
        if self.is_test_signal() {
            self.source = USUAL;
            self.sampled = None;
        }
    }
}

/// The step's half of a [`Route`].
#[derive(Clone, Debug, Default)]
pub struct RouteLoop(Option<Tap>);

impl RouteLoop {
    /// Whether it points anywhere but to its usual object.
    #[inline]
    pub fn is_redirected(&self) -> bool {
        self.0.is_some()
    }

    /// The value of the source, or `None` while that is the usual one. See the
    /// [module](super#pointers) for `probe`.
    #[inline]
    pub fn value<S: Signal>(&self, probe: impl FnOnce(u16, u8) -> Option<i32>) -> Option<S> {
        self.0.map(|tap| S::saturate(tap.value(probe)))
    }
}

impl Loop for RouteLoop {
    type Coefficients = ();
    type Setpoint = Option<Tap>;
    type Report = ();

    fn configure(&mut self, (): &()) {}

    fn accept(&mut self, sampled: Self::Setpoint) {
        self.0 = sampled;
    }

    fn report(&self) {}
}
