//! `obe-valve` on the STM32F072.

use std::{fs, mem, ops::Range, time::Duration};

use emulated_board::{Board, BridgePlant, Flash, Reset, Stm32f072, Timing};
use hydraulics::{CoilFault, LvdtFault};

use crate::{
    erases, is_driven,
    masters::{ACTIVE, CanMaster, Master},
    millis, path_in, run_until,
};

type Obe = CanMaster<Stm32f072>;

/// The flash's layout, as docs/stm32f072.md gives it.
const PARAMETERS: Range<usize> = 0x1_D000..0x1_F000;
const FACTORY_DATA: Range<usize> = 0x1_F000..0x2_0000;

const PERIOD: Duration = Duration::from_micros(100);
const FACTORY_KEY: u32 = 0x4641_4354;
const FAULT_DISABLED: u32 = 0x01;
const NOT_NOW: u32 = 0x0800_0022;
const HARDEST_ON_THE_WATCHDOG: Timing =
    Timing { watchdog_hertz: 50_000, is_flash_slowest: true, ..Timing::TYPICAL };

fn image() -> Vec<u8> {
    fs::read(path_in("M0_IMAGES", "obe-valve")).unwrap()
}

fn programmed() -> Flash {
    let mut flash = Flash::erased::<Stm32f072>();
    flash.load_elf(&image()).unwrap();
    flash
}

fn start(flash: Flash, timing: Timing) -> Obe {
    let mut master = CanMaster::of(Board::new(flash, timing).unwrap());
    master.await_boot_up();
    master
}

fn new() -> Obe {
    start(programmed(), Timing::TYPICAL)
}

impl Obe {
    fn unlock(&mut self) {
        // A key is refused in the first second.
        self.run(millis(1050));
        self.write(0x2F10, 1, FACTORY_KEY);
    }

    /// Makes the step as long as a master can.
    fn switch_all_blocks_on(&mut self) {
        const NINE_TENTHS: u32 = 9 << 16 | 10;
        for (index, kind) in
            [(0x6330, 3_i8), (0x6340, 1), (0x6342, 2), (0x6351, 1), (0x6360, 2), (0x6370, 2)]
        {
            self.write(index, 0, kind);
        }
        self.write(0x6322, 0, NINE_TENTHS);
        self.write(0x6341, 0, NINE_TENTHS);
        for (index, value) in [(0x6332, 20_i16), (0x6335, 20), (0x6352, 1000), (0x6362, 130)] {
            self.write(index, 1, value);
        }
        for (index, value) in [(0x6343, 320_i16), (0x6344, 320), (0x6345, 20), (0x6361, 500)] {
            self.write(index, 1, value);
        }
    }

    /// Runs `work`, sees that no step is lost meanwhile, and returns the steps' share of the time.
    #[track_caller]
    fn load_during(&mut self, what: &str, work: impl FnOnce(&mut Self)) -> f64 {
        mem::take(self.board.observations());
        let start = self.board.now();
        work(self);
        let (span, seen) = (self.board.now() - start, self.board.observations());
        let load = seen.time_in_steps.div_duration_f64(span);
        let (step, gap) = (seen.longest_step, seen.longest_powered_gap);
        println!("{what}: load {:.0} %, step {step:?}, gap {gap:?}, in {span:?}", 100.0 * load);
        assert!(
            (f64::from(seen.steps) - span.div_duration_f64(PERIOD)).abs() < 2.0,
            "steps are lost"
        );
        assert!(step < PERIOD && (PERIOD..2 * PERIOD).contains(&gap) && seen.resets.is_empty());
        load
    }

