//! The hand-over between the main loop and the control step.

mod controller;
mod exchange;

use core::{cell::Cell, fmt};

use canopen_core::od::ObjectBlock;
pub use controller::Controller;
use critical_section::{CriticalSection, Mutex};

use self::exchange::Reach;
use crate::Valve;

/// Shares a [`Controller`] between the main loop and a timer interrupt. Put it in a `static`.
///
/// The interrupt borrows the controller for each [`step`](Self::step), which runs with interrupts
/// enabled. The main loop reaches it twice in an [`exchange`](Self::exchange), each time in a
/// critical section that only copies: once for the results, once for setpoints and new
/// coefficients. So whatever was written between two exchanges reaches a step that drives
/// together, and nothing else that the main loop does can delay a step. While the outputs are off,
/// new coefficients cross one block at a time.
///
/// The program needs an implementation of [`critical_section`], such as that of `cortex-m`, or
/// on a desktop the crate's `std` feature.
///
/// ```
/// # use canopen_core::{AbortCode, ObjectDictionary};
/// # use cia408::{ControlMode, Controller, Cycle, Device, Handover, Valve};
/// # #[derive(ObjectDictionary)]
/// # struct OnOff {
/// #     #[od(flatten)]
/// #     device: Device<OnOff>,
/// #     #[od(index = 0x2000, rw, default = true)]
/// #     open: bool,
/// # }
/// # cia408::loops! { struct Loops for OnOff { input open: bool } }
/// # impl Valve for OnOff {
/// #     type Inputs = ();
/// #     type Outputs = bool;
/// #     const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];
/// #     fn device(&mut self) -> &mut Device<Self> { &mut self.device }
/// #     fn step(loops: &mut Loops, _: &mut Cycle, (): &()) -> bool { loops.open }
/// # }
/// static HANDOVER: Handover<OnOff> = Handover::new();
///
/// fn timer_interrupt() -> bool {
///     HANDOVER.step(&())
/// }
///
/// // In firmware the place is a static cell.
/// let place = Box::leak(Box::new_uninit());
/// HANDOVER.install(Controller::new_in(place));
///
/// let mut valve = OnOff::new();
/// valve.write(0x6040, 0, 7_u16)?;
/// let coil = [(); 2].map(|()| {
///     HANDOVER.exchange(&mut valve);
///     timer_interrupt()
/// });
/// assert_eq!(coil, [false, true], "a step must first have seen the enable input");
/// # Ok::<(), AbortCode>(())
/// ```
pub struct Handover<'a, V: Valve> {
    /// Empty until it is installed, and while it is lent.
    place: Mutex<Cell<Option<&'a mut Controller<V>>>>,
    is_installed: Mutex<Cell<bool>>,
}

impl<'a, V: Valve> Handover<'a, V> {
    /// A hand-over without a controller. Its steps give safe outputs.
    pub const fn new() -> Self {
        Self { place: Mutex::new(Cell::new(None)), is_installed: Mutex::new(Cell::new(false)) }
    }

    /// Gives it its controller. Call it once, before the interrupt starts.
    pub fn install(&self, controller: &'a mut Controller<V>) {
        critical_section::with(|section| {
            self.place.borrow(section).set(Some(controller));
            self.is_installed.borrow(section).set(true);
        });
    }

    /// The interrupt's half: [`Controller::step`].
    pub fn step(&self, inputs: &V::Inputs) -> V::Outputs {
        let outputs = self.lend(|controller| controller.step(inputs));
        outputs.unwrap_or_else(|| V::make_safe(V::Outputs::default()))
    }

    /// Lends the controller to `work`, for an interrupt that does more than one plain step.
    /// `None` if there is no controller or it is lent already.
    pub fn lend<T>(&self, work: impl FnOnce(&mut Controller<V>) -> T) -> Option<T> {
        let controller = critical_section::with(|section| self.place.borrow(section).take())?;
        let result = work(controller);
        critical_section::with(|section| self.place.borrow(section).set(Some(controller)));
        Some(result)
    }

    /// The main loop's half: [`Controller::exchange`].
    ///
    /// It waits for a step that another core or thread has under way, so never call it from
    /// [`lend`](Self::lend), or from an interrupt that can preempt the step.
    pub fn exchange(&self, valve: &mut V)
    where
        V: ObjectBlock,
    {
        exchange::run(self, valve, |valve| valve);
    }

    /// The main loop's half for one of several logical devices: [`Controller::exchange_within`].
    pub fn exchange_within<D: ObjectBlock>(
        &self,
        dictionary: &mut D,
        select: impl Fn(&mut D) -> &mut V,
    ) {
        exchange::run(self, dictionary, select);
    }
}

impl<V: Valve> Reach<V> for &Handover<'_, V> {
    fn with(&mut self, mut work: impl FnMut(&mut Controller<V>)) {
        let mut finds_it_lent = |section: CriticalSection<'_>| {
            let place = self.place.borrow(section);
            let Some(controller) = place.take() else {
                return self.is_installed.borrow(section).get();
            };
            work(controller);
            place.set(Some(controller));
            false
        };
        while critical_section::with(&mut finds_it_lent) {
            core::hint::spin_loop();
        }
    }
}

impl<V: Valve> Default for Handover<'_, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Valve> fmt::Debug for Handover<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handover").finish_non_exhaustive()
    }
}
