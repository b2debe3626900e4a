//! The main loop of a product on a CAN bus.

use std::sync::atomic::{AtomicBool, Ordering};

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{BitRate, ControllerState, Event, Frame, LedPattern, Leds, NmtState, Node},
};
use canopen_host::bus::{Bus, BusCondition, BusEvent};
use canopen_stand::StoragePolls;

use crate::{
    Result, Simulation, eds::Shelf, local_bus::LocalPort, log::Log, program::ChecksumSink,
    real_time::RealTime, setup::Setup, store::Parameters, wall_clock,
};

/// The longest sleep while something waits to be tried again.
const RETRY_TICK: Duration = Duration::from_millis(1);
/// The longest sleep while TPDOs watch for changes. A virtual bus has no bit rate to limit a moving
/// value's TPDOs, so this does, to what a master in Python can take.
const OPERATIONAL_TICK: Duration = Duration::from_millis(4);
/// The longest sleep otherwise. Frames and the node's deadlines end a sleep at once.
const IDLE_TICK: Duration = Duration::from_millis(20);
/// Frames that are taken before timers get their turn on a flooded bus.
const BURST: usize = 64;
/// Pieces of a program that cross to the sink in one pass: a whole SDO sub-block.
const PIECES: usize = 20;
const TIME_PERIOD: Duration = Duration::from_millis(1000);

pub(crate) fn serve<S: Simulation + Default>(
    bus: &mut dyn Bus,
    setup: Setup,
    stop: &AtomicBool,
) -> Result {
    let dictionary = S::Dictionary::new();
    let mut server = Server::<S> {
        shelf: Shelf::new(setup.labels, &dictionary),
        node: Node::new(dictionary, setup.node_id),
        real_time: RealTime::new(setup.plant.build()?),
        parameters: Parameters::new::<S::Dictionary>(setup.store.as_deref(), setup.log.clone())?,
        sink: ChecksumSink::new(setup.log.clone()),
        downloading: false,
        bus,
        local: LocalPort::open(setup.local_bus.as_ref(), &setup.log)?,
        unsent: None,
        leds: None,
        next_time_stamp: Instant::ZERO,
        log: setup.log,
    };
    if let Some(sdo) = server.node.sdo_server_mut() {
        sdo.set_accept_short_requests(setup.accept_short_sdo);
    }
    server.poll_storage();
    if let Some(rate) = server.parameters.storage.lss_settings().and_then(|lss| lss.bit_rate) {
        server.switch_bit_rate(rate);
    } else if let Some(rate) = setup.bit_rate {
        server.bus.set_bit_rate(rate)?;
    }
    let role = server.node.node_id().map_or("waits for LSS".into(), |id| format!("is node {id}"));
    server.log.line(format_args!("{} {role} on {}", setup.labels.name, setup.bus));
    while !stop.load(Ordering::Relaxed) {
        server.keep_time()?;
        server.receive()?;
    }
    server.parameters.finish(server.node.dictionary_mut());
    Ok(())
}

struct Server<'a, S: Simulation> {
    node: Node<S::Dictionary>,
    shelf: Shelf,
    real_time: RealTime<S>,
    parameters: Parameters,
    sink: ChecksumSink,
    downloading: bool,
    bus: &'a mut dyn Bus,
    local: Option<LocalPort<S::Dictionary>>,
    /// The frame that the bus had no room for.
    unsent: Option<Frame>,
    /// What the indicators were last said to show.
    leds: Option<Leds>,
    next_time_stamp: Instant,
    log: Log,
}