    /// A PLC's cycle of 4 ms with a setpoint and a SYNC, and an SDO in each.
    fn cycle(&mut self) {
        self.write(0x1801, 2, 1_u8);
        self.take(0x2FF);
        let mut longest = Duration::ZERO;
        for setpoint in [16_384_i16, -12_000, 50, 3000] {
            let [low, high] = setpoint.to_le_bytes();
            for _ in 0..25 {
                let start = self.board.now();
                self.send(&format!("37F#0700{low:02X}{high:02X}"));
                self.send("080#");
                assert_eq!(self.state(), ACTIVE);
                longest = longest.max(self.board.now() - start);
                self.run((start + millis(4)).saturating_sub(self.board.now()));
            }
        }
        println!("an SDO after an RPDO and a SYNC is answered in {longest:?}");
        assert!(longest < millis(4));
        assert_eq!((self.take(0x2FF).len(), self.board.can().lost_frames), (100, 0));
    }
}

#[test]
fn it_fits_the_chip_and_the_spool_follows() {
    let mut master = new();
    assert_eq!(master.read(0x1000, 0) & 0xFFFF, 408);
    assert!(master.read(0x2001, 0).abs_diff(24_000) < 100);
    assert!(!is_driven(&mut master.board));
    master.drive(8000);
    master.send("37F#0700C0E0");
    master.expect_spool_at(-8000);
    assert!((master.read(0x6301, 1) as i16 + 8000).abs() < 200);
    let amperes = master.board.rig().valve.solenoid_b.current();
    assert!((master.read(0x2210, 2) as f32 / 1000.0 - amperes).abs() < 0.1 && amperes > 0.5);
    assert_eq!((master.board.leds(), master.emergencies()), ([true, false], vec![]));

    master.save().unwrap();
    master.send("000#817F");
    master.await_boot_up();
    let flash = programmed().read(0..FACTORY_DATA.end);
    let program = flash.iter().rposition(|&byte| byte != 0xFF).unwrap() + 1;
    let ram = master.board.used_ram();
    println!("flash {program}, RAM with the stack {ram}");
    assert!(program <= PARAMETERS.start && ram < 12 << 10);
}

#[test]
fn the_steps_keep_their_period_and_leave_time_for_the_bus() {
    let mut master = new();
    master.drive(4000);
    assert!(master.load_during("defaults", Obe::cycle) < 0.75);
    master.switch_all_blocks_on();
    assert!(master.load_during("all blocks", Obe::cycle) < 0.8);
    assert_eq!(master.emergencies(), []);
}

#[test]
fn a_flood_of_setpoints_at_each_fast_bit_rate_loses_no_step() {
    let mut master = new();
    master.send("7E5#0401000000000000");
    for (code, kilobits) in [(1, 800), (0, 1000)] {
        master.send(&format!("7E5#1300{code:02}0000000000"));
        assert_eq!(master.receive(0x7E4, millis(10)).data()[1], 0);
        master.send("7E5#1501000000000000");
        master.run(millis(5));
        master.board.can().bit_rate = 1000 * kilobits;
        master.drive(4000);
        master.load_during("a flood", |master| {
            (0..1000).for_each(|_| master.send("37F#0700A00F"));
            master.run(millis(150));
        });
        master.send("37F#0700C0E0");
        master.expect_spool_at(-8000);
        master.send("37F#07000000");
        assert!(kilobits < 1000 || master.emergencies().contains(&0x8110));
    }
}

#[test]
fn a_broken_coil_or_lvdt_switches_the_bridges_off() {
    type Case = (fn(&mut BridgePlant), u16);
    let cases: [Case; 6] = [
        (|plant| plant.rig.valve.solenoid_a.fault = Some(CoilFault::Open), 0x5410),
        (|plant| plant.rig.valve.solenoid_b.fault = Some(CoilFault::Open), 0x5410),
        (|plant| plant.rig.valve.solenoid_a.fault = Some(CoilFault::Shorted), 0x5410),
        (|plant| plant.electronics.lvdt.fault = Some(LvdtFault::PrimaryOpen), 0x5231),
        (|plant| plant.electronics.lvdt.fault = Some(LvdtFault::SecondaryBOpen), 0x5231),
        (|plant| plant.rig.valve.supply_voltage = 12.0, 0x3412),
    ];
    for (fault, code) in cases {
        let mut master = new();
        master.drive(6000);
        fault(master.board.plant());
        run_until(&mut master.board, millis(5), |board| !is_driven(board));
        master.run(millis(50));
        assert_eq!((master.emergencies(), master.state()), (vec![code], FAULT_DISABLED));
        assert!(!is_driven(&mut master.board) && master.board.rig().valve.position().abs() < 0.05);
    }
}

