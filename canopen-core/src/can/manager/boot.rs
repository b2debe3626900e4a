//! The transfers that boot a node, after "boot NMT slave" of CiA 302-2.
//!
//! A node may lose power at any moment, and its boot-up message may be lost too. So the first write
//! gives the heartbeat or guard time a value that the node does not boot with, and this *witness* is
//! read again before a store and after the start.
//!
//! If the node boots with the right time, the witness is a wrong one, and must go in the end. By
//! then something else must make a reboot harmless: the node is operational, so that its heartbeat
//! would show one, or it has stored the configuration. So it stores twice in that case.

use super::{
    Cause, Configuration, Failure, NodePlan, Setting, Step,
    channel::Request,
    directions::{Directions, STAMP, STORE},
    process_data::{MappingScan, ProcessData},
};
use crate::{
    AbortCode,
    can::{
        CanId, NodeId,
        client::{SdoError, SdoReply},
        cob_id,
    },
};

const EMCY_COB_ID: u16 = 0x1014;
/// How often a request is sent before the boot has failed.
const ATTEMPTS: u8 = 3;

/// What the boot needs next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next<'a> {
    Transfer(Request<'a>),
    /// Reset the node's communication, and begin again.
    Reset,
    /// Make the node operational, and then call [`Boot::started`].
    Start,
    Done,
}

#[derive(Clone, Debug)]
enum Stage<'a> {
    /// Part 0 is the device type, the others are sub-indices of 0x1018.
    Identify {
        part: u8,
    },
    Reset,
    CompareStamp {
        sub_index: u8,
    },
    ReadPeriod,
    WriteWitness,
    Configure(Setting<'a>),
    /// A refusal does no harm if the node has the value already, as with a fixed mapping.
    ReadRefused(Setting<'a>, AbortCode),
    CheckBeforeStore,
    CheckAfterStore,
    SetPeriodBeforeStore,
    WriteStamp {
        sub_index: u8,
    },
    Store(Setting<'a>),
    ReadEmcy,
    ReadMapping(MappingScan),
    Start,
    Check,
    SetPeriod,
    Done,
}

/// What the node's 0x1020 has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stamp {
    Unused,
    Matches,
    Differs,
}

#[derive(Clone, Debug)]
pub(super) struct Boot<'a> {
    plan: NodePlan<'a>,
    directions: Directions,
    stage: Stage<'a>,
    /// Whether the node's communication parameters have their power-on values.
    is_fresh: bool,
    stamp: Stamp,
    /// Whether a stamp was written since the last boot-up message. It may be on half a configuration.
    has_stamped: bool,
    /// What the heartbeat or guard time is, or is being set to.
    period: u16,
    /// The settings after the present one.
    rest: Configuration<'a>,
    /// Of this pass through the settings: the first refusal and their number.
    refusal: Option<Failure>,
    refusals: usize,
    refusals_before: usize,
    pub(super) emcy_id: Option<CanId>,
}

impl<'a> Boot<'a> {
    pub(super) fn new(plan: NodePlan<'a>) -> Self {
        Self {
            plan,
            directions: Directions::of(plan.configuration),
            stage: Stage::Identify { part: 0 },
            is_fresh: false,
            stamp: Stamp::Unused,
            has_stamped: false,
            period: 0,
            rest: plan.configuration,
            refusal: None,
            refusals: 0,
            refusals_before: usize::MAX,
            emcy_id: Some(predefined_emcy_id(plan.id)),
        }
    }

