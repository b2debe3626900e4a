use canopen_core::{
    ObjectDictionary,
    objects::{General, PdoMappings},
    od::Virtual,
};
use fieldbus_ethercat_coe::{
    AlState, Event, StatusCode, SubDevice, SyncMode,
    software::{Bench, BenchError},
};

use crate::support::{COE, Device, Master, bench, hex};

/// One cycle of the default mapping; gives the position's low byte.
pub(crate) fn cycle(bench: &mut Bench<Device>, command: u8) -> u8 {
    let mut inputs = [0; 5];
    bench.exchange(&[command, 0, 0, 0], &mut inputs).unwrap();
    inputs[0]
}

pub(crate) fn command(bench: &Bench<Device>) -> u16 {
    bench.subdevice.dictionary().command
}

pub(crate) fn events(bench: &mut Bench<Device>) -> Vec<Event> {
    std::iter::from_fn(|| bench.subdevice.poll_event()).collect()
}

#[test]
fn by_default_a_pdo_is_assigned_unless_later_ones_repeat_it() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.upload(0x1C12, 0, true), Ok(hex("0100 0116")));
    assert_eq!(bench.upload(0x1C13, 0, true), Ok(hex("0200 001A 011A")));
}

#[test]
fn inputs_flow_from_safeop_and_outputs_only_in_op() {
    let mut bench = bench(AlState::PreOperational);
    bench.subdevice.dictionary_mut().position = 5;
    bench.go_to(AlState::SafeOperational).unwrap();
    assert_eq!((cycle(&mut bench, 1), command(&bench)), (5, 0));
    bench.go_to(AlState::Operational).unwrap();
    bench.poll();
    assert_eq!(command(&bench), 0, "outputs from before OP stay unused");
    cycle(&mut bench, 2);
    assert_eq!(events(&mut bench), [Event::StateChanged(AlState::Operational), Event::Outputs]);
    bench.go_to(AlState::SafeOperational).unwrap();
    cycle(&mut bench, 3);
    assert_eq!(command(&bench), 2);
    bench.go_to(AlState::PreOperational).unwrap();
    assert_eq!(bench.exchange(&[0; 4], &mut [0; 5]), Err(BenchError::NoAnswer));
}

#[test]
fn bits_and_padding_are_packed_across_pdos() {
    let mut bench = bench(AlState::PreOperational);
    for (index, data) in [
        (0x1600, "0300 01020320 02000000 08030320"),
        (0x1601, "0300 10000120 64000000 01010320"),
        (0x1C12, "0200 0016 0116"),
        (0x1A00, "0300 01010320 08030320 01020320"),
        (0x1C13, "0100 001A"),
    ] {
        bench.download(index, 0, true, &hex(data)).unwrap();
    }
    bench.go_to(AlState::Operational).unwrap();
    let outputs = 1 | 0b11 << 1 | 99 << 3 | u128::from(-300_i16 as u16) << 11 | 1 << 127;
    let mut inputs = [0; 2];
    for _ in 0..2 {
        bench.exchange(&outputs.to_le_bytes(), &mut inputs).unwrap();
    }
    assert_eq!(bench.subdevice.dictionary().setpoint, -300);
    assert_eq!(u16::from_le_bytes(inputs), 1 | 99 << 1 | 1 << 9);
}

#[test]
fn mapping_and_assignment_change_in_preop_while_they_count_0() {
    let mut bench = bench(AlState::PreOperational);
    assert_eq!(bench.download(0x1C12, 1, false, &hex("0016")), Err(0x0601_0003));
    assert_eq!(bench.download(0x1601, 1, false, &hex("10000120")), Err(0x0601_0003));
    assert_eq!(bench.download(0x1C12, 0, false, &[0]), Ok(()));
    assert_eq!(bench.download(0x1C12, 1, false, &hex("0216")), Err(0x0609_0030));
    assert_eq!(bench.download(0x1C12, 1, false, &hex("0016")), Ok(()));
    assert_eq!(bench.download(0x1C12, 0, false, &[2]), Err(0x0609_0030));
    assert_eq!(bench.download(0x1C12, 0, false, &[9]), Err(0x0609_0031));
    assert_eq!(bench.download(0x1C12, 0, false, &[1]), Ok(()));
    bench.go_to(AlState::SafeOperational).unwrap();
    assert_eq!(bench.exchange(&[0; 2], &mut [0; 5]), Ok(()));
    for index in [0x1600, 0x1A01, 0x1C12, 0x1C13] {
        assert_eq!(bench.download(index, 0, false, &[0]), Err(0x0800_0022));
        assert_eq!(bench.download(index, 0, true, &[0, 0]), Err(0x0800_0022));
    }
}

