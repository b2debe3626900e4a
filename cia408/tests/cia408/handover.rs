//! The hand-over, on a small valve whose outputs show what its step was given.

mod channels;
mod required_supervision;

use std::{
    sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
    thread,
};

use canopen_core::{
    Duration, Instant, ObjectBlock, ObjectDictionary,
    can::{Communication, Node, NodeId},
    objects::LinkLoss,
};
use cia408::{
    ControlMode, ControlWord, Controller, Cycle, Device, Fault, FaultRule, Faults, Handover,
    Reaction, State, Valve,
    objects::{Gains, ValveChannel},
    policy::{ModeChange, Policy},
};

const OWN_MODE: ControlMode = ControlMode::new(-3);
const LEAK: Fault = Fault::own::<0>();

/// Two logical devices. The first puts out its two demands and a plain value.
#[derive(ObjectDictionary)]
struct Twin {
    #[od(flatten, with(0x1600, default = [0x6300_0110, 0x6380_0110, 0x2000_0010]))]
    communication: Communication<1, 0>,
    #[od(flatten)]
    device: Device<Twin>,
    #[od(flatten, base = 0x6300)]
    spool: ValveChannel,
    #[od(flatten, base = 0x6380)]
    pressure: ValveChannel,
    #[od(index = 0x2000, rw, rpdo)]
    plain: i16,
    #[od(flatten, base = 0x800)]
    second: Second,
}

cia408::loops! {
    struct TwinLoops for Twin {
        part spool: ValveChannel,
        part pressure: ValveChannel,
        input plain: i16,
    }
}

#[derive(Clone, Copy)]
struct Inputs {
    enable: bool,
    fault: Option<Fault>,
    computed: f32,
}

const HEALTHY: Inputs = Inputs { enable: true, fault: None, computed: 0.0 };

impl Valve for Twin {
    type Inputs = Inputs;
    type Outputs = Option<[i16; 3]>;
    const CONTROL_MODES: &[ControlMode] = &[OWN_MODE];
    const FAULTS: &[FaultRule] =
        &[LEAK.rule(0xFF01, Reaction::Hold), Fault::OVERHEATED.rule(0x4200, Reaction::Disable)];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.main_loop_timeout = Duration::from_millis(60_000);
        policy.local_control = false;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    /// It never asks whether it may drive: that must not matter.
    fn step(loops: &mut TwinLoops, cycle: &mut Cycle, inputs: &Inputs) -> Self::Outputs {
        cycle.set_enable(inputs.enable);
        inputs.fault.into_iter().for_each(|fault| cycle.raise(fault));
        let plain = loops.plain + cycle.signal::<i16>(inputs.computed);
        Some([
            loops.spool.spool_demand(cycle, &()),
            loops.pressure.pressure_demand(cycle, &()),
            plain,
        ])
    }
}

/// A slow device that may change its control mode on the fly.
#[derive(ObjectBlock)]
struct Second {
    #[od(flatten)]
    device: Device<Second>,
    #[od(flatten, base = 0x6300)]
    spool: ValveChannel,
    #[od(flatten, base = 0x2100, with(0x2100, default = 3.0))]
    gains: Gains,
}

cia408::loops! {
    struct SecondLoops for Second {
        part spool: ValveChannel,
        part gains: Gains,
    }
}

impl Valve for Second {
    type Inputs = i16;
    type Outputs = i16;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP, ControlMode::SPOOL];
    const PERIOD: cia408::blocks::Period = cia408::blocks::Period::from_hertz(1000);
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.control_mode_change = ModeChange::Always;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(
        SecondLoops { spool, gains }: &mut SecondLoops,
        cycle: &mut Cycle,
        actual: &i16,
    ) -> i16 {
        spool.measure(Some(*actual));
        let demand = spool.spool_demand(cycle, &());
        match cycle.control_mode() {
            ControlMode::SPOOL => spool.control_spool(cycle, gains, demand),
            _ => spool.open_loop(cycle, demand),
        }
    }
}

/// The first device, ACTIVE at a setpoint of 1000 with a hold setpoint of 5.
fn active() -> (Twin, Controller<Twin>) {
    let (mut twin, mut controller) = (Twin::new(), Controller::new());
    assert_eq!(controller.step(&HEALTHY), None, "nothing is driven before the first exchange");
    twin.write(0x6300, 1, 1000_i16).unwrap();
    twin.write(0x6314, 1, 5_i16).unwrap();
    twin.write(0x6040, 0, 7_u16).unwrap();
    for _ in 0..2 {
        controller.exchange(&mut twin);
        controller.step(&HEALTHY);
    }
    assert_eq!(controller.step(&HEALTHY), Some([1000, 0, 0]));
    (twin, controller)
}

