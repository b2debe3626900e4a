//! Dead sensors, the enable input, monitoring, and the reactions to them.

use cia408::{Fault, Reaction, State};
use hydraulics::{CoilFault, SensorFault};
use valves::{Bench, SpoolValve};

use crate::stand::{RUN, SETPOINTS, Stand, assert_near, millimetres, start};

type Injection = fn(&mut Bench, Option<SensorFault>);

/// The default valve's sensors: error code, the control modes that need it, and how to break it.
const SENSORS: [(u16, &[i8], Injection); 4] = [
    (0x5231, &[2, 4, 5, 6, 7, 8, 9], |bench, fault| bench.rig.sensors.spool.fault = fault),
    (0x5232, &[4, 5, 8], |bench, fault| bench.rig.sensors.pressure_a.fault = fault),
    (0x5233, &[8], |bench, fault| bench.rig.sensors.pressure_b.fault = fault),
    (0x5234, &[7, 9], |bench, fault| bench.rig.sensors.ssi.fault = fault),
];
const DEATHS: [SensorFault; 3] =
    [SensorFault::CableBreak, SensorFault::ShortCircuit, SensorFault::NotANumber];

/// Each control mode with each sensor that it needs: setpoint, error code and how to break it.
pub(crate) fn needed_sensors() -> impl Iterator<Item = ((i8, u16, i32), u16, Injection)> {
    SENSORS.into_iter().flat_map(|(code, needed_in, inject)| {
        needed_in.iter().map(move |&mode| (SETPOINTS[mode as usize - 1], code, inject))
    })
}

fn running(setpoint: (i8, u16, i32)) -> Stand {
    let mut stand = Stand::new();
    start(&mut stand.valve, setpoint);
    stand.run(5);
    assert!(!stand.is_off());
    stand
}

fn react(stand: &mut Stand, fault: Fault, reaction: Reaction) {
    stand.set(0x2400, fault.number() + 1, reaction as i8);
}

/// Checks that only a reset and a new command bring the valve back.
#[track_caller]
fn assert_waits_for_a_reset(stand: &mut Stand) {
    for word in [RUN, RUN | 8, 1, RUN, 1, 9] {
        stand.run(2);
        assert!(stand.is_off());
        assert_eq!(stand.state(), State::FaultDisabled);
        stand.command(word);
    }
    stand.run(2);
    assert_eq!((stand.status(), stand.get(0x604E, 0), stand.get(0x1001, 0)), (9, 0_u16, 0_u8));
    stand.command(RUN);
    stand.steps(1);
    assert!(!stand.is_off());
}

#[test]
fn a_dead_sensor_switches_off_without_the_main_loop_in_every_control_mode() {
    for setpoint in SETPOINTS {
        for ((code, needed_in, inject), death) in
            SENSORS.into_iter().flat_map(|sensor| DEATHS.map(|death| (sensor, death)))
        {
            let mut stand = running(setpoint);
            inject(&mut stand.simulation.bench, Some(death));
            // A valve mode looks at the axis's three sensors in turn.
            let in_turn = setpoint.0 < 6 && code > 0x5232;
            assert!(!(in_turn && needed_in.contains(&setpoint.0)));
            (0..if in_turn { 5 } else { 1 }).for_each(|_| stand.simulation.step());
            assert!(stand.is_off(), "{code:#06X} {death:?} in mode {}", setpoint.0);

            [1, 9, RUN].into_iter().for_each(|word| {
                stand.run(1);
                stand.command(word);
            });
            assert_eq!((stand.get(0x604E, 0), stand.get(0x1003, 1)), (code, u32::from(code)));
            inject(&mut stand.simulation.bench, None);
            assert_waits_for_a_reset(&mut stand);
        }
    }
}

#[test]
fn no_reaction_lets_a_loop_run_on_a_dead_sensor() {
    for setpoint in SETPOINTS {
        for (number, (_, needed_in, inject)) in (1..).zip(SENSORS) {
            for reaction in [Reaction::Ignore, Reaction::Warn, Reaction::Hold] {
                let mut stand = running(setpoint);
                react(&mut stand, Fault::sensor(number), reaction);
                inject(&mut stand.simulation.bench, Some(SensorFault::CableBreak));
                stand.steps(1);
                assert_eq!(
                    stand.is_off(),
                    needed_in.contains(&setpoint.0),
                    "{number} in mode {}",
                    setpoint.0
                );
            }
        }
    }
}

#[test]
fn an_interface_of_the_wrong_kind_is_no_feedback() {
    for interface in [2, 5] {
        let mut stand = Stand::new();
        stand.set(0x6302, 0, interface);
        stand.command(7);
        stand.steps(1);
        assert_eq!((stand.is_off(), stand.get(0x604E, 0)), (true, 0x5230_u16));
    }
}

#[test]
fn the_spool_valve_switches_off_on_a_dead_sensor() {
    for death in DEATHS {
        let mut stand = Stand::<SpoolValve>::of();
        stand.command(7);
        stand.run(1);
        stand.rig().sensors.spool.fault = Some(death);
        stand.steps(1);
        assert_eq!((stand.is_off(), stand.status(), stand.get(0x604E, 0)), (true, 1, 0x5231_u16));
    }
}

