//! The loops of the example valves, as their pages commission them.

use hydraulics::{BAR, Cylinder, Rig};
use valves::{Amplifier, AxisValve, FullValve, ObeValve, PqValve, SpoolValve};

use super::{
    super::Kind,
    bus::{STEP, Valve, switch_on},
};

type Setting = (u16, u8, f64);

pub(super) struct Loop {
    pub(super) device: &'static str,
    pub(super) kind: Kind,
    new: fn() -> Box<dyn Valve>,
    mode: i8,
    setup: &'static [&'static [Setting]],
    /// The defaults, or what the device's page gives. All grow with the loop's gain.
    pub(super) gains: &'static [Setting],
    /// The most that the entries' ranges let them be multiplied by.
    pub(super) headroom: f64,
    setpoint: u16,
    /// Where the tuner tunes by default, and its step: in counts, and the step as the plant has it.
    middle: f64,
    height: f64,
    true_height: f64,
}

const SPOOL_GAINS: &[Setting] = &[(0x2100, 0, 2.5), (0x2101, 0, 300.0), (0x2102, 0, 0.0045)];
#[rustfmt::skip]
const AXIS_SETUP: &[Setting] = &[
    (0x6201, 0, 1.0), (0x4032, 0, 0x3404_0010 as f64), (0x6202, 0, 2.0), (0x2307, 1, 1000.0),
    (0x5619, 0, 24.0), (0x6201, 0, 4.0), (0x6202, 0, 65.0), (0x6602, 1, 4.0),
    (0x6343, 1, 320.0), (0x6344, 1, 320.0), (0x6345, 1, 20.0),
];
/// That of docs/devices/obe-valve.md.
const SERVICE_KEY: f64 = 0x5345_5256 as f64;
const PQ_SETUP: &[Setting] = &[(0x6042, 0, 1.0)];

pub(super) const SPOOL: Loop = Loop {
    device: "valve",
    kind: Kind::Spool,
    new: switch_on::<FullValve>,
    mode: 2,
    setup: &[],
    gains: SPOOL_GAINS,
    headroom: 100.0,
    setpoint: 0x6300,
    middle: 0.0,
    height: 1638.0,
    true_height: 0.1,
};

pub(super) const PRESSURE: Loop = Loop {
    kind: Kind::Pressure,
    mode: 4,
    gains: &[(0x2110, 0, 12.0), (0x2111, 0, 200.0)],
    headroom: 80.0,
    setpoint: 0x6380,
    middle: 1638.0,
    height: 410.0,
    true_height: 10.0,
    ..SPOOL
};

pub(super) const POSITION: Loop = Loop {
    kind: Kind::Position,
    mode: 9,
    gains: &[(0x6603, 1, 1_500_000.0)],
    setpoint: 0x6600,
    middle: 100_000.0,
    height: 5000.0,
    true_height: 5.0,
    ..SPOOL
};

pub(super) const PQ_PRESSURE: Loop = Loop {
    device: "pq-valve",
    new: switch_on::<PqValve>,
    mode: 5,
    setup: &[PQ_SETUP, &[(0x6300, 1, 16384.0)]],
    gains: &[
        (0x4110, 0, 40_960.0),
        (0x4111, 0, 19_650.0),
        (0x4116, 0, 57_344.0),
        (0x4118, 0, 39_300.0),
    ],
    headroom: 1.14,
    middle: 400.0,
    height: 100.0,
    ..PRESSURE
};

