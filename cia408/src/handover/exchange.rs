//! One exchange between the dictionary and the controller.

use canopen_core::{objects::logical, od::ObjectBlock};

use super::Controller;
use crate::{Device, Fault, Valve, device::Findings};

/// The sensor interfaces hand their coefficients over in one round each.
const MOST_ROUNDS: u8 = 8;

/// A way to get at a controller between two of its steps.
pub(super) trait Reach<V: Valve> {
    /// Does nothing if there is no controller.
    fn with(&mut self, work: impl FnMut(&mut Controller<V>));
}

impl<V: Valve> Reach<V> for &mut Controller<V> {
    fn with(&mut self, mut work: impl FnMut(&mut Controller<V>)) {
        work(self);
    }
}

/// The exchange of the logical device that `select` finds in `dictionary`.
pub(super) fn run<V: Valve, D: ObjectBlock>(
    controller: impl Reach<V>,
    dictionary: &mut D,
    select: impl Fn(&mut D) -> &mut V,
) {
    logical::serve(dictionary);
    Exchange::run(controller, select(dictionary));
    logical::serve(dictionary);
}

struct Exchange<'a, V, R> {
    controller: R,
    valve: &'a mut V,
    /// What the steps had found when the exchange began. Its orders are the answer to that.
    findings: &'a Findings,
    /// Whether this is the first exchange after a reset of the application.
    restarts: bool,
}

impl<V: Valve, R: Reach<V>> Exchange<'_, V, R> {
    fn run(mut controller: R, valve: &mut V) {
        if valve.device().is_resetting() {
            // The parameters are about to be replaced, so there is nothing to hand over.
            return switch_off(&mut controller, valve);
        }
        let mut results = None;
        let mut findings = None;
        controller.with(|controller| {
            results = Some((valve.report(&mut controller.loops), controller.primed));
            findings = Some(controller.cycle.findings);
        });
        let (Some((report, primed)), Some(findings)) = (&results, &findings) else { return };
        let restarts = valve.device().follow_link();
        valve.show(report);
        valve.update();

        let mut exchange = Exchange { controller, valve, findings, restarts };
        let all = !primed || exchange.valve.device().causes().contains(Fault::PARAMETERS);
        if all || exchange.valve.is_written() {
            exchange.recompute(all);
        } else {
            exchange.order(None);
        }
    }

    /// Apart, so that an exchange without new parameters needs no stack for coefficients.
    #[inline(never)]
    fn recompute(&mut self, all: bool) {
        if self.restarts || !self.valve.device().state().is_driving() {
            switch_off(&mut self.controller, self.valve);
        }
        let mut is_usable = true;
        for round in 1..=MOST_ROUNDS {
            let mut update = self.valve.prepare(V::PERIOD, all && round == 1);
            is_usable &= V::is_usable(&update);
            let is_driving = self.valve.device().is_step_driving();
            // A step that does not drive may see a part of a change. That keeps interrupts masked
            // only briefly when all parameters are new.
            let mut may_have_more = !is_driving;
            while core::mem::take(&mut may_have_more) {
                self.controller.with(|controller| {
                    may_have_more = V::configure(&mut controller.loops, &mut update, true);
                });
            }
            if is_driving || round == MOST_ROUNDS || !self.valve.is_written() {
                self.valve.device().set_fault(Fault::PARAMETERS, !is_usable);
                return self.order(Some(&mut update));
            }
        }
    }

    /// Runs the state machine, and gives the step its state, its setpoints and `update` together.
    fn order(&mut self, mut update: Option<&mut V::Update>) {
        let Self { controller, valve, findings, restarts } = self;
        let reactions = valve.reactions();
        let told = valve.device().faults();
        valve.device().supervise(findings, &reactions, *restarts);
        Device::describe_faults(*valve, told);
        if valve.device().take_stop() {
            valve.on_stop();
        }
        let command = valve.device().step_command(&reactions);
        let setpoint = valve.setpoint();
        controller.with(|controller| {
            if let Some(update) = &mut update {
                V::configure(&mut controller.loops, update, false);
                controller.primed = true;
            }
            valve.accept(&mut controller.loops, &setpoint);
            if *restarts {
                controller.cycle.restart();
            }
            controller.cycle.order(&V::POLICY, command, findings);
        });
    }
}

/// Stops the outputs ahead of long work.
fn switch_off<V: Valve>(controller: &mut impl Reach<V>, valve: &mut V) {
    controller.with(|controller| controller.cycle.switch_off());
    valve.device().note_switch_off();
}
