//! The valve with on-board electronics, reached by frames alone. Expected values are closed forms
//! of the plant's data: 3 Ω, 30 mH, 50 N/A, springs of 80 N a stroke, stops at 110 %.

mod calibration;
mod coils;
mod condition;
mod effects;
mod robustness;

use canopen_core::{
    ObjectDictionary,
    od::Level,
    storage::{FlashStore, RamFlash, Storage, Store},
};
use cia408::State;
use hydraulics::{LvdtFault, Rig};
use valves::{ObeBench, ObeOutputs, ObeValve, Simulation};

use crate::stand::assert_near;

type Plc = crate::plc::Plc<ObeValve>;

const NEEDS_LEVEL: u32 = 0x0601_0000;
const NOT_NOW: u32 = 0x0800_0022;
const WARNING: i64 = 1 << 5;
const LIMIT_TOUCHED: i64 = 1 << 10;

/// Units of current for each ampere.
const PER_AMPERE: f32 = 8192.0;

impl Plc {
    fn bench(&mut self) -> &mut ObeBench {
        &mut self.simulation.bench
    }

    fn state(&self) -> State {
        self.node.dictionary().device.state()
    }

    fn unlock(&mut self, level: Level) {
        self.node.dictionary_mut().access.set_level(level);
    }

    /// Sends the word, and lets it take effect.
    fn command(&mut self, word: i64) {
        self.set(&[(0x6040, word)]);
        self.run(1);
    }

    fn reset_fault(&mut self) {
        self.command(1);
        self.command(9);
    }

    fn active(mode: i8, setpoint: i64) -> Self {
        let mut plc = Self::new();
        plc.set(&[(0x6043, mode.into()), (0x6300, setpoint), (0x6040, 7)]);
        plc
    }

    /// Switches it off and on, with the same valve and sensor.
    fn power_cycle(&mut self) {
        let mut simulation = Simulation::<ObeValve>::new(8);
        simulation.bench = self.bench().clone();
        self.restart(simulation);
    }

    fn set_coil_temperature(&mut self, celsius: f32) {
        let valve = &mut self.rig().valve;
        valve.ambient_temperature = celsius;
        valve.solenoid_a.set_temperature(celsius);
        valve.solenoid_b.set_temperature(celsius);
    }

    /// The value of `quantity` after each step.
    fn trace(&mut self, steps: u32, quantity: impl Fn(&Rig) -> f32) -> Vec<f32> {
        let sample = |_| {
            self.steps(1);
            quantity(self.rig())
        };
        (0..steps).map(sample).collect()
    }

    #[track_caller]
    fn assert_off_with(&mut self, code: i64) {
        assert_eq!((self.state(), self.get(0x604E)), (State::FaultDisabled, code));
        assert_eq!(self.bench().outputs, ObeOutputs::default());
    }
}

fn percent(rig: &Rig) -> f32 {
    100.0 * rig.valve.position()
}

#[test]
fn out_of_the_box_it_follows_on_any_supply_with_cold_and_hot_coils() {
    for (volts, celsius) in
        [(24.0, 40.0), (18.0, -30.0), (18.0, 120.0), (32.0, -30.0), (32.0, 120.0)]
    {
        let mut plc = Plc::active(2, 0);
        plc.rig().valve.supply_voltage = volts;
        plc.set_coil_temperature(celsius);
        for (from, to) in [(0.0, 10.0), (10.0, 50.0), (50.0, -100.0), (-100.0, 0.0_f32)] {
            plc.set(&[(0x6300, (163.84 * to) as i64)]);
            let response = plc.trace(800, percent);
            let excess = |value: &f32| (value - to) / (to - from);
            let settled = response.iter().rposition(|value| excess(value).abs() > 0.02).unwrap();
            let overshoot = response.iter().map(excess).fold(0.0, f32::max);
            let context = format!("{volts} V, {celsius} °C, to {to}: {settled} steps, {overshoot}");
            println!("{context}");
            assert!(
                settled <= if volts < 24.0 { 200 } else { 150 } && overshoot < 0.02,
                "{context}"
            );
            response[600..].iter().for_each(|&position| assert_near(position, to, 0.15));
            assert_near(plc.get(0x6301) as f32, 163.84 * to, 50);
        }
        assert_eq!((plc.get(0x6041), plc.emergencies()), (0x000F, vec![]));
    }
}

#[test]
fn it_follows_process_data_with_the_default_mapping() {
    let mut plc = Plc::new();
    plc.send("000#0101");
    plc.send("301#070000E0");
    plc.assert_settles(30, percent, -50.0, 0.15);
}

