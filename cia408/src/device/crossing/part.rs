//! What crosses between a block of the dictionary and its half in the control step.

use canopen_core::od::Written;

use crate::blocks::{ParameterError, Period};

/// A block of the dictionary that has a counterpart in the control step.
///
/// The library's control blocks are parts. Implement it for a block of your own whose parameters
/// need turning into coefficients; plain values need only `input` and `output` in
/// [`loops!`](crate::loops).
pub trait Part {
    /// The counterpart.
    type Loop: Loop;

    /// The block's `#[od(written)]` field.
    fn written(&mut self) -> &mut Written;

    /// Turns the parameters into coefficients. This runs in the main loop, with interrupts on.
    ///
    /// # Errors
    ///
    /// An error keeps the outputs off, as [`Fault::PARAMETERS`](crate::Fault::PARAMETERS). Refuse
    /// such values when they are written, too.
    fn coefficients(
        &mut self,
        period: Period,
    ) -> Result<<Self::Loop as Loop>::Coefficients, ParameterError>;

    /// The process data for the step.
    fn setpoint(&self) -> <Self::Loop as Loop>::Setpoint;

    /// Puts the step's process data into the dictionary.
    fn show(&mut self, report: <Self::Loop as Loop>::Report);
}

/// The half of a [`Part`] that lives in the control step. Its methods run in a critical section,
/// so they copy and do little else.
///
/// What crosses for this crate's own blocks is private to them, and may change in any release. Pass
/// it on if you wrap one, but name it only as `<L as Loop>::Coefficients` and so on.
pub trait Loop: Default {
    /// What it needs to know of the parameters.
    type Coefficients;
    /// Its process data from the dictionary.
    type Setpoint: Copy;
    /// Its process data for the dictionary.
    type Report: Copy;

    /// Takes new coefficients and keeps its state. Called before the first step.
    fn configure(&mut self, coefficients: &Self::Coefficients);

    /// Takes new process data.
    fn accept(&mut self, setpoint: Self::Setpoint);

    /// Its process data from the latest step.
    fn report(&self) -> Self::Report;
}

/// How one field crosses, in the way that `Direction` names. [`loops!`](crate::loops) implements
/// it for a struct from those of its fields.
#[allow(missing_docs, reason = "plumbing of the macro")]
pub trait Crossing<Direction> {
    type Loop;
    /// Coefficients that have changed, if any.
    type Update;
    type Setpoint;
    type Report;

    fn new_loop() -> Self::Loop;
    fn is_written(&mut self) -> bool;
    fn prepare(&mut self, period: Period, all: bool) -> Self::Update;
    fn is_usable(update: &Self::Update) -> bool;
    fn setpoint(&self) -> Self::Setpoint;
    fn show(&mut self, report: &Self::Report);
    fn configure(target: &mut Self::Loop, update: &Self::Update);
    fn accept(target: &mut Self::Loop, setpoint: &Self::Setpoint);
    fn report(source: &Self::Loop) -> Self::Report;
}

/// The directions, spelt as [`loops!`](crate::loops) spells them.
#[allow(non_camel_case_types, missing_docs)]
pub mod direction {
    pub enum part {}
    pub enum input {}
    pub enum output {}
}

/// Whether a block's coefficients must be worked out. It takes the block's mark.
#[inline(never)]
pub(crate) fn is_due(written: &mut Written, all: bool) -> bool {
    written.take_parameters() || all
}

impl<P: Part> Crossing<direction::part> for P {
    type Loop = P::Loop;
    type Update = Option<Result<<P::Loop as Loop>::Coefficients, ParameterError>>;
    type Setpoint = <P::Loop as Loop>::Setpoint;
    type Report = <P::Loop as Loop>::Report;

    fn new_loop() -> Self::Loop {
        Default::default()
    }

    #[inline]
    fn is_written(&mut self) -> bool {
        let mut copy = *self.written();
        copy.take_parameters()
    }

    #[inline(never)]
    fn prepare(&mut self, period: Period, all: bool) -> Self::Update {
        if is_due(self.written(), all) { Some(self.coefficients(period)) } else { None }
    }

    #[inline]
    fn is_usable(update: &Self::Update) -> bool {
        !matches!(update, Some(Err(_)))
    }

    #[inline]
    fn setpoint(&self) -> Self::Setpoint {
        Part::setpoint(self)
    }

    #[inline]
    fn show(&mut self, report: &Self::Report) {
        Part::show(self, *report);
    }

    #[inline]
    fn configure(target: &mut Self::Loop, update: &Self::Update) {
        if let Some(Ok(coefficients)) = update {
            target.configure(coefficients);
        }
    }

    #[inline]
    fn accept(target: &mut Self::Loop, setpoint: &Self::Setpoint) {
        target.accept(*setpoint);
    }

    #[inline]
    fn report(source: &Self::Loop) -> Self::Report {
        source.report()
    }
}

/// The items that all plain values share: they have no coefficients.
macro_rules! plain_value {
    () => {
        type Loop = T;
        type Update = ();

        fn new_loop() -> T {
            T::default()
        }

        fn is_written(&mut self) -> bool {
            false
        }

        fn prepare(&mut self, _: Period, _: bool) {}

        fn is_usable((): &()) -> bool {
            true
        }

        fn configure(_: &mut T, (): &()) {}
    };
}

impl<T: Copy + Default> Crossing<direction::input> for T {
    type Setpoint = T;
    type Report = ();
    plain_value!();

    fn setpoint(&self) -> T {
        *self
    }

    fn show(&mut self, (): &()) {}

    fn accept(target: &mut T, value: &T) {
        *target = *value;
    }

    fn report(_: &T) {}
}

impl<T: Copy + Default> Crossing<direction::output> for T {
    type Setpoint = ();
    type Report = T;
    plain_value!();

    fn setpoint(&self) {}

    fn show(&mut self, value: &T) {
        *self = *value;
    }

    fn accept(_: &mut T, (): &()) {}

    fn report(value: &T) -> T {
        *value
    }
}
