//! Device modes 0 to 6, holding and local control.

use canopen_core::AbortCode;
use cia408::State;

use crate::stand::{Stand, assert_near, millimetres};

const FORWARD: u16 = 1 << 9;
const BACKWARD: u16 = 1 << 10;
const END_OF_PROGRAM: u16 = 1 << 9;

fn stand(control_mode: i8, device_mode: i8) -> Stand {
    let mut stand = Stand::in_mode(control_mode);
    stand.set(0x6042, 0, device_mode);
    stand.set(0x6300, 1, 9999);
    stand.set(0x6314, 1, -300);
    stand
}

fn spool_demand_after(stand: &mut Stand, word: u16) -> i16 {
    stand.command(word);
    stand.run(1);
    stand.get(0x6310, 1)
}

fn program(stand: &mut Stand, steps: &[(i32, u32)]) {
    stand.set(0x2310, 0, steps.len() as u8);
    for (sub, &(setpoint, time)) in (1..).zip(steps) {
        stand.set(0x2313, sub, setpoint);
        stand.set(0x2315, sub, time);
    }
}

#[test]
fn the_state_chooses_between_bus_and_hold_setpoint() {
    let mut bus = stand(2, 1);
    assert_eq!(
        [1, 3, 7, 3, 0].map(|word| spool_demand_after(&mut bus, word)),
        [0, -300, 9999, -300, 0]
    );
    assert!(bus.is_off());
    assert_eq!(spool_demand_after(&mut stand(2, 0), 7), -300, "no device mode");
}

#[test]
fn local_setpoints_are_shares_of_the_reference_value() {
    let mut stand = stand(7, 2);
    stand.simulation.bench.local_setpoints = Some([-4096, 0]);
    stand.set(0x6513, 1, 20_000);
    stand.command(7);
    stand.run(1);
    assert_eq!(stand.get::<i32>(0x6510, 1), -5000);

    stand.simulation.bench.local_setpoints = None;
    stand.steps(1);
    assert!(stand.is_off());
    assert_eq!(stand.get::<u16>(0x604E, 0), 0x3400);
}

#[test]
fn install_mode_moves_while_exactly_one_direction_is_asked_for() {
    let mut stand = stand(2, 3);
    let words = [7, 7 | FORWARD, 7 | BACKWARD, 7 | FORWARD | BACKWARD, 3 | FORWARD];
    assert_eq!(words.map(|word| spool_demand_after(&mut stand, word)), [0, 1638, -1638, 0, -300]);
}

#[test]
fn install_mode_jogs_a_position_and_stops_at_a_limit_or_an_obstacle() {
    let mut stand = stand(9, 3);
    stand.set(0x6621, 1, 95_000);
    for (word, time, position) in [(7, 100, 100), (7 | FORWARD, 500, 115), (7 | BACKWARD, 1000, 95)]
    {
        stand.command(word);
        stand.run(time);
        stand.command(7);
        stand.run(150);
        // A tenth of 18 m/min is 30 mm/s.
        assert_near(millimetres(stand.rig()), position, 0.3);
    }
    stand.rig().cylinder.jammed = true;
    stand.command(7 | FORWARD);
    stand.run(1000);
    // A quarter of the 6.67 mm at which 1500 V/m open the valve fully.
    assert_near(stand.get::<i32>(0x6650, 1), 1667, 20);
}

#[test]
fn reference_mode_finds_the_mark_of_an_incremental_encoder() {
    let mut stand = stand(9, 4);
    [(0x6201, 5), (0x6202, 64), (0x6602, 5), (0x2302, -8000)]
        .into_iter()
        .for_each(|(index, value)| stand.set(index, 0, value));
    stand.run(1);
    assert!(!stand.get::<bool>(0x2303, 0));
    stand.command(7);
    stand.run(300);
    assert_eq!(stand.status(), 0xF);
    stand.run(500);
    assert_eq!((stand.status(), stand.get(0x2303, 0)), (0xF | END_OF_PROGRAM, true));
    let position = millimetres(stand.rig());
    assert_near(position, 50, 0.3);
    assert_near(stand.get::<i32>(0x6601, 1), position * 1e3, 20);
}

#[test]
fn reference_mode_leaves_an_axis_with_an_absolute_sensor_where_it_is() {
    let mut stand = stand(9, 4);
    stand.command(7);
    stand.run(200);
    assert_eq!(stand.status(), 0xF | END_OF_PROGRAM);
    assert_near(millimetres(stand.rig()), 100, 0.01);
}

#[test]
fn automatic_mode_keeps_its_times_to_the_step() {
    for (repeats, last) in [(0, [300; 10]), (1, [100; 10])] {
        let mut stand = stand(1, 5);
        program(&mut stand, &[(100, 1), (200, 2), (300, 1)]);
        stand.set(0x2311, 0, repeats);
        stand.command(7);
        let demands = (0..50).map(|_| {
            stand.steps(1);
            stand.get::<i16>(0x6310, 1)
        });
        assert!(demands.eq([[100; 10], [200; 10], [200; 10], [300; 10], last].concat()));
    }
}

#[test]
fn a_program_drives_an_axis_and_reports_its_end() {
    let mut stand = stand(9, 5);
    program(&mut stand, &[(120_000, 300), (90_000, 300)]);
    stand.command(7);
    for (step, position, status) in [(1_u8, 120, 0xF), (2, 90, 0xF), (2, 90, 0xF | END_OF_PROGRAM)]
    {
        stand.run(290);
        assert_eq!((stand.get(0x2312, 0), stand.status()), (step, status));
        assert_near(millimetres(stand.rig()), position, 0.3);
    }
}

#[test]
fn single_step_mode_takes_one_step_for_each_edge_however_short() {
    let mut stand = stand(2, 6);
    program(&mut stand, &[(100, 0), (200, 0), (300, 0)]);
    let words = [7, 7 | FORWARD, 7 | FORWARD, 7];
    assert_eq!(words.map(|word| spool_demand_after(&mut stand, word)), [-300, 100, 100, 100]);
    for demand in [200, 300, 300] {
        stand.command(7 | FORWARD);
        assert_eq!(spool_demand_after(&mut stand, 7), demand);
    }
    assert_eq!(
        [3, 7].map(|word| spool_demand_after(&mut stand, word)),
        [-300; 2],
        "it starts over"
    );
}

#[test]
fn local_control_ignores_the_bus_and_hands_back_without_starting() {
    let mut stand = stand(2, 1);
    stand.set(0x6056, 0, 12);
    stand.set(0x604F, 0, 1);
    stand.command(7);
    stand.run(1);
    assert_eq!((stand.status(), stand.get(0x6056, 0)), (0x18, 255_u8));

    stand.set(0x2040, 0, 7);
    for (enable, state) in [(true, State::Active), (false, State::Disabled), (true, State::Active)]
    {
        stand.simulation.bench.enable = enable;
        stand.run(1);
        assert_eq!(stand.state(), state);
    }
    stand.set(0x604F, 0, 0);
    stand.run(1);
    assert_eq!((stand.status(), stand.is_off()), (0x09, true));
    assert_eq!([1, 7].map(|word| spool_demand_after(&mut stand, word)), [0, 9999]);
    assert_eq!(stand.try_set(0x604F, 0, 1), Err(AbortCode::DEVICE_STATE));
}
