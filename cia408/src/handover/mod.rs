//! The hand-over between the main loop and the control step.

mod compose;
mod controller;
mod cycle;
pub(crate) mod part;

use core::{cell::RefCell, fmt};

use canopen_core::{
    objects::{self, Link, LinkLoss},
    od::ObjectBlock,
};
pub use controller::Controller;
use critical_section::Mutex;
pub(crate) use cycle::{Command, Findings};
pub use cycle::{Cycle, Source};

use crate::{Fault, Faults, Valve, device::News};

/// Where the main loop and the control step of the valve `V` meet. Put it in a `static`.
///
/// The main loop owns the dictionary and calls [`exchange`](Self::exchange). The timer interrupt
/// owns a [`Controller`] and calls [`Controller::step`]. Each holds a critical section only to
/// copy. Whatever was written between two exchanges reaches the step together.
///
/// The program needs an implementation of [`critical_section`], such as that of `cortex-m`, or
/// on a desktop the crate's `std` feature.
pub struct Handover<V: Valve> {
    mail: Mutex<RefCell<Mail<V>>>,
}

struct Mail<V: Valve> {
    /// Process data that the step has not taken yet.
    orders: Option<(Command, V::Setpoint)>,
    update: V::Update,
    has_update: bool,
    /// Whether the step has been sent coefficients for every part.
    primed: bool,
    /// Whether `update` holds them now.
    complete: bool,
    results: Option<(Findings, V::Report)>,
    /// What the steps have seen that no orders have answered yet.
    tripped: Faults,
    enable_dropped: bool,
}

impl<V: Valve> Handover<V> {
    /// A hand-over with nothing in it. Until the first exchange, steps give safe outputs.
    pub const fn new() -> Self {
        Self {
            mail: Mutex::new(RefCell::new(Mail {
                orders: None,
                update: V::NO_UPDATE,
                has_update: false,
                primed: false,
                complete: false,
                results: None,
                tripped: Faults::NONE,
                enable_dropped: false,
            })),
        }
    }

    /// The main loop's half: puts the step's results into the dictionary, runs the state machine
    /// on the faults, the enable input and the link to the master, and sends setpoints and any new
    /// coefficients to the step.
    ///
    /// Call it in every pass of the main loop, after the bus engine has handled its input and
    /// before it transmits.
    pub fn exchange(&self, valve: &mut V)
    where
        V: ObjectBlock,
    {
        let link = objects::link(valve).map(LinkNews::take).unwrap_or_default();
        self.run(valve, |valve| valve, link);
    }

    /// [`exchange`](Self::exchange) for a further logical device, with a state machine of its own,
    /// that `select` finds in the dictionary. Call it just before the first device's exchange.
    pub fn exchange_within<D: ObjectBlock>(
        &self,
        dictionary: &mut D,
        select: impl Fn(&mut D) -> &mut V,
    ) {
        let link = objects::link(dictionary).map(|link| LinkNews::take(&mut link.clone()));
        self.run(dictionary, select, link.unwrap_or_default());
    }

    fn run<D: ObjectBlock>(
        &self,
        dictionary: &mut D,
        select: impl Fn(&mut D) -> &mut V,
        link: LinkNews,
    ) {
        let valve = select(dictionary);
        let taken =
            self.with(|mail| (mail.results, mail.tripped, mail.enable_dropped, mail.primed));
        let Some((results, tripped, enable_dropped, primed)) = taken else { return };
        let mut news = News {
            findings: results.as_ref().map_or(Findings::NONE, |results| results.0),
            tripped,
            enable_dropped,
            lasting_losses: link.lasting,
            new_losses: link.new,
        };
        if link.application_reset {
            valve.device().restart();
            (news.tripped, news.new_losses) = (Faults::NONE, LinkLoss::empty());
        }
        if let Some((_, report)) = &results {
            valve.show(report);
        }
        valve.update();

        let all = !primed || valve.device().causes().contains(Fault::PARAMETERS);
        let send = |valve: &mut V, update: Option<&V::Update>| {
            let reactions = valve.reactions();
            valve.device().supervise(&news, &reactions);
            let orders = (valve.device().step_command(&reactions), valve.setpoint());
            self.with(|mail| {
                if let Some(update) = update {
                    V::merge(&mut mail.update, update);
                    mail.has_update = true;
                    mail.primed |= all;
                    mail.complete |= all;
                }
                mail.orders = Some(orders);
                mail.tripped = mail.tripped - tripped;
                mail.enable_dropped &= !enable_dropped;
            });
        };
        if all || valve.is_written() {
            Self::recompute(valve, all, &send);
        } else {
            send(valve, None);
        }

        while let Some(message) = select(dictionary).device().next_message() {
            if let Some(errors) = objects::errors(dictionary) {
                message.tell(errors);
            }
        }
    }

    /// Apart, so that an exchange without new parameters needs no stack for coefficients.
    #[inline(never)]
    fn recompute(valve: &mut V, all: bool, send: &dyn Fn(&mut V, Option<&V::Update>)) {
        let mut update = V::NO_UPDATE;
        let usable = valve.prepare(V::PERIOD, all, &mut update);
        valve.device().set_fault(Fault::PARAMETERS, !usable);
        send(valve, Some(&update));
    }

    /// Nothing in `work` comes back here, so the mail is never borrowed already.
    #[inline(always)]
    fn with<T>(&self, work: impl FnOnce(&mut Mail<V>) -> T) -> Option<T> {
        critical_section::with(|section| {
            self.mail.borrow(section).try_borrow_mut().ok().map(|mut mail| work(&mut mail))
        })
    }
}

impl<V: Valve> Default for Handover<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Valve> fmt::Debug for Handover<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handover").finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, Default)]
struct LinkNews {
    lasting: LinkLoss,
    new: LinkLoss,
    application_reset: bool,
}

impl LinkNews {
    fn take(link: &mut Link) -> Self {
        Self {
            lasting: link.losses(),
            new: link.take_new_losses(),
            application_reset: link.take_application_reset(),
        }
    }
}
