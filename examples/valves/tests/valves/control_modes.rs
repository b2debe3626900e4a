//! Every control mode around the simulated hydraulics, with the default gains. The responses are
//! the plant's true values, not what the valve measured.

use hydraulics::{BAR, Rig};
use valves::{Product, SpoolValve};

use crate::stand::{RUN, Stand, assert_near, millimetres};

const PRESSURE_IN_COMMAND: u16 = 1 << 8;
const RAMP_RUNNING: u16 = 1 << 9;
const LIMIT_TOUCHED: u16 = 1 << 10;
const TARGET_REACHED: u16 = 1 << 12;

/// Settling to 2 % of the step in ms, overshoot in % of it, and the error in the last quarter.
struct Bounds(usize, f32, f32);

#[track_caller]
fn assert_response(
    response: &[f32],
    (from, to): (f32, f32),
    Bounds(time, overshoot, error): Bounds,
) {
    let excess = |value: &f32| 100.0 * (value - to) / (to - from);
    let settled =
        response.iter().rposition(|value| excess(value).abs() > 2.0).map_or(0, |last| last + 2);
    let peak = response.iter().map(excess).fold(0.0, f32::max);
    let tail = response[response.len() * 3 / 4..]
        .iter()
        .map(|value| (value - to).abs())
        .fold(0.0, f32::max);
    let summary = format!(
        "{from} to {to}: settles in {settled} ms, overshoots {peak:.1} %, stays within {tail}"
    );
    println!("{summary}");
    assert!(settled <= time && peak <= overshoot && tail <= error, "{summary}");
}

fn active(mode: i8, writes: &[(u16, u8, i32)]) -> Stand {
    let mut stand = Stand::in_mode(mode);
    writes.iter().for_each(|&(index, sub, value)| stand.set(index, sub, value));
    stand.command(RUN);
    stand
}

fn percent(rig: &Rig) -> f32 {
    100.0 * rig.valve.position()
}

fn bar(rig: &Rig) -> f32 {
    rig.pressure_a() / BAR
}

fn millimetres_per_second(rig: &Rig) -> f32 {
    rig.cylinder.velocity() * 1e3
}

#[test]
fn mode_1_drives_the_coil_in_proportion() {
    let mut stand = active(1, &[(0x6300, 1, -8192)]);
    // Half the rated force is 50 N, and the springs take 80 N at full stroke.
    assert_response(&stand.record(100, percent), (0.0, -62.5), Bounds(20, 3.0, 0.7));
    let outputs = stand.simulation.bench.outputs;
    assert_eq!((outputs.coil_a, outputs.coil_b), (0, 8192));
}

#[test]
fn mode_2_positions_the_spool_of_both_products() {
    fn check<P: Product>() {
        let mut stand = Stand::<P>::of();
        stand.command(7);
        for (from, to) in [(0, 10), (10, 50), (50, -100), (-100, 0)] {
            stand.set(0x6300, 1, to * 16384 / 100);
            assert_response(
                &stand.record(80, percent),
                (from as f32, to as f32),
                Bounds(15, 2.0, 0.1),
            );
            assert_near(stand.get::<i16>(0x6301, 1), to * 16384 / 100, 20);
        }
    }
    check::<valves::FullValve>();
    check::<SpoolValve>();
}

#[test]
fn mode_3_gives_the_pressure_of_the_open_valve_against_its_throttle() {
    let mut stand = active(3, &[(0x6380, 1, 4096)]);
    let response = stand.record(2000, bar);
    // Two orifices in series: 40 l/min times the opening beyond the overlap, and 10 l/min.
    let ratio = (4.0 * (stand.rig().valve.position() - 0.02) / 0.98).powi(2);
    assert_response(&response, (0.0, 210.0 * ratio / (1.0 + ratio)), Bounds(1200, 1.0, 2.0));
    assert_eq!(stand.simulation.bench.outputs.coil_a, 4096);
}

#[test]
fn mode_4_holds_a_pressure_against_a_changing_leak() {
    let mut stand = active(4, &[]);
    for (from, to) in [(0, 100), (100, 110), (110, 170), (170, 50)] {
        stand.set(0x6380, 1, to * 16384 / 400);
        assert_response(&stand.record(500, bar), (from as f32, to as f32), Bounds(140, 7.0, 0.15));
    }
    stand.rig().volume.params.throttle = hydraulics::Orifice::CLOSED;
    stand.run(600);
    assert_near(bar(stand.rig()), 50, 0.5);
}

