use std::f64::consts::TAU;

use hydraulics::*;

use crate::{assert_close, frequency, steps};

const TIGHT: Lands = Lands { overlap: 0.0, leakage: 0.0, ..Lands::DEFAULT };
const IDEAL: CylinderParams = CylinderParams {
    friction: Friction::NONE,
    leakage: 0.0,
    workpiece: None,
    ..CylinderParams::DEFAULT
};

/// The flow coefficient of one fully open edge, in m³/s/√Pa.
fn edge() -> f64 {
    40.0 / 60_000.0 / 35e5_f64.sqrt()
}

fn driven(params: CylinderParams, opening: f32, seconds: f64) -> Cylinder {
    let mut cylinder = Cylinder::new(params, 0.25, 105.0 * BAR);
    steps(seconds).for_each(|_| cylinder.step(TIGHT.ports(opening), Supply::DEFAULT));
    cylinder
}

#[test]
fn steady_speed_follows_from_flow_areas_and_load() {
    for (area_a, load) in [(2.1e-3, 0.0), (2.1e-3, 20e3), (2.1e-3, -10e3), (3.117e-3, 15e3)] {
        let cylinder = driven(CylinderParams { area_a, load, ..IDEAL }, 0.3, 1.0);
        let (a, b) = (f64::from(area_a), 2.1e-3_f64);
        let expected =
            0.3 * edge() * ((210e5 * a - f64::from(load)) / (a.powi(3) + b.powi(3))).sqrt();
        assert_close(cylinder.velocity(), expected, 0.002);
        assert!((cylinder.force() - load).abs() < 20.0);
    }
}

#[test]
fn friction_takes_its_share_of_the_force() {
    let cylinder = driven(CylinderParams::DEFAULT, -0.2, 0.5);
    assert_close(cylinder.force(), -200.0 + 12_000.0 * f64::from(cylinder.velocity()), 0.002);
}

#[test]
fn a_blocked_cylinder_rings_at_the_hydraulic_natural_frequency() {
    for position in [0.25, 0.05] {
        let mut cylinder = Cylinder::new(IDEAL, position, 105.0 * BAR);
        cylinder.params.load = 1000.0;
        let step = |_| {
            cylinder.step(Ports::BLOCKED, Supply::DEFAULT);
            cylinder.velocity()
        };
        let velocity: Vec<_> = steps(1.0).map(step).collect();
        let spring = |length: f64| 1.2e9 * 2.1e-3_f64.powi(2) / (2e-4 + 2.1e-3 * length);
        let stiffness = spring(position.into()) + spring(0.5 - f64::from(position));
        assert_close(frequency(&velocity), (stiffness / 100.0).sqrt() / TAU, 0.002);
    }
}

#[test]
fn leakage_lets_a_load_sink_at_micrometres_a_second() {
    let friction = Friction { viscous: 12_000.0, ..Friction::NONE };
    let params = CylinderParams { load: 500.0, leakage: 2e-13, friction, ..IDEAL };
    let mut cylinder = Cylinder::new(params, 0.3, 10.0 * BAR);
    steps(10.0).for_each(|_| cylinder.step(Ports::BLOCKED, Supply::DEFAULT));
    assert_close(0.3 - cylinder.position(), 10.0 * 2e-13 * 500.0 / 2.1e-3_f64.powi(2), 0.02);
}

#[test]
fn at_an_end_stop_the_chambers_take_pump_and_tank_pressure() {
    let (out, back) = (driven(IDEAL, 1.0, 1.0), driven(IDEAL, -1.0, 1.0));
    assert_eq!((out.position(), out.velocity(), back.position()), (0.5, 0.0, 0.0));
    assert_close(out.pressure_a(), 210e5, 1e-5);
    assert_close(back.pressure_b(), 210e5, 1e-5);
    assert!(out.pressure_b() < 100.0 && back.pressure_a() < 100.0);
}

#[test]
fn the_workpiece_gives_way_by_hookes_law() {
    let cylinder = driven(CylinderParams::DEFAULT, 0.5, 2.0);
    assert_close(cylinder.position() - 0.4, 210e5 * 2.1e-3 / 2e6, 0.01);
}

#[test]
fn a_closed_volume_fills_along_a_parabola() {
    let mut volume =
        Volume::new(VolumeParams { throttle: Orifice::CLOSED, ..VolumeParams::DEFAULT });
    steps(0.2).for_each(|_| volume.step(TIGHT.ports(0.2).a, Supply::DEFAULT));
    // The root of the pressure drop falls linearly in time.
    let root = 210e5_f64.sqrt() - 0.2 * 1.2e9 * 0.2 * edge() / (2.0 * 4e-3);
    assert_close(volume.pressure(), 210e5 - root * root, 0.002);
}

#[test]
fn valve_and_throttle_divide_the_pressure_in_a_volume_of_any_size() {
    for size in [4.0 * LITRE, 1e-6 * LITRE] {
        let mut volume = Volume::new(VolumeParams { volume: size, ..VolumeParams::DEFAULT });
        steps(2.0).for_each(|_| volume.step(TIGHT.ports(0.5).a, Supply::DEFAULT));
        assert_close(volume.pressure(), 210e5 * 0.25 / (0.25 + 0.0625), 0.001);
    }
}

#[test]
fn the_rig_reports_the_consumer_that_is_connected() {
    let mut rig = Rig::new(1);
    rig.consumer = Consumer::Volume;
    steps(2.0).for_each(|_| rig.step(0.4));
    let measured = rig.measure();
    assert_close(measured.pressure_a, rig.volume.pressure().into(), 0.001);
    let through_throttle = 10.0 * f64::from(measured.pressure_a / (35.0 * BAR)).sqrt();
    assert_close(rig.flow() / LITRE_PER_MINUTE, through_throttle, 0.002);
    assert_eq!(measured.ssi, 100_000);
}
