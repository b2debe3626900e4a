//! Every writable object of the electronics changes what a master or the coils see.

use canopen_core::{ObjectDictionary, od::Level};
use valves::ObeValve;

use super::Plc;

/// For each parameter, a value other than its default.
const CHANGES: [(u16, u8, i64); 27] = [
    (0x2200, 0, 1800),
    (0x2201, 1, 3300),
    (0x2201, 2, 3300),
    (0x2202, 0, 250),
    (0x2203, 0, 400),
    (0x2204, 0, 200),
    (0x2205, 0, 2),
    (0x2206, 0, 60),
    (0x2207, 0, 100),
    (0x2208, 0, 150),
    (0x2209, 0, 9000),
    (0x2220, 1, 20_000),
    (0x2220, 2, -20_000),
    (0x2220, 3, 900),
    (0x2220, 4, 900),
    (0x2221, 0, 17_000),
    (0x2222, 0, 5000),
    (0x2223, 0, 4000),
    (0x2232, 0, 8000),
    (0x2233, 0, 20),
    (0x2248, 0, 1),
    (0x2249, 0, 1),
    (0x224A, 0, 1),
    (0x224B, 0, 1),
    (0x224C, 0, 1),
    (0x224D, 0, 16_384),
    (0x224E, 0, 9000),
];

/// Warm coils and a shifted sensor, at rest, open both ways, and in a calibration run.
fn run(change: Option<(u16, u8, i64)>, run_time: u32) -> Vec<i64> {
    let mut plc = Plc::new();
    plc.unlock(Level::Factory);
    plc.set(&[(0x2205, 3), (0x2206, 124), (0x2207, 123)]);
    plc.set_coil_temperature(124.0);
    plc.bench().electronics.lvdt.offset = 0.02;
    plc.rig().cylinder.jammed = true;
    if let Some((index, sub, value)) = change {
        plc.write(index, sub, value).unwrap();
    }
    let mut seen = Vec::new();
    let mut watch = |plc: &mut Plc, milliseconds| {
        plc.run(milliseconds);
        seen.extend(
            [0x6041, 0x2211, 0x2212, 0x2231, 0x2240, 0x2243, 0x2244, 0x2245].map(|it| plc.get(it)),
        );
        seen.extend(plc.bench().outputs.bridges.map(|bridge| i64::from(bridge.high())));
    };
    for (setpoint, time) in [(0, 320), (12_000, 400), (-12_000, 400)] {
        plc.set(&[(0x6300, setpoint), (0x6040, 7)]);
        watch(&mut plc, time);
    }
    if run_time > 0 {
        plc.set(&[(0x2207, 155), (0x6040, 3)]);
        plc.run(1);
        plc.set(&[(0x2230, 2)]);
        watch(&mut plc, run_time);
    }
    seen
}

#[test]
fn every_parameter_of_the_electronics_has_an_effect() {
    let objects = ObeValve::TABLE.objects_from(0x2200).take_while(|object| object.index() < 0x2300);
    let parameters = objects
        .flat_map(|object| object.entries())
        .filter(|it| it.is_writable() && it.is_readable());
    let listed = CHANGES.map(|(index, sub, _)| (index, sub));
    assert_eq!(parameters.map(|it| (it.index(), it.sub_index())).collect::<Vec<_>>(), listed);

    let usual = run(None, 0);
    assert_eq!(run(None, 0), usual, "runs must repeat exactly");
    for change in CHANGES {
        let differs = match change.0 {
            0x2232 | 0x2233 => run(Some(change), 4500) != run(None, 4500),
            _ => run(Some(change), 0) != usual,
        };
        assert!(differs, "{change:X?} has no effect");
    }
}
