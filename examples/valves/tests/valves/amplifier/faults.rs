//! The amplifier's errors, and local control.

use hydraulics::{CoilFault, Rig, SensorFault};

use super::{ACTIVATE, HALF, MOST, Plc};

#[test]
fn each_cause_has_the_manuals_code_and_needs_a_reset() {
    type Cause = fn(&mut Rig);
    let causes: [(i8, i64, Cause, &[u16]); 6] = [
        (1, 8192, |rig| rig.valve.solenoid_a.fault = Some(CoilFault::Open), &[0x5411]),
        (1, -8192, |rig| rig.valve.solenoid_b.fault = Some(CoilFault::Open), &[0x5412]),
        (1, 8192, |rig| rig.valve.solenoid_a.fault = Some(CoilFault::Shorted), &[0x2300, 0x5411]),
        (1, 8192, |rig| rig.valve.supply_voltage = 17.0, &[0x3412]),
        (1, 8192, |rig| rig.valve.solenoid_a.set_temperature(160.0), &[0x1000]),
        (4, 6000, |rig| rig.sensors.pressure_a.fault = Some(SensorFault::CableBreak), &[0x3422]),
    ];
    for (mode, setpoint, cause, codes) in causes {
        let mut plc = Plc::tuned(mode);
        let writes =
            if mode == 1 { [(0x6300, setpoint); 2] } else { [(0x2201, 1), (0x6380, setpoint)] };
        plc.set(&writes);
        plc.set(&[ACTIVATE]);
        let sound = plc.rig().clone();
        plc.run(10);
        cause(plc.rig());
        plc.run(25);
        assert_eq!((plc.emergencies(), plc.get(0x6041)), (codes.to_vec(), 0b0001));

        *plc.rig() = sound;
        plc.run(2);
        assert_eq!(plc.currents(&[(0x6040, 0xF)]), [0, 0], "H must be 0 for the reset");
        plc.set(&[(0x6040, 1), (0x6040, 9)]);
        assert_eq!((plc.emergencies(), plc.get(0x6041), plc.get(0x1001)), (vec![0], 0b1001, 0));
    }
}

#[test]
fn a_closed_loop_does_not_run_unscaled() {
    let mut plc = Plc::in_mode(9);
    assert_eq!((plc.currents(&[ACTIVATE]), plc.emergencies()), ([0, 0], vec![0x1000]));
}

#[test]
fn a_fault_switches_the_chosen_solenoid_on_only_if_it_interrupts_driving() {
    let mut plc = Plc::tuned(1);
    plc.set(&[(0x2043, 2), (0x6300, 8192)]);
    plc.send("000#8201");
    assert_eq!((plc.currents(&[]), plc.get(0x6041)), ([0, 0], 1));

    assert_eq!(plc.currents(&[(0x6040, 9), ACTIVATE]), [HALF, 0]);
    plc.send("000#8201");
    assert_eq!(plc.currents(&[]), [0, MOST]);
    for enable in [false, true] {
        plc.simulation.bench.common.enable = enable;
        assert_eq!(plc.currents(&[]), [0, 0]);
    }
}

#[test]
fn the_enable_pin_leads_to_init() {
    let mut plc = Plc::tuned(1);
    plc.currents(&[(0x6300, 8192), ACTIVATE]);
    plc.simulation.bench.common.enable = false;
    assert_eq!((plc.currents(&[]), plc.get(0x6041)), ([0, 0], 0b1000));
}

#[test]
fn under_local_control_the_pins_command_and_the_bus_may_only_take_over() {
    let mut plc = Plc::in_mode(1);
    plc.simulation.bench.common.local_setpoints = Some([-8192, 0]);
    assert_eq!((plc.currents(&[(0x604F, 1)]), plc.get(0x6041)), ([0, HALF], 0x1F));
    assert_eq!(plc.try_set(0x6343, 100), Err(0x0800_0021));
    plc.send("000#8201");
    assert_eq!(plc.currents(&[]), [0, HALF]);

    plc.rig().valve.supply_voltage = 10.0;
    assert_eq!(plc.emergencies(), [0x3412]);
    plc.rig().valve.supply_voltage = 24.0;
    for (enable, currents) in [(true, [0, 0]), (false, [0, 0]), (true, [0, HALF])] {
        plc.simulation.bench.common.enable = enable;
        plc.run(3);
        assert_eq!(plc.currents(&[]), currents);
    }
    assert_eq!(plc.currents(&[(0x604F, 0)]), [0, 0]);
}

#[test]
fn mode_0_follows_the_analog_input() {
    let mut plc = Plc::new();
    plc.simulation.bench.common.local_setpoints = Some([8192, 0]);
    assert_eq!(plc.currents(&[ACTIVATE]), [HALF, 0]);
}
