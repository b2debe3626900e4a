//! One exchange between the dictionary and the controller.

use canopen_core::{
    objects::{self, Link, LinkLoss},
    od::ObjectBlock,
};

use super::Controller;
use crate::{Fault, Faults, Valve, device::News};

/// A way to get at a controller between two of its steps.
pub(super) trait Reach<V: Valve> {
    fn with<T>(&mut self, work: impl FnMut(&mut Controller<V>) -> T) -> Option<T>;
}

impl<V: Valve> Reach<V> for &mut Controller<V> {
    #[inline]
    fn with<T>(&mut self, mut work: impl FnMut(&mut Controller<V>) -> T) -> Option<T> {
        Some(work(self))
    }
}

/// The exchange of the device that takes the link's news.
pub(super) fn first<V: Valve + ObjectBlock>(controller: impl Reach<V>, valve: &mut V) {
    let link = objects::link(valve).map(LinkNews::take).unwrap_or_default();
    run(controller, valve, link);
    tell(valve, |valve| valve);
}

/// The exchange of a device that leaves the link's news for the first.
pub(super) fn further<V: Valve, D: ObjectBlock>(
    controller: impl Reach<V>,
    dictionary: &mut D,
    select: impl Fn(&mut D) -> &mut V,
) {
    let link = objects::link(dictionary).map(|link| LinkNews::take(&mut link.clone()));
    run(controller, select(dictionary), link.unwrap_or_default());
    tell(dictionary, select);
}

fn run<V: Valve>(mut controller: impl Reach<V>, valve: &mut V, link: LinkNews) {
    if link.application_reset {
        valve.device().restart();
    }
    if link.parameters_lost {
        // The cause is over at once, so that the master can acknowledge it.
        valve.device().set_fault(Fault::PARAMETERS_LOST, true);
        valve.device().set_fault(Fault::PARAMETERS_LOST, false);
    }
    let taken = controller.with(|controller| {
        (controller.cycle.findings, V::report(&controller.loops), controller.primed)
    });
    let Some((findings, report, primed)) = taken else { return };
    valve.show(&report);
    valve.update();

    let mut news = News { findings, lasting_losses: link.lasting, new_losses: link.new };
    if link.application_reset {
        // Parameters that are gone may have caused them. A cause that lasts shows in the next step.
        (news.findings.faults, news.findings.tripped) = (Faults::NONE, Faults::NONE);
        news.new_losses = LinkLoss::empty();
    }
    let mut send = |valve: &mut V, update: Option<&V::Update>| {
        let reactions = valve.reactions();
        valve.device().supervise(&news, &reactions);
        let (command, setpoint) = (valve.device().step_command(&reactions), valve.setpoint());
        controller.with(|controller| {
            if let Some(update) = update {
                V::configure(&mut controller.loops, update);
                controller.primed = true;
            }
            V::accept(&mut controller.loops, &setpoint);
            if link.application_reset {
                controller.cycle.restart();
            }
            controller.cycle.order(&V::POLICY, command, &findings);
            controller.steps_without_orders = 0;
        });
    };
    let all = !primed || valve.device().causes().contains(Fault::PARAMETERS);
    if all || valve.is_written() {
        recompute(valve, all, &mut send);
    } else {
        send(valve, None);
    }
}

/// Apart, so that an exchange without new parameters needs no stack for coefficients.
#[inline(never)]
fn recompute<V: Valve>(valve: &mut V, all: bool, send: &mut dyn FnMut(&mut V, Option<&V::Update>)) {
    let update = valve.prepare(V::PERIOD, all);
    valve.device().set_fault(Fault::PARAMETERS, !V::is_usable(&update));
    send(valve, Some(&update));
}

fn tell<V: Valve, D: ObjectBlock>(dictionary: &mut D, select: impl Fn(&mut D) -> &mut V) {
    while let Some(message) = select(dictionary).device().next_message() {
        if let Some(errors) = objects::errors(dictionary) {
            message.tell(errors);
        }
    }
}

#[derive(Clone, Copy, Default)]
struct LinkNews {
    lasting: LinkLoss,
    new: LinkLoss,
    application_reset: bool,
    parameters_lost: bool,
}

impl LinkNews {
    fn take(link: &mut Link) -> Self {
        Self {
            lasting: link.losses(),
            new: link.take_new_losses(),
            application_reset: link.take_application_reset(),
            parameters_lost: link.take_parameter_loss(),
        }
    }
}
