//! Actual value conditioning: the multiplexed sensor interfaces.

mod interface;
mod sensors;

use canopen_core::od::{ObjectBlock, Virtual};
pub use interface::{Interface, Reading, SensorParameters, SensorType};
pub use sensors::{Position, Sensors};

use self::sensors::Setup;
use super::Width;
use crate::{
    blocks::{ParameterError, Period},
    device::crossing::{Crossing, direction, is_due},
};

/// `N` sensor interfaces, at most 8: mount `Interfaces<i16, N>` at 0x6100 and `Interfaces<i32, N>`
/// at 0x6200. Interface `n` of either conditions the board's reading `n`.
///
/// Its half in the step is [`Sensors`].
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Interfaces<W: Width, const N: usize> {
    /// Highest interface number
    #[od(offset = 0x00, const, with(:0, default = N))]
    count: Virtual<u8>,
    /// Interface number
    #[od(offset = 0x01, rw, default = 1, with(:0, range = 1..=N))]
    pub selected: u8,
    /// The parameters of each interface, from number 1 on.
    #[od(flatten, select = selected, first = 1, name = "")]
    pub interfaces: [Interface<W>; N],
    /// Interface
    #[od(flatten, base = 0x10, stride = 1)]
    values: [Mappable<W>; N],
}

/// An interface's actual value at an index of its own, for PDOs.
#[derive(Clone, Debug, ObjectBlock)]
struct Mappable<W: Width> {
    /// Actual value
    #[od(offset = 0, ro)]
    actual: Reading<W>,
    /// The same in the step's unit.
    #[od(skip)]
    measured: i32,
}

impl<W: Width> Mappable<W> {
    fn show(&mut self, interface: &mut Interface<W>, measured: i32) {
        interface.show(measured);
        self.actual = interface.actual;
        self.measured = measured;
    }
}

// Each interface crosses by itself, so that one changed parameter costs the step one small copy.
impl<W: Width, const N: usize> Crossing<direction::part> for Interfaces<W, N> {
    type Loop = Sensors<N>;
    type Update = [Option<Result<Setup, ParameterError>>; N];
    type Setpoint = ();
    type Report = [i32; N];

    fn new_loop() -> Sensors<N> {
        const { assert!(N <= 8, "the profile has 8 interfaces") };
        Sensors::new()
    }

    fn is_written(&mut self) -> bool {
        self.interfaces.iter().any(|interface| { interface.written }.take_parameters())
    }

    fn prepare(&mut self, period: Period, all: bool) -> Self::Update {
        let mut update = [None; N];
        let places = self.interfaces.iter_mut().zip(&mut self.values).zip(&mut update);
        for ((interface, mappable), setup) in places {
            if is_due(&mut interface.written, all) {
                *setup = Some(interface.build(period));
                // The unit follows the type.
                mappable.show(interface, mappable.measured);
            }
        }
        update
    }

    fn is_usable(update: &Self::Update) -> bool {
        !update.iter().any(|setup| matches!(setup, Some(Err(_))))
    }

    fn setpoint(&self) {}

    fn show(&mut self, report: &[i32; N]) {
        for ((interface, mappable), &value) in
            self.interfaces.iter_mut().zip(&mut self.values).zip(report)
        {
            if value != mappable.measured {
                mappable.show(interface, value);
            }
        }
    }

    fn on_stop(&mut self) {}

    fn configure(target: &mut Sensors<N>, update: &mut Self::Update, only_one: bool) -> bool {
        if update.iter().all(Option::is_none) {
            return false;
        }
        target.configure(update);
        *update = [None; N];
        only_one
    }

    fn accept(_: &mut Sensors<N>, (): &()) {}

    #[inline]
    fn report(source: &Sensors<N>) -> [i32; N] {
        source.values()
    }
}
