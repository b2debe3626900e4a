//! The only user of the bus. It runs one request at a time, and stops the valve when the desk says.

use std::{
    collections::BTreeMap,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use canopen_host::{bus::MemoryBus, eds::Eds};
use hyper::StatusCode;
use serde_json::json;

use super::{
    Connect,
    desk::{SharedDesk, Stop, Task},
    request::{Reply, Request},
    routes::{self, Route},
    state::State,
    talk::Talk,
};
use crate::{
    device::Device,
    exit::{self, Exit},
    interrupt, output,
};

/// How long the worker listens to the bus between two looks at the desk.
const IDLE: Duration = Duration::from_millis(4);

pub(super) struct Worker<'a> {
    connect: Connect<'a>,
    has_bus: bool,
    state: State,
}

impl<'a> Worker<'a> {
    pub(super) fn new(
        desk: Arc<SharedDesk>,
        connect: Connect<'a>,
        given_eds: Option<Eds>,
    ) -> Result<Self> {
        let state = State {
            device: connect()?,
            hold: None,
            dictionary: None,
            given_eds,
            loaded_eds: BTreeMap::new(),
            nodes: None,
            started: Instant::now(),
            talk: Talk::new(desk.clone(), Vec::new()),
            desk,
        };
        Ok(Self { connect, has_bus: true, state })
    }

    /// Works until Ctrl-C.
    pub(super) fn run(mut self) -> Result<()> {
        while !interrupt::is_requested() {
            let task = self.state.desk.lock().next_task(Instant::now());
            match task {
                Some(Task::Stop(stop)) => self.stop(stop),
                Some(Task::Run(request, page)) => {
                    let reply = self.answer(request);
                    self.state.end_lease_unless_held();
                    // The page may have gone.
                    let _ = page.send(reply);
                }
                None if self.has_bus => self.has_bus = self.state.device.pause(IDLE).is_ok(),
                None => thread::sleep(IDLE),
            }
            if !self.has_bus && self.state.hold.is_some() {
                self.stop(Stop::PageGone);
                self.state.end_lease_unless_held();
            }
        }
        self.state.end_hold()
    }

    /// Opens the bus again after it has failed.
    fn ensure_bus(&mut self) -> Result<()> {
        if !self.has_bus {
            let device = &mut self.state.device;
            let (node, channel, job) = (device.node(), device.channel(), device.job.clone());
            // A port opens only once, so the old one is closed first.
            *device = Device::on_can(Box::new(MemoryBus::new()), node, job.clone());
            let opened = (self.connect)().map(|opened| *device = opened);
            device.select(node, channel);
            device.job = job;
            opened?;
            self.has_bus = true;
        }
        Ok(())
    }

    fn stop(&mut self, stop: Stop) {
        if stop == Stop::PageGone && self.state.hold.is_none() {
            return;
        }
        self.state.begin_talk(Vec::new());
        let result = self.ensure_bus().and_then(|()| match stop {
            Stop::Pressed => self.state.end_hold().and(self.state.halt_all()),
            Stop::PageGone => self.state.end_hold(),
        });
        // If there was no bus to end it on, the valve's own watch trips.
        self.state.hold = None;
        let node = self.state.device.node();
        let outcome = match (&result, stop) {
            (Ok(()), Stop::Pressed) => format!("stopped: node {node} is disabled"),
            (Ok(()), Stop::PageGone) => {
                format!("node {node} is disabled, since the page in command or the bus fell silent")
            }
            (Err(error), _) => format!("node {node} did not confirm the stop: {error:#}"),
        };
        let text = [vec![outcome], std::mem::take(&mut self.state.talk.heard().warnings)].concat();
        output::note(text.join("; "));
        self.state.desk.lock().report_stop(&text.join("; "), result.is_err());
    }

    fn answer(&mut self, request: Request) -> Reply {
        let Some(route) = routes::find(&request.name) else {
            return Reply::refusal(StatusCode::NOT_FOUND, "there is no such operation");
        };
        self.state.begin_talk(Vec::new());
        let result = self.ensure_bus().and_then(|()| match route {
            Route::Look(look) => look(&mut self.state, &request),
            Route::Change(change) => {
                self.state.admit_change(&request)?;
                change(&mut self.state, &request)
            }
        });

        let heard = std::mem::take(&mut *self.state.talk.heard());
        let code = result.as_ref().err().map(exit::code_of);
        self.has_bus &= code != Some(Exit::Bus as u8);
        let mut reply = match (result, heard.unanswered) {
            (Ok(result), _) => Reply::ok(json!({"result": result})),
            (Err(_), Some(question)) => match super::secret() {
                Ok(secret) => {
                    let text = format!("{question} {}", heard.remark);
                    let answered = [self.state.talk.answered.clone(), vec![question]].concat();
                    let reply = Reply::question(text.trim_end(), &secret, heard.may_stand);
                    self.state.desk.lock().issue(secret, request, answered, Instant::now());
                    reply
                }
                Err(error) => Reply::refusal(StatusCode::INTERNAL_SERVER_ERROR, error),
            },
            (Err(_), None) if code == Some(Exit::Interrupted as u8) => Reply::stopped(),
            (Err(error), None) => {
                Reply { status: StatusCode::UNPROCESSABLE_ENTITY, body: exit::json_of(&error) }
            }
        };
        reply.body["warnings"] = heard.warnings.into();
        reply
    }
}
