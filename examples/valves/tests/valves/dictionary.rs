//! The dictionary against the index map, its refusals, and its units.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Area, ObjectCode, Table},
};
use valves::{FullValve, SpoolValve};

use crate::stand::{Stand, assert_near};

/// How the object at `index` is not the profile's single value, or record of value, unit and prefix.
fn mismatch(table: &'static Table, index: u16, shape: &str, data_type: &str) -> Option<String> {
    let Ok(object) = table.object(index) else { return Some(format!("{index:#06X} is missing")) };
    let types: Vec<_> = object.entries().map(|entry| entry.data_type().to_string()).collect();
    let (code, expected) = match shape.starts_with("VAR") {
        true => (ObjectCode::Var, vec![data_type]),
        false => (ObjectCode::Record, vec!["UNSIGNED8", data_type, "UNSIGNED8", "INTEGER8"]),
    };
    (object.code() != code || types != expected)
        .then(|| format!("{index:#06X} is {types:?}, not {expected:?}"))
}

fn index_of(row: &[&str]) -> Option<u16> {
    u16::from_str_radix(row[0].trim_start_matches("0x"), 16).ok()
}

#[test]
fn the_objects_of_spool_control_have_the_profiles_types() {
    for line in include_str!("profile_objects.txt").lines() {
        let row: Vec<_> = line.split(' ').collect();
        for table in [FullValve::TABLE, SpoolValve::TABLE] {
            assert_eq!(mismatch(table, index_of(&row).unwrap(), row[1], row[2]), None);
        }
    }
    assert!(mismatch(SpoolValve::TABLE, 0x6300, "RECORD", "INTEGER32").is_some());
    assert!(mismatch(SpoolValve::TABLE, 0x6380, "RECORD", "INTEGER16").is_some());
}

#[test]
#[ignore = "needs the file CIA408_INDEX_TSV"]
fn every_profile_object_has_the_index_and_type_of_the_reference_map() {
    let path = std::env::var_os("CIA408_INDEX_TSV").expect("CIA408_INDEX_TSV");
    let map = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<_>> = map.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let check = |table, index| {
        let row = rows.iter().find(|row| index_of(row) == Some(index));
        let row = row.unwrap_or_else(|| panic!("{index:#06X} is not in the map"));
        assert_eq!(mismatch(table, index, row[3], row[4]), None);
    };
    for table in [FullValve::TABLE, SpoolValve::TABLE] {
        table.objects_from(0x6000).for_each(|object| check(table, object.index()));
    }
    let edition = rows.iter().filter(|row| row[7].starts_with("1.5"));
    edition.filter_map(|row| index_of(row)).for_each(|index| check(FullValve::TABLE, index));
}

#[test]
fn it_starts_as_the_documentation_says() {
    let mut stand = Stand::new();
    assert_eq!((stand.status(), stand.get(0x6042, 0), stand.get(0x6043, 0)), (0b1000, 1_i8, 2_i8));
    assert_eq!(stand.get::<i16>(0x6311, 1), 16384);
    assert_eq!(stand.get::<u32>(0x605F, 0), 0x3F1F_0000);
    assert_eq!(SpoolValve::new().read(0x605F, 0), Ok(0x0700_0000_u32));
}

#[test]
fn bad_values_are_refused_with_their_codes_and_change_nothing() {
    use AbortCode as A;
    let refusals: [(u16, u8, i32, AbortCode); 25] = [
        (0x6042, 0, 7, A::INVALID_VALUE),
        (0x6043, 0, 0, A::INVALID_VALUE),
        (0x6043, 0, 10, A::INVALID_VALUE),
        (0x6043, 0, -1, A::INVALID_VALUE),
        (0x6056, 0, 255, A::INVALID_VALUE),
        (0x6101, 0, 9, A::VALUE_TOO_HIGH),
        (0x6102, 0, 3, A::INVALID_VALUE),
        (0x6103, 0, 0, A::INVALID_VALUE),
        (0x62E1, 1, 1001, A::MAX_BELOW_MIN),
        (0x6281, 1, 10_001, A::MAX_BELOW_MIN),
        (0x6311, 1, 0, A::VALUE_TOO_LOW),
        (0x6321, 1, 101, A::MAX_BELOW_MIN),
        (0x6322, 0, 0x0001_0000, A::INVALID_VALUE),
        (0x6322, 0, 0x0000_0001, A::INVALID_VALUE),
        (0x6330, 0, 5, A::INVALID_VALUE),
        (0x6331, 2, 0x20, A::VALUE_TOO_HIGH),
        (0x6341, 0, 0, A::INVALID_VALUE),
        (0x6351, 0, 3, A::INVALID_VALUE),
        (0x6355, 1, 101, A::MAX_BELOW_MIN),
        (0x6362, 1, 5001, A::VALUE_TOO_HIGH),
        (0x640D, 0, 0x0001_0000, A::INVALID_VALUE),
        (0x6530, 0, 6, A::INVALID_VALUE),
        (0x6630, 0, 7, A::INVALID_VALUE),
        (0x6657, 1, 100, A::MAX_BELOW_MIN),
        (0x2400, 9, 1, A::INVALID_VALUE),
    ];
    let mut stand = Stand::new();
    [(0x6320, 1, 100), (0x6354, 1, 100), (0x6651, 0, 3)]
        .into_iter()
        .for_each(|(index, sub, value)| stand.set(index, sub, value));
    for (index, sub, value, code) in refusals {
        let entry = FullValve::TABLE.entry(index, sub).unwrap();
        let before = entry.read_raw(&mut stand.valve);
        assert_eq!(stand.try_set(index, sub, value), Err(code), "{index:#06X}:{sub}");
        assert_eq!(entry.read_raw(&mut stand.valve), before);
    }
}