#[test]
fn one_low_step_of_the_enable_input_stops_every_control_mode_until_a_new_command() {
    for setpoint in SETPOINTS {
        let mut stand = running(setpoint);
        for enable in [false, true] {
            stand.simulation.bench.enable = enable;
            stand.simulation.step();
            assert!(stand.is_off());
        }
        for (word, status) in [(RUN, 9), (1, 9), (RUN, 0xF)] {
            stand.run(1);
            stand.command(word);
            stand.run(1);
            assert_eq!((stand.status() & 0xF, stand.is_off()), (status, status == 9));
        }
    }
}

#[test]
fn troubles_of_the_board_are_faults() {
    type Cause = fn(&mut Bench);
    let troubles: [(u16, u8, Cause); 4] = [
        (0x3411, 0b0101, |bench| bench.rig.valve.supply_voltage = 36.0),
        (0x3412, 0b0101, |bench| bench.rig.valve.supply_voltage = 12.0),
        (0x4211, 0b1001, |bench| bench.rig.valve.solenoid_b.set_temperature(170.0)),
        (0x5410, 0b0001, |bench| bench.rig.valve.solenoid_a.fault = Some(CoilFault::Open)),
    ];
    for (code, register, cause) in troubles {
        let mut stand = running(SETPOINTS[1]);
        let healthy = stand.rig().clone();
        cause(&mut stand.simulation.bench);
        stand.steps(1);
        assert_eq!((stand.get(0x604E, 0), stand.get::<u8>(0x1001, 0) & 0xF), (code, register));
        *stand.rig() = healthy;
        assert_waits_for_a_reset(&mut stand);
    }
}

/// A stuck sensor is not dead, so only control monitoring can find it.
#[test]
fn monitoring_finds_a_stuck_sensor_after_its_delay_in_every_closed_loop() {
    let loops = [
        (1, 0, 0x8301, 16),
        (3, 1, 0x8302, 17),
        (6, 3, 0x8304, 19),
        (7, 1, 0x8305, 20),
        (8, 3, 0x8303, 18),
    ];
    for (place, sensor, code, fault) in loops {
        let (setpoint, mut stand) = (SETPOINTS[place], Stand::new());
        [(0x51, 0, 2), (0x52, 1, 20), (0x53, 1, 10)]
            .into_iter()
            .for_each(|(offset, sub, value)| stand.set(setpoint.1 + offset, sub, value));
        react(&mut stand, Fault::from_number(fault).unwrap(), Reaction::Disable);
        SENSORS[sensor].2(&mut stand.simulation.bench, Some(SensorFault::Stuck));
        start(&mut stand.valve, setpoint);
        stand.run(20);
        assert!(!stand.is_off());
        stand.steps(1);
        assert_eq!((stand.is_off(), stand.get(0x604E, 0)), (true, code as u16));
    }
}

#[test]
fn each_reaction_does_what_it_says() {
    const CONTROL_ERROR: u16 = 1 << 11;
    let outcomes = [
        (Reaction::Ignore, 0xF | CONTROL_ERROR, 0_u16, 0xF),
        (Reaction::Warn, 0x2F | CONTROL_ERROR, 0x8301, 0xF),
        (Reaction::Hold, 0x3, 0x8301, 0x3),
        (Reaction::Disable, 0x1, 0x8301, 0x1),
        (Reaction::ShutDown, 0x0, 0x8301, 0x0),
    ];
    for (reaction, status, code, status_when_free) in outcomes {
        let mut stand = Stand::new();
        react(&mut stand, Fault::SPOOL_DEVIATION, reaction);
        [(0x6351, 0, 2), (0x6353, 1, 500)]
            .into_iter()
            .for_each(|(index, sub, value)| stand.set(index, sub, value));
        stand.rig().valve.spool.jammed = true;
        start(&mut stand.valve, SETPOINTS[1]);
        stand.run(5);
        assert_eq!((stand.status(), stand.get(0x604E, 0)), (status, code), "{reaction:?}");
        stand.rig().valve.spool.jammed = false;
        stand.run(50);
        assert_eq!(stand.status(), status_when_free);
        assert_eq!(stand.get::<u8>(0x1001, 0) == 0, status_when_free == 0xF);
        assert_eq!(stand.get::<u8>(0x1003, 0), u8::from(code != 0), "one entry in the history");
    }
}

#[test]
fn a_fault_holds_an_axis_where_it_is_and_a_reset_does_not_move_it() {
    let mut stand = running(SETPOINTS[8]);
    react(&mut stand, Fault::SUPPLY_HIGH, Reaction::Hold);
    stand.run(100);
    let place = millimetres(stand.rig());
    stand.rig().valve.supply_voltage = 36.0;
    stand.run(300);
    stand.rig().valve.supply_voltage = 24.0;
    for (word, state) in [(3, State::FaultHold), (11, State::Hold)] {
        stand.command(word);
        stand.run(200);
        assert_eq!(stand.state(), state);
        assert_near(millimetres(stand.rig()), place, 0.3);
    }
    stand.command(7);
    stand.run(600);
    assert_near(millimetres(stand.rig()), 300, 0.3);
}
