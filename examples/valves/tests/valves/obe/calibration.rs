//! The calibration run, on a sensor and a sleeve that miss their data sheet.

use canopen_core::od::Level;
use cia408::State;
use hydraulics::{CoilFault, LvdtFault};

use super::{NEEDS_LEVEL, NOT_NOW, Plc, percent};
use crate::stand::assert_near;

const NOMINAL: [i64; 4] = [21_627, -21_627, 0, 0];
const SENSITIVITY: f32 = 0.55;
const OFFSET: f32 = 0.06;
const NULL: f32 = -0.03;
const RUNNING: i64 = 1;
const DONE: i64 = 2;
const STOPPED: i64 = -1;

fn ratio_at(position: f32) -> f32 {
    32768.0 * SENSITIVITY * (position + OFFSET)
}

impl Plc {
    /// In HOLD on a test stand, whose ports are blocked.
    fn on_stand() -> Self {
        let mut plc = Self::new();
        plc.bench().electronics.lvdt.sensitivity = SENSITIVITY;
        plc.bench().electronics.lvdt.offset = OFFSET;
        plc.rig().valve.spool.null = NULL;
        plc.rig().cylinder.jammed = true;
        plc.unlock(Level::Service);
        plc.command(3);
        plc
    }

    fn calibration(&mut self) -> [i64; 4] {
        [1, 2, 3, 4].map(|sub| self.read(0x2220, sub).unwrap())
    }

    /// The status with which the run ends.
    fn await_run(&mut self) -> i64 {
        for tenths in 0..260 {
            match self.get(0x2231) {
                RUNNING => self.run(100),
                status => {
                    println!("status {status} after {tenths} tenths of a second");
                    return status;
                }
            }
        }
        panic!("the run does not end");
    }

    /// In HOLD, the spool stays at position zero of the old calibration.
    #[track_caller]
    fn assert_no_run(&mut self) {
        self.run(100);
        let (lowest, highest) = self.extremes(400, percent);
        assert!(-6.3 < lowest && highest < -5.7, "{lowest} to {highest}");
        assert_eq!((self.state(), self.calibration()), (State::Hold, NOMINAL));
    }
}

#[test]
fn a_run_finds_stops_centre_and_null_which_outlast_the_defaults() {
    let mut plc = Plc::on_stand();
    plc.set(&[(0x2230, 2)]);
    assert_eq!(plc.await_run(), DONE);
    let found = plc.calibration();
    for (found, place) in found.into_iter().zip([1.1, -1.1, 0.0, NULL]) {
        assert_near(found as f32, ratio_at(place), 0.002 * 32768.0 * SENSITIVITY);
    }
    assert_eq!((plc.state(), plc.emergencies()), (State::Hold, vec![]));
    plc.assert_settles(50, percent, 100.0 * NULL, 0.3);

    plc.write(0x1011, 1, 0x6461_6F6C).unwrap();
    plc.run(50);
    plc.power_cycle();
    assert_eq!((plc.calibration(), plc.get(0x2231)), (found, 0));
    plc.set(&[(0x6300, 12_288), (0x6040, 7)]);
    plc.assert_settles(50, percent, 75.0 + 100.0 * NULL, 0.3);

    // After a change of sensor, a run without oil keeps the null's distance from the centre.
    plc.bench().electronics.lvdt.offset = 0.0;
    plc.bench().electronics.has_load_pressure = false;
    plc.unlock(Level::Service);
    plc.command(3);
    plc.set(&[(0x2230, 1)]);
    assert_eq!(plc.await_run(), DONE);
    plc.assert_settles(50, percent, 100.0 * NULL, 0.3);
}

#[test]
fn a_run_copes_with_swapped_secondaries_a_weak_supply_and_hot_coils() {
    let mut plc = Plc::on_stand();
    plc.bench().electronics.lvdt.sensitivity = -SENSITIVITY;
    plc.rig().valve.supply_voltage = 18.0;
    plc.set_coil_temperature(120.0);
    plc.command(1);
    plc.set(&[(0x6043, 1)]);
    plc.command(3);
    plc.set(&[(0x2230, 1)]);
    assert_eq!(plc.await_run(), DONE);
    plc.command(1);
    plc.set(&[(0x6043, 2), (0x6300, 8192), (0x6040, 7)]);
    plc.assert_settles(50, percent, 50.0, 0.3);
}