#[test]
fn the_step_goes_safe_by_itself_and_stays_so_while_the_main_loop_is_stalled() {
    let troubles = [
        (Inputs { enable: false, ..HEALTHY }, State::Disabled, 0),
        (Inputs { fault: Some(Fault::sensor(3)), ..HEALTHY }, State::FaultDisabled, 0x5233),
        (Inputs { fault: Some(Fault::OVERHEATED), ..HEALTHY }, State::FaultDisabled, 0x4200),
        (Inputs { computed: f32::NAN, ..HEALTHY }, State::FaultDisabled, 0x6100),
        (Inputs { computed: f32::INFINITY, ..HEALTHY }, State::FaultDisabled, 0x6100),
    ];
    for (trouble, state, code) in troubles {
        let (mut twin, mut controller) = active();
        assert_eq!(controller.step(&trouble), None);
        assert_eq!(controller.step(&HEALTHY), None, "one bad step is enough");
        for _ in 0..3 {
            controller.exchange(&mut twin);
            assert_eq!(controller.step(&HEALTHY), None);
            assert_eq!((twin.device.state(), twin.device.error_code()), (state, code));
        }
    }
}

#[test]
fn an_own_fault_holds_in_the_same_step_and_reports_its_code() {
    let (mut twin, mut controller) = active();
    assert_eq!(controller.step(&Inputs { fault: Some(LEAK), ..HEALTHY }), Some([5, 0, 0]));
    controller.exchange(&mut twin);
    assert_eq!((twin.read(0x6041, 0), twin.read(0x1003, 1)), (Ok(0b0011_u16), Ok(0xFF01_u32)));

    twin.device.acknowledge(Faults::ALL);
    assert_eq!(twin.device.state(), State::FaultHold, "the cause was still there");
    controller.step(&HEALTHY);
    controller.exchange(&mut twin);
    twin.device.acknowledge(Faults::ALL);
    controller.exchange(&mut twin);
    assert_eq!((twin.device.state(), twin.read(0x1001, 0)), (State::Hold, Ok(0_u8)));
}

#[test]
fn a_fault_of_the_main_loop_counts_however_briefly_it_was_set() {
    let (mut twin, mut controller) = active();
    twin.device.set_fault(Fault::own::<31>(), true);
    twin.device.set_fault(Fault::own::<31>(), false);
    controller.exchange(&mut twin);
    assert_eq!((controller.step(&HEALTHY), twin.device.error_code()), (None, 0x1000));
}

fn exchange_second(controller: &mut Controller<Second>, twin: &mut Twin) {
    controller.exchange_within(twin, |twin| &mut twin.second);
}

fn active_second(twin: &mut Twin) -> Controller<Second> {
    let mut controller = Controller::new();
    twin.write(0x6B00, 1, 2000_i16).unwrap();
    twin.write(0x6840, 0, ControlWord::ACTIVATE.bits()).unwrap();
    for _ in 0..2 {
        exchange_second(&mut controller, twin);
        controller.step(&0);
    }
    controller
}

#[test]
fn a_main_loop_that_stays_away_is_a_fault() {
    let mut twin = Twin::new();
    let mut controller = active_second(&mut twin);
    exchange_second(&mut controller, &mut twin);
    let driven = (0..4000).take_while(|_| controller.step(&0) == 2000).count();
    assert_eq!(driven, 3000, "3 s at 1 kHz");
    exchange_second(&mut controller, &mut twin);
    assert_eq!(twin.read(0x684E, 0), Ok(0x6000_u16));
}

#[test]
fn logical_devices_have_their_own_states_and_share_the_master() {
    let (mut twin, mut first) = active();
    let mut second = active_second(&mut twin);
    twin.write(0x6840, 0, 3_u16).unwrap();
    assert_eq!((twin.read(0x6041, 0), twin.read(0x6841, 0)), (Ok(0xF_u16), Ok(0xB_u16)));

    twin.communication.general.link.lose(LinkLoss::RESET);
    twin.communication.general.link.recover(LinkLoss::RESET);
    exchange_second(&mut second, &mut twin);
    first.exchange(&mut twin);
    assert_eq!([twin.device.state(), twin.second.device.state()], [State::FaultDisabled; 2]);
}

#[test]
fn a_control_mode_takes_over_without_a_bump() {
    let mut twin = Twin::new();
    let mut controller = active_second(&mut twin);
    twin.write(0x6843, 0, 2_i8).unwrap();
    exchange_second(&mut controller, &mut twin);
    let outputs: Vec<_> = (0..300).map(|_| controller.step(&1900)).collect();
    assert_eq!((outputs[0], outputs[299]), (2000, 3 * 100));
    assert!(outputs.windows(2).all(|pair| pair[0] - pair[1] < 100));
}

#[test]
fn parameters_that_the_step_rate_cannot_carry_out_keep_the_outputs_off() {
    let mut twin = Twin::new();
    // As if loaded from storage, before the block has learnt of the 1 kHz step.
    twin.write(0x6B62, 1, 600_u16).unwrap();
    let mut controller = active_second(&mut twin);
    assert_eq!((controller.step(&0), twin.second.device.error_code()), (0, 0x6320));
    assert!(twin.write(0x6B62, 1, 501_u16).is_err());

    twin.write(0x6B62, 1, 400_u16).unwrap();
    exchange_second(&mut controller, &mut twin);
    [0, 8, 7].into_iter().for_each(|word: u16| twin.write(0x6840, 0, word).unwrap());
    exchange_second(&mut controller, &mut twin);
    assert_eq!(controller.step(&0), 2000);
}

