//! Where pages and the worker meet: waiting requests, confirmations, and who is in command.
//!
//! A page gets the *lease* by confirming an operation, and keeps it by beats. When the lease ends
//! for any other reason than the worker's word, the valve is stopped. Nothing here reads a clock.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::request::{Reply, Request};

/// How long a page may be silent: ten beats.
const LEASE: Duration = Duration::from_millis(1500);
/// How long a user may think about a question. After that it is asked again.
const TICKET_LIFE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct SharedDesk(Mutex<Desk>);

impl SharedDesk {
    pub(super) fn lock(&self) -> MutexGuard<'_, Desk> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// The button or Esc: all channels, whoever has enabled them.
    Pressed,
    /// The page in command has closed or fallen silent: only what it has enabled.
    PageGone,
}

pub(super) enum Task {
    Stop(Stop),
    Run(Request, oneshot::Sender<Reply>),
}

struct Lease {
    page: String,
    ends: Instant,
}

/// Leave to run one request once, with a yes to these questions.
struct Ticket {
    secret: String,
    request: Request,
    answered: Vec<String>,
    ends: Instant,
}

#[derive(Default)]
pub(super) struct Desk {
    queue: VecDeque<(u64, Request, oneshot::Sender<Reply>)>,
    submitted: u64,
    /// The page whose operation runs.
    served: Option<String>,
    is_cancelled: bool,
    /// A stop that the worker has yet to take up.
    stop: Option<Stop>,
    lease: Option<Lease>,
    /// Only the latest question can be answered.
    ticket: Option<Ticket>,
    stops: u64,
    last_stop: Value,
    /// What runs, how much of it is done, and how much there is.
    pub(super) activity: Option<(&'static str, usize, usize)>,
    /// Counts the choices of node, channel and EDS.
    pub(super) selection: u64,
}

/// For pages.
impl Desk {
    pub(super) fn submit(&mut self, request: Request) -> (u64, oneshot::Receiver<Reply>) {
        let (sender, receiver) = oneshot::channel();
        self.submitted += 1;
        self.queue.push_back((self.submitted, request, sender));
        (self.submitted, receiver)
    }

    /// Returns whether the request was still waiting.
    pub(super) fn withdraw(&mut self, number: u64) -> bool {
        let place = self.queue.iter().position(|(waiting, ..)| *waiting == number);
        place.and_then(|place| self.queue.remove(place)).is_some()
    }

    pub(super) fn beat(&mut self, page: &str, now: Instant) {
        // A beat that comes too late revives nothing.
        self.expire(now);
        if let Some(lease) = self.lease.as_mut().filter(|lease| lease.page == page) {
            lease.ends = now + LEASE;
        }
    }

    pub(super) fn news(&self, page: &str) -> Value {
        let motion = |lease: &Lease| if lease.page == page { "here" } else { "elsewhere" };
        let activity = |(name, done, total)| json!({"name": name, "done": done, "total": total});
        json!({
            "motion": self.lease.as_ref().map(motion), "activity": self.activity.map(activity),
            "selection": self.selection, "stops": self.stops, "last_stop": self.last_stop,
        })
    }

    pub(super) fn press_stop(&mut self) {
        self.demand(Stop::Pressed);
    }

    pub(super) fn leave(&mut self, page: &str) {
        self.cancel(page);
        self.ticket.take_if(|ticket| ticket.request.page == page);
        if self.lease.as_ref().is_some_and(|lease| lease.page == page) {
            self.demand(Stop::PageGone);
        }
    }

    /// Ends the page's own running operation.
    pub(super) fn cancel(&mut self, page: &str) {
        self.is_cancelled |= self.served.as_deref() == Some(page);
    }

    /// Nothing that was asked for or confirmed before a stop happens after it.
    fn demand(&mut self, stop: Stop) {
        if self.stop != Some(Stop::Pressed) {
            self.stop = Some(stop);
        }
        self.is_cancelled = true;
        self.lease = None;
        self.ticket = None;
        self.queue.clear();
    }

    fn expire(&mut self, now: Instant) {
        if self.lease.as_ref().is_some_and(|lease| now > lease.ends) {
            self.demand(Stop::PageGone);
        }
    }
}

/// For the worker.
impl Desk {
    pub(super) fn next_task(&mut self, now: Instant) -> Option<Task> {
        self.expire(now);
        self.served = None;
        self.is_cancelled = false;
        if let Some(stop) = self.stop.take() {
            return Some(Task::Stop(stop));
        }
        let (_, request, reply) = self.queue.pop_front()?;
        self.served = Some(request.page.clone());
        Some(Task::Run(request, reply))
    }