#[test]
fn only_a_command_in_hold_starts_a_run() {
    let mut plc = Plc::on_stand();
    for word in [0, 1, 7] {
        plc.command(word);
        assert_eq!(plc.try_set(0x2230, 1), Err(NOT_NOW), "control word {word}");
    }
    plc.command(3);
    assert!(plc.try_set(0x2230, 3).is_err());
    assert!(plc.read(0x2230, 0).is_err(), "a backup cannot hold the command");
    assert_eq!(plc.write(0x1600, 0, 0).and(plc.write(0x1600, 1, 0x2230_0008)).ok(), None);
    plc.unlock(Level::User);
    assert_eq!(plc.try_set(0x2230, 1), Err(NEEDS_LEVEL));
    plc.assert_no_run();

    // Commands that no step sees in HOLD.
    plc.unlock(Level::Service);
    for word in [1, 7] {
        plc.set(&[(0x2230, 1), (0x6040, word)]);
        plc.steps(1);
        plc.set(&[(0x6040, 3)]);
        plc.assert_no_run();
    }
    plc.set(&[(0x2230, 1), (0x6040, 1), (0x6040, 3)]);
    plc.assert_no_run();

    plc.set(&[(0x2230, 1)]);
    assert_eq!(plc.try_set(0x2230, 2), Err(NOT_NOW), "one is running");
}

#[test]
fn a_run_that_is_cut_short_never_resumes_and_keeps_the_old_calibration() {
    let upsets: [fn(&mut Plc); 12] = [
        |plc| plc.set(&[(0x2230, 0)]),
        |plc| plc.command(1),
        |plc| plc.command(7),
        |plc| plc.bench().enable = false,
        |plc| plc.rig().valve.supply_voltage = 12.0,
        |plc| plc.rig().valve.solenoid_b.fault = Some(CoilFault::Open),
        |plc| plc.bench().electronics.lvdt.fault = Some(LvdtFault::PrimaryOpen),
        |plc| plc.send("000#0201"),
        |plc| plc.send("000#8201"),
        |plc| {
            plc.set(&[(0x1016, 127 << 16 | 10)]);
            plc.send("77F#05");
        },
        |plc| plc.send("000#8101"),
        |plc| {
            plc.save();
            plc.power_cycle();
        },
    ];
    for (number, upset) in upsets.into_iter().enumerate() {
        let mut plc = Plc::on_stand();
        plc.set(&[(0x2230, 1)]);
        plc.run(400);
        assert!(percent(plc.rig()) > 70.0);
        upset(&mut plc);
        plc.run(50);
        assert!(percent(plc.rig()).abs() < 8.0, "upset {number}");

        plc.bench().enable = true;
        plc.bench().electronics.lvdt.fault = None;
        plc.rig().valve.supply_voltage = 24.0;
        plc.rig().valve.solenoid_b.fault = None;
        plc.send("000#8001");
        plc.set(&[(0x1016, 0)]);
        plc.run(2);
        plc.reset_fault();
        plc.command(3);
        plc.assert_no_run();
        assert_eq!(plc.get(0x2231), if number == 11 { 0 } else { STOPPED }, "upset {number}");
    }
}

#[test]
fn a_run_that_fails_switches_off_says_why_and_keeps_the_old_calibration() {
    type Case = (i64, u32, fn(&mut Plc), i64);
    let jam: fn(&mut Plc) = |plc| plc.rig().valve.spool.jammed = true;
    let cases: [Case; 10] = [
        (1, 0, jam, -2),
        (1, 350, jam, -2),
        (1, 1250, jam, -2),
        (1, 1600, jam, -2),
        (1, 2000, jam, -2),
        (
            1,
            380,
            |plc| {
                plc.rig().valve.spool.jammed = true;
                plc.run(450);
                plc.rig().valve.spool.jammed = false;
            },
            -2,
        ),
        (1, 0, |plc| plc.rig().valve.spool.params.spring_rate = 50_000.0, -3),
        (
            1,
            0,
            |plc| {
                plc.unlock(Level::Factory);
                plc.set(&[(0x2209, 12_000)]);
            },
            -4,
        ),
        (2, 0, |plc| plc.bench().electronics.has_load_pressure = false, -5),
        (2, 0, |plc| plc.rig().supply.pressure = 0.0, -5),
    ];
    for (number, (command, time, trouble, status)) in cases.into_iter().enumerate() {
        let mut plc = Plc::on_stand();
        plc.set(&[(0x2230, command)]);
        plc.run(time);
        trouble(&mut plc);
        assert_eq!(plc.await_run(), status, "case {number}");
        plc.assert_off_with(0x8300);
        assert_eq!(plc.calibration(), NOMINAL);
    }
}

#[test]
fn a_calibration_that_makes_no_sense_is_refused() {
    let mut plc = Plc::new();
    plc.unlock(Level::Factory);
    for (sub, value) in [(1, -21_627), (2, 15_000), (3, 11_000), (4, -32_768)] {
        assert!(plc.write(0x2220, sub, value).is_err());
    }
    plc.command(3);
    assert_eq!(plc.write(0x2220, 4, 100), Err(NOT_NOW));
    assert_eq!(plc.calibration(), NOMINAL);
}