#[rustfmt::skip]
pub(super) const ALL: &[Loop] = &[
    SPOOL,
    PRESSURE,
    POSITION,
    Loop { device: "spool-valve", new: switch_on::<SpoolValve>, ..SPOOL },
    Loop { device: "obe-valve", new: switch_on::<ObeValve>, setup: &[&[(0x2F10, 1, SERVICE_KEY)]], ..SPOOL },
    Loop {
        device: "axis-valve", new: switch_on::<AxisValve>, gains: &[(0x215C, 0, 1.0)], headroom: 2.0,
        ..SPOOL
    },
    Loop {
        device: "axis-valve", new: switch_on::<AxisValve>, setup: &[AXIS_SETUP],
        gains: &[(0x2304, 1, 6.0), (0x2305, 1, 120.0)],
        ..PRESSURE
    },
    Loop {
        device: "axis-valve", new: switch_on::<AxisValve>, setup: &[AXIS_SETUP, &[(0x6342, 0, 2.0)]],
        gains: &[(0x5501, 1, 1.5)],
        ..POSITION
    },
    PQ_PRESSURE,
    Loop {
        device: "pq-valve", new: switch_on::<PqValve>, mode: -9, setup: &[PQ_SETUP],
        gains: &[(0x4410, 0, 61_440.0), (0x4411, 0, 2620.0)], headroom: 1.06,
        setpoint: 0x6300, middle: 3277.0, height: 328.0, true_height: 10.0,
        ..POSITION
    },
    Loop {
        device: "amplifier", new: switch_on::<Amplifier>,
        setup: &[&[
            (0x2047, 0, 1.0), (0x2200, 0, 3.0), (0x6221, 1, 400_000.0), (0x6224, 1, 4000.0),
            (0x6225, 1, 20_000.0), (0x63E0, 0, 1.0), (0x2305, 1, 80.0), (0x2306, 1, 80.0),
            (0x2307, 1, 400_000.0), (0x2308, 1, 400_000.0),
        ]],
        gains: &[(0x2303, 1, 5000.0), (0x2304, 1, 5000.0)], headroom: 5.0,
        middle: 4588.0, height: 328.0,
        ..PRESSURE
    },
    Loop {
        device: "amplifier", new: switch_on::<Amplifier>,
        setup: &[&[(0x2047, 0, 1.0), (0x6231, 1, 500_000.0), (0x6234, 1, 10_000.0), (0x62D0, 0, 1.0)]],
        gains: &[(0x6603, 1, 20_000.0), (0x2604, 1, 20_000.0)], headroom: 1.25,
        height: 10_000.0, true_height: 10.0,
        ..POSITION
    },
];

/// Factors on the default plant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Plant {
    /// The cylinder's load, or for the spool's loop the spool itself.
    pub(super) mass: f32,
    /// The closed volume, and the cylinder's lines.
    pub(super) volume: f32,
    pub(super) bar: f32,
}

impl Plant {
    pub(super) const DEFAULT: Self = Self { mass: 1.0, volume: 1.0, bar: 210.0 };
}

/// Of the true spool position, pressure or position, not of a sensor's reading.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figures {
    /// Beyond the setpoint, as a share of the step.
    pub(super) overshoot: f64,
    /// Until it stays within 5 % of the step around the setpoint, in seconds.
    pub(super) settling_time: f64,
    /// From the lowest to the highest value in the last fifth, as a share of the step.
    pub(super) unrest: f64,
}

impl Loop {
    pub(super) fn name(&self) -> String {
        format!("{} {}", self.device, self.kind.name())
    }

    /// The valve in its control mode, with `factor` times its usual gains.
    pub(super) fn valve(&self, plant: Plant, factor: f64) -> Box<dyn Valve> {
        let mut valve = (self.new)();
        let rig = valve.rig();
        match self.kind {
            Kind::Spool => rig.valve.spool.params.mass *= plant.mass,
            _ => rig.cylinder.params.mass *= plant.mass,
        }
        rig.volume.params.volume *= plant.volume;
        rig.cylinder.params.dead_volume *= plant.volume;
        rig.supply.pressure = plant.bar * BAR;
        rig.cylinder = Cylinder::new(rig.cylinder.params, 0.1, 0.5 * rig.supply.pressure);

        if matches!(self.device, "pq-valve" | "amplifier") {
            // Their PDOs follow the stored control mode.
            valve.set(0x604F, 0, 0.0);
            valve.set(0x6040, 0, 0.0);
            run(&mut *valve, 10);
            valve.set(0x6043, 0, self.mode.into());
            valve.save();
            valve.deliver(&"000#8101".parse().unwrap());
            run(&mut *valve, 200);
            valve.set(0x604F, 0, 0.0);
            for word in [0.0, 8.0, 0.0] {
                valve.set(0x6040, 0, word);
                run(&mut *valve, 10);
            }
        }
        // A key counts from a second after power-up.
        run(&mut *valve, if self.device == "obe-valve" { 11_000 } else { 20 });
        valve.set(0x6043, 0, self.mode.into());
        for &(index, sub, value) in self.setup.concat().iter() {
            valve.set(index, sub, value);
        }
        for &(index, sub, value) in self.gains {
            let value = factor * value;
            valve.set(index, sub, if value > 400.0 { value.round() } else { value });
        }
        run(&mut *valve, 100);
        valve
    }