#[test]
fn the_enable_input_switches_the_bridges_off() {
    let mut master = new();
    master.drive(6000);
    master.board.plant().enable = false;
    run_until(&mut master.board, 3 * PERIOD, |board| !is_driven(board));
}

#[test]
fn trouble_in_the_processor_lets_go_of_the_bridges() {
    type Case = (fn(&mut Board<Stm32f072>), Duration, Reset);
    let cases: [Case; 3] = [
        (|board| board.raise_hard_fault().unwrap(), PERIOD, Reset::Requested),
        (Board::lock_up, millis(11), Reset::Watchdog),
        (Board::hang_main_loop, millis(111), Reset::Watchdog),
    ];
    for (trouble, limit, reset) in cases {
        let mut master = start(programmed(), Timing { watchdog_hertz: 30_000, ..Timing::TYPICAL });
        master.drive(6000);
        trouble(&mut master.board);
        run_until(&mut master.board, limit, |board| !is_driven(board));
        assert_eq!(master.board.observations().resets, [reset]);
        master.await_boot_up();
        assert!(master.state() != ACTIVE && !is_driven(&mut master.board));
    }
}

#[test]
fn the_processor_refuses_what_only_larger_cores_can_do() {
    // `udiv r0, r0, r1`, and then a loop.
    const CODE: [u8; 6] = [0xB0, 0xFB, 0xF1, 0xF0, 0xFE, 0xE7];
    let mut flash = programmed();
    let entry = u16::from_le_bytes(flash.read(4..6).try_into().unwrap()) & !1;
    flash.overwrite(entry.into(), &CODE);
    let mut board = Board::<Stm32f072>::new(flash, Timing::TYPICAL).unwrap();
    board.run(Duration::from_micros(20)).unwrap();
    assert_eq!(board.observations().resets.first(), Some(&Reset::Requested));
}

#[test]
fn a_save_loses_no_step() {
    let mut master = start(programmed(), HARDEST_ON_THE_WATCHDOG);
    master.switch_all_blocks_on();
    master.send("000#017F");
    master.write(0x6300, 1, 4000_i16);
    master.write(0x6040, 0, 7_u16);
    master.run(millis(5));
    master.load_during("the first save", |master| assert!(master.save().is_ok()));
    master.write(0x6320, 1, 9000_i16);
    master.load_during("a later save", |master| assert!(master.save().is_ok()));
    master.cycle_power();
    assert_eq!(master.read(0x6320, 1), 9000);
}

#[test]
fn a_save_that_needs_an_erase_waits_for_the_coils_to_be_off() {
    let mut master = start(programmed(), HARDEST_ON_THE_WATCHDOG);
    master.drive(4000);
    master.load_during("saves until the flash is full", |master| {
        let mut save = |limit: i16| {
            // So many changes make the sets long, and fill the flash soon.
            for index in [0x6320, 0x6343, 0x6344, 0x6345, 0x6332, 0x6335, 0x6352, 0x6361, 0x6372] {
                master.write(index, 1, limit);
            }
            master.save().err()
        };
        assert_eq!((9000..9200).find_map(&mut save), Some(NOT_NOW));
    });
    assert!(erases(&mut master.board) == 0 && is_driven(&mut master.board));
    // The longest pass of the main loop: a load from a full log, while the steps take their time.
    master.send("000#827F");
    master.await_boot_up();

    master.write(0x6040, 0, 1_u16);
    let limit = master.read(0x6320, 1);
    // The master is watched more closely than an erase takes, and is not blamed for it.
    master.repeat("701#05", millis(10));
    master.write(0x1016, 1, 1 << 16 | 30_u32);
    master.run(millis(20));
    master.save().unwrap();
    assert!(erases(&mut master.board) > 0 && !master.emergencies().contains(&0x8130));
    assert_eq!(master.board.observations().resets, []);
    master.cycle_power();
    assert_eq!(master.read(0x6320, 1), limit);
}

