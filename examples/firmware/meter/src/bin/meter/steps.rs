//! The worst control steps, with every block of a mode on.

use cia408::ControlMode;
use valves::{AxisBench, AxisValve, Bench, FullValve, Product, Simulated};

use crate::{
    can::Master,
    image::{Cost, Image},
    valve::{Plant, Valve},
};

/// An index and a value: for sub-index 1 of a record, or else for sub-index 0.
pub type Setting = (u16, i32);

/// Blocks come in kinds. These runs have each dither and switch-over, the two kinds of dead band
/// and of window, and the two dearest ramps and profiles.
pub const KINDS: [(i32, i32); 6] = [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3)];

const THREE_QUARTERS: i32 = 0x0003_0004;

/// Every block of the spool's or the pressure's control but the characteristic, as offsets from 0x6300 or 0x6380.
#[rustfmt::skip]
const CHANNEL: &[Setting] = &[
    (0x20, 15_000), (0x21, -15_000), (0x22, THREE_QUARTERS), (0x23, 30), (0x24, -20), // limit, scaling, zero
    (0x31, 20), (0x32, 20), (0x33, 25), (0x35, 30), (0x36, 15), // ramp
    (0x40, 1), (0x41, THREE_QUARTERS), (0x43, 400), (0x44, 300), (0x45, 100), // compensations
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
    (0x62A0, 1), (0x62A1, THREE_QUARTERS), (0x62B1, 200), (0x62B2, 200), (0x62B3, 50), // its compensations
    (0x62C0, 10), (0x62D1, 50), (0x62D2, 200), (0x62E0, 9500), (0x62E1, -9500), // its zero, dither and limit
];

/// Setpoints that change direction and sign, are reached, and are cut short. Each has its steps.
pub const SPOOL_RUN: &[([Setting; 1], u32)] = &[
    ([(0x6300, 16_384)], 600),
    ([(0x6300, -8000)], 150),
    ([(0x6300, 3000)], 400),
    ([(0x6300, -12_000)], 600),
    ([(0x6300, 2000)], 400),
];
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

const fn real(value: f32) -> i32 {
    value.to_bits().cast_signed()
}

/// The axis valve's sensors and gains as in its manual page, then its other blocks.
#[rustfmt::skip]
const AXIS: &[(u16, u8, i32)] = &[
    (0x6201, 0, 1), (0x4032, 0, 0x3404_0010), (0x6202, 0, 2), // pressure at A
    (0x6201, 0, 2), (0x4032, 0, 0x3214_0010), (0x6202, 0, 2), // at B
    (0x6201, 0, 3), (0x4032, 0, 0x321C_0010), (0x6202, 0, 2), // at P
    (0x5619, 0, 24), (0x6201, 0, 4), (0x6202, 0, 65), (0x6602, 1, 4), (0x5545, 1, 1), // encoder
    (0x2304, 1, real(6.0)), (0x2305, 1, real(120.0)), (0x2307, 1, 1000), // pressure in the volume
    (0x230F, 2, 2), (0x2304, 2, real(2.0)), (0x2305, 2, real(5.0)), (0x2307, 2, 1000), // force
    (0x5501, 1, real(1.5)), (0x5506, 1, real(0.03)), // position
    (0x5700, 0, 2), (0x5702, 0, 2_000_000), (0x5703, 0, 200_000), // its trajectory
    (0x5547, 1, real(0.03)), (0x5522, 2, real(0.6)), (0x5548, 1, real(0.002)), // velocity
    (0x6520, 1, 400_000), (0x6521, 1, -400_000),
    (0x2330, 0, 3), (0x5203, 0, 210), (0x5210, 0, real(0.02)), // flow
    (0x5215, 0, real(40.0)), (0x5216, 0, real(40.0)), (0x521E, 0, 35),
    (0x6340, 0, 1), (0x6341, 0, THREE_QUARTERS), (0x6346, 0, -1), // compensations
    (0x6342, 0, 2), (0x6343, 1, 320), (0x6344, 1, 320), (0x6345, 1, 20),
    (0x6322, 0, THREE_QUARTERS), (0x6330, 0, 3), (0x6332, 1, 20), (0x6335, 1, 30), // spool demand
    (0x63A2, 0, THREE_QUARTERS), (0x63B0, 0, 3), (0x63B2, 1, 20), (0x63B5, 1, 30), // pressure demand
    (0x6351, 0, 1), (0x63D1, 0, 1), (0x6551, 0, 1), (0x6651, 0, 1), // control monitoring
    (0x6352, 1, 1000), (0x63D2, 1, 1000), (0x6552, 0, 1000), (0x6652, 0, 1000), // without a fault
];

/// Spool, pressure, velocity, position and flow.
#[rustfmt::skip]
const AXIS_RUN: &[([Setting; 5], u32)] = &[
    ([(0x6300, 8000), (0x6380, 5000), (0x6500, 100_000), (0x6600, 130_000), (0x5300, 3000)], 600),
    ([(0x6300, -4000), (0x6380, 1000), (0x6500, -50_000), (0x6600, 95_000), (0x5300, -2000)], 600),
];

