//! Each control mode on its plant.

use hydraulics::{BAR, CylinderParams, LITRE_PER_MINUTE};

use super::{Axis, COUNTS_PER_BAR};
use crate::stand::assert_near;

const AREA: f64 = 2.1e-3;

fn bar_at_a(axis: &mut Axis) -> f64 {
    (axis.rig().pressure_a() / BAR).into()
}

fn force_in_bar(axis: &mut Axis) -> f64 {
    f64::from(axis.rig().cylinder.force() / BAR) / AREA
}

fn spool(axis: &mut Axis) -> f64 {
    axis.rig().valve.position().into()
}

fn speed(axis: &mut Axis) -> f64 {
    f64::from(axis.rig().cylinder.velocity()) * 1e3
}

/// The quantity is within the tolerance after `milliseconds`, and stays there for 50 more.
#[track_caller]
fn assert_settles(
    axis: &mut Axis,
    milliseconds: u32,
    quantity: fn(&mut Axis) -> f64,
    (target, tolerance): (f64, f64),
) {
    axis.run(milliseconds);
    for _ in 0..50 {
        assert_near(quantity(axis), target, tolerance);
        axis.run(1);
    }
    assert_eq!(axis.status() & 0xF, 0xF);
}

/// With the rod just short of the workpiece.
fn before_the_workpiece(mode: i8) -> Axis {
    let mut axis = Axis::commissioned(mode);
    axis.rig().cylinder = hydraulics::Cylinder::new(CylinderParams::DEFAULT, 0.39, 105.0 * BAR);
    axis.run(2);
    axis
}

#[test]
fn mode_1_positions_only_the_pilot() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x6043, 0, 1.0), (0x6300, 1, 1000.0)]);
    axis.start();
    assert_settles(
        &mut axis,
        60,
        |axis| axis.rig().valve.spool.position().into(),
        (1000.0 / 16384.0, 0.002),
    );
    // The main spool goes on until its springs stop it, at 9 times the pilot's opening.
    assert_settles(&mut axis, 500, spool, (9.0 * (1000.0 / 16384.0 - 0.01), 0.02));
}

#[test]
fn modes_2_and_3_position_the_main_spool() {
    for (mode, setpoint) in [(2, 0x6300), (3, 0x6380)] {
        let mut axis = Axis::new();
        axis.rig().sensors.set_noise(0.5);
        axis.set(0x6043, 0, mode);
        axis.start();
        for share in [0.5, -0.9, 0.02] {
            axis.set(setpoint, 1, 16384.0 * share);
            assert_settles(&mut axis, 50, spool, (share, 0.005));
        }
    }
}

#[test]
fn mode_4_holds_a_pressure() {
    let mut axis = Axis::commissioned(4);
    axis.rig().sensors.set_noise(0.5);
    axis.start();
    for bar in [100.0, 160.0, 40.0] {
        axis.set(0x6380, 1, bar * COUNTS_PER_BAR);
        assert_settles(&mut axis, 400, bar_at_a, (bar, 0.5));
    }
}

#[test]
fn a_set_with_a_hydraulic_capacity_tunes_itself() {
    let mut axis = Axis::commissioned(4);
    // 4 l over a bulk modulus of 12,000 bar
    axis.set_all(&[
        (0x2350, 0, 16.0),
        (0x230C, 16, 4e6 / 12_000.0),
        (0x2307, 16, 1000.0),
        (0x6380, 1, 4096.0),
    ]);
    axis.start();
    assert_settles(&mut axis, 400, bar_at_a, (100.0, 0.5));
    assert!(axis.get(0x2304, 16) > 1.0 && axis.get(0x2304, 15) == 0.0);
}

