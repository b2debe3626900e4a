//! The state machine against the manuals' transition tables, and in every reachable condition.

use std::collections::HashSet;

use cia408::{
    ControlWord, Reaction,
    State::{self, *},
    StateMachine,
    policy::{EnableLow, Policy, Reset, States, Withdrawal},
};

const STATES: [State; 7] = [Init, Disabled, Hold, Active, FaultInit, FaultDisabled, FaultHold];

fn policy(change: impl FnOnce(&mut Policy)) -> Policy {
    let mut policy = Policy::SAFEST;
    change(&mut policy);
    policy
}

fn command(machine: &mut StateMachine, word: u16) -> State {
    machine.command(ControlWord::from_bits_retain(word), false);
    machine.state()
}

fn enabled(policy: Policy) -> StateMachine {
    let mut machine = StateMachine::new(policy);
    machine.set_enable(true, false);
    machine
}

fn machine_in(policy: Policy, state: State) -> StateMachine {
    let mut machine = enabled(policy);
    command(&mut machine, state.status().bits() & 0b111);
    if state.is_fault() {
        machine.fault(Reaction::Hold);
    }
    assert_eq!(machine.state(), state);
    machine
}

/// Transitions as the manuals list them: from, the pattern of R M H D, to. `^` is a rising edge.
const TRANSITIONS: [(State, &str, State); 11] = [
    (Init, "xxx1", Disabled),
    (Disabled, "xx11", Hold),
    (Hold, "x111", Active),
    (Active, "x0xx", Hold),
    (Hold, "x00x", Disabled),
    (Disabled, "x000", Init),
    (FaultHold, "x00x", FaultDisabled),
    (FaultDisabled, "x000", FaultInit),
    (FaultHold, "^011", Hold),
    (FaultDisabled, "^001", Disabled),
    (FaultInit, "^000", Init),
];

/// What it adds when any bit at 0 withdraws what that bit granted.
const WITHDRAWALS: [(State, &str, State); 7] = [
    (Active, "xx0x", Hold),
    (Active, "xxx0", Hold),
    (Hold, "xx0x", Disabled),
    (Hold, "xxx0", Disabled),
    (Disabled, "xxx0", Init),
    (FaultHold, "xx0x", FaultDisabled),
    (FaultHold, "xxx0", FaultDisabled),
];

fn follow(table: &[(State, &str, State)], mut state: State, word: u16) -> State {
    let bits = format!("{word:04b}");
    let fits = |pattern: &str| {
        pattern
            .chars()
            .zip(bits.chars())
            .all(|pair| matches!(pair, ('x', _) | ('0', '0') | ('1' | '^', '1')))
    };
    while let Some((.., to)) =
        table.iter().find(|(from, pattern, _)| *from == state && fits(pattern))
    {
        state = *to;
    }
    state
}

#[test]
fn status_bits_are_those_of_the_profile() {
    let bits = [NotReady].iter().chain(&STATES).map(|state| state.status().bits());
    assert!(bits.eq([0b0000, 0b1000, 0b1001, 0b1011, 0b1111, 0b0000, 0b0001, 0b0011]));
}

