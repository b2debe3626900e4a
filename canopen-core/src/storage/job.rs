//! The phases of one save.

use super::{
    Crc32, Store, StoreError,
    encode::PIECE,
    format::{AMENDMENT_HEAD_LEN, Layout},
    save::{Pass, Plan, is_stored},
};
use crate::{ObjectDictionary, bytes};

/// How often a save is tried when parameters change under it, or the medium fails.
const ATTEMPTS: u8 = 4;
/// A poll ends after this much [effort](Pass::effort), or at a multiple of this many bytes. A
/// flash store then programs one page.
const EFFORT_PER_POLL: usize = 14;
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

/// Why a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// A command or a new bus address, with any `autosave` entries.
    Request,
    Autosave,
    /// To make one whole set of the base and its amendment. Nobody waits for it.
    Fold,
}

#[derive(Debug)]
pub(super) struct Job {
    pub(super) phase: Phase,
    pub(super) purpose: Purpose,
    attempt: u8,
    pub(super) plan: Plan,
    /// The length and the checksum of the first pass.
    measured: (usize, Crc32),
    pass: Pass,
}

impl Job {
    pub(super) const IDLE: Self = Self {
        phase: Phase::Idle,
        purpose: Purpose::Request,
        attempt: 0,
        plan: Plan::keeping(Layout::BLANK),
        measured: (0, Crc32::new()),
        pass: Pass::NONE,
    };

    pub(super) fn is_running(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Parked)
    }

    /// A fold gives way for as long as it has written nothing.
    pub(super) fn can_be_replaced(&self) -> bool {
        !self.is_running()
            || self.purpose == Purpose::Fold && !matches!(self.phase, Phase::Write | Phase::Commit)
    }

    pub(super) fn start(&mut self, plan: Plan, purpose: Purpose) {
        self.phase = Phase::Verify;
        self.purpose = purpose;
        self.attempt = 1;
        self.plan = plan;
    }

    /// Does a piece of the save. At its end, returns the set that is now stored.
    pub(super) fn advance<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Option<Result<Layout, StoreError>> {
        let result = match self.run_phase(dictionary, store) {
            Ok(layout) => Ok(layout),
            Err(nb::Error::WouldBlock) => return None,
            Err(nb::Error::Other(StoreError::Full)) if self.plan.amends => {
                self.start_first_pass(false);
                return None;
            }
            Err(nb::Error::Other(StoreError::Unsteady | StoreError::Medium))
                if self.attempt < ATTEMPTS && self.purpose != Purpose::Fold =>
            {
                self.attempt += 1;
                self.plan.distrusts_lively = true;
                self.phase = Phase::Verify;
                return None;
            }
            Err(nb::Error::Other(error)) => Err(error),
        };
        self.phase = Phase::Idle;
        Some(result)
    }

    fn run_phase<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> nb::Result<Layout, StoreError> {
        match self.phase {
            Phase::Idle => {}
            Phase::Verify => self.verify::<D>(store)?,
            Phase::Begin | Phase::Parked => self.begin(dictionary, store)?,
            Phase::Commit => return store.commit().map(|()| self.new_layout()),
            _ if !self.pass.has_ended() => self.continue_pass(dictionary, store)?,
            Phase::Write if (self.pass.length, self.pass.crc) == self.measured => {
                self.phase = Phase::Commit;
            }
            Phase::Write => return Err(StoreError::Unsteady.into()),
            Phase::Compare | Phase::Measure if self.changes_nothing() => return Ok(self.plan.old),
            Phase::Compare | Phase::Measure => {
                self.measured = (self.pass.length, self.pass.crc);
                self.phase = Phase::Begin;
            }
        }
        Err(nb::Error::WouldBlock)
    }

    fn verify<D: ObjectDictionary>(
        &mut self,
        store: &mut impl Store,
    ) -> nb::Result<(), StoreError> {
        let plan = &mut self.plan;
        match if plan.old.len() == 0 { Ok(()) } else { store.verify() } {
            // What has decayed is not copied under a fresh checksum, nor amended.
            Err(nb::Error::Other(_)) if self.purpose != Purpose::Fold => {
                plan.old.lose();
                plan.preamble.is_lost = plan.covered != u16::MAX;
            }
            other => other?,
        }
        // Factory data is small and seldom written, so it is always stored whole.
        let amends = self.purpose != Purpose::Fold
            && !plan.is_factory_of::<D>()
            && self.most_to_amend(store) > 0;
        self.start_first_pass(amends);
        Ok(())
    }

    /// An amendment of more than half its base saves too little.
    fn most_to_amend(&self, store: &impl Store) -> usize {
        let base_len = self.plan.old.base_len;
        store.room(base_len).min(base_len / 2)
    }

    fn start_first_pass(&mut self, amends: bool) {
        self.plan.amends = amends;
        self.phase = Phase::Compare;
        self.pass.start_first();
    }

    /// Whether the first pass, which has ended, made what is stored already.
    fn changes_nothing(&self) -> bool {
        let Plan { amends, preamble, old, .. } = self.plan;
        if amends && old.amendment_len == 0 {
            return self.pass.length == AMENDMENT_HEAD_LEN && preamble == old.preamble;
        }
        let old_len = if amends { old.amendment_len } else { old.len() };
        self.phase == Phase::Compare && self.pass.length == old_len
    }

    fn begin<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> nb::Result<(), StoreError> {
        let (length, _) = self.measured;
        let begun = if self.plan.amends {
            store.begin_amendment(length, self.plan.old.base_len)
        } else {
            store.begin(length)
        };
        if const { D::TABLE.has_autosave() }
            && self.purpose == Purpose::Autosave
            && begun == Err(StoreError::EraseForbidden.into())
        {
            self.phase = Phase::Parked;
            return Ok(());
        }
        self.phase = Phase::Begin;
        begun?;
        self.phase = Phase::Write;
        Ok(self.pass.start_second(dictionary)?)
    }

    fn new_layout(&self) -> Layout {
        let Plan { amends, preamble, old, .. } = self.plan;
        let (length, _) = self.measured;
        if amends {
            Layout { preamble, amendment_len: length, base_len: old.base_len }
        } else {
            Layout { preamble, amendment_len: 0, base_len: length }
        }
    }

    fn continue_pass<D: ObjectDictionary>(
        &mut self,
        dictionary: &mut D,
        store: &mut impl Store,
    ) -> Result<(), StoreError> {
        let enough = (self.pass.length + 1).next_multiple_of(BYTES_PER_POLL);
        let mut piece = [0; PIECE];
        self.pass.effort = 0;
        while self.pass.effort < EFFORT_PER_POLL
            && self.pass.length < enough
            && !self.pass.has_ended()
        {
            let offset = self.pass.length;
            let length = self.pass.step(&self.plan, dictionary, store, &mut piece)?;
            let new = bytes::head(&mut piece, length);
            match self.phase {
                _ if length == 0 => {}
                Phase::Write if self.pass.length > self.measured.0 => {
                    return Err(StoreError::Unsteady);
                }
                Phase::Write => store.append(new)?,
                Phase::Compare if is_stored(store, offset, new) => {}
                _ => self.phase = Phase::Measure,
            }
        }
        if self.plan.amends
            && self.phase != Phase::Write
            && self.pass.length > self.most_to_amend(store)
        {
            return Err(StoreError::Full);
        }
        Ok(())
    }
}
