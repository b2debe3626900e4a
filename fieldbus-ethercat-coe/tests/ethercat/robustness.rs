//! Nothing that a master sends makes the stack panic or wedges it.

use canopen_core::Duration;
use fieldbus_ethercat_coe::{AlState, Foe};
use proptest::{collection::vec, prelude::*, sample::select};

use crate::{
    foe::{self, Slot, Updatable},
    frames::frame,
    support::{COE, FOE, Master, pattern, seeded},
};

#[derive(Clone, Debug)]
enum Action {
    Message(u8, Vec<u8>),
    Datagram(u8, u32, Vec<u8>),
    Fetch,
    GoTo(AlState),
    Wait(u32),
}

fn byte() -> impl Strategy<Value = u8> + Clone {
    prop_oneof![3 => 0..4_u8, 1 => any::<u8>()]
}

/// Mostly well-formed at the start, so that it gets past the first checks.
fn message() -> impl Strategy<Value = (u8, Vec<u8>)> {
    let index = prop_oneof![
        0x2000..0x200D_u16,
        select(vec![0, 1, 0x1003, 0x1601, 0x1A00, 0x1C12, 0x1C13, 0x1C32])
    ];
    let command = prop_oneof![
        select(vec![0, 1, 0x10, 0x11, 0x21, 0x2B, 0x2F, 0x31, 0x40, 0x50, 0x60, 0x70]),
        any::<u8>()
    ];
    let tail = prop_oneof![vec(byte(), 0..12), vec(byte(), 112..=112)];
    let sdo = (
        command,
        index.clone(),
        byte(),
        prop_oneof![0..12_u32, 0..500_u32, any::<u32>()],
        tail.clone(),
    );
    prop_oneof![
        5 => sdo.prop_map(|(command, index, sub_index, size, tail)| {
            (COE, [&[0, 0x20, command][..], &index.to_le_bytes(), &[sub_index], &size.to_le_bytes(), &tail].concat())
        }),
        1 => (0..9_u8, index, tail).prop_map(|(opcode, index, tail)| {
            (COE, [&[0, 0x80, opcode, 0, 0, 0][..], &index.to_le_bytes(), &tail].concat())
        }),
        1 => (0..8_u8, 0..3_u8, select(vec![0, 5, 116])).prop_map(|(opcode, packet, length)| {
            (FOE, [vec![opcode, 0, packet, 0, 0, 0], pattern(length)].concat())
        }),
        1 => (0..16_u8, vec(any::<u8>(), 0..130)),
    ]
}

fn action() -> impl Strategy<Value = Action> {
    let register = prop_oneof![
        select(vec![
            0x0120, 0x0400, 0x0420, 0x0502, 0x080E, 0x0910, 0x0981, 0x09A0, 0x1000, 0x107F, 0x1100,
            0xFFFF
        ]),
        0x0600..0x0620_u32,
        0x0800..0x0840_u32,
    ];
    let data = || prop_oneof![vec(byte(), 0..17), vec(any::<u8>(), 128..=128)];
    let states =
        vec![AlState::Init, AlState::PreOperational, AlState::Bootstrap, AlState::Operational];
    prop_oneof![
        6 => message().prop_map(|(protocol, payload)| Action::Message(protocol, payload)),
        3 => (7..10_u8, register, data()).prop_map(|(command, register, data)| Action::Datagram(command, register << 16, data)),
        1 => (10..13_u8, 0..4_u32, data()).prop_map(|(command, address, data)| Action::Datagram(command, address, data)),
        6 => Just(Action::Fetch),
        2 => select(states).prop_map(Action::GoTo),
        1 => (0..200_u32).prop_map(Action::Wait),
    ]
}

/// Starts as a master does that knows nothing of the past, and uses every service.
fn commission(bench: &mut Updatable) {
    for (register, length) in [(0x0600, 128), (0x0800, 64), (0x0981, 1), (0x0410, 2), (0x0420, 2)] {
        bench.set(register, &vec![0; length]);
    }
    bench.request(0x11);
    bench.go_to(AlState::PreOperational).unwrap();
    for (index, data) in [(0x1C12, &[1, 0, 0, 0x16][..]), (0x1C13, &[0, 0])] {
        bench.download(index, 0, true, data).unwrap();
    }
    bench.write(0x1C32, 1, 0_u16).unwrap();
    bench.write(0x1C33, 1, 0_u16).unwrap();
    bench.download(0x2005, 0, false, &pattern(300)).unwrap();
    assert_eq!(bench.upload(0x2005, 0, false), Ok(pattern(300)));
    assert_eq!(foe::write_file(bench, &pattern(200)), Ok(0));
    bench.go_to(AlState::Operational).unwrap();
    bench.exchange(&[42, 0], &mut []).unwrap();
    assert_eq!(bench.subdevice.dictionary().command, 42);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn after_any_traffic_the_device_can_be_commissioned(actions in vec(action(), 0..40)) {
        let mut bench = foe::bench(Foe::new(Slot::default()), AlState::Operational);
        for action in actions {
            match action {
                Action::Message(protocol, payload) => _ = bench.send(protocol, &payload),
                Action::Datagram(command, address, data) => {
                    bench.esc.handle_frame(&mut frame(&[(command, address, &data)])).unwrap();
                    bench.poll();
                }
                Action::Fetch => _ = bench.receive(),
                Action::GoTo(state) => _ = bench.go_to(state),
                Action::Wait(millis) => bench.advance(Duration::from_millis(millis)),
            }
            let device = bench.subdevice.dictionary();
            prop_assert!(device.setpoint.abs() <= 1000 && device.mixed.percent <= 100);
            prop_assert!(device.window.lower <= device.window.upper && device.mixed.fixed == 0x1234);
            prop_assert_eq!(device.general.link.is_exchanging(), bench.subdevice.state() == AlState::Operational);
        }
        commission(&mut bench);
    }

    #[test]
    fn a_request_gets_one_reply_unless_it_is_an_abort_or_deferred(requests in vec(message(), 0..30)) {
        let mut bench = foe::bench(Foe::new(Slot::default()), AlState::PreOperational);
        for (protocol, payload) in requests {
            bench.post(protocol, &payload);
            let may_be_silent = payload.len() <= 122 && match (protocol, &payload[..]) {
                (COE, [_, 0x20..0x30, 0x80..0xA0, ..] | [_, 0x80..0x90, 7 | 0x87, ..]) | (FOE, [5, ..]) => true,
                // A download to one of the two deferred commands, or a segment of it.
                (COE, [_, 0x20, 0x20..0x40, 0x07 | 0x0B, 0x20, ..] | [_, 0x20, 0..0x20, ..]) => true,
                _ => false,
            };
            match bench.message() {
                Some((0, error)) => prop_assert!(matches!(error[..], [1, 0, 1..=8, 0])),
                Some((kind, reply)) => prop_assert!(kind == protocol && reply.len() >= 6),
                None => prop_assert!(may_be_silent),
            }
            prop_assert_eq!(bench.receive(), None);
        }
    }
}
