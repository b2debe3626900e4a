//! Errors as the bits of object 0x2000, their acknowledgement and their history.

use canopen_core::{
    AbortCode, ObjectDictionary,
    objects::{ErrorRegister, LinkLoss},
    od::ObjectRecord,
};
use cia408::{ControlWord, Fault, Faults};

use super::EtherCatValve;

const HISTORY: usize = 10;
const BUS_ERROR: u16 = 1 << 4;
/// Never acknowledged automatically.
const INTERNAL_ERROR: u16 = 1 << 7;

pub(super) const CONVERTER_TIMEOUT: Fault = Fault::own::<0>();
const MASTER_LOST: Fault = Fault::own::<1>();
const SPI_ERROR: Fault = Fault::own::<2>();
const OTHER: Fault = Fault::own::<3>();

/// For each bit from 0 up: the fault that a write of 1 raises, the others that show as it, and its
/// bit in the error register.
const BITS: [(Fault, &[Fault], ErrorRegister); 8] = [
    (Fault::POWER_STAGE, &[], ErrorRegister::CURRENT),
    (Fault::SETPOINT_INPUT, &[], ErrorRegister::MANUFACTURER),
    (Fault::NO_FEEDBACK, &[], ErrorRegister::MANUFACTURER),
    (Fault::SUPPLY_LOW, &[], ErrorRegister::VOLTAGE),
    (
        MASTER_LOST,
        &[Fault::PROCESS_DATA_LATE, Fault::COMMUNICATION_STOPPED],
        ErrorRegister::COMMUNICATION,
    ),
    (SPI_ERROR, &[], ErrorRegister::MANUFACTURER),
    (CONVERTER_TIMEOUT, &[], ErrorRegister::MANUFACTURER),
    (
        OTHER,
        &[Fault::NOT_FINITE, Fault::MAIN_LOOP_STALLED, Fault::PARAMETERS, Fault::PARAMETERS_LOST],
        ErrorRegister::GENERIC,
    ),
];

/// The rows of [`BITS`] that are set in `bits`, with their masks.
fn rows(bits: u16) -> impl Iterator<Item = (u16, (Fault, &'static [Fault], ErrorRegister))> {
    (0..).map(|bit| 1 << bit).zip(BITS).filter(move |(mask, _)| bits & mask != 0)
}

fn faults_of(bits: u16) -> Faults {
    let faults =
        rows(bits).flat_map(|(_, (first, others, _))| others.iter().copied().chain([first]));
    faults.fold(Faults::NONE, Faults::with)
}

/// The last ten errors. Each has its bit in the low half and the operating minute in the high half.
#[derive(Debug, ObjectRecord)]
#[od(array)]
pub(super) struct History {
    #[od(sub = 0, rw, persist, guard = Self::only_zero, name = "Number of errors")]
    length: u8,
    #[od(sub = 1, ro, persist, get = Self::field, name = "Standard error field")]
    newest_first: [u32; HISTORY],
}

impl History {
    fn only_zero(&self, length: u8) -> Result<(), AbortCode> {
        if length == 0 { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }

    fn field(&self, age: usize) -> Result<u32, AbortCode> {
        self.newest_first
            .get(age)
            .filter(|_| age < self.length.into())
            .copied()
            .ok_or(AbortCode::GENERAL)
    }

    fn push(&mut self, error: u16, minute: u16) {
        self.newest_first.rotate_right(1);
        self.newest_first[0] = u32::from(minute) << 16 | u32::from(error);
        self.length = self.length.saturating_add(1).min(HISTORY as u8);
    }
}

impl EtherCatValve {
    fn errors(&self) -> u16 {
        let faults = self.device.faults();
        if faults.is_empty() {
            return 0;
        }
        rows(u16::MAX)
            .map(|(mask, _)| mask)
            .filter(|&mask| !(faults & faults_of(mask)).is_empty())
            .sum()
    }

    pub(super) fn read_errors(&self) -> Result<u16, AbortCode> {
        Ok(self.errors())
    }

    /// A 0 resets its error if the cause has gone. A 1 trips the valve.
    pub(super) fn write_errors(&mut self, bits: u16) -> Result<(), AbortCode> {
        let new = bits & !self.errors();
        if new == 0 {
            self.device.acknowledge(faults_of(!bits));
        }
        for (_, (fault, ..)) in rows(new) {
            self.device.set_fault(fault, true);
            self.device.set_fault(fault, false);
        }
        Ok(())
    }

    pub(super) fn error_register(&self) -> Result<u8, AbortCode> {
        let kinds = rows(self.errors()).map(|(_, (.., kind))| kind | ErrorRegister::GENERIC);
        Ok(kinds.collect::<ErrorRegister>().bits())
    }

    pub(super) fn update_errors(&mut self) {
        let (is_exchanging, losses) =
            (self.general.link.is_exchanging(), self.general.link.losses());
        let has_left =
            core::mem::replace(&mut self.was_exchanging, is_exchanging) && !is_exchanging;
        let was_enabled = self.device.control_word().contains(ControlWord::ACTIVE);
        self.device.set_fault(MASTER_LOST, has_left && was_enabled || losses != LinkLoss::empty());

        let errors = self.errors();
        let recorded = core::mem::replace(&mut self.recorded_errors, errors);
        if has_left || errors & !recorded & BUS_ERROR != 0 {
            // This valve restarts once its errors are acknowledged, but never on a stale word.
            _ = self.write(0x6040, 0, 0_u16);
        }
        if errors != 0 {
            for (error, _) in rows(errors & !recorded) {
                self.history.push(error, self.operating_time.minutes);
            }
            self.device
                .acknowledge(faults_of(self.auto_acknowledge.cast_unsigned() & !INTERNAL_ERROR));
        }
    }
}
