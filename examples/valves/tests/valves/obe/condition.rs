//! Condition monitoring.

use canopen_core::od::Level;
use cia408::State;

use super::{Plc, WARNING};
use crate::stand::assert_near;

impl Plc {
    /// From the centre to +50 %, -50 % and back, this many times: two strokes each.
    fn swing(&mut self, cycles: u32) {
        for setpoint in (0..cycles).flat_map(|_| [8192, -8192]).chain([0]) {
            self.set(&[(0x6300, setpoint)]);
            self.run(30);
        }
        self.run(100);
    }

    fn counters(&mut self) -> [i64; 2] {
        [self.get(0x2240), self.get(0x2241)]
    }
}

#[test]
fn travel_and_reversals_are_counted_and_noise_is_not() {
    let mut plc = Plc::active(2, 0);
    plc.swing(10);
    assert_eq!(plc.counters(), [20, 20]);
    plc.run(2000);
    assert_eq!(plc.counters(), [20, 20]);
}

#[test]
fn the_counters_outlast_a_stop_a_failing_supply_a_reset_and_the_defaults() {
    let mut plc = Plc::active(2, 0);
    plc.swing(3);
    plc.command(1);
    plc.run(50);
    plc.write(0x1011, 1, 0x6461_6F6C).unwrap();
    plc.power_cycle();
    assert_eq!(plc.counters(), [6, 6]);

    plc.command(7);
    plc.swing(2);
    plc.send("000#8101");
    plc.run(50);
    assert_eq!(plc.counters(), [10, 10]);

    plc.command(7);
    plc.swing(2);
    let counted = plc.counters();
    plc.rig().valve.supply_voltage = 12.0;
    plc.run(50);
    plc.power_cycle();
    assert!(counted[0] == 14 && plc.counters() == counted);
}

#[test]
fn time_is_counted_in_the_class_of_the_warmer_coil() {
    let mut plc = Plc::active(1, -4000);
    plc.run(2050);
    plc.set_coil_temperature(105.0);
    plc.run(5000);
    // The estimate passes 60 °C after 0.3 s and 90 °C after 1.2 s.
    let times = [1, 2, 3, 4, 5].map(|sub| plc.read(0x2242, sub).unwrap());
    assert_eq!(times, [2, 1, 4, 0, 0]);
}

#[test]
fn a_passed_limit_warns_once_and_the_valve_carries_on() {
    for (limit, bit) in [(0x2248, 1), (0x2249, 2)] {
        let mut plc = Plc::active(2, 0);
        plc.unlock(Level::Service);
        plc.set(&[(limit, 5)]);
        plc.swing(2);
        assert_eq!((plc.get(0x2245), plc.emergencies()), (0, vec![]));
        plc.swing(2);
        assert_eq!((plc.get(0x2245), plc.emergencies()), (bit, vec![0xFF01]));
        assert_eq!(plc.get(0x6041), 0x000F | WARNING);
        plc.set(&[(limit, 0)]);
        plc.run(150);
        assert_eq!(plc.get(0x6041), 0x000F);
    }
}

#[test]
fn a_sensor_that_has_shifted_shows_as_null_drift_with_the_coils_off_or_on() {
    for word in [1, 7] {
        let mut plc = Plc::new();
        plc.bench().electronics.lvdt.offset = 0.07;
        plc.command(word);
        plc.run(6500);
        // Two time constants. Friction holds the spool within 0.75 % of the springs' place.
        assert_near(plc.get(0x2243) as f32 / 163.84, 7.0 * (1.0 - (-2.0_f32).exp()), 0.8);
        assert_eq!((plc.get(0x2245), plc.emergencies()), (8, vec![0xFF01]));
    }
}

#[test]
fn a_weakened_solenoid_shows_as_current_drift() {
    for (strength, warnings) in [(1.0, 0), (0.75, 16)] {
        let mut plc = Plc::active(2, 11_000);
        plc.rig().valve.solenoid_a.params.force_constant *= strength;
        plc.run(6500);
        // Friction and the iron add up to 2.5 % at this stroke.
        let expected = 100.0 * (1.0 / strength - 1.0) * (1.0 - (-2.0_f32).exp());
        assert_near(plc.get(0x2244) as f32 / 10.0, expected, 3);
        assert_eq!((plc.get(0x2245), plc.state()), (warnings, State::Active));
    }
}
