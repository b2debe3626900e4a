//! What the tuner leaves behind, however it ends.

use std::fs;

use canopen_core::can::NodeId;
use hydraulics::{CoilFault, Cylinder};
use valves::TwinValve;

use super::{
    super::Tune,
    Run,
    bus::{World, switch_on},
    loops::{POSITION, PQ_PRESSURE, PRESSURE, Plant, SPOOL, run},
};
use crate::{exit, operations::options};

const TRYING: &str = "trying new gains";
const PROBING: &str = "finding a gentle gain";
/// Of the default valve: gains, mode, ramps, setpoints, routes, and the watch on the master.
#[rustfmt::skip]
const SETTINGS: [(u16, u8); 17] = [
    (0x2100, 0), (0x2101, 0), (0x2102, 0), (0x2104, 0), (0x2110, 0), (0x2111, 0), (0x6603, 1),
    (0x6609, 1), (0x660D, 1), (0x6043, 0), (0x63B0, 0), (0x6630, 0), (0x6300, 1), (0x6380, 1),
    (0x3310, 0), (0x3100, 0), (0x1016, 1),
];

impl Run {
    fn settings(&self) -> Vec<Vec<u8>> {
        SETTINGS.iter().map(|&(index, sub)| self.upload(index, sub)).collect()
    }

    fn upload(&self, index: u16, sub: u8) -> Vec<u8> {
        self.shared.world().valve.upload(index, sub)
    }

    fn set(&self, index: u16, sub: u8, value: f64) {
        self.shared.world().valve.set(index, sub, value);
    }

    fn drives(&self) -> bool {
        self.upload(0x6041, 0)[0] & 0b110 != 0
    }

    fn journal_count(&self) -> usize {
        fs::read_dir(self.journals.path()).unwrap().count()
    }

    /// Lets `mishap` happen once, half a second into an activity.
    fn during(&self, activity: &'static str, mishap: fn(&mut World)) {
        let mut steps = 0;
        self.shared.world().mishap = Some(Box::new(move |world| {
            steps += u32::from(world.activity == activity);
            if steps == 5000 {
                steps += 1;
                mishap(world);
            }
        }));
    }

    /// Expects the tuner to stop for this cause, and to leave the valve disabled and as it was.
    #[track_caller]
    fn stops(&self, words: &[&str], code: u8, cause: &str) {
        let before = self.settings();
        let error = self.tune(words).err().expect("it stops");
        assert!(format!("{error:#}").contains(cause), "{error:#}");
        assert_eq!(exit::code_of(&error), code, "{error:#}");
        assert_eq!(self.settings(), before);
        assert!(!self.drives());
        assert_eq!(self.journal_count(), 0);
    }
}

fn pressure() -> Run {
    Run::new(PRESSURE.valve(Plant::DEFAULT, 1.0))
}

#[test]
fn without_apply_it_proposes_gains_and_changes_nothing() {
    let run = Run::new(SPOOL.valve(Plant::DEFAULT, 1.0));
    run.set(0x63B0, 0, 1.0);
    run.set(0x63B1, 1, 2000.0);
    let (before, mut highest) = (run.settings(), 0.0_f32);
    run.shared.world().mishap = Some(Box::new(move |world| {
        highest = highest.max(world.valve.rig().volume.pressure());
        assert!(highest < 52e5, "the pressure stays near 40 ± 10 bar");
    }));
    let plot = run.tune(&["--loop", "pressure"]).unwrap();
    assert!(plot.failure.is_none());
    assert_eq!((&plot.json["met"], &plot.json["applied"]), (&true.into(), &false.into()));
    assert_eq!(plot.json["gains"][0]["old"], 12.0);
    assert_ne!(plot.json["gains"][0]["new"], 12.0);
    assert_eq!(run.settings(), before);
    assert!(!run.drives());
    assert_eq!(run.journal_count(), 0);
}