#[test]
fn mode_5_follows_the_flow_until_the_pressure_limits_it() {
    // Switch-over 2 begins to close at the pressure's demand, so it overshoots by the oil that
    // passes while the supply voltage brings the spool back.
    for (switchover, overshoot) in [(0, 1.0), (1, 1.0), (2, 6.5)] {
        let mut stand =
            active(5, &[(0x211A, 0, switchover), (0x6300, 1, 16384), (0x6380, 1, 4096)]);
        assert_response(&stand.record(500, bar), (0.0, 100.0), Bounds(150, overshoot, 0.15));
        assert_eq!(stand.status() & PRESSURE_IN_COMMAND, PRESSURE_IN_COMMAND);

        stand.set(0x6300, 1, 1638);
        stand.run(100);
        for _ in 0..100 {
            stand.run(1);
            assert_eq!(stand.status() & PRESSURE_IN_COMMAND, 0);
            assert_near(percent(stand.rig()), 10, 0.1);
        }
    }
}

#[test]
fn mode_5_without_its_pressure_controller_is_spool_control() {
    let mut stand = active(5, &[(0x6300, 1, 16384), (0x6380, 1, 1000)]);
    stand.command(7);
    stand.run(300);
    assert!(bar(stand.rig()) > 180.0);
    assert_eq!(stand.status(), 0x000F);
}

#[test]
fn mode_5_limits_a_negative_load_pressure_by_the_two_mirroring_strategies() {
    for (switchover, demand) in [(1, -2048), (2, 2048)] {
        let mut stand = Stand::in_mode(5);
        stand.simulation.bench.follows_control_mode = false;
        stand.rig().consumer = hydraulics::Consumer::Cylinder;
        for (interface, kind) in [(2, 2), (3, 2)] {
            [(0x6101, 0, interface), (0x6102, 0, kind), (0x6122, 1, 2099)]
                .into_iter()
                .for_each(|(index, sub, value)| stand.set(index, sub, value));
        }
        stand.valve.pressure_gains.proportional = 2.0;
        stand.set(0x2111, 0, 50);
        [(0x211A, 0, switchover), (0x6300, 1, -4000), (0x6380, 1, demand), (0x6040, 0, RUN.into())]
            .into_iter()
            .for_each(|(index, sub, value)| stand.set(index, sub, value));
        stand.run(1800);
        let rig = stand.rig();
        assert_near(millimetres(rig), 0, 0.1);
        assert_near((rig.pressure_a() - rig.pressure_b()) / BAR, -50, 2);
    }
}

#[test]
fn mode_5_limits_the_power() {
    let mut stand = active(5, &[(0x640D, 0, 0x0001_0008), (0x6300, 1, 16384), (0x6380, 1, 16384)]);
    stand.run(1000);
    let rig = stand.rig();
    assert_near(rig.valve.position() * bar(rig) / 400.0, 0.125, 0.002);
    assert_near(stand.get::<i16>(0x640E, 1), 2048, 20);
    assert_eq!(stand.status() & LIMIT_TOUCHED, LIMIT_TOUCHED);
}

#[test]
fn mode_6_moves_at_about_the_setpoint() {
    let mut stand = active(6, &[(0x64B0, 0, 1), (0x64B1, 1, 200), (0x6480, 1, 12_000)]);
    let response = stand.record(400, millimetres_per_second);
    assert!(response[120..].iter().all(|speed| (190.0..205.0).contains(speed)));
    assert_eq!(stand.get::<i32>(0x6280, 1), 12_000 * 1000 / 32_000);
}

#[test]
fn mode_7_holds_a_speed_under_load() {
    for speed in [100, -100, 400] {
        let mut stand = active(7, &[(0x6530, 0, 1), (0x6531, 1, 300), (0x6500, 1, speed * 60)]);
        let response = stand.record(500, millimetres_per_second);
        assert_response(&response, (0.0, speed as f32), Bounds(250, 8.0, 0.5));
        assert_near(stand.get::<i32>(0x6501, 1), speed * 60, 60);
    }
    let mut stand = active(7, &[(0x6500, 1, 6000)]);
    assert_response(&stand.record(400, millimetres_per_second), (0.0, 100.0), Bounds(60, 5.0, 0.5));
    stand.rig().cylinder.params.load = 15_000.0;
    stand.run(500);
    assert_near(millimetres_per_second(stand.rig()), 100, 1);
}

#[test]
fn mode_8_finds_the_workpiece_and_presses_it() {
    let load = |rig: &Rig| (rig.pressure_a() - rig.pressure_b()) / BAR;
    let mut stand = active(8, &[(0x6580, 1, 50_000)]);
    stand.run(2500);
    assert!(millimetres(stand.rig()) > 400.0);
    for (from, to) in [(50, 100), (100, 20)] {
        stand.set(0x6580, 1, to * 1000);
        assert_response(&stand.record(1200, load), (from as f32, to as f32), Bounds(500, 5.0, 1.5));
    }
}

