use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn band(lower: i32, upper: i32) -> Limit<i32> {
    Limit::new(lower, upper).unwrap()
}

/// The lowest and highest deviation that raise no error at `velocity`.
fn tolerated(monitor: &ControlMonitor<i32>, velocity: i32) -> (i32, i32) {
    let good =
        |&deviation: &i32| !monitor.step_moving(&mut MonitorState::default(), deviation, velocity);
    ((-2000..2000).find(good).unwrap(), (-2000..2000).rfind(good).unwrap())
}

#[test]
fn type_3_widens_in_the_direction_of_travel() {
    let at_rest = ControlMonitor::new(band(-10, 20), ms(0), PERIOD);
    let monitor = at_rest.dynamic(band(-410, 1020), 1000).unwrap();
    let bands = [0, 500, 1000, i32::MAX, -250, i32::MIN].map(|speed| tolerated(&monitor, speed));
    assert_eq!(bands, [(-10, 20), (-10, 520), (-10, 1020), (-10, 1020), (-110, 20), (-410, 20)]);
    assert_eq!(tolerated(&at_rest, 1000), (-10, 20));
    assert_eq!(at_rest.dynamic(band(-9, 30), 1000), Err(ParameterError::LimitsCrossed));
    assert_eq!(at_rest.dynamic(band(-10, 30), 0), Err(ParameterError::Zero));
}

#[test]
fn type_4_widens_on_both_sides() {
    let at_rest = ControlMonitor::new(Limit::symmetric(20), ms(0), PERIOD);
    let monitor = at_rest.dynamic_symmetric(120, 1000).unwrap();
    let bands = [0, 500, -500, 5000].map(|speed| tolerated(&monitor, speed));
    assert_eq!(bands, [(-20, 20), (-70, 70), (-70, 70), (-120, 120)]);
    assert_eq!(at_rest.dynamic_symmetric(19, 1000), Err(ParameterError::LimitsCrossed));
}

#[test]
fn type_0_reports_nothing_and_withdraws_a_report() {
    let mut state = MonitorState::default();
    for extreme in [i32::MIN, i32::MAX] {
        assert!(ControlMonitor::new(band(0, 0), ms(0), PERIOD).step(&mut state, extreme));
        assert!(!ControlMonitor::OFF.step(&mut state, extreme));
        assert!(!ControlMonitor::OFF.step_moving(&mut state, extreme, extreme));
        assert!(TargetWindow::new(band(0, 0), ms(0), ms(9), PERIOD).step(&mut state, 0, 0));
        assert!(!TargetWindow::OFF.step(&mut state, 0, 0));
    }
}

#[test]
fn a_deviation_beyond_the_signals_range_does_not_wrap_into_the_window() {
    let window = TargetWindow::new(Limit::symmetric(5_i16), ms(0), ms(0), PERIOD);
    assert!(!window.step(&mut MonitorState::default(), i16::MAX, i16::MIN));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn reports_follow_the_recent_history(
        deviations in prop::collection::vec(-4..7, 1..80), on in 0..4_u32, off in 0..4_u32,
    ) {
        let period = Period::from_hertz(1000);
        let monitor = ControlMonitor::new(band(-1, 3), ms(on), period);
        let window = TargetWindow::new(band(-1, 3), ms(on), ms(off), period);
        let (mut error, mut target, mut reached) = (Default::default(), Default::default(), false);
        for (now, &deviation) in deviations.iter().enumerate() {
            let has_been = |inside: bool, delay: u32| {
                let since = now.checked_sub(delay as usize);
                since.is_some_and(|since| {
                    deviations[since..=now].iter().all(|d| (-1..=3).contains(d) == inside)
                })
            };
            assert_eq!(monitor.step(&mut error, deviation), has_been(false, on));
            reached = has_been(true, on) || (reached && !has_been(false, off));
            assert_eq!(window.step(&mut target, 100, 100 - deviation), reached);
        }
    }
}