    pub(super) fn truth(&self, rig: &Rig) -> f64 {
        f64::from(match self.kind {
            Kind::Spool => rig.valve.position(),
            Kind::Pressure => rig.pressure_a() / BAR,
            Kind::Position => rig.cylinder.position() * 1e3,
        })
    }

    /// Friction and noise make each step of a spool another. So of several, this has the worst
    /// overshoot and the median settling time.
    pub(super) fn step(&self, valve: &mut dyn Valve, size: f64) -> Figures {
        let count = if self.kind == Kind::Spool { 9 } else { 1 };
        let rest = if self.kind == Kind::Pressure { 20_000 } else { 1000 };
        let mut steps: Vec<_> = (0..count).map(|_| self.one_step(valve, size, rest)).collect();
        steps.sort_by(|a, b| a.settling_time.total_cmp(&b.settling_time));
        Figures {
            overshoot: steps.iter().map(|it| it.overshoot).fold(0.0, f64::max),
            ..steps[count / 2]
        }
    }

    /// Enables the valve, waits for `rest` control steps, and steps up from the middle by `size`
    /// times the tuner's step.
    fn one_step(&self, valve: &mut dyn Valve, size: f64, rest: usize) -> Figures {
        let count = if self.kind == Kind::Spool { 1000 } else { 8000 };
        let middle = match self.kind {
            Kind::Spool => 0.0,
            Kind::Pressure => 40.0,
            Kind::Position => 100.0,
        };
        valve.set(self.setpoint, 1, self.middle);
        for word in [1.0, 7.0] {
            valve.set(0x6040, 0, word);
            run(valve, 10);
        }
        run(valve, rest);
        valve.set(self.setpoint, 1, self.middle + (size * self.height).round());
        let sample = |_| {
            valve.step();
            (self.truth(valve.rig()) - middle) / (size * self.true_height)
        };
        let shares: Vec<f64> = (0..count).map(sample).collect();
        valve.set(0x6040, 0, 1.0);
        run(valve, 1000);
        let highest =
            |shares: &[f64], sign: f64| shares.iter().map(|it| sign * it).fold(f64::MIN, f64::max);
        let (end, outside) =
            (&shares[count * 4 / 5..], shares.iter().rposition(|it| (it - 1.0).abs() > 0.05));
        Figures {
            overshoot: (highest(&shares, 1.0) - 1.0).max(0.0),
            settling_time: STEP.as_secs_f64() * outside.map_or(0, |last| last + 1) as f64,
            unrest: highest(end, 1.0) + highest(end, -1.0),
        }
    }

    /// 90 % of the factor on the gains from which the loop keeps oscillating after a step, or all
    /// that the entries allow.
    pub(super) fn near_instability(&self, plant: Plant) -> f64 {
        let oscillates =
            |factor| self.one_step(&mut *self.valve(plant, factor), 1.0, 1000).unrest > 0.1;
        let (mut calm, mut wild) = (0.25, self.headroom.min(40.0));
        if !oscillates(wild) {
            return wild;
        }
        while wild / calm > 1.05 {
            let between = f64::sqrt(calm * wild);
            *(if oscillates(between) { &mut wild } else { &mut calm }) = between;
        }
        0.9 * wild
    }
}

pub(super) fn run(valve: &mut dyn Valve, steps: usize) {
    (0..steps).for_each(|_| valve.step());
}