#[test]
fn what_would_upset_a_running_loop_is_locked_from_the_control_word_on() {
    let locked = [(0x6043, 0, 1), (0x6103, 0, -1), (0x6241, 1, 5), (0x6302, 0, 2), (0x6600, 3, -3)];
    for (word, is_driving) in [(0, false), (1, false), (3, true), (7, true)] {
        let mut stand = Stand::new();
        stand.command(word);
        assert_eq!(stand.try_set(0x6043, 0, 2), Ok(()), "the same mode is no change");
        assert_eq!(stand.try_set(0x6042, 0, 0).is_err(), word == 7);
        for (index, sub, value) in locked {
            let expected = if is_driving { Err(AbortCode::DEVICE_STATE) } else { Ok(()) };
            assert_eq!(stand.try_set(index, sub, value), expected, "{index:#06X} after {word}");
        }
    }
}

#[test]
fn objects_report_their_units() {
    let units: [(u16, u8, i8); 12] = [
        (0x6300, 0x00, 0),
        (0x6331, 0x03, -3),
        (0x6362, 0x20, 0),
        (0x6111, 0x4E, -1),
        (0x6211, 0x4E, -3),
        (0x6213, 0x01, -6),
        (0x6500, 0xA1, -3),
        (0x6550, 0xA1, -3),
        (0x6581, 0x4E, -3),
        (0x6603, 0xA3, -3),
        (0x6620, 0x01, -6),
        (0x6638, 0xA8, -3),
    ];
    let mut stand = Stand::new();
    for (index, unit, prefix) in units {
        assert_eq!((stand.get(index, 2), stand.get(index, 3)), (unit, prefix), "{index:#06X}");
    }
}

#[test]
fn a_ramp_time_counts_with_its_prefix() {
    for (time, prefix) in [(100, -3), (10, -2), (1000, -4), (1, -1)] {
        let mut stand = Stand::in_mode(1);
        [
            (0x6330, 0, 1),
            (0x6331, 1, time),
            (0x6331, 3, prefix),
            (0x6300, 1, 16384),
            (0x6040, 0, 7),
        ]
        .into_iter()
        .for_each(|(index, sub, value)| stand.set(index, sub, value));
        stand.run(25);
        assert_eq!(stand.get::<i16>(0x6310, 1), 4096);
    }
}

#[test]
fn gains_are_in_volts_of_which_ten_open_the_valve() {
    // 5 mm at 200 V/m is 1 V, with the setpoint in millimetres and the gain in kV/m.
    let position = [(0x6600, 3, -3), (0x6600, 1, 105), (0x6603, 1, 2), (0x6603, 3, 2)];
    // 20 bar at 50 mV/bar.
    let force = [(0x6580, 3, 0), (0x6580, 1, 20), (0x6583, 1, 50), (0x6586, 1, 0)];
    // 0.05 m/s at 10 V per m/s, and 3 m/min of 60 m/min ahead.
    let speed = [(0x6500, 1, 3000), (0x6512, 1, 60_000), (0x6503, 1, 10_000), (0x6504, 1, 0)];
    for (mode, writes) in [(9, position), (8, force), (7, speed)] {
        let mut stand = Stand::in_mode(mode);
        // Without its lag, the speed loop shows its gains in the first step.
        stand.valve.speed.gains.lag = 0.0;
        writes.into_iter().for_each(|(index, sub, value)| stand.set(index, sub, value));
        stand.command(7);
        stand.steps(1);
        assert_near(stand.get::<i32>(0x6280, 1), 100, 1);
        assert_near(stand.get::<i16>(0x6310, 1), 1638, 10);
    }
}

#[test]
fn a_reset_restores_the_defaults_of_every_interface() {
    let kinds = |valve: &FullValve| {
        valve.drive_sensors.interfaces.each_ref().map(|bank| bank.sensor.kind as i8)
    };
    let mut stand = Stand::new();
    stand.set(0x6201, 0, 4);
    stand.set(0x6202, 0, 66);
    assert_eq!(kinds(&stand.valve), [0, 2, 2, 66, 0, 0, 0, 0]);
    stand.valve.reset(Area::All, 1);
    assert_eq!(kinds(&stand.valve), [0, 2, 2, 65, 0, 0, 0, 0]);
}

/// Every parameter in turn goes to the ends of its type while every control mode runs.
#[test]
fn no_accepted_value_overflows_or_is_unusable() {
    let entries = FullValve::TABLE.objects_from(0x6100).flat_map(|object| object.entries());
    let parameters: Vec<_> = entries.filter(|entry| entry.is_writable()).collect();
    for setpoint in crate::stand::SETPOINTS {
        let mut stand = Stand::new();
        crate::stand::start(&mut stand.valve, setpoint);
        for value in [1, 0x7FFF, 0x7FFF_FFFF, 9, -0x8000, -0x8000_0000, -1, -9, 2, 0] {
            for entry in &parameters {
                let bytes = &i64::to_le_bytes(value)[..entry.data_type().size().unwrap()];
                if entry.write(&mut stand.valve, bytes).is_ok() {
                    stand.steps(1);
                    let outputs = stand.simulation.bench.outputs;
                    assert!(outputs.coil_a.max(outputs.coil_b) <= 16384);
                    assert!(!stand.valve.device.state().is_fault(), "{entry:?} = {value}");
                }
            }
        }
    }
}