impl<P: Plant> Valve<P> {
    pub fn set_all(&mut self, base: u16, settings: &[Setting]) {
        settings.iter().for_each(|&(offset, value)| self.set(base + offset, value));
    }

    pub fn switch_channel_on(&mut self, base: u16, kind: i32) {
        self.set_all(base, CHANNEL);
        self.set_all(base, &[(0x30, 2 + kind), (0x42, kind), (0x51, kind), (0x70, kind)]);
    }

    /// The worst step from switching on to the last setpoint.
    pub fn follow<const N: usize>(&mut self, mode: i32, setpoints: &[([Setting; N], u32)]) -> Cost {
        self.step = Cost::default();
        self.set(0x6043, mode);
        self.enable();
        for (settings, steps) in setpoints {
            self.set_all(0, settings);
            let mut has_moved = false;
            for _ in 0..*steps {
                self.settle(1);
                has_moved |= self.plant.spool().abs() > 0.02;
            }
            assert!(has_moved, "in mode {mode} the valve did not act on {settings:x?}");
            self.assert_active();
        }
        self.step
    }

    /// The worst step so far, or while the spool's setpoint creeps on. A ramp then plans anew all
    /// the time, from every point of its curve.
    pub fn creep(&mut self) -> Cost {
        for (start, stride) in [(6000, 10), (10_000, 100)] {
            (0..60).for_each(|count| self.write(0x6300, 1, start + count * stride));
        }
        self.settle(300);
        self.assert_active();
        self.step
    }
}

impl Valve<Bench> {
    fn bend_characteristics(&mut self, curves: usize) {
        for (index, kind) in (0x2200..).zip([0x6346, 0x63C6, 0x62A2]).take(curves) {
            self.set(kind, -1);
            for (point, x) in (1..=17).zip(-8_i32..) {
                self.write(index, point, (x * (64 - x * x)).cast_unsigned());
            }
        }
    }

    /// Starts from the defaults on a plant at rest, with all of the spool's blocks on.
    pub fn prepare(&mut self, mode: ControlMode, kind: i32, curves: usize) {
        self.plant = Bench::new::<FullValve>(1);
        self.plant.rig.consumer = FullValve::consumer(mode);
        self.reset();
        self.switch_channel_on(0x6300, kind);
        self.bend_characteristics(curves);
    }

    /// The worst step of p/Q control with one of the [`KINDS`].
    pub fn control_pq(&mut self, (first, second): (i32, i32), curves: usize) -> Cost {
        self.prepare(ControlMode::PQ, first, curves);
        self.switch_channel_on(0x6380, first);
        self.set_all(0, PQ);
        self.set_all(0, &[(0x6470, first), (0x6460, second), (0x211A, second - 1)]);
        self.follow(5, PQ_RUN)
    }
}

/// Changes parameters of every block of the default valve.
pub fn switch_every_block_on(valve: &mut Valve<Bench>) {
    valve.switch_channel_on(0x6300, 2);
    valve.switch_channel_on(0x6380, 2);
    valve.bend_characteristics(3);
    valve.set_all(0, PQ);
    valve.set_all(0, POSITION);
    valve.set(0x6630, 6);
}

pub fn full(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    let mut pq = Cost::default();
    let mut position = Cost::default();
    for (first, second) in KINDS {
        pq = pq.max(valve.control_pq((first, second), 3));

        valve.prepare(ControlMode::POSITION, first, 3);
        valve.set_all(0, POSITION);
        valve.set_all(0, &[(0x6630, 4 + first), (0x6651, 2 + first), (0x6670, first)]);
        valve.set_all(0, &[(0x62B0, first), (0x62D0, second), (0x6360, second)]);
        position = position.max(valve.follow(9, POSITION_RUN));
    }
    pq.print("step_pq");
    position.print("step_position");
}

pub fn axis(image: Image) {
    let mut valve: Valve<AxisBench> = Valve::boot(image, AxisValve::bench(1));
    let mut worst = Cost::default();
    for mode in [1, 2, 3, 4, 5, 7, 8, 9, 13, 14] {
        valve.plant = AxisValve::bench(1);
        valve.plant.rig.consumer = FullValve::consumer(ControlMode::new(mode));
        valve.reset();
        for &(index, sub_index, value) in AXIS {
            valve.write(index, sub_index, value.cast_unsigned());
        }
        for point in 1..=128 {
            valve.write(0x4348, point, (128 * (i32::from(point) - 129)).cast_unsigned());
            valve.write(0x434A, point, 128 * u32::from(point));
        }
        valve.set_all(0, &[(0x2350, if mode >= 7 { 2 } else { 1 }), (0x6600, 100_000)]);
        worst = worst.max(valve.follow(mode.into(), AXIS_RUN));
    }
    worst.print("axis_step");
    valve.touch_every_entry();
    valve.save(1);
    valve.reset();
    valve.image.print_stack("axis");
}