#[test]
fn mode_9_positions_the_rod_with_every_kind_of_profile() {
    for (ramp, time) in [(0, 500), (5, 900), (6, 900)] {
        let mut stand = active(9, &[(0x6630, 0, ramp), (0x6600, 1, 100_000)]);
        for (from, to) in [(100, 105), (105, 250), (250, 10)] {
            stand.set(0x6600, 1, to * 1000);
            let response = stand.record(2 * time, millimetres);
            assert_response(&response, (from as f32, to as f32), Bounds(time as usize, 3.0, 0.03));
        }
    }
}

#[test]
fn mode_9_keeps_to_the_velocity_of_its_profile() {
    let mut stand = active(9, &[(0x6630, 0, 5), (0x6637, 1, 6000), (0x6600, 1, 300_000)]);
    let speeds = stand.record(1000, millimetres_per_second);
    assert!(speeds[200..].iter().all(|speed| (speed - 100.0).abs() < 2.0));
}

#[test]
fn ramps_limits_and_windows_show_in_the_status_word() {
    let limit_and_ramp = [(0x6320, 1, 8192), (0x6330, 0, 1), (0x6331, 1, 200), (0x6300, 1, 16384)];
    let mut stand = active(2, &[&limit_and_ramp[..], &[(0x6370, 0, 2), (0x6373, 1, 100)]].concat());
    stand.run(50);
    assert_eq!(
        (stand.get(0x6310, 1), stand.status()),
        (4096_i16, 0xF | RAMP_RUNNING | LIMIT_TOUCHED)
    );

    stand.command(0x8007);
    stand.run(50);
    assert_eq!(stand.get::<i16>(0x6310, 1), 4096, "ramp stop");
    stand.command(7);
    stand.run(80);
    assert_eq!((stand.get(0x6310, 1), stand.status()), (8192_i16, 0xF | LIMIT_TOUCHED));

    stand.set(0x6300, 1, 8192);
    stand.run(1);
    assert_eq!(stand.status(), 0xF | TARGET_REACHED);
}

#[test]
fn the_demand_passes_its_blocks_in_the_order_of_the_profile() {
    let writes = [
        (0x6300, 1, 12_000),
        (0x6320, 1, 10_000),
        (0x6322, 0, 0x0001_0002),
        (0x6323, 1, 3192),
        (0x6340, 0, 1),
        (0x6341, 0, 0x0001_0002),
        (0x6346, 0, -1),
        (0x2200, 11, 4096),
        (0x6342, 0, 1),
        (0x6343, 1, 2000),
        (0x6324, 1, -92),
    ];
    let mut stand = active(1, &writes);
    stand.run(1);
    // 10000, 8192, 4096, 8192, 2000 + 8192 * 14384 / 16384, minus 92.
    assert_eq!(stand.get::<i16>(0x6310, 1), 9100);
}

#[test]
fn a_change_of_gains_does_not_kick_the_output() {
    let mut stand = active(9, &[(0x6603, 1, 100_000), (0x6600, 1, 130_000)]);
    stand.run(50);
    let before = stand.get::<i32>(0x6280, 1);
    stand.set(0x6603, 1, 300_000);
    stand.steps(1);
    assert_near(stand.get::<i32>(0x6280, 1), before, 5);
    stand.run(30);
    assert!(stand.get::<i32>(0x6280, 1) > before * 3 / 2);
}

#[test]
fn the_speed_integrator_does_not_wind_up_against_the_output_limit() {
    let mut stand = active(7, &[(0x62E0, 1, 200), (0x6500, 1, 9000)]);
    stand.run(600);
    stand.set(0x6500, 1, 3000);
    // Two of the demand's lags of 10 ms take the feed-forward from 281 to 119.
    stand.run(20);
    assert!(stand.get::<i32>(0x6280, 1) < 150);
}

#[test]
fn a_valve_mode_still_shows_the_axis() {
    let mut stand = active(2, &[(0x6300, 1, 4096)]);
    stand.run(500);
    let (position, speed) = (millimetres(stand.rig()), millimetres_per_second(stand.rig()));
    assert_near(stand.get::<i32>(0x6601, 1), position * 1e3, 120);
    assert_near(stand.get::<i32>(0x6501, 1), speed * 60.0, 60);
}

#[test]
fn a_profile_that_was_cut_short_starts_again_from_rest() {
    let mut stand = active(9, &[(0x6630, 0, 6), (0x6600, 1, 300_000)]);
    for word in [1, 7] {
        stand.run(100);
        stand.command(word);
    }
    let place = stand.get::<i32>(0x6601, 1);
    stand.run(1);
    assert_near(stand.get::<i32>(0x6610, 1), place, 2);
    stand.run(1200);
    assert_near(millimetres(stand.rig()), 300, 0.05);
}