#[test]
fn it_calibrates_itself_and_keeps_its_factory_data() {
    const SENSITIVITY: f32 = 0.55;
    const OFFSET: f32 = 0.06;
    const RUNNING: u32 = 1;
    const DONE: u32 = 2;
    let factory_data = |master: &mut Obe| {
        ([1, 2, 3].map(|sub| master.read(0x2220, sub) as i16), master.read(0x1018, 4))
    };
    let mut master = new();
    let lvdt = &mut master.board.plant().electronics.lvdt;
    lvdt.sensitivity = SENSITIVITY;
    lvdt.offset = OFFSET;
    master.unlock();
    master.write(0x2010, 0, 4711_u32);
    master.write(0x6040, 0, 3_u16);
    master.run(millis(5));
    master.load_during("calibration", |master| {
        master.write(0x2230, 0, 1_u8);
        master.run(millis(2000));
        assert!((0..30).any(|_| {
            master.run(millis(100));
            master.read(0x2231, 0) != RUNNING
        }));
        master.run(millis(200));
    });
    assert_eq!(master.read(0x2231, 0), DONE);
    let found = factory_data(&mut master);
    for (ratio, place) in found.0.into_iter().zip([1.1, -1.1, 0.0]) {
        let expected = 32768.0 * SENSITIVITY * (place + OFFSET);
        assert!((f32::from(ratio) - expected).abs() < 50.0, "{ratio} for {expected}");
    }
    assert_eq!(found.1, 4711);

    master.write(0x6320, 1, 13_000_i16);
    master.save().unwrap();
    master.write(0x1011, 1, u32::from_le_bytes(*b"load"));
    master.cycle_power();
    assert_eq!((factory_data(&mut master), master.read(0x6320, 1)), (found, 32_767));
    master.drive(12_000);

    // A new program, as a debug probe writes it, and damaged parameters.
    let mut flash = master.board.flash().clone();
    flash.load_elf(&image()).unwrap();
    flash.overwrite(PARAMETERS.start, &[0x55; 256]);
    let mut master = start(flash, Timing::TYPICAL);
    assert_eq!(factory_data(&mut master), found);
    assert_eq!(master.emergencies(), [0x6310]);
}

#[test]
fn a_power_cut_leaves_the_old_factory_data_or_the_new() {
    let mut master = new();
    master.unlock();
    master.write(0x2010, 0, 1_u32);
    let mut flash = master.board.flash().clone();
    mem::take(master.board.observations());
    master.write(0x2010, 0, 2_u32);
    let operations = mem::take(&mut master.board.observations().flash_operations);
    assert!(operations.iter().all(|it| FACTORY_DATA.contains(&it.range().start)));

    let mut serial_numbers = Vec::new();
    for (number, operation) in operations.iter().enumerate() {
        // The header, the checksum and the seal, and some of what lies between.
        if number < 10 || number + 6 > operations.len() || number % 16 == 0 {
            let mut cut = flash.clone();
            cut.tear(operation, number as u32);
            let mut master = start(cut, Timing::TYPICAL);
            serial_numbers.push(master.read(0x1018, 4));
            assert_eq!(master.read(0x1001, 0), 0, "cut {number}");
        }
        flash.apply(operation);
    }
    serial_numbers.dedup();
    assert_eq!(serial_numbers, [1, 2]);
}
