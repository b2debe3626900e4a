//! Which errors are active, which there have been, and which are still to be told.

use core::ops::RangeInclusive;

use super::{Emergency, ErrorRegister};
use crate::{
    AbortCode,
    od::{ObjectBlock, ObjectRecord, Virtual},
};

const HISTORY: usize = 16;
const ACTIVE: usize = 16;
const QUEUE: usize = 8;
/// Frames that the bus engine could not use. They are told also where a product keeps the register.
const PROTOCOL_ERRORS: RangeInclusive<u16> = 0x8200..=0x824F;
/// Among those, the one that such a product can find and tell by itself.
const PDO_LENGTH: u16 = 0x8210;

/// The error register (0x1001), the last 16 errors (0x1003), and a queue of 8 emergency messages
/// that the bus engine sends.
///
/// Up to 16 errors are active at once; further ones are ignored until there is room. When the queue
/// is full, the newest message replaces the one before it, so the first causes and the present
/// state both get through.
///
/// ```
/// use canopen_core::{ObjectDictionary, objects::{Emergency, General}};
///
/// #[derive(ObjectDictionary)]
/// struct Device {
///     #[od(flatten)]
///     general: General,
/// }
///
/// let mut device = Device::new();
/// device.general.errors.raise(Emergency::new(0x3412));
/// assert_eq!(device.read(0x1001, 0), Ok(0b101u8), "generic and voltage");
/// device.general.errors.clear(0x3412);
/// assert_eq!(device.read(0x1001, 0), Ok(0u8));
/// assert_eq!(device.read(0x1003, 1), Ok(0x3412u32));
/// ```
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = Errors(self), __zeroed)]
pub struct ErrorState {
    #[od(index = 0x1001, ro, tpdo, name = "Error register")]
    register: ErrorRegister,
    #[od(index = 0x1003, ro, name = "Pre-defined error field", with(:0, rw))]
    history: History,
    /// Zero where the place is free.
    #[od(skip)]
    active_codes: [u16; ACTIVE],
    #[od(skip)]
    active_kinds: [u8; ACTIVE],
    #[od(skip)]
    queue: [Emergency; QUEUE],
    #[od(skip)]
    queue_start: u8,
    #[od(skip)]
    queue_len: u8,
    #[od(skip)]
    silent: bool,
    /// Whether the product keeps the register itself.
    #[od(skip)]
    taken_over: bool,
    /// Its bits in the register, if it does.
    #[od(skip)]
    product_kinds: u8,
    /// Whether it leaves [`PDO_LENGTH`] to the bus engine.
    #[od(skip)]
    pub(super) tells_pdo_length: bool,
}

#[derive(Clone, Debug, ObjectRecord)]
#[od(array, __zeroed)]
struct History {
    #[od(sub = 0, get = Self::len, set = Self::delete)]
    number_of_errors: Virtual<u8>,
    #[od(sub = 1, get = Self::field)]
    standard_error_field: [Virtual<u32>; HISTORY],
    #[od(skip)]
    newest_first: [u32; HISTORY],
    #[od(skip)]
    len: u8,
    /// How many of the places the product does without.
    #[od(skip)]
    omitted: u8,
}

impl History {
    fn len(&self) -> Result<u8, AbortCode> {
        Ok(self.len)
    }

    fn delete(&mut self, value: u8) -> Result<(), AbortCode> {
        if value != 0 {
            return Err(AbortCode::INVALID_VALUE);
        }
        self.len = 0;
        Ok(())
    }

    fn field(&self, age: usize) -> Result<u32, AbortCode> {
        let field = self.newest_first.get(age).filter(|_| age < self.len.into());
        field.copied().ok_or(AbortCode::NO_DATA)
    }

    fn push(&mut self, mut field: u32) {
        for place in &mut self.newest_first {
            field = core::mem::replace(place, field);
        }
        self.len = self.len.wrapping_add(1).min((HISTORY as u8).wrapping_sub(self.omitted));
    }
}

impl ErrorState {
    /// Makes an error active, records it and queues its message. Does nothing if its code is
    /// active already, so it can be called for as long as the cause lasts.
    pub fn raise(&mut self, error: Emergency) {
        if !self.admits(error.code()) || self.is_active(error.code()) {
            return;
        }
        let mut places = self.active_codes.iter_mut().zip(&mut self.active_kinds);
        if let Some((code, kinds)) = places.find(|(code, _)| **code == 0) {
            *code = error.code();
            *kinds = error.register().bits();
            self.register |= error.register();
            self.report(error);
        }
    }

    /// Like [`raise`](Self::raise), and also tells an error that is active for another reason.
    pub(super) fn raise_again(&mut self, error: Emergency) {
        if self.is_active(error.code()) { self.report(error) } else { self.raise(error) }
    }

    fn admits(&self, code: u16) -> bool {
        match code {
            _ if !self.taken_over => code != 0,
            PDO_LENGTH => self.tells_pdo_length,
            _ => PROTOCOL_ERRORS.contains(&code),
        }
    }

