//! The device's dictionary together with the objects that only EtherCAT has.

mod assignment;
mod units;
mod view;

use core::ops::Range;

use canopen_core::{
    AbortCode, Duration, ObjectDictionary,
    objects::{self, Direction, Emergency, LinkLoss},
    od::{DataType, Entry, Object, ObjectCode, Virtual, WriteMode},
};

use self::assignment::Assignment;
pub(crate) use self::view::{View, entry, is_backup, is_configuration, is_setting};
use crate::{
    AlState, StatusCode,
    registers::sm,
    sync::{ErrorSettings, SyncParameters},
    wire,
};

// The error codes of the emergencies that the SubDevice itself raises.
const PROCESS_DATA_LATE: u16 = 0x8250;
const OUTPUT_REFUSED: u16 = 0x8200;

/// A direction of process data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Outputs,
    Inputs,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Outputs, Self::Inputs];

    pub(crate) const fn sync_manager(self) -> u16 {
        sm::OUTPUTS + self as u16
    }

    pub(crate) const fn assignment(self) -> u16 {
        0x1C10 + self.sync_manager()
    }

    const fn assigned_by(index: u16) -> Option<Self> {
        match index {
            0x1C12 => Some(Self::Outputs),
            0x1C13 => Some(Self::Inputs),
            _ => None,
        }
    }

    pub(crate) const fn mappings(self) -> Range<u16> {
        let first = 0x1600 + 0x400 * self as u16;
        first..first + 0x200
    }

    pub(crate) const fn direction(self) -> Direction {
        match self {
            Self::Outputs => Direction::Receive,
            Self::Inputs => Direction::Transmit,
        }
    }
}

/// Kept out of the device's dictionary, so that a CAN image pays nothing for them.
#[derive(ObjectDictionary)]
pub(crate) struct Own {
    #[od(index = 0x10F1, name = "Error settings")]
    pub(crate) error_settings: ErrorSettings,
    #[od(index = 0x1C00, const, name = "Sync manager type", default = [1, 2, 3, 4])]
    sync_manager_types: [Virtual<u8>; 4],
    #[od(index = 0x1C12, rw, name = "RxPDO assignment")]
    outputs: Assignment,
    #[od(index = 0x1C13, rw, name = "TxPDO assignment")]
    inputs: Assignment,
    #[od(index = 0x1C32, name = "Output synchronization")]
    pub(crate) output_timing: SyncParameters,
    #[od(index = 0x1C33, name = "Input synchronization")]
    input_timing: SyncParameters,
}

impl Own {
    const ERROR_SETTINGS: u16 = 0x10F1;

    fn initial(view: &View) -> Self {
        let [outputs, inputs] = view.initial_assignments;
        Self {
            error_settings: ErrorSettings::DEFAULT,
            sync_manager_types: Default::default(),
            outputs,
            inputs,
            output_timing: SyncParameters::default(),
            input_timing: SyncParameters::default(),
        }
    }

    fn timing(&mut self, side: Side) -> &mut SyncParameters {
        match side {
            Side::Outputs => &mut self.output_timing,
            Side::Inputs => &mut self.input_timing,
        }
    }

    /// Writes a writable entry. The general write path would be in the image a second time.
    fn set(&mut self, index: u16, sub_index: u8, value: u32) -> Result<(), AbortCode> {
        let assignment = match index {
            0x1C12 => &mut self.outputs,
            0x1C13 => &mut self.inputs,
            0x1C32 => return self.output_timing.write(sub_index, value),
            0x1C33 => return self.input_timing.write(sub_index, value),
            _ => return self.error_settings.write(sub_index, value),
        };
        match usize::from(sub_index).checked_sub(1) {
            Some(slot) => {
                *assignment.pdos.get_mut(slot).ok_or(AbortCode::NO_SUB_INDEX)? = value as u16
            }
            None => assignment.count = value as u8,
        }
        Ok(())
    }
}

/// `repr(C)` keeps the large field last here and elsewhere: short offsets make short instructions.
#[repr(C)]
pub(crate) struct Objects<D> {
    pub(crate) state: AlState,
    has_refused_output: bool,
    pub(crate) own: Own,
    pub(crate) device: D,
}

impl<D: ObjectDictionary> Objects<D> {
    // Inlined, the fields are written straight into the SubDevice's place.
    #[inline(always)]
    pub(crate) fn new(device: D) -> Self {
        Self {
            state: AlState::Init,
            has_refused_output: false,
            own: Own::initial(View::of::<D>()),
            device,
        }
    }

