//! SyncManagers: mailboxes and triple buffers in the process RAM.

use super::{SM_COUNT, Side, SoftwareEsc, memory};
use crate::registers::{
    SYNC_MANAGERS, event,
    sm::{self, Settings},
};

const WRITTEN: u8 = 0x01;
const READ: u8 = 0x02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

/// Who holds which buffer. Touching the first byte takes one, and touching the last lets it go.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Buffers {
    writing: Option<u8>,
    reading: Option<u8>,
    /// The newest complete buffer. A mailbox has one only while it is full.
    latest: Option<u8>,
}

impl Buffers {
    fn open(&mut self, access: Access, is_mailbox: bool) {
        match (access, is_mailbox) {
            (Access::Read, true) => self.reading = self.latest,
            (Access::Read, false) => self.reading = self.latest.or(Some(2)),
            (Access::Write, true) => self.writing = self.latest.xor(Some(0)),
            (Access::Write, false) => {
                self.writing = (0..3).find(|&n| ![self.latest, self.reading].contains(&Some(n)));
            }
        }
    }

    fn close(&mut self, access: Access, is_mailbox: bool) {
        match access {
            Access::Write => self.latest = self.writing.take(),
            Access::Read if is_mailbox => *self = Self::default(),
            Access::Read => self.reading = None,
        }
    }

    /// The upper bits of the status byte.
    fn status(self, is_mailbox: bool) -> u8 {
        let state = match is_mailbox {
            true => self.latest.map_or(0, |_| sm::FULL),
            false => self.latest.unwrap_or(3) << 4,
        };
        state | u8::from(self.reading.is_some()) << 6 | u8::from(self.writing.is_some()) << 7
    }
}

impl SoftwareEsc {
    fn settings(&self, number: u16) -> Settings {
        Settings::from_bytes(self.memory.get(sm::register(number, 0)))
    }

    /// Writes one of a SyncManager's registers.
    pub(super) fn configure(&mut self, side: Side, address: u16, mut value: u8) {
        let (number, offset) = ((address - SYNC_MANAGERS) / 8, address % 8);
        if offset == sm::STATUS || (offset == sm::PDI_CONTROL) != (side == Side::Pdi) {
            return;
        }
        if offset == sm::PDI_CONTROL {
            // The bit reads as set only once the SyncManager has stopped. A zero withdraws the request.
            let is_put_off =
                value & !self.memory.u8(address) & sm::DISABLE != 0 && self.nanos < self.busy_until;
            self.disabling &= !(1 << number);
            if is_put_off {
                self.disabling |= 1 << number;
                value &= !sm::DISABLE;
            }
        }
        let changed = self.memory.u8(address) ^ value;
        self.memory.set(address, &[value]);
        if side == Side::Master && (changed != 0 || offset == sm::ACTIVATE) {
            self.changed |= 1 << number;
            self.memory.signal(event::SM_CHANGED, true);
        }
        let empties = if offset < sm::STATUS { changed != 0 } else { changed & sm::ENABLE != 0 };
        if empties && let Some(buffers) = self.buffers.get_mut(usize::from(number)) {
            *buffers = Buffers::default();
            self.memory.set(sm::register(number, sm::STATUS), &[0]);
            self.memory.signal(event::sm(number), false);
        }
    }

    /// Carries out what was put off while a frame passed.
    pub(super) fn finish_disabling(&mut self) {
        for number in 0..SM_COUNT {
            if self.disabling & 1 << number != 0 {
                let address = sm::register(number, sm::PDI_CONTROL);
                self.configure(Side::Pdi, address, self.memory.u8(address) | sm::DISABLE);
            }
        }
    }

    /// The cell behind an address in the process RAM, unless a SyncManager refuses the access.
    pub(super) fn locate(&mut self, side: Side, access: Access, address: u16) -> Option<u16> {
        let guard = (0..SM_COUNT).find_map(|number| {
            let settings = self.settings(number);
            let offset = address.checked_sub(settings.start)?;
            (settings.is_enabled() && offset < settings.length)
                .then_some((number, settings, offset))
        });
        let cell = match guard {
            Some((number, settings, offset)) => {
                let buffer = self.touch(side, access, number, settings, offset)?;
                usize::from(address) + usize::from(buffer) * usize::from(settings.length)
            }
            None => address.into(),
        };
        (cell < memory::SIZE).then_some(cell as u16)
    }

    /// Moves a SyncManager on by one byte's access, and says in which buffer that byte lies.
    fn touch(
        &mut self,
        side: Side,
        access: Access,
        number: u16,
        settings: Settings,
        offset: u16,
    ) -> Option<u8> {
        let writer =
            if settings.control & sm::MASTER_WRITES != 0 { Side::Master } else { Side::Pdi };
        let is_disabled = self.memory.u8(sm::register(number, sm::PDI_CONTROL)) & sm::DISABLE != 0;
        if is_disabled || (access == Access::Write) != (side == writer) {
            return None;
        }
        let is_mailbox = settings.control & sm::MAILBOX != 0;
        let buffers = self.buffers.get_mut(usize::from(number))?;
        if offset == 0 {
            buffers.open(access, is_mailbox);
        }
        let (buffer, own_flag, other_flag) = match access {
            Access::Read => (buffers.reading?, READ, WRITTEN),
            Access::Write => (buffers.writing?, WRITTEN, READ),
        };
        let status = sm::register(number, sm::STATUS);
        let mut flags = self.memory.u8(status) & (READ | WRITTEN);
        if offset == 0 {
            flags &= !other_flag;
        }
        if offset == settings.length - 1 {
            buffers.close(access, is_mailbox);
            flags |= own_flag;
            if access == Access::Write && settings.control & sm::WATCHDOG != 0 {
                self.watchdogs.feed_process_data(&mut self.memory, self.nanos);
            }
        }
        self.memory.set(status, &[flags | buffers.status(is_mailbox)]);
        let masters_flag = if writer == Side::Master { WRITTEN } else { READ };
        let tells_pdi = settings.control & sm::PDI_EVENT != 0;
        self.memory.signal(event::sm(number), tells_pdi && flags & masters_flag != 0);
        Some(buffer)
    }
}
