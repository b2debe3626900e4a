//! The dictionary against the facts of objects.txt.

use std::collections::BTreeSet;

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{DataType, ObjectCode},
};
use valves::AxisValve;

use super::Axis;

/// Where the valve departs from those facts, as its page in the docs explains.
const DEPARTURES: &[&str] = &[
    // CiA 301 gives the count 8 bits, and refuses to read an empty place.
    "1003:0 type",
    "1003 default",
    // The fault that it stands for is fixed at 127 in the manual's own table of faults.
    "401A:0 default",
];

/// The objects that the device's page lists as added.
const ADDED: [u16; 3] = [0x290A, 0x5F21, 0x5F30];

fn parse(number: &str) -> f64 {
    number
        .strip_prefix("0x")
        .map_or_else(|| number.parse().unwrap(), |hex| u32::from_str_radix(hex, 16).unwrap().into())
}

#[test]
fn every_object_is_as_the_manual_has_it() {
    let (mut axis, mut listed, mut wrong) = (Axis::new(), BTreeSet::new(), Vec::new());
    for line in include_str!("objects.txt").lines().filter(|line| !line.starts_with('#')) {
        let fields: Vec<_> = line.split(' ').collect();
        let index = u16::from_str_radix(fields[0], 16).unwrap();
        let [_, subs, kind, access, pdo, default] = fields[..] else {
            assert!(AxisValve::TABLE.object(index).is_err(), "{line}");
            continue;
        };
        let (first, last) = subs.split_once('-').unwrap_or((subs, subs));
        for sub in first.parse::<u8>().unwrap()..=last.parse().unwrap() {
            listed.insert((index, sub));
            let Ok(entry) = AxisValve::TABLE.entry(index, sub) else {
                wrong.push(format!("{index:04X}:{sub} is missing"));
                continue;
            };
            let data_type = match kind {
                "text" => DataType::VisibleString,
                _ => kind.parse().unwrap(),
            };
            let value = entry
                .read_raw(axis.node.dictionary_mut())
                .map(|raw| super::number(entry, raw) as f32);
            let checks = [
                ("type", entry.data_type() == data_type),
                ("access", entry.is_readable() && entry.is_writable() == (access == "rw")),
                ("mapping", pdo != "pdo" || entry.is_tpdo_mappable() || entry.is_rpdo_mappable()),
                ("default", default == "-" || value == Ok(parse(default) as f32)),
            ];
            for (what, _) in checks.iter().filter(|(_, holds)| !holds) {
                let names = [format!("{index:04X}:{sub} {what}"), format!("{index:04X} {what}")];
                if !names.iter().any(|name| DEPARTURES.contains(&name.as_str())) {
                    wrong.push(format!(
                        "{} is {:?} {value:?}, not as in: {line}",
                        names[0],
                        entry.data_type()
                    ));
                }
            }
        }
    }
    for object in AxisValve::TABLE.objects().filter(|object| !ADDED.contains(&object.index())) {
        let values = object
            .entries()
            .filter(|entry| object.code() == ObjectCode::Var || entry.sub_index() > 0);
        let unlisted = values.filter(|entry| !listed.contains(&(entry.index(), entry.sub_index())));
        wrong.extend(unlisted.map(|entry| format!("{entry:?} is not in the manual")));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn bad_values_are_refused_with_their_abort_codes() {
    let mut axis = Axis::new();
    let refusals = [
        (0x6043, 0, 6.0, AbortCode::INVALID_VALUE),
        (0x4043, 0, 10.0, AbortCode::INVALID_VALUE),
        (0x2350, 0, 17.0, AbortCode::VALUE_TOO_HIGH),
        (0x230B, 16, 16385.0, AbortCode::MAX_BELOW_MIN),
        (0x585D, 0, 1e6, AbortCode::INCOMPATIBLE_PARAMETER),
        (0x2304, 1, -1.0, AbortCode::VALUE_TOO_LOW),
        (0x3237, 2, 0.0, AbortCode::INVALID_VALUE),
        (0x3244, 2, 0.0, AbortCode::INVALID_VALUE),
        (0x5509, 1, 16384.0, AbortCode::INVALID_VALUE),
        (0x6330, 0, 4.0, AbortCode::VALUE_TOO_HIGH),
        (0x6202, 0, 1.0, AbortCode::INVALID_VALUE),
        (0x5619, 0, 12.0, AbortCode::INVALID_VALUE),
        (0x3003, 0, 300_000.0, AbortCode::INVALID_VALUE),
        (0x3240, 0, f64::from(0x6601_0120), AbortCode::NOT_MAPPABLE),
        (0x4032, 0, f64::from(0x2310_0020), AbortCode::NOT_MAPPABLE),
        (0x5868, 3, f64::from(0x7000_0010), AbortCode::NO_OBJECT),
        (0x2830, 8, 2.0, AbortCode::INVALID_VALUE),
        (0x2830, 6, 127.0, AbortCode::INVALID_VALUE),
        (0x6311, 1, 1.0, AbortCode::READ_ONLY),
    ];
    for (index, sub, value, code) in refusals {
        assert_eq!(axis.try_set(index, sub, value), Err(code), "{index:#X}");
    }
}

#[test]
fn a_saved_valve_starts_by_itself_after_its_power_on_delay() {
    let mut axis = Axis::commissioned(2);
    axis.set_all(&[
        (0x4043, 0, 9.0),
        (0x4042, 0, 2.0),
        (0x604F, 0, 1.0),
        (0x200F, 0, 1.0),
        (0x3002, 0, 5.0),
    ]);
    axis.set_all(&[(0x403F, 0, 3.0), (0x6614, 1, 120_000.0), (0x5B00, 0, 9.0)]);
    axis.rig().valve.ambient_temperature = 70.0;
    axis.run(2);
    axis.save();

    let mut axis = axis.after_power_cut();
    axis.run(990);
    assert_eq!((axis.status() & 0xF, axis.take().0), (0b1000, vec![]));
    axis.run(400);
    let (sent, sent_locally) = axis.take();
    assert_eq!(
        (sent, sent_locally.last().unwrap().as_str()),
        (vec!["705#00".to_owned()], "709#00")
    );
    let values = [(0x6041, 0x1B), (0x6042, 2), (0x6043, 9), (0x100B, 5), (0x3002, 5), (0x2809, 80)];
    for (index, value) in values {
        assert_eq!(axis.get(index, 0), f64::from(value), "{index:#X}");
    }
    assert!((axis.millimetres() - 120.0).abs() < 0.1);
    axis.set(0x2809, 0, 99);
    axis.run(1);
    assert_eq!(axis.get(0x2809, 0), 50.0);
}

#[test]
fn no_accepted_parameter_makes_it_panic() {
    let mut axis = Axis::commissioned(2);
    let entries = AxisValve::TABLE.objects_from(0x2000).flat_map(|object| object.entries().take(3));
    let entries: Vec<_> =
        entries.filter(|entry| entry.is_writable() && entry.index() != 0x3002).collect();
    let mut accepted = 0;
    for (round, extreme) in [3e38, -3e38, 1e-38, 0.0].into_iter().enumerate() {
        for (count, entry) in entries.iter().enumerate() {
            let bits = 8 * entry.data_type().size().unwrap_or(1) as i32
                - i32::from(entry.data_type().is_signed());
            let (low, high) = (
                if entry.data_type().is_signed() { -(2_f64.powi(bits)) } else { 0.0 },
                2_f64.powi(bits) - 1.0,
            );
            let value =
                if entry.data_type().is_float() { extreme } else { f64::clamp(extreme, low, high) };
            accepted += u32::from(axis.try_set(entry.index(), entry.sub_index(), value).is_ok());
            if count % 4 == round {
                axis.set_all(&[
                    (0x6043, 0, [5.0, 7.0, 9.0, 14.0, 4.0][count / 4 % 5]),
                    (0x6042, 0, 1.0),
                ]);
                axis.set_all(&[
                    (0x604F, 0, 0.0),
                    (0x6040, 0, 1.0),
                    (0x6040, 0, 9.0),
                    (0x6040, 0, 263.0),
                ]);
                axis.run(1);
            }
        }
    }
    assert!(accepted > 1000, "{accepted}");
}
