//! The phases of one save.

use super::{
    Crc32, Store, StoreError,
    format::Preamble,
    save::{PIECE, Pass, Plan},
};
use crate::{ObjectDictionary, bytes};

/// How often a save is tried when parameters change under it, or the medium fails.
const ATTEMPTS: u8 = 4;
/// A poll ends after this many steps of a pass, or when they have made this many bytes.
const STEPS_PER_POLL: usize = 16;
const BYTES_PER_POLL: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Idle,
    Verify,
    /// The first pass, while it has made the same bytes as the old set has.
    Compare,
    /// The rest of the first pass.
    Measure,
    Begin,
    /// An `autosave` waits until the flash may be erased.
    Parked,
    Write,
    Commit,
}

#[derive(Debug)]
#[repr(C)]
pub(super) struct Job {
    pub(super) phase: Phase,
    pub(super) is_only_autosave: bool,
    attempt: u8,
    plan: Plan,
    /// The length and the checksum of the first pass.
    measured: (usize, Crc32),
    pass: Pass,
}

impl Job {
    pub(super) const IDLE: Self = Self {
        phase: Phase::Idle,
        is_only_autosave: false,
        attempt: 0,
        plan: Plan::NONE,
        measured: (0, Crc32::new()),
        pass: Pass::START,
    };

    pub(super) fn can_be_replaced(&self) -> bool {
        matches!(self.phase, Phase::Idle | Phase::Parked)
    }

    pub(super) fn start(&mut self, plan: Plan, is_only_autosave: bool) {
        (self.phase, self.attempt) = (Phase::Verify, 1);
        (self.plan, self.is_only_autosave) = (plan, is_only_autosave);
    }

    /// The length and the preamble of the set that it has saved.
    pub(super) fn outcome(&self) -> (usize, Preamble) {
        (self.measured.0, self.plan.preamble)
    }

    /// Does a piece of the save. At its end, returns how it went.
    pub(super) fn advance<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Option<Result<(), StoreError>> {
        let result = match self.run_phase(dictionary, store) {
            Ok(()) => Ok(()),
            Err(nb::Error::WouldBlock) => return None,
            Err(nb::Error::Other(StoreError::Unsteady | StoreError::Medium))
                if self.attempt < ATTEMPTS =>
            {
                (self.attempt, self.phase) = (self.attempt + 1, Phase::Verify);
                return None;
            }
            Err(nb::Error::Other(error)) => Err(error),
        };
        self.phase = Phase::Idle;
        Some(result)
    }

    #[inline(never)]
    fn run_phase<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> nb::Result<(), StoreError> {
        match self.phase {
            Phase::Idle => {}
            Phase::Verify => {
                let plan = &mut self.plan;
                match if plan.old_len == 0 { Ok(()) } else { store.verify() } {
                    // What has decayed is not copied under a fresh checksum.
                    Err(nb::Error::Other(_)) => {
                        plan.old_len = 0;
                        plan.preamble.set_lost(plan.covered != u16::MAX);
                    }
                    other => other?,
                }
                (self.phase, self.pass) = (Phase::Compare, Pass::START);
            }
            Phase::Begin | Phase::Parked => match store.begin(self.measured.0) {
                Err(nb::Error::Other(StoreError::EraseForbidden))
                    if const { D::TABLE.has_autosave() } && self.is_only_autosave =>
                {
                    self.phase = Phase::Parked;
                }
                begun => {
                    self.phase = Phase::Begin;
                    begun?;
                    self.phase = Phase::Write;
                    self.pass.pin(&self.plan, dictionary)?;
                }
            },
            Phase::Commit => return store.commit(),
            _ if !self.pass.has_ended(&self.plan) => self.continue_pass(dictionary, store)?,
            Phase::Write if (self.pass.length, self.pass.crc) == self.measured => {
                self.phase = Phase::Commit
            }
            Phase::Write => return Err(StoreError::Unsteady.into()),
            Phase::Compare | Phase::Measure => {
                self.measured = (self.pass.length, self.pass.crc);
                if self.phase == Phase::Compare && self.pass.length == self.plan.old_len {
                    return Ok(());
                }
                self.phase = Phase::Begin;
            }
        }
        Err(nb::Error::WouldBlock)
    }

    #[inline(never)]
    fn continue_pass<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Result<(), StoreError> {
        let enough = self.pass.length + BYTES_PER_POLL;
        let [mut new, mut old] = [[0; PIECE]; 2];
        for _ in 0..STEPS_PER_POLL {
            let offset = self.pass.length;
            let length = self.pass.step(&self.plan, dictionary, store, &mut new)?;
            let (new, old) = (bytes::head(&mut new, length), bytes::head(&mut old, length));
            match self.phase {
                Phase::Write if self.pass.length > self.measured.0 => {
                    return Err(StoreError::Unsteady);
                }
                Phase::Write => store.append(new)?,
                Phase::Compare if store.read(offset, old).is_ok() && bytes::same(old, new) => {}
                _ => self.phase = Phase::Measure,
            }
            if self.pass.length >= enough || self.pass.has_ended(&self.plan) {
                break;
            }
        }
        Ok(())
    }
}
