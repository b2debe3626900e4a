//! The control step's half of a valve.

use core::{fmt, mem::MaybeUninit};

use canopen_core::od::ObjectBlock;

use super::exchange;
use crate::{Cycle, Loops, Valve};

/// The control loops of the valve `V`, apart from its dictionary.
///
/// A program with one thread, or with a lock of its own, calls [`exchange`](Self::exchange) and
/// [`step`](Self::step) directly. Firmware shares it through a [`Handover`](super::Handover).
///
/// ```
/// use canopen_core::ObjectDictionary;
/// use cia408::{ControlMode, Controller, Cycle, Device, Valve};
///
/// #[derive(ObjectDictionary)]
/// struct Driver {
///     #[od(flatten)]
///     device: Device<Driver>,
///     #[od(index = 0x2000, rw, default = 800, unit = "mA")]
///     current: u16,
/// }
///
/// cia408::loops! { struct Loops for Driver { input current: u16 } }
///
/// impl Valve for Driver {
///     type Inputs = bool;
///     type Outputs = u16;
///     const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];
///
///     fn device(&mut self) -> &mut Device<Self> {
///         &mut self.device
///     }
///
///     fn step(loops: &mut Loops, cycle: &mut Cycle, enable_pin: &bool) -> u16 {
///         cycle.set_enable(*enable_pin);
///         loops.current
///     }
/// }
///
/// let (mut driver, mut controller) = (Driver::new(), Controller::<Driver>::new());
/// driver.write(0x6040, 0, 7_u16)?;
/// let currents = [true, true, false].map(|enable_pin| {
///     controller.exchange(&mut driver);
///     controller.step(&enable_pin)
/// });
/// assert_eq!(currents, [0, 800, 0]);
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
pub struct Controller<V: Valve> {
    pub(super) loops: Loops<V>,
    pub(super) cycle: Cycle,
    /// Whether the loops have been given coefficients.
    pub(super) primed: bool,
}

impl<V: Valve> Controller<V> {
    /// A controller at rest.
    #[inline(always)]
    pub fn new() -> Self {
        Self { loops: V::new_loop(), cycle: const { Cycle::new(&V::POLICY) }, primed: false }
    }

    /// Like [`new`](Self::new), built where it stays, such as in a static cell. An optimised build
    /// then needs no copy of it on the stack, provided that the loops' `Default`s are inlined.
    #[inline(never)]
    pub fn new_in(place: &mut MaybeUninit<Self>) -> &mut Self {
        place.write(Self::new())
    }

    /// Runs one control step. Call it once per [`Valve::PERIOD`].
    ///
    /// It does not depend on the main loop to be safe: the outputs go off in the very step that
    /// sees a fault or a low enable input, and stay off until an exchange has answered. They are
    /// also off before the first exchange.
    pub fn step(&mut self, inputs: &V::Inputs) -> V::Outputs {
        if !self.primed {
            return V::make_safe(V::Outputs::default());
        }
        self.cycle.begin();
        let outputs = V::step(&mut self.loops, &mut self.cycle, inputs);
        self.cycle.end();
        if self.cycle.is_driving() { outputs } else { V::make_safe(outputs) }
    }

    /// Puts the steps' results into the dictionary, runs the state machine on the faults, the
    /// enable input and the link to the master, and takes setpoints and any new coefficients.
    ///
    /// Call it in every pass of the main loop, after the bus engine has handled its input and
    /// before it transmits. Poll the storage first, so that no step runs on the defaults between a
    /// reset and the load.
    pub fn exchange(&mut self, valve: &mut V)
    where
        V: ObjectBlock,
    {
        exchange::run(self, valve, |valve| valve);
    }

    /// [`exchange`](Self::exchange) for one of several logical devices, which `select` finds in
    /// the dictionary. Each has its own controller, and their exchanges may come in any order.
    pub fn exchange_within<D: ObjectBlock>(
        &mut self,
        dictionary: &mut D,
        select: impl Fn(&mut D) -> &mut V,
    ) {
        exchange::run(self, dictionary, select);
    }

    /// The device as the latest step saw it.
    pub fn cycle(&self) -> &Cycle {
        &self.cycle
    }

    /// The loops, for a look at their state.
    pub fn loops(&self) -> &Loops<V> {
        &self.loops
    }
}

impl<V: Valve> Default for Controller<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Valve> fmt::Debug for Controller<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Controller").field("cycle", &self.cycle).finish_non_exhaustive()
    }
}