#[test]
fn each_of_the_16_sets_takes_over_without_a_bump() {
    let mut axis = Axis::commissioned(4);
    (1..=16).for_each(|set| {
        axis.set_all(&[
            (0x2304, set, 0.0),
            (0x2305, set, 0.0),
            (0x5870, set, -100.0 * f64::from(set)),
        ])
    });
    axis.start();
    axis.run(1);
    for set in 1..=16 {
        let before = axis.get(0x2418, 0);
        axis.set(0x2350, 0, set);
        axis.run(1);
        // 100 counts, less the 5 % that a lag of 20 ms lets through in 1 ms.
        assert_near(axis.get(0x2418, 0), before, 6.0);
        axis.run(120);
        assert_eq!(axis.get(0x2418, 0), -100.0 * f64::from(set));
    }
}

#[test]
fn mode_5_follows_the_spool_setpoint_up_to_the_pressure_limit() {
    for switchover in [0, 1, 2] {
        let mut axis = Axis::commissioned(5);
        axis.set_all(&[
            (0x586C, 1, switchover.into()),
            (0x6342, 0, 0.0),
            (0x6300, 1, 1638.0),
            (0x6380, 1, 4096.0),
        ]);
        axis.start();
        assert_settles(&mut axis, 60, spool, (0.1, 0.005));
        assert_eq!(axis.status(), 0x000F);
        axis.set(0x6300, 1, 10_000);
        assert_settles(&mut axis, 500, bar_at_a, (100.0, 0.5));
        assert_eq!(axis.status(), 0x010F);
        axis.set(0x6040, 0, 7);
        assert_settles(&mut axis, 60, spool, (10_000.0 / 16384.0, 0.005));
    }
}

#[test]
fn mode_7_holds_a_velocity_against_a_load() {
    let mut axis = Axis::commissioned(7);
    axis.rig().cylinder.params.load = 10e3;
    axis.start();
    for millimetres_a_second in [200.0, -100.0] {
        axis.set(0x6500, 1, millimetres_a_second * 1e3);
        assert_settles(&mut axis, 400, speed, (millimetres_a_second, 2.0));
    }
}

#[test]
fn mode_8_presses_with_a_force() {
    let mut axis = before_the_workpiece(8);
    axis.set(0x6380, 1, 50.0 * COUNTS_PER_BAR);
    axis.start();
    assert_settles(&mut axis, 1200, force_in_bar, (50.0, 0.5));
}

#[test]
fn a_differential_cylinder_has_its_areas_in_the_force() {
    let mut axis = before_the_workpiece(8);
    axis.rig().cylinder.params.area_a = CylinderParams::DIFFERENTIAL.area_a;
    axis.set_all(&[(0x585F, 0, 63.0), (0x585E, 0, 36.0), (0x6380, 1, 50.0 * COUNTS_PER_BAR)]);
    axis.start();
    assert_settles(
        &mut axis,
        2000,
        |axis| axis.rig().cylinder.force().into(),
        (50e5 * 3.117e-3, 250.0),
    );
    assert_near(axis.get(0x5219, 0), 1.0 - (36.0_f64 / 63.0).powi(2), 1e-6);
}

#[test]
fn mode_9_follows_a_trajectory_and_reports_its_windows() {
    let mut axis = Axis::commissioned(9);
    axis.set_all(&[
        (0x570C, 1, 50.0),
        (0x570C, 2, 2000.0),
        (0x570D, 0, 8000.0),
        (0x570E, 0, 2e5),
        (0x5711, 0, 2000.0),
    ]);
    axis.set(0x6600, 1, 200_000);
    axis.start();
    // 0.1 s to reach 200 mm/s, over 10 mm
    axis.run(300);
    assert_near(axis.get(0x6610, 1), 150_000.0, 300.0);
    assert_eq!(axis.get(0x561E, 0), 200_000.0);
    assert_eq!(axis.get(0x561D, 0), f64::from(0b10_0100));
    assert_settles(&mut axis, 500, Axis::millimetres, (200.0, 0.02));
    assert_eq!(axis.get(0x561C, 0), f64::from(0x000F_002A));
}

