use hydraulics::*;

use crate::{assert_close, steps};

fn drive(solenoid: &mut Solenoid, seconds: f64, high: f32, low: f32) {
    steps(seconds).for_each(|_| solenoid.step_bridge(Switches { high, low }, 24.0, 20.0));
}

/// 3 Ω and 30 mH, at 2 A.
fn energised() -> Solenoid {
    let mut solenoid = Solenoid::new(SolenoidParams::DEFAULT, 20.0);
    drive(&mut solenoid, 0.1, 0.25, 1.0);
    solenoid
}

#[test]
fn pwm_gives_the_mean_current_and_the_ripple_of_a_buck_stage() {
    assert_close(energised().current(), 0.25 * 24.0 / 3.0, 0.001);
    assert_close(energised().ripple(), 24.0 * 0.25 * 0.75 * 50e-6 / 0.03, 0.01);
}

#[test]
fn a_circling_current_decays_with_the_time_constant_of_the_coil() {
    let mut solenoid = energised();
    drive(&mut solenoid, 0.01, 0.0, 1.0);
    assert_close(solenoid.current(), 2.0 * (-1.0_f64).exp(), 0.002);
}

#[test]
fn an_open_bridge_ends_the_current_against_the_supply() {
    let mut solenoid = energised();
    drive(&mut solenoid, 0.002, 0.0, 0.0);
    // It heads for -8 A, and the diodes stop it at zero after 2.23 ms.
    assert_close(solenoid.current(), 10.0 * (-0.2_f64).exp() - 8.0, 0.01);
    drive(&mut solenoid, 0.0003, f32::NAN, f32::NAN);
    assert_eq!((solenoid.current(), solenoid.force()), (0.0, 0.0));
}

#[test]
fn the_secondaries_differ_in_proportion_to_the_stroke() {
    let (mut rig, mut electronics) = (Rig::new(1), Electronics::new(1));
    steps(0.1).for_each(|_| rig.step(-1.0));
    electronics.lvdt.offset = 0.1;
    let [a, b] = electronics.sample(&rig).secondaries.map(|[high, low]| f64::from(high - low));
    assert_close((a - b) / (a + b), 0.6 * (-1.1 + 0.1), 0.002);
    assert_close(a + b, 4.0 * 1100.0, 0.002);
}
