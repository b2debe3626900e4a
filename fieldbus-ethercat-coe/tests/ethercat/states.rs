use canopen_core::{Instant, ObjectDictionary, objects::LinkLoss};
use fieldbus_ethercat_coe::{
    AlState, Esc, Event, StatusCode, SubDevice, lan9252::Lan9252, software::Bench,
};

use crate::{
    lan9252::Model,
    support::{Device, Master, bench, hex},
};

#[test]
fn every_request_from_every_state() {
    use AlState::{Init, Operational, PreOperational, SafeOperational};

    // The answers to INIT, PREOP, BOOT, SAFEOP, OP and the undefined state 5.
    let table = [
        (Init, [(1, 0), (2, 0), (0x11, 0x13), (0x11, 0x11), (0x11, 0x11), (0x11, 0x12)]),
        (PreOperational, [(1, 0), (2, 0), (0x12, 0x11), (4, 0), (0x12, 0x11), (0x12, 0x12)]),
        (SafeOperational, [(1, 0), (2, 0), (0x14, 0x11), (4, 0), (8, 0), (0x14, 0x12)]),
        (Operational, [(1, 0), (2, 0), (0x14, 0x11), (4, 0), (8, 0), (0x14, 0x12)]),
    ];
    let mut bench = bench(Operational);
    for (state, answers) in table {
        for (request, answer) in [1, 2, 3, 4, 8, 5].into_iter().zip(answers) {
            bench.go_to(state).unwrap();
            assert_eq!(bench.request(request), answer, "{request} in {state}");
            assert_eq!(bench.subdevice.dictionary().general.link.is_exchanging(), answer.0 == 8);
        }
    }
}

#[test]
fn an_error_blocks_all_but_init_until_it_is_acknowledged() {
    let mut bench = bench(AlState::SafeOperational);
    while bench.subdevice.poll_event().is_some() {}
    assert_eq!(bench.request(0x03), (0x14, 0x11));
    assert_eq!(bench.request(0x08), (0x14, 0x11));
    assert_eq!(bench.request(0x18), (0x08, 0));
    let events: Vec<_> = std::iter::from_fn(|| bench.subdevice.poll_event()).collect();
    assert_eq!(
        events,
        [Event::StateChanged(AlState::Operational), Event::Error(StatusCode::new(0x11))]
    );
    assert_eq!(bench.request(0x00), (0x14, 0x12));
    assert_eq!(bench.request(0x01), (0x01, 0));
}

#[test]
fn each_wrong_sync_manager_setting_is_refused_and_also_ends_a_running_state() {
    // The register, its wrong value, the code, and the state that is left to the device.
    let faults = [
        (0x0800, "8010", 0x16, 1),
        (0x0802, "4000", 0x16, 1),
        (0x0804, "22", 0x16, 1),
        (0x0806, "00", 0x16, 1),
        (0x0808, "0012", 0x16, 1),
        (0x080C, "20", 0x16, 1),
        (0x0810, "FF10", 0x1D, 2),
        (0x0810, "F81F", 0x1D, 2),
        (0x0812, "0300", 0x1D, 2),
        (0x0814, "66", 0x1D, 2),
        (0x0816, "00", 0x1D, 2),
        (0x0818, "0B11", 0x1E, 2),
        (0x081A, "0600", 0x1E, 2),
        (0x081C, "24", 0x1E, 2),
        (0x081E, "00", 0x1E, 2),
    ];
    for (register, value, code, state) in faults {
        let mut bench = bench(AlState::Operational);
        bench.set(register, &hex(value));
        assert_eq!(bench.status(), (0x10 | state, code), "0x{register:04X}");
        let losses = bench.subdevice.dictionary_mut().general.link.take_new_losses();
        assert_eq!(losses - LinkLoss::RESET, LinkLoss::LEFT_OPERATIONAL);
        assert_eq!(losses.contains(LinkLoss::RESET), state == 1);
        assert_eq!(bench.request(0x10 | state << 1), (0x10 | state, code), "0x{register:04X}");
    }
}