#[test]
fn a_fault_stops_it() {
    let run = pressure();
    run.during(PROBING, |world| world.valve.rig().valve.solenoid_a.fault = Some(CoilFault::Open));
    run.stops(&["--apply"], 5, "FAULT");
}

#[test]
fn cancelling_stops_it() {
    let run = pressure();
    run.during(PROBING, |world| world.is_cancelled = true);
    run.stops(&["--apply"], 130, "interrupted");
}

#[test]
fn a_limit_of_the_setpoint_stops_it() {
    let run = pressure();
    run.set(0x63A0, 1, 1800.0);
    run.stops(&["--apply"], 1, "touched a limit");
}

#[test]
fn a_loop_with_the_wrong_sign_is_stopped_within_millimetres() {
    let run = Run::new(POSITION.valve(Plant::DEFAULT, 1.0));
    run.set(0x62F0, 0, -1.0);
    run.stops(&["--apply"], 1, "runs away");
    assert!((run.shared.world().valve.rig().cylinder.position() - 0.1).abs() < 0.02);
}

#[test]
fn an_axis_that_had_no_setpoint_stays_where_it_is_when_it_is_enabled_afterwards() {
    let run = Run::new(POSITION.valve(Plant::DEFAULT, 1.0));
    run.during(PROBING, |world| world.is_cancelled = true);
    assert!(run.tune(&[]).is_err());
    run.set(0x6040, 0, 7.0);
    self::run(&mut *run.shared.world().valve, 3000);
    assert!(run.drives());
    assert!((run.shared.world().valve.rig().cylinder.position() - 0.1).abs() < 0.001);
}

#[test]
fn what_it_cannot_tune_is_refused_before_anything_moves() {
    let run = Run::new(SPOOL.valve(Plant::DEFAULT, 1.0));
    run.stops(&["--amplitude", "5"], 2, "too small");
    run.stops(&["--offset", "32000"], 2, "beyond the setpoint's range");
    run.stops(&["--phase-margin", "10"], 2, "30 to 80");
    run.stops(&["--gains", "0x2200"], 2, "no known gains");
    run.stops(&["--p", "0x2100"], 2, "give --eds or --type");
    run.stops(&["--p", "0x2100=1e6", "--type", "f32"], 2, "which raw value is a gain of 1");
    run.stops(&["--p", "0x2100", "--i", "0x2100", "--type", "f32"], 2, "two gains");
    run.set(0x6043, 0, 7.0);
    run.stops(&[], 2, "choose one with --loop");
    assert_eq!(run.shared.world().activity, "");
}

#[test]
fn after_a_lost_bus_the_valve_stops_and_recovery_puts_back_gains_that_it_has_stored() {
    let run = Run::new(PQ_PRESSURE.valve(Plant::DEFAULT, 1.0));
    let gains = || [0x4110, 0x4111, 0x4116, 0x4118].map(|index| run.upload(index, 0));
    let before = gains();
    run.during(PROBING, |world| world.is_cut = true);
    let error = run.tune(&["--apply"]).err().unwrap();
    assert!(format!("{error:#}").contains("tune --recover"), "{error:#}");
    self::run(&mut *run.shared.world().valve, 11_000);
    assert!(!run.drives());
    assert_ne!(gains(), before);

    run.shared.world().is_cut = false;
    run.shared.world().valve.sent();
    // Gains that somebody has set since are theirs.
    let trial = u16::from_le_bytes(run.upload(0x4110, 0).try_into().unwrap());
    run.set(0x4110, 0, 1234.0);
    assert_eq!(run.tune(&["--recover"]).unwrap().json["recovered"], false);
    run.set(0x4110, 0, trial.into());
    assert_eq!(run.tune(&["--recover"]).unwrap().json["recovered"], true);
    assert_eq!(gains(), before);
    assert_eq!(run.journal_count(), 0);
}

/// These run far into a test, which takes long without optimisation.
mod long {
    use super::*;