#[test]
fn an_empty_or_busy_hand_over_gives_safe_outputs() {
    let (mut twin, mut controller) = active();
    let handover = Handover::new();
    handover.exchange(&mut twin);
    assert_eq!(handover.step(&HEALTHY), None);
    handover.install(&mut controller);
    assert_eq!(handover.lend(|_| handover.step(&HEALTHY)), Some(None));
    assert_eq!(handover.step(&HEALTHY), Some([1000, 0, 0]));
}

/// Each round sends three equal values in one RPDO and adds one offset to both channels, in two
/// different blocks. A step that saw only some of that would put out unequal demands.
#[test]
fn no_step_on_another_thread_sees_half_a_pdo_or_half_a_parameter_change() {
    const ROUNDS: i16 = 1000;
    let (twin, mut controller) = active();
    let mut node = Node::new(twin, NodeId::new(1));
    let now = Instant::ZERO;
    while node.poll_transmit(now).is_some() {}
    node.handle_frame(now, &"000#0101".parse().unwrap());
    node.handle_frame(now, &"201#000000000000".parse().unwrap());
    node.dictionary_mut().write(0x6040, 0, 7_u16).unwrap();
    controller.exchange(node.dictionary_mut());

    let handover = Handover::new();
    handover.install(&mut controller);
    let (done, steps) = (AtomicBool::new(false), AtomicU32::new(0));
    let seen = thread::scope(|scope| {
        let interrupt = scope.spawn(|| {
            let mut seen = Vec::new();
            while !done.load(SeqCst) {
                seen.push(handover.step(&HEALTHY));
                seen.dedup_by_key(|outputs| *outputs);
                steps.fetch_add(1, SeqCst);
                thread::yield_now();
            }
            seen
        });
        // Steps run in the middle of each change, not only by chance.
        let await_steps = || {
            let before = steps.load(SeqCst);
            while steps.load(SeqCst) < before + 2 {
                thread::yield_now();
            }
        };
        for round in 1..=ROUNDS {
            let value = format!("{:04X}", round.swap_bytes());
            node.handle_frame(now, &format!("201#{value}{value}{value}").parse().unwrap());
            node.dictionary_mut().write(0x6323, 1, round).unwrap();
            if round % 50 == 0 {
                await_steps();
            }
            node.dictionary_mut().write(0x63A4, 1, round).unwrap();
            handover.exchange(node.dictionary_mut());
        }
        await_steps();
        done.store(true, SeqCst);
        interrupt.join().unwrap()
    });
    assert!(seen.len() >= 20 && seen.last() == Some(&Some([2 * ROUNDS, 2 * ROUNDS, ROUNDS])));
    for [spool, pressure, plain] in seen.into_iter().map(Option::unwrap) {
        assert_eq!([spool, pressure], [2 * plain; 2]);
    }
}

/// A device whose enable input also resets faults.
#[derive(ObjectDictionary)]
struct Switched {
    #[od(flatten)]
    device: Device<Switched>,
    #[od(index = 0x2000, rw)]
    plain: i16,
}

cia408::loops! {
    struct SwitchedLoops for Switched {
        input plain: i16,
    }
}

impl Valve for Switched {
    type Inputs = bool;
    type Outputs = ();
    const CONTROL_MODES: &[ControlMode] = &[OWN_MODE];
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.enable_resets_faults = true;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(_: &mut SwitchedLoops, cycle: &mut Cycle, enable: &bool) {
        cycle.set_enable(*enable);
    }
}

#[test]
fn an_enable_input_that_is_high_from_power_up_acknowledges_nothing() {
    let (mut valve, mut controller) = (Switched::new(), Controller::new());
    valve.device.set_fault(Fault::PARAMETERS_LOST, true);
    valve.device.set_fault(Fault::PARAMETERS_LOST, false);
    controller.exchange(&mut valve);
    for (enable, state) in
        [(true, State::FaultInit), (false, State::FaultInit), (true, State::Init)]
    {
        controller.step(&enable);
        controller.exchange(&mut valve);
        assert_eq!(valve.device.state(), state);
    }
}

#[test]
fn only_a_device_with_local_control_goes_local() {
    let mut twin = Twin::new();
    assert_eq!(twin.write(0x604F, 0, 1_i8), Err(canopen_core::AbortCode::INVALID_VALUE));
    assert_eq!(twin.write(0x604F, 0, 0_i8), Ok(()));
    assert_eq!(twin.write(0x684F, 0, 1_i8), Ok(()));
    assert_eq!([twin.device.is_local(), twin.second.device.is_local()], [false, true]);
}
