//! The control step of each product, with any parameters that it accepts and any sensor readings.

mod features;

use std::sync::OnceLock;

use canopen_core::ObjectDictionary;
use cia408::{ControlWord, Valve};
use valves::{Amplifier, AxisValve, EtherCatValve, FullValve, PqValve, SpoolValve};

use crate::support::{
    board::{Board, Wiring},
    entries::{self, Catalogue},
    input::Input,
};

pub fn run(data: &[u8]) {
    static CATALOGUES: [OnceLock<Catalogues>; 6] = [const { OnceLock::new() }; _];
    let input = &mut Input(data);
    // The last four acknowledge some faults by themselves, or by the enable input.
    match input.below(12) {
        0..4 => operate::<FullValve>(input, &CATALOGUES[0], true),
        4 => operate::<SpoolValve>(input, &CATALOGUES[1], true),
        5 => operate::<EtherCatValve>(input, &CATALOGUES[2], false),
        6 | 7 => operate::<Amplifier>(input, &CATALOGUES[4], false),
        8 | 9 => operate::<PqValve>(input, &CATALOGUES[5], false),
        _ => operate::<AxisValve>(input, &CATALOGUES[3], false),
    }
}

/// All parameters, and the setpoints and commands among them.
type Catalogues = [Catalogue; 2];

fn operate<V>(input: &mut Input, catalogues: &OnceLock<Catalogues>, faults_need_a_reset: bool)
where
    V: ObjectDictionary + Valve<Inputs: Wiring<Outputs = V::Outputs>>,
{
    let [parameters, commands] = catalogues.get_or_init(|| {
        [
            Catalogue::of::<V>(|entry| entry.is_writable() && entry.index() >= 0x2000),
            Catalogue::of::<V>(|entry| entry.is_rpdo_mappable()),
        ]
    });
    let (mut valve, mut board) = (Box::new(V::new()), Box::new(Board::<V>::new()));
    let valve = &mut *valve;
    board.cycle(valve);
    while input.has_more() {
        let mut was_faulty = board.state.is_fault();
        match input.below(20) {
            16.. => {
                features::switch_on(valve, input);
            }
            0..7 => {
                for &entry in input.pick(&[parameters, parameters, commands]).run(input) {
                    _ = entry.write(valve, &entries::value(input, entry));
                    was_faulty &= !matches!(entry.index(), 0x6040 | 0x604F);
                }
            }
            7..10 => {
                start(valve, input);
                was_faulty = false;
            }
            10..13 => board.inputs.disturb(input),
            13 => (0..input.byte()).for_each(|_| board.step()),
            _ => (0..input.below(16)).for_each(|_| board.cycle(valve)),
        }
        board.cycle(valve);
        let resets = valve.device().control_word().contains(ControlWord::RESET);
        let may_recover = resets || !faults_need_a_reset;
        assert!(!was_faulty || board.state.is_fault() || may_recover, "a fault ended unasked");
    }
    (0..20).for_each(|_| board.step());
    board.exchange(valve);
    entries::assert_sound(valve);
}

fn start<V: ObjectDictionary + Valve>(valve: &mut V, input: &mut Input) {
    for word in [1_u16, 9] {
        _ = valve.write(0x6040, 0, word);
    }
    _ = valve.device().set_control_mode(input.pick(V::CONTROL_MODES));
    _ = valve.device().set_device_mode(input.pick(V::DEVICE_MODES));
    _ = valve.write(0x6040, 0, input.word() & !0xF | input.pick(&[7, 7, 7, 3]));
}