    #[test]
    #[ignore = "needs optimisation: `.ci/run tune` runs it"]
    fn a_loop_that_begins_to_oscillate_stops_it() {
        for via in ["logger", "pdo"] {
            let run = pressure();
            run.during(TRYING, |world| world.valve.rig().volume.params.volume /= 20.0);
            run.stops(&["--apply", "--via", via], 1, "oscillates");
        }
        let run = Run::new(SPOOL.valve(Plant::DEFAULT, 1.0));
        run.during(TRYING, |world| {
            let valve = &mut world.valve.rig().valve;
            valve.solenoid_a.params.current_lag = 0.004;
            valve.solenoid_b.params.current_lag = 0.004;
            valve.spool.params.friction.viscous = -20.0;
        });
        run.stops(&["--apply"], 1, "oscillates");
    }

    #[test]
    #[ignore = "needs optimisation: `.ci/run tune` runs it"]
    fn an_end_stop_or_a_standing_pump_stops_it() {
        for (position, cause) in [(0.0, "one way only"), (0.5, "did not follow")] {
            let mut valve = POSITION.valve(Plant::DEFAULT, 1.0);
            let rig = valve.rig();
            rig.cylinder.params.workpiece = None;
            rig.cylinder = Cylinder::new(rig.cylinder.params, position, 1e7);
            run(&mut *valve, 100);
            Run::new(valve).stops(&["--apply"], 1, cause);
        }
        let run = Run::new(PRESSURE.valve(Plant { bar: 0.0, ..Plant::DEFAULT }, 1.0));
        run.stops(&["--apply"], 1, "did not follow");
    }

    #[test]
    #[ignore = "needs optimisation: `.ci/run tune` runs it"]
    fn it_keeps_the_margin_that_is_asked_for() {
        let gains = ["35", "70"].map(|margin| {
            let run = Run::new(SPOOL.valve(Plant::DEFAULT, 1.0));
            let json = run.tune(&["--phase-margin", margin]).unwrap().json;
            assert_eq!(json["met"], true);
            assert!(json["after"]["phase_margin"].as_f64().unwrap() >= margin.parse().unwrap());
            json["controller"]["p"].as_f64().unwrap()
        });
        assert!(gains[0] > gains[1], "{gains:?}");
    }

    #[test]
    #[ignore = "needs optimisation: `.ci/run tune` runs it"]
    fn named_gains_are_tuned_and_saved() {
        let run = Run::new(POSITION.valve(Plant::DEFAULT, 0.1));
        run.set(0x660A, 1, 1000.0);
        // 1 V/m is 1638.4 counts for a million micrometres, and the entry counts mV/m.
        let words = ["--p", "0x6603:1=610352", "--ti", "0x6609:1=1000", "--type", "u32"];
        let plot =
            run.tune(&[&words[..], &["--via", "pdo", "--apply", "--save"]].concat()).unwrap();
        assert!(plot.failure.is_none(), "{:?}", plot.failure);
        let mut world = run.shared.world();
        world.valve.deliver(&"000#8101".parse().unwrap());
        super::run(&mut *world.valve, 2000);
        let step = POSITION.step(&mut *world.valve, 1.0);
        assert!(step.overshoot < 0.1 && step.settling_time < 0.08, "{step:?}");
    }

    #[test]
    #[ignore = "needs optimisation: `.ci/run tune` runs it"]
    fn the_second_channel_is_tuned_alone() {
        let run = Run::new(switch_on::<TwinValve>());
        let before = [0x2100, 0x2900].map(|index| run.upload(index, 0));
        let mut device = run.shared.device();
        device.select(NodeId::new(1).unwrap(), 2);
        let tune = Tune { journals: run.journals.path().into(), ..options(["--apply"]).unwrap() };
        assert!(super::super::super::tune(&mut device, &tune, None).unwrap().failure.is_none());
        assert_eq!(run.upload(0x2100, 0), before[0]);
        assert_ne!(run.upload(0x2900, 0), before[1]);
    }
}
