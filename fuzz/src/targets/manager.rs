//! The network manager and a remote valve, on a bus that loses, repeats and makes up frames.

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{
        CanId, Frame, Node, NodeId,
        manager::{Configuration, Manager, NodePlan, Setting},
    },
};
use cia408::{
    Controller,
    remote::{RemoteValve, Signal},
};
use valves::{Inputs, SpoolValve};

use crate::support::input::Input;

pub(super) const VALVE: NodeId = NodeId::new(1).unwrap();
const MANAGER: NodeId = NodeId::new(127).unwrap();

const GAIN: Setting = Setting::u16(0x2105, 0, 33);
const STATUS: Setting = Setting::u8(0x1800, 2, 1);
const CONFIGURATIONS: [&[Setting]; 3] = [
    &[GAIN, STATUS],
    &[GAIN, STATUS, Setting::watch(MANAGER, 350), Setting::u32(0x1020, 1, 1)],
    &[
        Setting::bytes(0x1008, 0, b"refused"),
        Setting::u16(0x100C, 0, 50),
        Setting::u8(0x100D, 0, 2),
    ],
];

/// A manager and a valve on a perfect bus.
pub(super) struct Bench<'a> {
    pub(super) manager: Manager<'a, 1, 2>,
    node: Node<SpoolValve>,
    now: Instant,
    /// A bit for each of the next frames, which is lost if it is set.
    losses: u16,
    last_answer: Option<Frame>,
}

impl<'a> Bench<'a> {
    pub(super) fn new(plan: NodePlan<'a>) -> Self {
        let mut manager = Manager::new(MANAGER).with_cycle(Duration::from_millis(50)).with_sync();
        manager.add(plan).unwrap();
        let node = Node::new(SpoolValve::new(), Some(VALVE));
        Self { manager, node, now: Instant::ZERO, losses: 0, last_answer: None }
    }

    /// Goes to the manager's next deadline, and moves all frames.
    pub(super) fn advance(&mut self) {
        self.now = self.now.max(self.manager.poll_timeout().unwrap());
        let now = self.now;
        self.manager.handle_timeout(now);
        self.node.handle_timeout(now);
        for moved in 0.. {
            assert!(moved < 1000, "the two keep each other busy");
            if let Some(frame) = self.node.poll_transmit(now) {
                if self.arrives() {
                    self.manager.handle_frame(now, &frame);
                    self.last_answer = Some(frame);
                }
            } else if let Some(frame) = self.manager.poll_transmit(now) {
                let is_for_all = frame.id().cob_id() == 0 && frame.data().get(1) != Some(&1);
                assert!(!is_for_all, "{frame} commands other nodes");
                if self.arrives() {
                    self.node.handle_frame(now, &frame);
                }
            } else {
                break;
            }
        }
    }

    fn arrives(&mut self) -> bool {
        let is_lost = self.losses & 1 != 0;
        self.losses >>= 1;
        !is_lost
    }
}

struct Machine {
    bench: Bench<'static>,
    remote: RemoteValve,
    step: Controller<SpoolValve>,
    inputs: Inputs,
    /// Whether a command to drive was accepted since the valve's power came on.
    is_asked: bool,
    /// A made-up frame can tell the manager any mapping, so that a setpoint lands in the word.
    is_deceived: bool,
}

impl Machine {
    fn run(&mut self, passes: u8) {
        for _ in 0..passes {
            self.remote.poll(&mut self.bench.manager, self.bench.now);
            self.bench.advance();
            let valve = self.bench.node.dictionary_mut();
            self.step.exchange(valve);
            let outputs = self.step.step(&self.inputs);
            self.step.exchange(valve);
            assert!(!outputs.powered || self.is_asked || self.is_deceived, "it drives unasked");
        }
    }

    fn cycle_power(&mut self) {
        self.bench.node = Node::new(SpoolValve::new(), Some(VALVE));
        self.step = Controller::new();
        self.is_asked = false;
    }

    fn act(&mut self, input: &mut Input) {
        let Bench { manager, now, last_answer, .. } = &mut self.bench;
        match input.below(14) {
            0 => self.run(input.below(64)),
            1 => self.is_asked |= self.remote.enable().is_ok(),
            2 => self.is_asked |= self.remote.hold().is_ok(),
            3 => self.remote.disable(),
            4 => _ = self.remote.reset_fault(),
            5 => self.remote.set_setpoint(Signal::Spool, input.number() as i32),
            6 => self.bench.losses = input.word(),
            7 => self.cycle_power(),
            8 => *now += input.span(),
            9 => {
                self.inputs.enable = input.flag();
                self.inputs.coil_fault = input.flag();
            }
            10 => {
                let id = CanId::standard(input.pick(&[0x581, 0x701, 0x181, 0x281, 0x81]));
                manager.handle_frame(*now, &input.frame(id));
                self.is_deceived |= id.raw() == 0x581;
            }
            11 => {
                // The answer to the next request, which is lost, has any value.
                let value = input.array::<4>();
                *now += Duration::from_millis(2);
                let mut sent = std::iter::from_fn(|| manager.poll_transmit(*now));
                if let Some(request) = sent.find(|frame| frame.id().raw() == 0x601) {
                    let command = [input.pick(&[0x43, 0x80, 0x60, 0x42, 0x41])];
                    let answer = [&command, &request.data()[1..4], &value].concat();
                    manager
                        .handle_frame(*now, &Frame::new(CanId::standard(0x581), &answer).unwrap());
                    self.is_deceived = true;
                }
            }
            12 => _ = last_answer.map(|frame| manager.handle_frame(*now, &frame)),
            _ => {
                _ = self.remote.error_code(manager);
                _ = self.remote.actual(manager, *now, Signal::Spool);
                _ = manager.poll_event().map(|event| event.to_string());
            }
        }
    }
}

/// No valve drives unasked, and whatever has happened, a node that boots is running soon after.
pub fn run(data: &[u8]) {
    let mut input = Input(data);
    let settings = input.pick(&CONFIGURATIONS);
    let plan = NodePlan::mandatory(VALVE).with_device_type(408).with_product_code(2);
    let mut machine = Machine {
        bench: Bench::new(plan.with_configuration(Configuration::from_settings(settings))),
        remote: RemoteValve::new(VALVE),
        step: Controller::new(),
        inputs: Inputs { enable: true, sensors: [Some(0); 8], ..Inputs::IDLE },
        is_asked: false,
        is_deceived: false,
    };
    while input.has_more() {
        machine.act(&mut input);
    }

    machine.bench.losses = 0;
    machine.cycle_power();
    machine.is_deceived = false;
    machine.run(100);
    let is_running = machine.bench.manager.ready_since().is_some();
    assert_eq!(is_running, settings.contains(&GAIN));
    assert_eq!(is_running, machine.bench.node.dictionary_mut().read(0x2105, 0) == Ok(33_u16));
}