impl<S: Simulation> Server<'_, S> {
    /// Sleeps until there is work, and takes what has arrived. This comes before the timers, so
    /// that a stall of this process does not look like a silent master.
    fn receive(&mut self) -> Result {
        let busy = self.downloading || self.parameters.is_busy() || self.unsent.is_some();
        let tick = match self.node.state() {
            _ if busy || self.local.as_ref().is_some_and(LocalPort::is_connected) => RETRY_TICK,
            NmtState::Operational => OPERATIONAL_TICK,
            _ => IDLE_TICK,
        };
        let deadline = self.node.poll_timeout().filter(|_| self.unsent.is_none());
        let mut wait = deadline.map_or(tick, |at| tick.min(at - self.real_time.now()));
        for _ in 0..BURST {
            let Some(event) = self.bus.receive(wait.into())? else { break };
            wait = Duration::ZERO;
            let now = self.catch_up();
            let ours = match event {
                BusEvent::Frame(frame) => self.node.handle_frame(now, &frame),
                BusEvent::Condition(condition) => self.handle_condition(now, condition),
                _ => false,
            };
            if ours {
                self.respond(now)?;
            }
        }
        Ok(())
    }

    fn keep_time(&mut self) -> Result {
        let now = self.catch_up();
        self.node.handle_timeout(now);
        for _ in 0..if self.downloading { PIECES } else { 0 } {
            self.poll_download();
            self.node.handle_timeout(now);
        }
        if now >= self.next_time_stamp {
            self.next_time_stamp = now + TIME_PERIOD;
            // The node refuses unless a master has made it the TIME producer.
            let _ = wall_clock::now().map(|time| self.node.send_time(time));
        }
        self.respond(now)
    }

    fn catch_up(&mut self) -> Instant {
        let now = self.real_time.now();
        self.real_time.catch_up(self.node.dictionary_mut(), now);
        now
    }

    /// Returns whether the node was told.
    fn handle_condition(&mut self, now: Instant, condition: BusCondition) -> bool {
        let state = match condition {
            BusCondition::ErrorActive => ControllerState::ErrorActive,
            BusCondition::ErrorWarning => ControllerState::ErrorWarning,
            BusCondition::ErrorPassive => ControllerState::ErrorPassive,
            BusCondition::BusOff => ControllerState::BusOff,
            BusCondition::Overrun => {
                self.node.handle_overrun(now);
                return true;
            }
            _ => return false,
        };
        self.log.line(condition);
        self.node.handle_controller_state(now, state);
        true
    }

    fn poll_storage(&mut self) {
        // Before, so that a save stores what belongs together; after, for what a load brought.
        S::review_parameters(self.node.dictionary_mut());
        self.parameters.work(|storage| StoragePolls::ON_NODE(&mut self.node, storage));
        S::review_parameters(self.node.dictionary_mut());
        self.shelf.update::<S>(self.node.dictionary_mut());
    }

    fn poll_download(&mut self) {
        if let Some(download) = S::program_download(self.node.dictionary_mut()) {
            download.poll(&mut self.sink);
            self.downloading = download.is_busy();
        }
    }

    fn respond(&mut self, now: Instant) -> Result {
        self.poll_storage();
        self.poll_download();
        self.real_time.react(self.node.dictionary_mut(), now);
        let has_booted = self.node.state() != NmtState::Initialising;
        if let Some(local) = self.local.as_mut().filter(|_| has_booted) {
            local.serve(now, self.node.dictionary_mut())?;
        }
        while let Some(frame) = self.unsent.take().or_else(|| self.node.poll_transmit(now)) {
            if !self.bus.try_send(&frame)? {
                self.unsent = Some(frame);
                break;
            }
        }
        while let Some(event) = self.node.poll_event() {
            self.handle_event(event);
        }
        let leds = self.node.leds();
        if self.leds.replace(leds) != Some(leds) {
            self.log.line(format_args!(
                "LEDs: green {}, red {}",
                in_words(leds.run),
                in_words(leds.error)
            ));
        }
        Ok(())
    }

    fn handle_event(&mut self, event: Event) {
        let text = match (event, self.node.node_id()) {
            (Event::SwitchBitRate(rate), _) => return self.switch_bit_rate(rate),
            (Event::StateChanged(state), Some(id)) => format!("node {id} is {state}"),
            (Event::CommunicationReset, Some(id)) => format!("node {id} was reset"),
            (Event::CommunicationReset, None) => "waiting for LSS".into(),
            (Event::Time(time), _) => {
                format!("the network's time is {}", wall_clock::display(time))
            }
            (Event::HeartbeatLost(other), _) => format!("node {other}'s heartbeat is missing"),
            (Event::GuardingLost, _) => "the master has stopped guarding".into(),
            (Event::Emergency(other, error), _) => {
                format!("node {other} sent emergency {:04X}", error.code())
            }
            _ => return,
        };
        self.log.line(text);
    }

    fn switch_bit_rate(&mut self, rate: BitRate) {
        match self.bus.set_bit_rate(rate) {
            Ok(()) => self.log.line(format_args!("the bit rate is {rate}")),
            Err(error) => self.log.line(format_args!("the bit rate is unchanged: {error}")),
        }
    }
}

fn in_words(pattern: LedPattern) -> String {
    match pattern {
        LedPattern::Flashes(1) => "1 flash".into(),
        LedPattern::Flashes(count) => format!("{count} flashes"),
        steady => format!("{steady:?}").to_lowercase(),
    }
}
