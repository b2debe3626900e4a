//! Counts the instructions of the default valve's control step, in QEMU with `-icount shift=8`.

#![no_std]
#![no_main]

use core::hint::black_box;

use bench::{
    keep,
    report::{figure, finish, require},
};
use canopen_core::ObjectDictionary;
use cia408::{ControlMode, Controller, Handover, State, Valve};
use cortex_m::peripheral::SYST;
use valves::{Bench, FullValve, Product};

static HANDOVER: Handover<'static, FullValve> = Handover::new();

/// An index and a value: for sub-index 1 of a record, or else for sub-index 0.
type Setting = (u16, i32);

const THREE_QUARTERS: i32 = 0x0003_0004;

/// Every block of the spool's or the pressure's control, as offsets from 0x6300 or 0x6380.
#[rustfmt::skip]
const CHANNEL: &[Setting] = &[
    (0x20, 15_000), (0x21, -15_000), (0x22, THREE_QUARTERS), (0x23, 30), (0x24, -20), // limit, scaling, zero
    (0x31, 20), (0x32, 20), (0x33, 25), (0x35, 30), (0x36, 15), // ramp
    (0x40, 1), (0x41, THREE_QUARTERS), (0x43, 400), (0x44, 300), (0x45, 100), (0x46, -1), // compensations
    (0x52, 5), (0x53, 300), (0x54, 300), (0x55, -300), // control monitoring
    (0x61, 100), (0x62, 250), // dither
    (0x71, 2), (0x72, 2), (0x73, 200), (0x74, 200), (0x75, -200), // target window
];

#[rustfmt::skip]
const PQ: &[Setting] = &[
    (0x2118, 3), (0x2119, 1500), // third-order Butterworth filter
    (0x2112, 0.002_f32.to_bits() as i32), (0x2114, 0.1_f32.to_bits() as i32), (0x2115, 4), // all terms of the controller
    (0x640D, 0x0001_0008), // power limit
    (0x6461, 100), (0x6462, 250), // dither
    (0x6471, 2), (0x6472, 2), (0x6473, 200), (0x6474, 200), (0x6475, -200), // target window
];

#[rustfmt::skip]
const POSITION: &[Setting] = &[
    (0x6620, 400_000), (0x6621, 20_000), // limit
    (0x6604, 1), (0x660C, 100), (0x660D, 10), (0x660E, 10), (0x660F, 20), // all terms of the controller
    (0x6652, 5), (0x6653, 500), (0x6654, 500), (0x6655, -500), (0x6656, 2000), (0x6657, 2000), (0x6658, -2000), // control monitoring
    (0x6671, 2), (0x6672, 2), (0x6673, 100), (0x6674, 100), (0x6675, -100), // target window
    (0x6293, 800), (0x6290, 2), // filter of the controller output
    (0x62A0, 1), (0x62A1, THREE_QUARTERS), (0x62A2, -1), (0x62B1, 200), (0x62B2, 200), (0x62B3, 50), // its compensations
    (0x62C0, 10), (0x62D1, 50), (0x62D2, 200), (0x62E0, 9500), (0x62E1, -9500), // its zero, dither and limit
];

/// Setpoints that change direction and sign, are reached, and are cut short. Each has its steps.
const PQ_RUN: &[([Setting; 2], u32)] = &[
    ([(0x6300, 16_384), (0x6380, 5000)], 1500),
    ([(0x6300, -8000), (0x6380, 9000)], 150),
    ([(0x6300, 3000), (0x6380, 12_000)], 800),
    ([(0x6300, -12_000), (0x6380, -100)], 600),
    ([(0x6300, 50), (0x6380, 2000)], 400),
];
const POSITION_RUN: &[([Setting; 1], u32)] = &[
    ([(0x6600, 150_000)], 4000),
    ([(0x6600, 0)], 700),
    ([(0x6600, 160_000)], 300),
    ([(0x6600, 141_000)], 2500),
];

