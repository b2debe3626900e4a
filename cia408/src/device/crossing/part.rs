//! What crosses between a block of the dictionary and its half in the control step.

use canopen_core::od::Written;

use crate::blocks::{ParameterError, Period};

/// A block of the dictionary that has a counterpart in the control step.
///
/// The library's control blocks are parts. Implement it for a block of your own whose parameters
/// need turning into coefficients; plain values need only `input` and `output` in
/// [`loops!`](crate::loops).
///
/// ```
/// use canopen_core::{Duration, ObjectBlock, od::Written};
/// use cia408::{Part, PlainLoop, blocks::{ParameterError, Period}};
///
/// /// A pulse that frees a sticking spool.
/// #[derive(ObjectBlock)]
/// struct Kick {
///     #[od(index = 0x2000, rw, persist, default = 5, unit = "ms")]
///     length: u16,
///     #[od(index = 0x2001, ro)]
///     count: u32,
///     #[od(written)]
///     written: Written,
/// }
///
/// impl Part for Kick {
///     /// The step gets the length in steps, and reports its count.
///     type Loop = PlainLoop<u32, (), (), u32>;
///
///     fn written(&mut self) -> &mut Written {
///         &mut self.written
///     }
///
///     fn coefficients(&mut self, period: Period) -> Result<u32, ParameterError> {
///         Ok(period.steps(Duration::from_millis(self.length.into())))
///     }
///
///     fn setpoint(&self) {}
///
///     fn show(&mut self, count: u32) {
///         self.count = count;
///     }
/// }
///
/// let mut kick = Kick { length: 5, count: 0, written: Written::default() };
/// assert_eq!(kick.coefficients(Period::from_hertz(10_000)), Ok(50));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `cia408::loops!` declaration, and is no `Part`"
)]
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

    /// Ends what must not resume by itself, such as a test signal. An exchange calls it when the
    /// outputs have gone off, a fault has occurred or communication was reset. It runs before
    /// [`setpoint`](Self::setpoint); changed parameters follow an exchange later.
    fn on_stop(&mut self) {}

    /// Whether [`setpoint`](Self::setpoint) and [`show`](Self::show) do little more than copy. They
    /// then run in the exchange's critical sections, which saves a copy each way.
    fn only_copies() -> bool
    where
        Self: Sized,
    {
        false
    }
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
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `cia408::loops!` declaration",
    label = "it needs `cia408::loops! {{ struct Name for {Self} {{ … }} }}`, which lists the fields that the step works with"
)]
pub trait Crossing<Direction> {
    type Loop;
    /// Coefficients that have changed, if any.
    type Update;
    /// The process data that is worked on outside the critical sections.
    type Setpoint;
    type Report;

    fn new_loop() -> Self::Loop;
    fn is_written(&mut self) -> bool;
    fn prepare(&mut self, period: Period, all: bool) -> Self::Update;
    fn is_usable(update: &Self::Update) -> bool;
    fn setpoint(&self) -> Self::Setpoint;
    fn show(&mut self, report: &Self::Report);
    fn on_stop(&mut self);
    /// Moves the coefficients out of `update`. With `only_one` it stops after those of one block,
    /// and returns whether there were any.
    fn configure(target: &mut Self::Loop, update: &mut Self::Update, only_one: bool) -> bool;
    /// In a critical section, after `setpoint`.
    fn accept(&self, target: &mut Self::Loop, setpoint: &Self::Setpoint);
    /// In a critical section, before `show`.
    fn report(&mut self, source: &mut Self::Loop) -> Self::Report;
}

/// The directions, spelt as [`loops!`](crate::loops) spells them.
#[allow(non_camel_case_types, missing_docs)]
pub mod direction {
    pub enum part {}
    pub enum input {}
    pub enum output {}
}

/// Whether a block's coefficients must be worked out. It takes the block's mark.
pub(crate) fn is_due(written: &mut Written, all: bool) -> bool {
    written.take_parameters() || all
}

#[diagnostic::do_not_recommend]
impl<P: Part> Crossing<direction::part> for P {
    type Loop = P::Loop;
    type Update = Option<Result<<P::Loop as Loop>::Coefficients, ParameterError>>;
    type Setpoint = Option<<P::Loop as Loop>::Setpoint>;
    type Report = Option<<P::Loop as Loop>::Report>;

    #[inline(always)]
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
        (!P::only_copies()).then(|| Part::setpoint(self))
    }

    #[inline]
    fn show(&mut self, report: &Self::Report) {
        if let (false, Some(report)) = (P::only_copies(), report) {
            Part::show(self, *report);
        }
    }

    fn on_stop(&mut self) {
        Part::on_stop(self);
    }

    #[inline]
    fn configure(target: &mut Self::Loop, update: &mut Self::Update, only_one: bool) -> bool {
        let Some(Ok(coefficients)) = update else { return false };
        target.configure(coefficients);
        *update = None;
        only_one
    }

    #[inline]
    fn accept(&self, target: &mut Self::Loop, setpoint: &Self::Setpoint) {
        if P::only_copies() {
            target.accept(Part::setpoint(self));
        } else if let Some(setpoint) = setpoint {
            target.accept(*setpoint);
        }
    }

    #[inline]
    fn report(&mut self, source: &mut Self::Loop) -> Self::Report {
        if P::only_copies() {
            Part::show(self, Loop::report(source));
            return None;
        }
        Some(Loop::report(source))
    }
}

/// The items that all plain values share: they have no coefficients.
macro_rules! plain_value {
    () => {
        type Loop = T;
        type Update = ();
        type Setpoint = ();
        type Report = ();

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

        fn setpoint(&self) {}

        fn show(&mut self, (): &()) {}

        fn on_stop(&mut self) {}

        fn configure(_: &mut T, (): &mut (), _: bool) -> bool {
            false
        }
    };
}

#[diagnostic::do_not_recommend]
impl<T: Copy + Default> Crossing<direction::input> for T {
    plain_value!();

    fn accept(&self, target: &mut T, (): &()) {
        *target = *self;
    }

    fn report(&mut self, _: &mut T) {}
}

#[diagnostic::do_not_recommend]
impl<T: Copy + Default> Crossing<direction::output> for T {
    plain_value!();

    fn accept(&self, _: &mut T, (): &()) {}

    fn report(&mut self, source: &mut T) {
        *self = *source;
    }
}
