//! The event handler's objects.

use core::marker::PhantomData;

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual},
};
use heapless::String;

use super::variables::{Entries, ShortNames, look_up};
use crate::blocks::{Expression, RunError, SyntaxError};

const HANDLERS: usize = 8;
const DIVISION_BY_ZERO: u32 = 0xFF00;

/// Eight [`Expression`]s that read and write the dictionary `D` as a master would, at 0x2901 to
/// 0x2910. Text that does not compile is refused, and 0x290A tells why and where.
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary};
/// use cia408::tools::{Events, ShortNames};
///
/// #[derive(ObjectDictionary)]
/// struct Heater {
///     #[od(flatten)]
///     events: Events<Heater>,
///     #[od(index = 0x2000, ro)]
///     temperature: i16,
///     #[od(index = 0x2001, rw)]
///     power: u8,
/// }
///
/// impl ShortNames for Heater {
///     fn address(name: &str) -> Option<(u16, u8)> {
///         match name {
///             "temp" => Some((0x2000, 0)),
///             "power" => Some((0x2001, 0)),
///             _ => Events::<Self>::own_address(name),
///         }
///     }
/// }
///
/// let mut heater = Heater::new();
/// Heater::TABLE.entry(0x2901, 0)?.write(&mut heater, b"temp < 5 ? power = 80 : power = 0")?;
/// heater.write(0x2909, 1, 1u8)?;
///
/// Events::update(&mut heater, |heater| &mut heater.events);
/// assert_eq!(heater.power, 80);
/// # Ok::<(), AbortCode>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Events<D: ShortNames> {
    #[od(flatten, stride = 1, name = "Event")]
    handlers: [Handler<D>; HANDLERS],
    /// Event enable
    #[od(index = 0x2909, rw, rpdo, persist, range = 0..=1)]
    pub enabled: [u8; HANDLERS],
    /// Event status
    #[od(index = 0x290A, ro, get = Self::status)]
    status: [Virtual<u32>; HANDLERS],
    /// Event variables INTEGER8
    #[od(index = 0x290B, rw, rpdo, tpdo)]
    pub signed8: [i8; 8],
    /// Event variables INTEGER16
    #[od(index = 0x290C, rw, rpdo, tpdo)]
    pub signed16: [i16; 8],
    /// Event variables INTEGER32
    #[od(index = 0x290D, rw, rpdo, tpdo)]
    pub signed32: [i32; 8],
    /// Event variables UNSIGNED8
    #[od(index = 0x290E, rw, rpdo, tpdo)]
    pub unsigned8: [u8; 8],
    /// Event variables UNSIGNED16
    #[od(index = 0x290F, rw, rpdo, tpdo)]
    pub unsigned16: [u16; 8],
    /// Event variables UNSIGNED32
    #[od(index = 0x2910, rw, rpdo, tpdo)]
    pub unsigned32: [u32; 8],
}

impl<D: ShortNames> Events<D> {
    /// Runs each enabled expression once, in order. Call it from
    /// [`Valve::update`](crate::Valve::update), with the way from the dictionary to this block.
    pub fn update(dictionary: &mut D, events: fn(&mut D) -> &mut Self) {
        for number in 0..HANDLERS {
            let Self { enabled, handlers, .. } = events(dictionary);
            let (Some(1..), Some(handler)) = (enabled.get(number), handlers.get(number)) else {
                continue;
            };
            // A copy, since the expression may write to this very block.
            let expression = handler.compiled;
            let failure = match expression.run(&mut Entries(dictionary)) {
                Ok(()) => continue,
                Err(RunError::DivisionByZero) => DIVISION_BY_ZERO,
                Err(RunError::Variable(abort)) => abort.get(),
            };
            if let Some(Handler { status: status @ 0, .. }) =
                events(dictionary).handlers.get_mut(number)
            {
                *status = failure;
            }
        }
    }

    /// Whether an enabled expression has failed in a run since it was written.
    pub fn has_failed(&self) -> bool {
        let mut handlers = self.handlers.iter().zip(self.enabled);
        handlers.any(|(handler, enabled)| enabled != 0 && handler.status >= DIVISION_BY_ZERO)
    }

    /// The short names of this block's own arrays, for [`ShortNames::address`]: `evtena`, and
    /// `vars08` to `varu32`. Add the `base` if it is mounted with one.
    pub fn own_address(name: &str) -> Option<(u16, u8)> {
        let index = match name {
            "evtena" => 0x2909,
            "vars08" => 0x290B,
            "vars16" => 0x290C,
            "vars32" => 0x290D,
            "varu08" => 0x290E,
            "varu16" => 0x290F,
            "varu32" => 0x2910,
            _ => return None,
        };
        Some((index, 1))
    }

    fn status(&self, number: usize) -> Result<u32, AbortCode> {
        self.handlers.get(number).map(|handler| handler.status).ok_or(AbortCode::NO_SUB_INDEX)
    }
}

#[derive(Clone, Debug, ObjectBlock)]
struct Handler<D: ShortNames> {
    #[od(index = 0x2901, rw, persist, name = "expression", set = Self::set, on_write = Self::load)]
    text: String<{ Expression::MAX_SOURCE }>,
    #[od(skip)]
    compiled: Expression,
    /// Why the latest text was refused, or else the first failure since it was written.
    #[od(skip)]
    status: u32,
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
}

impl<D: ShortNames> Handler<D> {
    fn set(&mut self, text: &str) -> Result<(), AbortCode> {
        if let Err(error) = Expression::compile(text, look_up::<D>) {
            self.status = status_of(error);
            return Err(AbortCode::INVALID_VALUE);
        }
        self.text = text.try_into().map_err(|_| AbortCode::TOO_LONG)?;
        Ok(())
    }

    /// Also runs for a default, which `set` does not see.
    fn load(&mut self) {
        let compiled = Expression::compile(&self.text, look_up::<D>);
        self.status = compiled.err().map_or(0, status_of);
        self.compiled = compiled.unwrap_or(Expression::EMPTY);
    }
}

fn status_of(error: SyntaxError) -> u32 {
    (error.kind() as u32) << 8 | error.position() as u32
}