#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: nothing else takes them.
    mps2::start_systick(unsafe { cortex_m::Peripherals::steal() }.SYST, 1 << 24);
    let hundred = count(&mut || {
        // SAFETY: they do nothing.
        unsafe { core::arch::asm!(".rept 100", "nop", ".endr") }
    });
    require(hundred == 100, "100 instructions were counted as", hundred);

    let valve = keep!(FullValve = FullValve::new());
    HANDOVER.install(keep!(Controller<FullValve> = Controller::new()));
    let (mut pq, mut position) = (0, 0);
    // Blocks come in kinds. These runs have each dither and switch-over, the two kinds of dead band
    // and of window, and the two dearest ramps and profiles.
    for (first, second) in [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3)] {
        prepare(valve, first);
        switch_channel_on(valve, 0x6380, first);
        set(valve, 0, PQ);
        set(valve, 0, &[(0x6470, first), (0x6460, second), (0x211A, second - 1)]);
        pq = pq.max(run(valve, ControlMode::PQ, PQ_RUN));

        prepare(valve, first);
        set(valve, 0, POSITION);
        set(
            valve,
            0,
            &[(0x6630, 4 + first), (0x6651, 2 + first), (0x6670, first), (0x62B0, first)],
        );
        set(valve, 0, &[(0x62D0, second), (0x6360, second)]);
        position = position.max(run(valve, ControlMode::POSITION, POSITION_RUN));
    }
    figure("step_pq", pq);
    figure("step_position", position);
    finish()
}

/// The instructions that `work` takes. Each lasts 256 ns, and SysTick counts down every 40 ns.
fn count(work: &mut dyn FnMut()) -> u32 {
    #[inline(never)]
    fn gross(work: &mut dyn FnMut()) -> u32 {
        let before = SYST::get_current();
        work();
        let ticks = before.wrapping_sub(SYST::get_current()) & 0xFF_FFFF;
        (ticks * 40 + 128) / 256
    }
    gross(black_box(work)) - gross(black_box(&mut || {}))
}

fn set(valve: &mut FullValve, base: u16, settings: &[Setting]) {
    for &(offset, value) in settings {
        let index = base + offset;
        let entry = FullValve::TABLE.entry(index, 1).or(FullValve::TABLE.entry(index, 0));
        let written =
            entry.and_then(|entry| entry.write_raw(valve, i64::from(value).cast_unsigned()));
        require(written.is_ok(), "a setting was refused at index", index.into());
    }
}

fn switch_channel_on(valve: &mut FullValve, base: u16, kind: i32) {
    set(valve, base, CHANNEL);
    set(valve, base, &[(0x30, 2 + kind), (0x42, kind), (0x51, kind), (0x70, kind)]);
}

/// Starts from the defaults, with all of the spool's blocks on and bent characteristics.
fn prepare(valve: &mut FullValve, kind: i32) {
    valve.reset(canopen_core::od::Area::All, 1);
    switch_channel_on(valve, 0x6300, kind);
    for curve in [&mut valve.spool_curve, &mut valve.pressure_curve, &mut valve.output_curve] {
        curve
            .corrections
            .iter_mut()
            .zip(-8..)
            .for_each(|(point, x): (_, i16)| *point = x * (64 - x * x));
    }
}

/// The most instructions of any step, from switching on to the last setpoint.
fn run<const N: usize>(
    valve: &mut FullValve,
    mode: ControlMode,
    setpoints: &[([Setting; N], u32)],
) -> u32 {
    let mut bench = Bench::new::<FullValve>(1);
    bench.rig.consumer = FullValve::consumer(mode);
    let mut worst = 0;
    let mut hold = |settings: &[Setting], steps| {
        set(valve, 0, settings);
        let mut moved = false;
        for _ in 0..steps {
            HANDOVER.exchange(valve);
            let (inputs, mut outputs) = (black_box(bench.measure()), Default::default());
            worst = worst.max(count(&mut || outputs = HANDOVER.step(&inputs)));
            bench.drive(outputs);
            moved |= bench.rig.valve.position().abs() > 0.02;
        }
        moved && valve.device().state() == State::Active
    };
    hold(&[(0x6043, mode.number().into())], 20);
    hold(&[(0x6040, 3)], 20);
    // Without bit 8 the pressure controller takes no part in p/Q control.
    hold(&[(0x6040, 0x107)], 1);
    for (number, (settings, steps)) in (0..).zip(setpoints) {
        require(hold(settings, *steps), "the valve did not act on setpoint", number);
    }
    worst
}