    pub(crate) fn view(&self) -> &'static View {
        View::of::<D>()
    }

    pub(crate) fn timing(&mut self, side: Side) -> &mut SyncParameters {
        self.own.timing(side)
    }

    /// The raw value of a number.
    pub(crate) fn read(&mut self, entry: Entry) -> Result<u64, AbortCode> {
        match self.view().is_own(entry.index()) {
            true => entry.read_raw(&mut self.own),
            false => entry.read_raw(&mut self.device),
        }
    }

    /// The code of an entry's unit. A record of value, unit and prefix has its own say.
    pub(crate) fn unit(&mut self, object: Object, entry: Entry) -> Option<u32> {
        let mut byte = |sub_index, data_type| {
            let entry = object.entry(sub_index).ok().filter(|it| it.data_type() == data_type)?;
            self.read(entry).ok()
        };
        if (object.code(), object.highest_sub_index(), entry.sub_index())
            == (ObjectCode::Record, 3, 1)
            && let Some(unit @ 1..) = byte(2, DataType::Unsigned8)
            && let Some(prefix) = byte(3, DataType::Integer8)
        {
            return Some(units::code(prefix as i8, unit as u8, 0));
        }
        self.view().unit(entry)
    }

    /// An entry of 0x1C12 or 0x1C13; 0 if there is none.
    pub(crate) fn assigned(&mut self, side: Side, sub_index: u8) -> u16 {
        let entry = self.view().entry(side.assignment(), sub_index);
        entry.and_then(|entry| self.read(entry)).unwrap_or(0) as u16
    }

    /// The dictionary's write path, after the rules that EtherCAT adds. The caller has checked that
    /// the entry is writable with this much data.
    pub(crate) fn write(
        &mut self,
        entry: Entry,
        data: &[u8],
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        let (index, value) = (entry.index(), u32::from_le_bytes(wire::array(data, 0)));
        if mode != WriteMode::Restore && is_configuration(entry) {
            // A PLC sends its whole start-up list, whatever the state and the counts are.
            if self.read(entry) == Ok(value.into()) {
                return Ok(());
            }
            self.check_configuration(index, entry.sub_index(), value)?;
        }
        if self.view().is_own(index) {
            self.own.set(index, entry.sub_index(), value)
        } else {
            entry.write_as(&mut self.device, data, mode)
        }
    }

    pub(crate) fn write_number(
        &mut self,
        entry: Entry,
        raw: u64,
        mode: WriteMode,
    ) -> Result<(), AbortCode> {
        self.write(
            entry,
            raw.to_le_bytes().get(..entry.capacity() as usize).unwrap_or_default(),
            mode,
        )
    }

    pub(crate) fn check_rules(&mut self, entry: Entry) -> Result<(), AbortCode> {
        if self.view().is_own(entry.index()) { Ok(()) } else { entry.check_rules(&mut self.device) }
    }

    pub(crate) fn cancel(&mut self, entry: Entry) {
        if !self.view().is_own(entry.index()) {
            entry.cancel(&mut self.device);
        }
    }

    fn check_configuration(
        &mut self,
        index: u16,
        sub_index: u8,
        word: u32,
    ) -> Result<(), AbortCode> {
        if self.state != AlState::PreOperational {
            return Err(AbortCode::DEVICE_STATE);
        }
        let value = word as u16;
        let is_valid = match (Side::assigned_by(index), sub_index) {
            (Some(side), 0) => return self.check_assignment(side, value as u8),
            (Some(side), _) if self.assigned(side, 0) != 0 => {
                return Err(AbortCode::COUNT_NOT_ZERO);
            }
            (Some(side), _) => {
                value == 0 || side.mappings().contains(&value) && self.view().object(value).is_ok()
            }
            (None, 1) if matches!(index, 0x1C32 | 0x1C33) => {
                SyncParameters::is_mode(value, index == 0x1C33)
            }
            // The mapping's own checks see the objects of every bus.
            (None, _) if index < 0x1C00 && word >= 0x1000_0000 => {
                return self.view().entry((word >> 16) as u16, (word >> 8) as u8).map(drop);
            }
            (None, _) => true,
        };
        if is_valid { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }

    /// Each of the first `count` slots must name a PDO, and no two the same.
    fn check_assignment(&mut self, side: Side, count: u8) -> Result<(), AbortCode> {
        self.view().entry(side.assignment(), count).or(Err(AbortCode::VALUE_TOO_HIGH))?;
        for slot in 0..count {
            let pdo = self.assigned(side, slot + 1);
            if pdo == 0 || (0..slot).any(|earlier| self.assigned(side, earlier + 1) == pdo) {
                return Err(AbortCode::INVALID_VALUE);
            }
        }
        Ok(())
    }

    /// Tells the dictionary's link and error state about a new state or error.
    pub(crate) fn enter(&mut self, state: AlState, error: Option<StatusCode>) {
        let is_reset =
            core::mem::replace(&mut self.state, state) != state && state == AlState::Init;
        let loss = match error {
            Some(StatusCode::WATCHDOG) => LinkLoss::WATCHDOG,
            Some(StatusCode::SYNC_ERROR | StatusCode::SYNC_LOST | StatusCode::NO_SYNC) => {
                LinkLoss::SYNC
            }
            _ => LinkLoss::empty(),
        };
        if let Some(link) = objects::link(&mut self.device) {
            link.set_exchanging(state == AlState::Operational);
            // A device that was started by SDO must not run on without a mailbox.
            link.lose(if is_reset { LinkLoss::RESET } else { LinkLoss::empty() });
            link.recover(LinkLoss::RESET | LinkLoss::WATCHDOG | LinkLoss::SYNC);
            link.lose(loss);
        }
        if is_reset {
            objects::levels::fall_back(&mut self.device);
        }
        if state != AlState::Operational {
            self.set_supervision(None, false);
        }
        self.set_error(PROCESS_DATA_LATE, !loss.is_empty());
        self.note_refused_output(false);
    }

    pub(crate) fn set_supervision(&mut self, shortest: Option<Duration>, has_seen_master: bool) {
        if let Some(link) = objects::link(&mut self.device) {
            link.set_supervision(shortest, has_seen_master);
        }
    }

    pub(crate) fn note_refused_output(&mut self, is_refused: bool) {
        if core::mem::replace(&mut self.has_refused_output, is_refused) || is_refused {
            self.set_error(OUTPUT_REFUSED, is_refused);
        }
    }

    fn set_error(&mut self, code: u16, is_active: bool) {
        if let Some(errors) = objects::errors(&mut self.device) {
            if is_active { errors.raise(Emergency::new(code)) } else { errors.clear(code) }
        }
    }

    pub(crate) fn take_emergency(&mut self) -> Option<Emergency> {
        objects::errors(&mut self.device)?.take_emergency()
    }
}
