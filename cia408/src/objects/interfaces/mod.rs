//! Actual value conditioning: the multiplexed sensor interfaces.

mod interface;
mod sensors;

use canopen_core::od::{ObjectBlock, Virtual, Written};
pub use interface::{Interface, Reading, SensorParameters, SensorType};
pub use sensors::{Position, Sensors};

use self::sensors::Setup;
use super::Width;
use super::places::take_lowest;
use crate::{
    blocks::{ParameterError, Period},
    device::crossing::{Crossing, direction, is_due},
};

/// `N` sensor interfaces, at most 8: mount `Interfaces<i16, N>` at 0x6100 and `Interfaces<i32, N>`
/// at 0x6200. Interface `n` of either conditions the board's reading `n`.
///
/// Its half in the step is [`Sensors`].
#[derive(Clone, Debug, ObjectBlock)]
#[od(__zeroed)]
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
    /// A bit for each interface that has a sensor. The others show zero.
    #[od(skip)]
    connected: u8,
    /// A bit for each interface whose coefficients have yet to cross.
    #[od(skip)]
    due: u8,
    /// Whether any interface was written, or another selected.
    #[od(written)]
    written: Written,
}

/// An interface's actual value at an index of its own, for PDOs.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__zeroed)]
struct Mappable<W: Width> {
    /// Actual value
    #[od(offset = 0, ro)]
    actual: Reading<W>,
    /// How many of the step's units make one of `actual`.
    #[od(skip)]
    divisor: u16,
}

impl<W: Width, const N: usize> Interfaces<W, N> {
    /// The coefficients of an interface. Its actual value takes the unit of its type.
    fn prepare_one(
        &mut self,
        place: usize,
        period: Period,
    ) -> Option<Result<Setup, ParameterError>> {
        let interface = self.interfaces.get_mut(place)?;
        let mappable = self.values.get_mut(place)?;
        mappable.divisor = interface.choose_unit().get();
        mappable.actual = interface.actual;
        self.connected &= !(1 << place);
        self.connected |= u8::from(interface.sensor.kind != SensorType::None) << place;
        Some(interface.build(period))
    }
}

/// The nearest integer to the quotient; halves go away from zero.
fn divide_rounding(value: i32, divisor: u16) -> i32 {
    let divisor = i32::from(divisor);
    if divisor <= 1 {
        return value;
    }
    let half = if value < 0 { -divisor / 2 } else { divisor / 2 };
    value.saturating_add(half).checked_div(divisor).unwrap_or(value)
}

// One interface crosses at a time, which keeps the update and its stack small. The block stays
// marked as written until all have.
#[diagnostic::do_not_recommend]
impl<W: Width, const N: usize> Crossing<direction::part> for Interfaces<W, N> {
    type Loop = Sensors<N>;
    type Update = Option<(usize, Result<Setup, ParameterError>)>;
    type Setpoint = ();
    type Report = ();

    #[inline(always)]
    fn new_loop() -> Sensors<N> {
        const { assert!(N <= 8, "the profile has 8 interfaces") };
        Sensors::new()
    }

    fn is_written(&mut self) -> bool {
        { self.written }.take_parameters()
    }

    fn prepare(&mut self, period: Period, all: bool) -> Self::Update {
        if !is_due(&mut self.written, all) {
            return None;
        }
        for (place, interface) in self.interfaces.iter_mut().enumerate() {
            self.due |= u8::from(is_due(&mut interface.written, all)) << place;
        }
        let mut rest = self.due.into();
        let place = take_lowest(&mut rest)?;
        self.due = rest as u8;
        if self.due != 0 {
            self.written.mark_parameters();
        }
        Some((place, self.prepare_one(place, period)?))
    }

    fn is_usable(update: &Self::Update) -> bool {
        !matches!(update, Some((_, Err(_))))
    }

    fn setpoint(&self) {}

    fn show(&mut self, (): &()) {}

    fn report(&mut self, source: &mut Sensors<N>) {
        let mut rest = (self.connected & source.take_fresh()).into();
        while let Some(place) = take_lowest(&mut rest) {
            let (Some(interface), Some(mappable), Some(measured)) =
                (self.interfaces.get_mut(place), self.values.get_mut(place), source.value(place))
            else {
                break;
            };
            mappable.actual.value = W::saturate(divide_rounding(measured, mappable.divisor));
            interface.actual.value = mappable.actual.value;
        }
    }

    fn on_stop(&mut self) {}

    fn configure(target: &mut Sensors<N>, update: &mut Self::Update, only_one: bool) -> bool {
        let Some((place, Ok(setup))) = update else { return false };
        target.configure(*place, setup);
        *update = None;
        only_one
    }

    fn accept(&self, _: &mut Sensors<N>, (): &()) {}
}
