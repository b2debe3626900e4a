//! Access levels: the keys, and how long a level lasts.

use core::fmt;

use crate::{
    AbortCode, Duration, Instant,
    od::{Level, Locks, ObjectBlock, ObjectRecord, Virtual},
    parts, trace,
};

/// No key is looked at for this many seconds after a wrong one. The same wait follows power-up, so
/// that switching off gains nothing.
const WAIT_SECONDS: u16 = 1;

/// The access level that is in effect, and the object at offset 0 by which a master changes it.
///
/// An entry with `level = service` or `level = factory` can be written, or mapped into an RPDO, only
/// at that level or above. This stops mistakes. It does not stop somebody who listens on the bus,
/// where the keys travel in the clear.
///
/// | Sub-index | Type | Meaning |
/// |---|---|---|
/// | 1 | `u32`, write-only | A key gives its level. 0 and a wrong key give the user level. |
/// | 2 | `u8`, read-only | The [`Level`] |
/// | 3 | `u16` | The seconds after which it falls back: 600 by default, up to 3,600 |
///
/// No key is taken within a second of a wrong one or of power-up. The level also falls back at an
/// NMT reset and in EtherCAT's Init state. A key of 0 leaves its level without one.
///
/// ```
/// use canopen_core::{
///     AbortCode, ObjectDictionary,
///     objects::AccessLevels,
///     od::Level,
/// };
///
/// #[derive(ObjectDictionary)]
/// struct Amplifier {
///     #[od(flatten, base = 0x2F10)]
///     access: AccessLevels<0x1357_9BDF, 0x2468_ACE0>,
///     #[od(index = 0x2010, rw, level = service)]
///     max_current: u16,
/// }
///
/// let mut amplifier = Amplifier::new();
/// assert_eq!(amplifier.write(0x2010, 0, 900_u16), Err(AbortCode::UNSUPPORTED_ACCESS));
/// amplifier.access.set_level(Level::Service); // as a master does with the first key
/// assert_eq!(amplifier.write(0x2010, 0, 900_u16), Ok(()));
/// ```
#[derive(Clone, ObjectBlock)]
#[od(__part = Session(&mut self.object.session), locks = Self::locks)]
pub struct AccessLevels<const SERVICE_KEY: u32 = 0, const FACTORY_KEY: u32 = 0> {
    #[od(offset = 0, name = "Access level")]
    object: Object<SERVICE_KEY, FACTORY_KEY>,
}

impl<const SERVICE_KEY: u32, const FACTORY_KEY: u32> AccessLevels<SERVICE_KEY, FACTORY_KEY> {
    /// The level that is in effect.
    pub fn level(&self) -> Level {
        self.object.session.level
    }

    /// Changes the level without a key, for a jumper or a test. It falls back as any other.
    pub fn set_level(&mut self, level: Level) {
        self.object.enter(level);
    }

    /// Replaces the type's keys, for those that differ from device to device. Resets keep them.
    pub fn set_keys(&mut self, service: u32, factory: u32) {
        self.object.service_key = service;
        self.object.factory_key = factory;
    }

    fn locks(&self) -> Locks {
        self.level().closed_locks()
    }
}

impl<const SERVICE_KEY: u32, const FACTORY_KEY: u32> fmt::Debug
    for AccessLevels<SERVICE_KEY, FACTORY_KEY>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessLevels").field("level", &self.level()).finish_non_exhaustive()
    }
}

#[derive(Clone, ObjectRecord)]
struct Object<const SERVICE_KEY: u32, const FACTORY_KEY: u32> {
    #[od(sub = 1, wo, set = Self::try_key)]
    key: Virtual<u32>,
    #[od(sub = 2, ro, get = Self::level)]
    current_level: Virtual<Level>,
    #[od(sub = 3, rw, level = service, range = 1..=3600, default = 600, unit = "s")]
    #[od(on_write = Self::restart_time)]
    time_limit: u16,
    // The keys are no entries, so no EDS, upload or stored set can have them.
    #[od(skip, default = SERVICE_KEY)]
    service_key: u32,
    #[od(skip, default = FACTORY_KEY)]
    factory_key: u32,
    #[od(skip, default = Session::AT_POWER_UP)]
    session: Session,
}

impl<const SERVICE_KEY: u32, const FACTORY_KEY: u32> Object<SERVICE_KEY, FACTORY_KEY> {
    fn level(&self) -> Result<Level, AbortCode> {
        Ok(self.session.level)
    }

    fn try_key(&mut self, key: u32) -> Result<(), AbortCode> {
        let level = match key {
            0 => Level::User,
            _ if self.session.wait != Timer::Off => return Err(AbortCode::DEVICE_STATE),
            _ if key == self.service_key => Level::Service,
            _ if key == self.factory_key => Level::Factory,
            _ => {
                self.enter(Level::User);
                self.session.wait = Timer::Starting(WAIT_SECONDS);
                return Err(AbortCode::INVALID_VALUE);
            }
        };
        self.enter(level);
        Ok(())
    }

    fn enter(&mut self, level: Level) {
        trace!("access level: {:?}", level);
        self.session.level = level;
        self.restart_time();
    }

    fn restart_time(&mut self) {
        let is_raised = self.session.level != Level::User;
        self.session.expiry = if is_raised { Timer::Starting(self.time_limit) } else { Timer::Off };
    }
}

/// The part of [`AccessLevels`] that a bus engine looks after.
#[derive(Clone, Debug)]
pub struct Session {
    level: Level,
    expiry: Timer,
    /// No key is looked at while it runs. No reset stops it.
    wait: Timer,
}

impl Session {
    const AT_POWER_UP: Self =
        Self { level: Level::User, expiry: Timer::Off, wait: Timer::Starting(WAIT_SECONDS) };

    fn fall_back(&mut self) {
        self.level = Level::User;
        self.expiry = Timer::Off;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Timer {
    Off,
    /// A hook has no clock, so these seconds count from the next [`pass_time`].
    Starting(u16),
    Until(Instant),
}

impl Timer {
    /// Returns its deadline, unless it is off or runs out now.
    fn advance(&mut self, now: Instant) -> Option<Instant> {
        let deadline = match *self {
            Self::Off => return None,
            Self::Starting(seconds) => now + Duration::from_secs(seconds.into()),
            Self::Until(deadline) => deadline,
        };
        *self = if now < deadline { Self::Until(deadline) } else { Self::Off };
        (now < deadline).then_some(deadline)
    }
}

/// For a bus engine: tells the time. Call it after each write of a key, and at the instant that it
/// returns.
#[inline]
pub fn pass_time(dictionary: &mut impl ObjectBlock, now: Instant) -> Option<Instant> {
    let session = parts::session(dictionary, 0)?;
    let expiry = session.expiry.advance(now);
    if expiry.is_none() {
        session.fall_back();
    }
    // A level is above the user's during a wait only if the application has set it.
    match (session.wait.advance(now), expiry) {
        (Some(wait), Some(expiry)) => Some(wait.min(expiry)),
        (wait, expiry) => wait.or(expiry),
    }
}

/// For a bus engine: returns to the user level.
#[inline]
pub fn fall_back(dictionary: &mut impl ObjectBlock) {
    if let Some(session) = parts::session(dictionary, 0) {
        session.fall_back();
    }
}
