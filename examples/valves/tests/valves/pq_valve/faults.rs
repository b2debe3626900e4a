//! The p/Q valve's errors.

use hydraulics::{BAR, Rig, SensorFault};

use super::{ACTIVATE, Plc};

const BROKEN: Option<SensorFault> = Some(SensorFault::CableBreak);
/// The bits of the internal status for "output stage off" and "enable".
const OFF_AND_ENABLED: i64 = 1 | 16;

#[test]
fn each_cause_has_the_manuals_code_and_status_bit() {
    type Cause = fn(&mut Rig);
    let causes: [(i8, Cause, u16, i64); 6] = [
        (5, |rig| rig.sensors.pressure_a.fault = BROKEN, 0x5231, 4096),
        (5, |rig| rig.sensors.pressure_b.fault = BROKEN, 0x5232, 512),
        (-3, |rig| rig.sensors.supply_pressure.fault = BROKEN, 0x5233, 8192),
        (-9, |rig| rig.sensors.position.fault = BROKEN, 0x5235, 32_768),
        (2, |rig| rig.sensors.spool.fault = BROKEN, 0x5236, 32),
        (2, |rig| rig.valve.supply_voltage = 15.0, 0x3422, 64 | 128),
    ];
    for (mode, cause, code, bits) in causes {
        let mut plc = Plc::on_bus(mode);
        plc.set(&[ACTIVATE]);
        let sound = plc.rig().clone();
        cause(plc.rig());
        assert_eq!((plc.emergencies(), plc.get(0x6041)), (vec![code], 0b0001));
        assert_eq!(plc.get(0x4001), OFF_AND_ENABLED | bits);

        *plc.rig() = sound;
        plc.run(2);
        plc.set(&[(0x6040, 0xF)]);
        assert_eq!((plc.emergencies(), plc.get(0x6041) & 0xF), (vec![0], 0xF));
    }
}

#[test]
fn a_mode_does_not_mind_the_sensors_that_it_lacks() {
    let mut plc = Plc::on_bus(2);
    (plc.rig().sensors.pressure_a.fault, plc.rig().sensors.position.fault) = (BROKEN, BROKEN);
    assert_eq!(plc.emergencies(), []);
}

#[test]
fn overpressure_warns_and_then_shuts_down() {
    let mut plc = Plc::on_bus(5);
    plc.set(&[ACTIVATE]);
    for (bar, codes, state, bits) in [(390.0, [0x8381], 0xF, 1), (404.0, [0x8382], 1, 3)] {
        plc.rig().sensors.pressure_b.fault = Some(SensorFault::Offset(bar * BAR));
        assert_eq!(plc.emergencies(), codes);
        assert_eq!((plc.get(0x6041) & 0x3F, plc.get(0x4001) >> 18), (state, bits));
    }
}

#[test]
fn the_history_keeps_four_errors_and_the_enable_pin_resets_them_under_local_control() {
    let mut plc = Plc::new();
    for _ in 0..5 {
        plc.simulation.bench.local_setpoints = None;
        assert_eq!(plc.emergencies(), [0x3400]);
        plc.simulation.bench.local_setpoints = Some([0; 2]);
        for (enable, state) in [(true, 0x1), (false, 0x9), (true, 0xF)] {
            plc.simulation.bench.enable = enable;
            plc.run(3);
            assert_eq!(plc.get(0x6041) & 0xF, state);
        }
        assert_eq!(plc.emergencies(), [0]);
    }
    assert_eq!([0, 4, 5].map(|sub| plc.read(0x1003, sub)), [Ok(4), Ok(0x3400), Err(0x0609_0011)]);
}

#[test]
fn the_life_time_is_a_second_and_a_half() {
    let mut plc = Plc::on_bus(2);
    plc.set(&[ACTIVATE]);
    plc.send("701#R");
    plc.run(1490);
    assert_eq!(plc.emergencies(), []);
    plc.run(10);
    assert_eq!((plc.emergencies(), plc.get(0x6041), plc.get(0x1001)), (vec![0x8100], 1, 0x11));
    assert!(!plc.simulation.bench.outputs.powered);
}