#[test]
fn every_word_in_every_state_follows_the_tables() {
    let any_bit = [&TRANSITIONS[..], &WITHDRAWALS, &[(FaultDisabled, "xxx0", FaultInit)]].concat();
    for (withdrawal, table) in
        [(Withdrawal::FromTheTop, &TRANSITIONS[..]), (Withdrawal::AnyBit, &any_bit)]
    {
        for state in STATES {
            for word in 0..16 {
                for other_bits in [0, 0xFFF0] {
                    let mut machine = machine_in(policy(|p| p.withdrawal = withdrawal), state);
                    let reached = command(&mut machine, word | other_bits);
                    assert_eq!(
                        reached,
                        follow(table, state, word),
                        "{withdrawal:?}: {word:04b} in {state:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_reset_needs_an_edge_and_a_cause_that_has_gone() {
    let mut machine = machine_in(Policy::SAFEST, FaultDisabled);
    machine.command(ControlWord::from_bits_retain(0b1001), true);
    assert_eq!(machine.state(), FaultDisabled);
    assert_eq!(command(&mut machine, 0b1001), FaultDisabled, "the bit was already high");
    command(&mut machine, 0b0001);
    assert_eq!(command(&mut machine, 0b1001), Disabled);
}

#[test]
fn the_other_reset_policies_are_those_of_the_manuals() {
    let vdma = policy(|p| (p.reset, p.states) = (Reset::HoldBit, States::WithoutFaultInit));
    assert_eq!(command(&mut machine_in(vdma, FaultDisabled), 0b1111), FaultDisabled);
    assert_eq!(command(&mut machine_in(vdma, FaultDisabled), 0b0000), FaultDisabled);
    assert_eq!(command(&mut machine_in(vdma, FaultDisabled), 0b1101), Disabled);
    assert_eq!(command(&mut machine_in(vdma, FaultHold), 0b1111), Active);
    let edge = policy(|p| p.reset = Reset::AnyWord);
    assert_eq!(command(&mut machine_in(edge, FaultDisabled), 0b1111), Active);
}

#[test]
fn the_reduced_machine_has_three_states() {
    let mut machine = enabled(policy(|p| (p.states, p.reset) = (States::Reduced, Reset::HoldBit)));
    let states = [0b0000, 0b0011, 0b0111, 0b0011, 0b0111].map(|word| command(&mut machine, word));
    assert_eq!(states, [Disabled, Disabled, Active, Disabled, Active]);
    machine.fault(Reaction::Hold);
    assert_eq!([0b0000, 0b1000].map(|word| command(&mut machine, word)), [FaultDisabled, Disabled]);
}

#[test]
fn the_enable_input_starts_a_waiting_device_but_not_an_interrupted_one() {
    let mut machine = StateMachine::new(Policy::SAFEST);
    assert_eq!(command(&mut machine, 0b0111), Disabled);
    let mut pin = |level| {
        machine.set_enable(level, false);
        machine.state()
    };
    assert_eq!([true, false, true].map(&mut pin), [Active, Disabled, Disabled]);
    let states = [0b0111, 0b0011, 0b0001, 0b0111].map(|word| command(&mut machine, word));
    assert_eq!(states, [Disabled, Disabled, Disabled, Active]);
}

#[test]
fn the_enable_input_does_not_restart_a_device_that_it_interrupted_in_hold() {
    let mut machine = machine_in(Policy::SAFEST, Hold);
    [false, true].into_iter().for_each(|level| machine.set_enable(level, false));
    let states = [0b0011, 0b0001, 0b0011].map(|word| command(&mut machine, word));
    assert_eq!(states, [Disabled, Disabled, Hold]);
}

#[test]
fn enable_policies_choose_the_state_and_the_way_back() {
    for (enable_low, low) in
        [(EnableLow::Init, Init), (EnableLow::Disabled, Disabled), (EnableLow::Hold, Hold)]
    {
        let mut machine =
            machine_in(policy(|p| (p.enable_low, p.restarts_unasked) = (enable_low, true)), Active);
        machine.set_enable(false, false);
        assert_eq!(machine.state(), low);
        machine.set_enable(true, false);
        assert_eq!(machine.state(), Active);
    }
    let mut machine = machine_in(policy(|p| p.enable_resets_faults = true), Active);
    machine.fault(Reaction::Disable);
    for (cause_persists, state) in [(true, FaultDisabled), (false, Active)] {
        machine.set_enable(false, cause_persists);
        machine.set_enable(true, cause_persists);
        assert_eq!(machine.state(), state);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    Word(u16, bool),
    Enable(bool, bool),
    Fault(Reaction),
    Acknowledge,
}

fn every_policy() -> impl Iterator<Item = Policy> {
    (0..3 * 3 * 3 * 8).map(|number| {
        policy(|p| {
            p.states = [States::All, States::WithoutFaultInit, States::Reduced][number % 3];
            p.reset = [Reset::MatchingWord, Reset::HoldBit, Reset::AnyWord][number / 3 % 3];
            p.enable_low = [EnableLow::Init, EnableLow::Disabled, EnableLow::Hold][number / 9 % 3];
            p.withdrawal = [Withdrawal::AnyBit, Withdrawal::FromTheTop][number / 27 % 2];
            (p.enable_resets_faults, p.restarts_unasked) =
                (number / 54 % 2 == 1, number / 108 == 1);
        })
    })
}

/// Off, holding, following.
fn motion(state: State) -> u8 {
    u8::from(state.is_driving()) + u8::from(state == Active)
}

#[test]
fn no_sequence_of_events_breaks_the_safety_rules_under_any_policy() {
    let mut events = vec![Event::Acknowledge];
    events.extend(
        [Reaction::Warn, Reaction::Hold, Reaction::Disable, Reaction::ShutDown].map(Event::Fault),
    );
    for persists in [false, true] {
        events.extend((0..16).map(|word| Event::Word(word, persists)));
        events.extend([false, true].map(|level| Event::Enable(level, persists)));
    }
    for policy in every_policy() {
        let mut open = vec![(StateMachine::new(policy), false)];
        let mut seen: HashSet<_> = open.iter().cloned().collect();
        while let Some((before, was_enabled)) = open.pop() {
            for &event in &events {
                let (mut after, mut is_enabled) = (before.clone(), was_enabled);
                match event {
                    Event::Word(word, persists) => {
                        after.command(ControlWord::from_bits_retain(word), persists)
                    }
                    Event::Enable(level, persists) => {
                        is_enabled = level;
                        after.set_enable(level, persists);
                    }
                    Event::Fault(reaction) => after.fault(reaction),
                    Event::Acknowledge => after.acknowledge(),
                }
                let broken = broken_rule(&policy, &before, event, &after, is_enabled);
                assert_eq!(broken, None, "{event:?} took {before:?} to {after:?}");
                if after != before
                    && after.state() != NotReady
                    && seen.insert((after.clone(), is_enabled))
                {
                    open.push((after, is_enabled));
                }
            }
        }
        assert!(seen.iter().any(|(machine, _)| machine.state() == Active));
    }
}

fn broken_rule(
    policy: &Policy,
    before: &StateMachine,
    event: Event,
    after: &StateMachine,
    enabled: bool,
) -> Option<&'static str> {
    let (from, to, word) = (before.state(), after.state(), after.control_word().bits());
    let (rises, recovers) = (motion(to) > motion(from), from.is_fault() && !to.is_fault());
    let reset_edge = word & !before.control_word().bits() & 0b1000 != 0;
    let may_recover = match event {
        Event::Word(_, persists) => reset_edge && !persists,
        Event::Enable(level, persists) => level && !persists && policy.enable_resets_faults,
        other => other == Event::Acknowledge,
    };
    let starts_by_reset = match event {
        Event::Word(..) => policy.reset == Reset::MatchingWord,
        other => other == Event::Acknowledge && !policy.restarts_unasked,
    };
    let holds_when_low = policy.enable_low == EnableLow::Hold && to != Active;
    let rules = [
        (to == Active && word & 0b100 == 0, "ACTIVE without M"),
        (to.is_driving() && word & 0b110 == 0, "driving without H or M"),
        (rises && word & 0b011 != 0b011, "rose without D and H"),
        (rises && (!enabled || to.is_fault()), "rose while disabled or faulted"),
        (!enabled && to.is_driving() && !holds_when_low, "driving with the enable input low"),
        (recovers && !may_recover, "left a fault unasked"),
        (recovers && rises && starts_by_reset, "a reset started motion"),
        (event == Event::Fault(Reaction::Warn) && before != after, "a warning changed something"),
        (event == Event::Fault(Reaction::Hold) && !to.is_fault(), "no fault state"),
        (
            event == Event::Fault(Reaction::Disable) && (!to.is_fault() || to.is_driving()),
            "not disabled",
        ),
        (event == Event::Fault(Reaction::ShutDown) && to != NotReady, "not shut down"),
        (policy.states != States::All && to == FaultInit, "a state that does not exist"),
        (policy.states == States::Reduced && matches!(to, Init | Hold | FaultHold), "not reduced"),
    ];
    rules.into_iter().find_map(|(is_broken, rule)| is_broken.then_some(rule))
}

#[test]
fn nothing_leaves_not_ready() {
    let mut machine =
        machine_in(policy(|p| (p.reset, p.enable_resets_faults) = (Reset::AnyWord, true)), Active);
    machine.fault(Reaction::ShutDown);
    machine.fault(Reaction::Hold);
    machine.acknowledge();
    for word in (0..16).flat_map(|word| [0, word]) {
        machine.set_enable(word == 0, false);
        assert_eq!(command(&mut machine, word), NotReady);
    }
}