    /// Records an error and queues its message, without making it active.
    pub fn report(&mut self, error: Emergency) {
        let [low, high, ..] = error.data();
        self.report_as(error, u16::from_le_bytes([low, high]));
    }

    /// Like [`report`](Self::report), with this `information` beside the code in the history.
    pub fn report_as(&mut self, error: Emergency, information: u16) {
        self.history.push(u32::from(error.code()) | u32::from(information) << 16);
        self.enqueue(error.with_register(self.register | error.register()));
    }

    /// Ends an active error and queues the message "error reset" with the remaining register.
    pub fn clear(&mut self, code: u16) {
        self.clear_for(code, [0; 5], false);
    }

    /// Queues "error reset" with this `data`. The error stays active if it `lasts` for another reason.
    pub(super) fn clear_for(&mut self, code: u16, data: [u8; 5], lasts: bool) {
        if self.is_active(code) {
            self.forget(|active| active == code && !lasts);
            self.enqueue(Emergency::new(0).with_register(self.register).with_data(data));
        }
    }

    /// Whether an error with this code is active.
    pub fn is_active(&self, code: u16) -> bool {
        self.active().any(|active| active == code)
    }

    /// The codes of the active errors.
    pub fn active(&self) -> impl Iterator<Item = u16> {
        self.active_codes.iter().copied().filter(|&code| code != 0)
    }

    /// The error register.
    pub fn register(&self) -> ErrorRegister {
        self.register
    }

    /// Keeps fewer than 16 errors, in a product that omits the higher sub-indices of 0x1003.
    pub fn set_history_depth(&mut self, depth: u8) {
        self.history.omitted = (HISTORY as u8).saturating_sub(depth);
        self.history.len = self.history.len.min(depth);
    }

    /// Sets the error register, in a product that has codes of its own also for the errors of its
    /// bus. When it becomes empty, the message "error reset" is queued.
    ///
    /// From the first call on [`raise`](Self::raise) takes only the protocol errors 0x8200 to
    /// 0x824F, whose bits add to these, and of them not 0x8210, a PDO that is too short. Otherwise
    /// only what the product [reports](Self::report) is told.
    pub fn set_register(&mut self, register: ErrorRegister) {
        if self.taken_over && self.product_kinds == register.bits() {
            return;
        }
        let had_errors = !self.register.is_empty();
        self.taken_over = true;
        self.product_kinds = register.bits();
        self.forget(|code| !PROTOCOL_ERRORS.contains(&code));
        if had_errors && self.register.is_empty() {
            self.enqueue(Emergency::new(0));
        }
    }

    /// Queues no more messages, in a product that sends no emergencies.
    pub fn set_silent(&mut self, silent: bool) {
        self.silent = silent;
    }

    #[inline]
    pub(crate) fn has_emergency(&self) -> bool {
        self.queue_len > 0
    }

    /// For a bus engine: the oldest message that waits.
    pub fn take_emergency(&mut self) -> Option<Emergency> {
        self.queue_len = self.queue_len.checked_sub(1)?;
        let place = usize::from(self.queue_start) % QUEUE;
        self.queue_start = self.queue_start.wrapping_add(1);
        self.queue.get(place).copied()
    }

    /// Forgets errors, history and messages, as a power cycle would.
    pub(crate) fn reset(&mut self) {
        self.active_codes = [0; ACTIVE];
        self.active_kinds = [0; ACTIVE];
        self.product_kinds = 0;
        self.register = ErrorRegister::empty();
        self.queue_len = 0;
        self.history.len = 0;
    }

    /// Ends the communication errors without a word, for a node that is about to boot again.
    pub(crate) fn reset_communication(&mut self) {
        const CODES: RangeInclusive<u16> = 0x8100..=0x82FF;
        self.forget(|code| CODES.contains(&code));
        for _ in 0..self.queue_len {
            match self.take_emergency() {
                Some(unsent) if !CODES.contains(&unsent.code()) => self.enqueue(unsent),
                _ => {}
            }
        }
    }

    /// Ends the errors whose codes `ends` picks.
    fn forget(&mut self, ends: impl Fn(u16) -> bool) {
        let mut register = self.product_kinds;
        for (code, kinds) in self.active_codes.iter_mut().zip(&mut self.active_kinds) {
            if ends(*code) {
                *code = 0;
                *kinds = 0;
            }
            register |= *kinds;
        }
        self.register = ErrorRegister::from_bits_retain(register);
    }

    fn enqueue(&mut self, message: Emergency) {
        if self.silent {
            return;
        }
        let place = self.queue_len.min(QUEUE as u8 - 1);
        self.queue_len = place + 1;
        if let Some(place) =
            self.queue.get_mut(usize::from(self.queue_start.wrapping_add(place)) % QUEUE)
        {
            *place = message;
        }
    }
}