#[test]
fn a_supply_out_of_range_and_a_low_enable_pin_switch_off() {
    for (volts, code) in [(0.0, 0x3412), (16.5, 0x3412), (33.5, 0x3411), (60.0, 0x3411)] {
        let mut plc = Plc::active(2, 8000);
        plc.run(30);
        plc.rig().valve.supply_voltage = volts;
        plc.steps(1);
        plc.assert_off_with(code);
    }
    let mut plc = Plc::active(2, 8000);
    plc.run(30);
    plc.bench().enable = false;
    plc.steps(1);
    assert_eq!(plc.bench().outputs, ObeOutputs::default());
    plc.bench().enable = true;
    plc.assert_settles(40, percent, 0.0, 0.8);
}

#[test]
fn every_broken_wire_of_the_lvdt_switches_off_in_the_same_step_at_any_position() {
    use LvdtFault::*;
    for fault in [PrimaryOpen, SecondaryAOpen, SecondaryBOpen, ReturnOpen] {
        for (mode, setpoint) in [(2, 0), (2, 9000), (1, 16384), (1, -16384)] {
            let mut plc = Plc::active(mode, setpoint);
            plc.run(30);
            plc.bench().electronics.lvdt.fault = Some(fault);
            plc.steps(1);
            plc.assert_off_with(0x5231);
            plc.reset_fault();
            plc.assert_off_with(0x5231);

            plc.bench().electronics.lvdt.fault = None;
            plc.run(5);
            plc.assert_off_with(0x5231);
            plc.reset_fault();
            assert_eq!(plc.state(), State::Disabled);
        }
    }
}

#[test]
fn the_position_does_not_depend_on_the_strength_of_the_excitation() {
    for amplitude in [850.0, 1350.0] {
        let mut plc = Plc::active(2, 12_288);
        plc.bench().electronics.lvdt.amplitude = amplitude;
        plc.assert_settles(50, percent, 75.0, 0.15);
    }
}

#[test]
fn a_jammed_spool_is_a_control_error_and_no_fault_of_a_coil() {
    let mut plc = Plc::active(2, 0);
    plc.set(&[(0x6351, 2), (0x6352, 50), (0x6353, 1000)]);
    plc.rig().valve.spool.jammed = true;
    plc.set(&[(0x6300, 8192)]);
    plc.run(1000);
    assert_eq!((plc.state(), plc.emergencies()), (State::Active, vec![0x8301]));
    assert_near(plc.rig().valve.solenoid_a.current(), 2.0, 0.01);

    plc.rig().valve.spool.jammed = false;
    assert!(plc.extremes(50, percent).1 < 53.0);
    plc.assert_settles(0, percent, 50.0, 0.15);
}

#[test]
fn each_level_opens_its_own_entries_and_factory_data_outlasts_the_defaults() {
    let mut plc = Plc::new();
    let gain = i64::from(2.0_f32.to_bits());
    let entries = [(0x2100, gain), (0x2206, 60), (0x2010, 4711), (0x2208, 150), (0x2221, 18_000)];
    let outcomes = |plc: &mut Plc| entries.map(|(index, value)| plc.try_set(index, value).is_ok());
    assert_eq!(outcomes(&mut plc), [false; 5]);
    plc.run(1100);
    plc.write(0x2F10, 1, 0x5345_5256).unwrap();
    assert_eq!(outcomes(&mut plc), [true, true, false, false, false]);
    plc.write(0x2F10, 1, 0x4641_4354).unwrap();
    assert_eq!(outcomes(&mut plc), [true; 5]);
    plc.save();

    plc.write(0x1011, 1, 0x6461_6F6C).unwrap();
    plc.power_cycle();
    assert_eq!(entries.map(|(index, _)| plc.get(index))[1..], [40, 4711, 150, 18_000]);
    assert_eq!(plc.read(0x1018, 4), Ok(4711));
    assert_eq!(plc.try_set(0x2010, 1), Err(NEEDS_LEVEL));
}

fn state_after_enabling(store: impl Store) -> State {
    let mut valve = ObeValve::new();
    Storage::new(store).poll(&mut valve);
    let mut simulation = Simulation::<ObeValve>::new(8);
    // The second word resets a fault whose cause has gone.
    for word in [1_u16, 9, 1, 3, 7] {
        simulation.run(&mut valve, 50);
        valve.write(0x6040, 0, word).unwrap();
    }
    simulation.run(&mut valve, 50);
    valve.device.state()
}

#[test]
fn it_stays_off_while_its_factory_data_cannot_be_loaded() {
    let store = || FlashStore::new(RamFlash::<_>::new(vec![0xFF; 0x8000]), 0..0x4000).unwrap();
    let whole = store().with_factory_range(0x4000..0x8000).unwrap();
    assert_eq!(state_after_enabling(whole), State::Active);
    assert_eq!(state_after_enabling(store()), State::FaultInit);
}