    pub(super) fn is_cancelled(&mut self, now: Instant) -> bool {
        self.expire(now);
        self.is_cancelled
    }

    pub(super) fn is_leased_to_another(&self, page: &str) -> bool {
        self.lease.as_ref().is_some_and(|lease| lease.page != page)
    }

    pub(super) fn issue(
        &mut self,
        secret: String,
        request: Request,
        answered: Vec<String>,
        now: Instant,
    ) {
        if !self.is_cancelled {
            self.ticket = Some(Ticket { secret, request, answered, ends: now + TICKET_LIFE });
        }
    }

    /// Comes before each operation that changes something, which outdates an open question.
    /// Returns the request's questions that have a yes. With any, its page has the lease.
    pub(super) fn redeem(&mut self, request: &Request, now: Instant) -> Vec<String> {
        debug_assert!(!self.is_leased_to_another(&request.page));
        let is_for_request = |ticket: &Ticket| {
            let asked = &ticket.request;
            request.ticket.as_ref() == Some(&ticket.secret)
                && now <= ticket.ends
                && (&asked.page, &asked.name, &asked.values)
                    == (&request.page, &request.name, &request.values)
        };
        let Some(ticket) = self.ticket.take().filter(is_for_request) else { return Vec::new() };
        self.lease.get_or_insert_with(|| Lease { page: request.page.clone(), ends: now + LEASE });
        ticket.answered
    }

    /// Nothing moves at a page's word any more.
    pub(super) fn end_lease(&mut self) {
        self.lease = None;
    }

    pub(super) fn report_stop(&mut self, text: &str, has_failed: bool) {
        self.stops += 1;
        self.last_stop = json!({"text": text, "failed": has_failed});
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(page: &str, name: &str, mut body: Value) -> Request {
        body["page"] = page.into();
        Request::parse(name, body.to_string().as_bytes()).unwrap()
    }

    fn asked(now: Instant) -> Desk {
        let mut desk = Desk::default();
        desk.issue(
            "secret".into(),
            request("a", "write", json!({"to": 1})),
            vec!["Go?".into()],
            now,
        );
        desk
    }

    fn yes() -> Request {
        request("a", "write", json!({"to": 1, "ticket": "secret"}))
    }

    fn stop_due(desk: &mut Desk, now: Instant) -> Option<Stop> {
        match desk.next_task(now)? {
            Task::Stop(stop) => Some(stop),
            Task::Run(..) => None,
        }
    }

    #[test]
    fn a_ticket_is_for_one_request_once_and_for_a_minute() {
        let now = Instant::now();
        let mut desk = asked(now);
        assert_eq!(desk.redeem(&yes(), now), ["Go?"]);
        assert!(desk.redeem(&yes(), now).is_empty());
        assert!(asked(now).redeem(&yes(), now + Duration::from_secs(61)).is_empty());
        for other in [
            request("b", "write", json!({"to": 1, "ticket": "secret"})),
            request("a", "enable", json!({"to": 1, "ticket": "secret"})),
            request("a", "write", json!({"to": 2, "ticket": "secret"})),
            request("a", "write", json!({"to": 1, "ticket": "guess"})),
            request("a", "write", json!({"to": 1})),
        ] {
            assert!(asked(now).redeem(&other, now).is_empty());
        }
    }

    #[test]
    fn only_the_page_in_command_keeps_the_lease_and_not_once_it_has_ended() {
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let mut desk = asked(start);
        desk.redeem(&yes(), start);
        desk.beat("a", at(1400));
        desk.beat("b", at(2800));
        desk.leave("b");
        assert_eq!(stop_due(&mut desk, at(2800)), None);
        desk.beat("a", at(3000));
        assert_eq!(stop_due(&mut desk, at(3000)), Some(Stop::PageGone));
    }

    #[test]
    fn a_stop_voids_all_that_came_before_it() {
        let now = Instant::now();
        let mut desk = asked(now);
        let (_, mut waiting) = desk.submit(yes());
        desk.press_stop();
        assert!(desk.is_cancelled(now));
        assert_eq!(waiting.try_recv().err(), Some(oneshot::error::TryRecvError::Closed));
        // The running operation may be just about to ask.
        desk.issue(
            "secret".into(),
            request("a", "write", json!({"to": 1})),
            vec!["Go?".into()],
            now,
        );
        assert_eq!(stop_due(&mut desk, now), Some(Stop::Pressed));
        assert!(desk.redeem(&yes(), now).is_empty());
    }
}