#[test]
fn a_start_up_list_may_repeat_what_is_there_in_any_state() {
    for state in [AlState::PreOperational, AlState::SafeOperational, AlState::Operational] {
        let mut bench = bench(state);
        for (index, sub_index, complete, data) in [
            (0x1601, 2, false, "10000120"),
            (0x1601, 0, false, "02"),
            (0x1601, 0, true, "0200 10000020 10000120"),
            (0x1C13, 2, false, "011A"),
            (0x1C13, 0, true, "0200 001A 011A"),
            (0x1C32, 1, false, "0000"),
        ] {
            assert_eq!(bench.download(index, sub_index, complete, &hex(data)), Ok(()), "{index:X}");
        }
        if state != AlState::PreOperational {
            assert_eq!(bench.download(0x1C13, 0, true, &hex("0100 001A")), Err(0x0800_0022));
            assert_eq!(bench.download(0x1C13, 0, true, &hex("0200 001A 001A")), Err(0x0800_0022));
        }
        assert_eq!(bench.upload(0x1C13, 0, true), Ok(hex("0200 001A 011A")));
        bench.go_to(AlState::Operational).unwrap();
        assert_eq!(bench.exchange(&[0; 4], &mut [0; 5]), Ok(()));
    }
}

#[test]
fn padding_after_a_short_value_is_zero() {
    let mut bench = bench(AlState::PreOperational);
    bench.download(0x1A00, 0, true, &hex("0100 03030320")).unwrap();
    bench.download(0x1C13, 0, true, &hex("0100 001A")).unwrap();
    bench.subdevice.dictionary_mut().mixed.percent = 0b101_1101;
    bench.go_to(AlState::Operational).unwrap();
    let mut inputs = [0];
    for _ in 0..2 {
        bench.exchange(&[0xFF, 0x7F, 0, 0], &mut inputs).unwrap();
    }
    assert_eq!(inputs, [0b101]);
}

#[test]
fn more_than_256_bytes_are_refused() {
    let mut bench = bench(AlState::PreOperational);
    let padding = [hex("0800"), hex("FF000000").repeat(8)].concat();
    bench.download(0x1A00, 0, true, &padding).unwrap();
    assert_eq!(bench.go_to(AlState::SafeOperational), Ok(()), "255 bytes and 1");
    bench.go_to(AlState::PreOperational).unwrap();
    bench.download(0x1A01, 0, true, &padding).unwrap();
    assert_eq!(
        bench.go_to(AlState::SafeOperational),
        Err(BenchError::Status(StatusCode::new(0x24)))
    );
}

#[test]
fn an_invalid_output_keeps_the_old_value_and_is_reported_once() {
    let mut bench = bench(AlState::Operational);
    for outputs in ["0100 0500", "0200 FF7F", "0300 FF7F"] {
        bench.exchange(&hex(outputs), &mut [0; 5]).unwrap();
    }
    assert_eq!((command(&bench), bench.subdevice.dictionary().setpoint), (3, 5));
    assert_eq!(bench.message(), Some((COE, hex("0010 0082 11 0000000000"))));
    assert_eq!(bench.message(), None);
    cycle(&mut bench, 4);
    assert_eq!(bench.message(), Some((COE, hex("0010 0000 00 0000000000"))));
}

#[derive(ObjectDictionary)]
pub(crate) struct Sensor {
    #[od(flatten)]
    general: General,
    #[od(flatten, with(0x1A00, ro, default = [0x2000_0008]))]
    mappings: PdoMappings<0, 1>,
    #[od(index = 0x1C13, const, ethercat_only, default = [0x1A00])]
    assignment: [Virtual<u16>; 1],
    #[od(index = 0x2000, ro, tpdo, default = 9)]
    level: u8,
}

#[test]
fn a_sensor_with_a_fixed_mapping_still_serves_both_assignments() {
    let mut bench = Bench::new(SubDevice::new(Sensor::new())).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    assert_eq!(bench.upload(0x1C12, 0, false), Ok(vec![0]));
    assert_eq!(bench.upload(0x1C13, 0, true), Ok(hex("0100 001A")));
    assert_eq!(bench.download(0x1C13, 0, false, &[0]), Err(0x0601_0002));
    assert_eq!(bench.download(0x1A00, 0, true, &[0, 0]), Err(0x0601_0002));
    bench.go_to(AlState::Operational).unwrap();
    bench.wait(300);
    let mut inputs = [0];
    bench.exchange(&[], &mut inputs).unwrap();
    assert_eq!((inputs, bench.status()), ([9], (8, 0)), "no outputs, so no watchdog");
}

#[test]
fn in_sm_mode_the_masters_frame_sets_the_pace() {
    for input_mode in [0x01_u16, 0x22] {
        let mut bench = bench(AlState::PreOperational);
        assert_eq!(bench.download(0x1C32, 1, false, &[0x22, 0]), Err(0x0609_0030));
        bench.write(0x1C32, 1, 1_u16).unwrap();
        bench.write(0x1C33, 1, input_mode).unwrap();
        bench.go_to(AlState::Operational).unwrap();
        assert_eq!(bench.subdevice.sync_mode(), SyncMode::SyncManager);
        cycle(&mut bench, 1);
        events(&mut bench);
        bench.subdevice.dictionary_mut().position = 5;
        bench.wait(2);
        assert_eq!(events(&mut bench), []);
        assert_eq!(cycle(&mut bench, 2), 0, "sampled at the last frame");
        assert_eq!(events(&mut bench), [Event::Outputs, Event::Sync]);
        assert_eq!(bench.read(0x1C32, 2), Ok(2_000_000_u32));
        assert_eq!(cycle(&mut bench, 3), 5);
        assert_eq!(bench.read(0x1C32, 12), Ok(1_u16), "that cycle was too short");
    }
}