#[test]
fn hold_goes_to_the_chosen_target() {
    for (target, expected) in [(0, 80.0), (1, 130.0), (2, 130.0)] {
        let mut axis = Axis::commissioned(9);
        axis.set_all(&[(0x585C, 0, target.into()), (0x6614, 1, 80_000.0), (0x6600, 1, 300_000.0)]);
        axis.start();
        axis.run(200);
        axis.set(0x6040, 0, 3);
        axis.run(700);
        assert_near(axis.millimetres(), expected, 1.0);
    }
}

#[test]
fn synchronisation_pulls_the_axis_towards_the_others() {
    let mut axis = Axis::commissioned(9);
    for (interface, element, position) in [(5, 1, 104_000), (6, 2, 108_000)] {
        axis.set(0x290D, element, position);
        axis.set_all(&[
            (0x6201, 0, interface.into()),
            (0x4032, 0, f64::from(0x290D_0020 + 256 * u32::from(element))),
        ]);
        axis.set_all(&[(0x6202, 0, -1.0), (0x6602, element + 1, interface.into())]);
    }
    axis.set_all(&[(0x5501, 1, 1.0), (0x5829, 0, 1.5)]);
    axis.run(2);
    axis.start();
    // (100 - x) + 1.5 ((x + 104 + 108) / 3 - x) = 0
    assert_settles(&mut axis, 300, Axis::millimetres, (103.0, 0.02));
}

#[test]
fn mode_13_gives_the_same_flow_under_any_load() {
    let full_flow = 40.0 * (210.0_f64 / 35.0).sqrt();
    for (edge, load, share) in
        [(0, 0.0, 0.2), (0, 25e3, 0.2), (0, -20e3, 0.2), (0, 20e3, -0.1), (1, -20e3, -0.1)]
    {
        let mut axis = Axis::commissioned(13);
        axis.rig().cylinder.params.load = load;
        axis.set_all(&[(0x5205, 0, edge.into()), (0x5300, 1, 16384.0 * share)]);
        axis.start();
        let expected = share * full_flow * f64::from(LITRE_PER_MINUTE) / AREA * 1e3;
        assert_settles(&mut axis, 300, speed, (expected, 0.04 * expected.abs()));
        assert_near(axis.get(0x521F, 0), full_flow, 1e-3);
    }
}

#[test]
fn mode_14_moves_until_the_force_is_reached_and_backs_off_again() {
    let mut axis = before_the_workpiece(14);
    axis.set_all(&[(0x5300, 1, 1000.0), (0x6380, 1, 50.0 * COUNTS_PER_BAR)]);
    axis.start();
    assert_settles(&mut axis, 100, speed, (47.5, 4.0));
    assert_eq!(axis.get(0x5212, 0), 0.0);
    assert_settles(&mut axis, 1800, force_in_bar, (50.0, 0.5));
    assert_eq!(axis.get(0x5212, 0), 1.0);
    axis.set(0x5300, 1, -1000);
    assert_settles(&mut axis, 400, speed, (-47.5, 4.0));
}

#[test]
fn a_mode_change_while_active_does_not_jolt_the_axis() {
    let mut axis = Axis::commissioned(2);
    axis.start();
    for mode in [9, 7, 13, 9, 2] {
        axis.set(0x6043, 0, mode);
        assert_settles(&mut axis, 0, Axis::millimetres, (100.0, 0.05));
    }
}

#[test]
fn a_stopped_ramp_shows_in_bit_15_and_not_in_bit_9() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x6330, 0, 1.0), (0x6331, 1, 1000.0), (0x6300, 1, 16384.0), (0x6040, 0, 7.0)]);
    axis.run(100);
    assert_eq!(axis.status(), 0x020F);
    axis.set(0x6040, 0, 0x8007);
    axis.run(50);
    assert_eq!((axis.status(), axis.get(0x6310, 1)), (0x800F, 1638.0));
}