#[test]
fn the_master_may_move_the_process_data() {
    let mut bench = bench(AlState::SafeOperational);
    bench.request(0x02);
    bench.set(0x0818, &hex("0C11"));
    bench.subdevice.dictionary_mut().position = 77;
    assert_eq!(bench.request(0x04), (0x04, 0));
    assert_eq!(bench.register(0x110C), [77, 0, 0, 0, 0]);
}

#[test]
fn a_change_of_any_of_eight_sync_managers_is_acknowledged() {
    let mut bench = bench(AlState::Operational);
    let is_pending = |bench: &mut Bench<Device>| bench.register::<1>(0x0220)[0] & 0x10 != 0;
    for number in 4..8 {
        bench.esc.master_write(0x0800 + 8 * number, &[0; 8]);
        let Ok(()) = bench.esc.read(0x0800, &mut [0; 32]);
        assert!(is_pending(&mut bench), "the first four do not clear the event");
        bench.poll();
        assert!(!is_pending(&mut bench));
    }
    assert_eq!(bench.status(), (8, 0));
}

#[test]
fn the_device_id_is_shown_on_request() {
    let mut bench = Bench::new(SubDevice::new(Device::new()).with_device_id(42)).unwrap();
    assert_eq!(bench.request(0x21), (0x21, 42));
    assert_eq!(bench.request(0x01), (0x01, 0));
}

/// Polls through the LAN9252 driver and the model of its SPI.
fn poll_over_spi(bench: &mut Bench<Device>, damage: impl FnOnce(&mut Model)) -> bool {
    let mut model = Model::new(&mut bench.esc, 3);
    damage(&mut model);
    bench.subdevice.poll(Instant::ZERO, &mut Lan9252::new(model)).is_ok()
}

#[test]
fn the_whole_stack_runs_over_spi() {
    let mut bench = bench(AlState::Operational);
    let step = |bench: &mut Bench<Device>, register, bytes: &[u8]| {
        assert!(bench.esc.master_write(register, bytes) && poll_over_spi(bench, |_| ()));
    };
    for state in [1, 2, 4, 8] {
        step(&mut bench, 0x0120, &[state, 0]);
    }
    bench.subdevice.dictionary_mut().position = 77;
    step(&mut bench, 0x1100, &[7, 0, 9, 0]);
    assert_eq!(
        (bench.subdevice.dictionary().setpoint, bench.register(0x1400)),
        (9, [77, 0, 0, 0, 0])
    );
    let mut request = hex("0A00 0000 00 13 0020 40 0810 00");
    request.resize(128, 0);
    step(&mut bench, 0x1000, &request);
    assert_eq!(bench.register::<128>(0x1080)[16..26], *b"Tester <1>");
}

#[test]
fn a_controller_that_dies_in_op_counts_as_a_lost_master() {
    let damages: [fn(&mut Model); 3] = [
        |model| model.failing = true,
        |model| model.stuck_at = Some(0xFF),
        |model| model.stuck_at = Some(0),
    ];
    for (number, damage) in damages.into_iter().enumerate() {
        let mut bench = bench(AlState::Operational);
        bench.exchange(&[7, 0, 9, 0], &mut [0; 5]).unwrap();
        poll_over_spi(&mut bench, damage);
        let device = bench.subdevice.dictionary_mut();
        assert!(
            device.general.link.take_new_losses().contains(LinkLoss::LEFT_OPERATIONAL),
            "{number}"
        );
        assert_eq!((device.command, device.setpoint), (7, 9));

        assert!(poll_over_spi(&mut bench, |_| ()));
        assert_eq!(bench.status(), (0x11, 0x01), "the master is told");
        assert_eq!(bench.go_to(AlState::Operational), Ok(()));
    }
}