    pub(super) fn plan(&self) -> &NodePlan<'a> {
        &self.plan
    }

    pub(super) fn directions(&self) -> &Directions {
        &self.directions
    }

    pub(super) fn begin(&mut self, is_fresh: bool) {
        self.stage = Stage::Identify { part: 0 };
        self.is_fresh = is_fresh;
        self.directions.lacks_heartbeat = false;
        self.stamp = Stamp::Unused;
        self.refusal = None;
        self.refusals = 0;
        self.refusals_before = usize::MAX;
    }

    pub(super) fn note_boot_up(&mut self) {
        self.has_stamped = false;
    }

    pub(super) fn started(&mut self) {
        debug_assert!(matches!(self.stage, Stage::Start));
        self.stage = Stage::Check;
    }

    /// Whether nothing has been heard of the node yet.
    pub(super) fn is_searching(&self) -> bool {
        matches!(self.stage, Stage::Identify { part: 0 }) && !self.is_fresh
    }

    pub(super) fn attempts(&self) -> u8 {
        if self.is_searching() { 1 } else { ATTEMPTS }
    }

    pub(super) fn step(&self) -> Step {
        match self.stage {
            Stage::Identify { .. } | Stage::Reset => Step::Identify,
            Stage::Store(_) => Step::Store,
            Stage::ReadEmcy | Stage::ReadMapping(_) => Step::ReadMapping,
            Stage::Start | Stage::Check | Stage::SetPeriod => Step::Start,
            Stage::Done => Step::Supervise,
            _ => Step::Configure,
        }
    }

    pub(super) fn next(&self) -> Next<'a> {
        let period_index = self.directions.period_index();
        Next::Transfer(match self.stage {
            Stage::Reset => return Next::Reset,
            Stage::Start => return Next::Start,
            Stage::Done => return Next::Done,
            Stage::Identify { part: 0 } => Request::Read(0x1000, 0),
            Stage::Identify { part } => Request::Read(0x1018, part),
            Stage::CompareStamp { sub_index } => Request::Read(STAMP, sub_index),
            Stage::ReadPeriod | Stage::CheckBeforeStore | Stage::CheckAfterStore | Stage::Check => {
                Request::Read(period_index, 0)
            }
            Stage::WriteWitness | Stage::SetPeriodBeforeStore | Stage::SetPeriod => {
                Request::Write(Setting::u16(period_index, 0, self.period))
            }
            Stage::Configure(setting) | Stage::Store(setting) => Request::Write(setting),
            Stage::ReadRefused(setting, _) => Request::Read(setting.index(), setting.sub_index()),
            Stage::WriteStamp { sub_index } => {
                Request::Write(Setting::u32(STAMP, sub_index, self.directions.stamp_at(sub_index)))
            }
            Stage::ReadEmcy => Request::Read(EMCY_COB_ID, 0),
            Stage::ReadMapping(ref scan) => {
                let (index, sub_index) = scan.entry();
                Request::Read(index, sub_index)
            }
        })
    }

    pub(super) fn failure(&self, cause: Cause) -> Failure {
        let entry = match (self.next(), cause) {
            (Next::Transfer(request), Cause::Sdo(_) | Cause::Identity { .. }) => {
                Some(request.entry())
            }
            _ => None,
        };
        Failure { node: self.plan.id, step: self.step(), entry, cause }
    }

    /// Takes the outcome of the transfer that [`next`](Self::next) asked for.
    pub(super) fn advance<const PDOS: usize>(
        &mut self,
        outcome: Result<SdoReply, SdoError>,
        process_data: &mut ProcessData<PDOS>,
    ) -> Result<(), Failure> {
        let answer = match outcome {
            Ok(reply) => Ok(reply),
            Err(SdoError::Refused(code)) => Err(code),
            // The refusal is the failure, even if the entry cannot be read as a number.
            Err(_) if matches!(self.stage, Stage::ReadRefused(..)) => Err(AbortCode::GENERAL),
            Err(error) => return Err(self.failure(Cause::Sdo(error))),
        };
        let number = answer.map(SdoReply::number);
        self.stage = match (&mut self.stage, number) {
            (&mut Stage::CompareStamp { sub_index }, _) => {
                self.compare_stamp(sub_index, number.ok())
            }
            (Stage::ReadPeriod, Err(AbortCode::NO_OBJECT)) if !self.directions.is_guarded() => {
                self.directions.lacks_heartbeat = true;
                Stage::ReadPeriod
            }
            (&mut Stage::Configure(setting), Err(code)) if setting.data().len() <= 8 => {
                Stage::ReadRefused(setting, code)
            }
            (&mut Stage::ReadRefused(setting, code), _) => {
                if !answer.is_ok_and(|reply| reply.equals(setting.data())) {
                    self.put_off(setting, code)?;
                }
                self.next_setting()?
            }
            (Stage::ReadEmcy, _) => {
                let predefined = Some(predefined_emcy_id(self.plan.id));
                self.emcy_id = number.map_or(predefined, cob_id::valid_id);
                if PDOS == 0 { Stage::Start } else { Stage::ReadMapping(MappingScan::new()) }
            }
            (Stage::ReadMapping(scan), _) => {
                if !scan.take(number.ok(), process_data) {
                    return Ok(());
                }
                Stage::Start
            }
            (_, Err(code)) => return Err(self.failure(Cause::Sdo(SdoError::Refused(code)))),
            (_, Ok(number)) => self.after_success(number)?,
        };
        Ok(())
    }

    fn after_success(&mut self, number: u32) -> Result<Stage<'a>, Failure> {
        Ok(match self.stage {
            Stage::Identify { part } => self.identify(part, number)?,
            Stage::ReadPeriod => self.choose_witness(number as u16),
            Stage::WriteWitness if self.stamp == Stamp::Matches => Stage::ReadEmcy,
            Stage::WriteWitness => {
                self.rest = self.plan.configuration;
                self.next_setting()?
            }
            Stage::Configure(_) => self.next_setting()?,
            Stage::CheckBeforeStore | Stage::CheckAfterStore | Stage::Check
                if number as u16 != self.period =>
            {
                return Err(self.failure(Cause::Rebooted));
            }
            Stage::CheckBeforeStore => {
                self.rest = self.plan.configuration;
                self.next_store()
            }
            Stage::Store(_) => self.next_store(),
            Stage::CheckAfterStore => {
                self.period = self.directions.period_millis();
                Stage::SetPeriodBeforeStore
            }
            Stage::SetPeriodBeforeStore => self.stamp_or(Stage::CheckBeforeStore),
            Stage::WriteStamp { sub_index: 1 } => Stage::WriteStamp { sub_index: 2 },
            Stage::WriteStamp { .. } if self.directions.stores => Stage::CheckBeforeStore,
            Stage::Check if !self.has_right_period() => {
                self.period = self.directions.period_millis();
                Stage::SetPeriod
            }
            Stage::Check | Stage::SetPeriod if !self.directions.stores => {
                self.stamp_or(Stage::Done)
            }
            _ => {
                debug_assert!(matches!(self.stage, Stage::Check | Stage::WriteStamp { .. }));
                Stage::Done
            }
        })
    }

    fn identify(&self, part: u8, found: u32) -> Result<Stage<'a>, Failure> {
        if let Some(expected) = self.plan.mismatch(part, found) {
            return Err(self.failure(Cause::Identity { expected, found }));
        }
        Ok(match self.plan.part_after(part) {
            Some(part) => Stage::Identify { part },
            // Only now, so that a stranger at this node-ID is not reset over and over.
            None if !self.is_fresh => Stage::Reset,
            None if self.directions.stamp == [0, 0] => Stage::ReadPeriod,
            None => Stage::CompareStamp { sub_index: 1 },
        })
    }

    /// A node that has no 0x1020 is configured every time.
    fn compare_stamp(&mut self, sub_index: u8, found: Option<u32>) -> Stage<'a> {
        self.stamp = match found {
            None => Stamp::Unused,
            Some(found) if self.has_stamped || found != self.directions.stamp_at(sub_index) => {
                Stamp::Differs
            }
            Some(_) if sub_index == 1 => return Stage::CompareStamp { sub_index: 2 },
            Some(_) => Stamp::Matches,
        };
        Stage::ReadPeriod
    }

    fn choose_witness(&mut self, power_on_period: u16) -> Stage<'a> {
        self.period = self.directions.period_millis();
        if power_on_period == self.period {
            if self.stamp == Stamp::Matches {
                return Stage::ReadEmcy;
            }
            self.period = self.directions.other_period();
        }
        Stage::WriteWitness
    }

    fn has_right_period(&self) -> bool {
        self.period == self.directions.period_millis()
    }

    /// A value that clashes with another, as a lower limit above the old upper one does, may be
    /// taken in a further pass. Any other refusal ends the boot.
    fn put_off(&mut self, setting: Setting, code: AbortCode) -> Result<(), Failure> {
        let failure = self.failure(Cause::Sdo(SdoError::Refused(code)));
        let may_clash = matches!(
            code,
            AbortCode::MAX_BELOW_MIN
                | AbortCode::INCOMPATIBLE_PARAMETER
                | AbortCode::INVALID_VALUE
                | AbortCode::VALUE_TOO_HIGH
                | AbortCode::VALUE_TOO_LOW
        );
        // Communication parameters have a fixed order: half a mapping must not become valid.
        if !may_clash || setting.index() < 0x2000 {
            return Err(failure);
        }
        self.refusal.get_or_insert(failure);
        self.refusals += 1;
        Ok(())
    }

    fn next_setting(&mut self) -> Result<Stage<'a>, Failure> {
        loop {
            while let Some(setting) = self.rest.pop() {
                if self.directions.is_ordinary(&setting) {
                    return Ok(Stage::Configure(setting));
                }
            }
            match self.refusal.take() {
                Some(failure) if self.refusals >= self.refusals_before => return Err(failure),
                Some(_) => self.refusals_before = core::mem::take(&mut self.refusals),
                None if self.directions.stores => return Ok(self.stamp_or(Stage::CheckBeforeStore)),
                None => return Ok(Stage::ReadEmcy),
            }
            self.rest = self.plan.configuration;
        }
    }

    /// The stamp follows the right period, since a device clears it on any other write.
    fn stamp_or(&mut self, otherwise: Stage<'a>) -> Stage<'a> {
        if self.stamp != Stamp::Differs || !self.has_right_period() {
            return otherwise;
        }
        self.has_stamped = true;
        Stage::WriteStamp { sub_index: 1 }
    }

    fn next_store(&mut self) -> Stage<'a> {
        match core::iter::from_fn(|| self.rest.pop()).find(|setting| setting.index() == STORE) {
            Some(setting) => Stage::Store(setting),
            None if self.has_right_period() => Stage::ReadEmcy,
            None => Stage::CheckAfterStore,
        }
    }
}

fn predefined_emcy_id(node: NodeId) -> CanId {
    CanId::standard(0x80 + u16::from(node.get()))
}
