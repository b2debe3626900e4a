//! The EtherCAT state machine.

use canopen_core::{__trace as trace, ObjectDictionary};

use super::{Core, SubDevice};
use crate::{
    AlState, MailboxProtocols, StatusCode,
    esc::Pdi,
    objects::Side,
    process_data,
    registers::{self as reg, al, event, sm, sm::Settings},
    sync::Micros,
};

impl<D: ObjectDictionary, F: MailboxProtocols, const MAILBOX: usize> SubDevice<D, F, MAILBOX> {
    /// Acts on a request for a state, and on changed SyncManagers.
    // Apart from its caller it reaches its fields with short instructions, which saves flash.
    #[inline(never)]
    pub(super) fn follow_master(&mut self, now: Micros, pdi: &mut dyn Pdi, events: u16) {
        // The request is read first: the settings that it relies on were written before it.
        let control =
            (events & event::AL_CONTROL != 0).then(|| pdi.register(reg::AL_CONTROL, 2) as u8);
        let (requests, replies) = (settings(pdi, sm::REQUESTS), settings(pdi, sm::REPLIES));
        self.mailbox.observe(replies.activate);
        let [wanted_requests, wanted_replies] = Settings::mailboxes(MAILBOX as u16);
        let has_mailbox = requests.matches(wanted_requests) && replies.matches(wanted_replies);
        let setup = process_data::Setup {
            outputs: settings(pdi, sm::OUTPUTS),
            inputs: settings(pdi, sm::INPUTS),
            ram_start: reg::RAM + 2 * MAILBOX as u16,
        };

        // The event lasts until each changed SyncManager has been looked at, in use or not.
        for number in
            sm::INPUTS + 1..(pdi.register(reg::SYNC_MANAGER_COUNT, 1) as u16).min(sm::MOST)
        {
            pdi.register(sm::register(number, sm::ACTIVATE), 1);
        }

        if let Some(control) = control {
            let target = AlState::from_bits(control & al::STATE);
            if self.core.error.is_none()
                || control & al::ERROR != 0
                || target == Some(AlState::Init)
            {
                self.core.error = None;
                match self.prepare(now, pdi, target, has_mailbox, &setup) {
                    Ok(target) => self.core.enter(pdi, target),
                    Err(code) if self.state() == AlState::Operational => {
                        self.core.fail(pdi, AlState::SafeOperational, code);
                    }
                    Err(code) => self.core.fail(pdi, self.state(), code),
                }
                self.core.report(pdi, control & al::DEVICE_ID != 0);
            }
        }
        if self.state() != AlState::Init && !has_mailbox {
            self.core.fail(pdi, AlState::Init, mailbox_error(self.state()));
        } else if self.state().has_process_data()
            && let Err(code) = self.core.process_data.accept(pdi, &setup)
        {
            self.core.fail(pdi, AlState::PreOperational, code);
        }
    }

    /// Checks and starts what the state needs.
    fn prepare(
        &mut self,
        now: Micros,
        pdi: &mut dyn Pdi,
        target: Option<AlState>,
        has_mailbox: bool,
        setup: &process_data::Setup,
    ) -> Result<AlState, StatusCode> {
        use AlState::{Bootstrap, Init, Operational, PreOperational, SafeOperational};

        let (target, core) = (target.ok_or(StatusCode::UNKNOWN_STATE)?, &mut self.core);
        match (core.objects.state, target) {
            (Init, Bootstrap) if !F::SUPPORTED => return Err(StatusCode::NO_BOOTSTRAP),
            (Init, PreOperational | Bootstrap) if !has_mailbox => {
                return Err(mailbox_error(target));
            }
            (Init, PreOperational | Bootstrap) => {
                self.mailbox.start(pdi);
                // A master that has just started does not expect news from before its time.
                while core.objects.take_emergency().is_some() {}
            }
            (PreOperational, SafeOperational) => {
                core.process_data.map(&mut core.objects)?;
                core.process_data.accept(pdi, setup)?;
                core.start_timing(now, pdi)?;
                core.process_data.start(pdi, &mut core.objects);
            }
            (SafeOperational, Operational) => {
                // Some masters start SYNC0 only in SAFEOP.
                core.start_timing(now, pdi)?;
                core.watchdogs.start(now, pdi, core.process_data.feeds_watchdog());
            }
            (_, Init) | (SafeOperational | Operational, PreOperational | SafeOperational) => {}
            (state, _) if state == target => {}
            _ => return Err(StatusCode::INVALID_STATE_CHANGE),
        }
        Ok(target)
    }
}

fn settings(pdi: &mut dyn Pdi, number: u16) -> Settings {
    let mut bytes = [0; 8];
    pdi.read(sm::register(number, 0), &mut bytes);
    Settings::from_bytes(bytes)
}

fn mailbox_error(state: AlState) -> StatusCode {
    if state == AlState::Bootstrap { StatusCode::BOOTSTRAP_MAILBOX } else { StatusCode::MAILBOX }
}

impl<D: ObjectDictionary> Core<D> {
    fn start_timing(&mut self, now: Micros, pdi: &mut dyn Pdi) -> Result<(), StatusCode> {
        self.objects.timing(Side::Outputs).start(now, pdi)?;
        self.objects.timing(Side::Inputs).start(now, pdi)
    }

    /// Stops all that the state lacks.
    pub(super) fn enter(&mut self, pdi: &mut dyn Pdi, state: AlState) {
        let was_operational = self.objects.state == AlState::Operational;
        if state != self.objects.state {
            trace!("AL state {}", state);
            self.events.state_changed = true;
        }
        self.objects.enter(state, self.error);
        if state.has_process_data() {
            // Until the master acknowledges a fall from OP, its outputs do not count in the working
            // counter. Many masters watch nothing else.
            const OUTPUTS: u16 = sm::register(sm::OUTPUTS, sm::PDI_CONTROL);
            match self.error {
                None => pdi.write_u8(OUTPUTS, 0),
                Some(_) if was_operational => pdi.write_u8(OUTPUTS, sm::DISABLE),
                Some(_) => {}
            }
            return;
        }
        self.objects.timing(Side::Outputs).stop();
        self.objects.timing(Side::Inputs).stop();
        let mut first_unused = sm::OUTPUTS;
        if state == AlState::Init {
            first_unused = sm::REQUESTS;
            self.coe.end_list();
            self.coe.cancel_transfer(&mut self.objects);
        }
        for number in first_unused..sm::INPUTS + 1 {
            pdi.write_u8(sm::register(number, sm::PDI_CONTROL), sm::DISABLE);
        }
    }

    /// Falls to, or stays in, a state with an error.
    pub(super) fn fail(&mut self, pdi: &mut dyn Pdi, state: AlState, code: StatusCode) {
        if self.error.replace(code) != Some(code) {
            trace!("AL error {:#x}", code.get());
            self.events.error = Some(code);
        }
        self.enter(pdi, state);
        self.report(pdi, false);
    }

    /// Shows the state to the master. The code goes first, so that it is there with the error.
    pub(super) fn report(&self, pdi: &mut dyn Pdi, wants_id: bool) {
        let (code, flag) = match (self.error, self.device_id) {
            (Some(code), _) => (code.get(), al::ERROR),
            (None, Some(id)) if wants_id => (id, al::DEVICE_ID),
            (None, _) => (0, 0),
        };
        pdi.write(reg::AL_STATUS_CODE, &code.to_le_bytes());
        pdi.write(reg::AL_STATUS, &[self.objects.state as u8 | flag, 0]);
    }
}
