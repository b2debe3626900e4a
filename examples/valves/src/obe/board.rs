//! The board of a valve with its own electronics, and its wiring to the simulated hydraulics.

use cia408::{Controller, electronics::Bridge};
use hydraulics::{Electronics, Rig, Switches};

use super::ObeValve;
use crate::Simulated;

/// What the board measures for one control step: a pin, and raw samples of a 12-bit converter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObeInputs {
    /// The level of the enable pin.
    pub enable: bool,
    /// The currents of coils A and B, sampled in the middle of a PWM pulse or pause. 4096 is 5 A.
    pub currents: [u16; 2],
    /// The supply. 4096 is 48 V.
    pub supply: u16,
    /// The LVDT's secondaries A and B, each with the excitation high and then low.
    pub secondaries: [[u16; 2]; 2],
    /// A test stand's transducer for the pressure at A less that at B: 2048, plus 4 for each bar.
    /// Below 256 there is none.
    pub load_pressure: u16,
}

impl ObeInputs {
    pub(super) fn milliamperes(&self) -> [u16; 2] {
        let [a, b] = self.currents;
        [scaled(a, 5000), scaled(b, 5000)]
    }

    pub(super) fn millivolts(&self) -> u16 {
        scaled(self.supply, 48_000)
    }

    pub(super) fn load_bar(&self) -> Option<i16> {
        (self.load_pressure >= 256).then(|| (self.load_pressure / 4).cast_signed() - 512)
    }
}

fn scaled(sample: u16, full_scale: u32) -> u16 {
    ((u32::from(sample.min(4096)) * full_scale + 2048) / 4096) as u16
}

/// What the board drives after one control step. The default is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ObeOutputs {
    /// The bridges of solenoid A, which opens P to A, and of B.
    pub bridges: [Bridge; 2],
}

/// The board on simulated hydraulics. Change its fields to inject faults.
#[derive(Clone, Debug)]
pub struct ObeBench {
    /// The hydraulics and the coils.
    pub rig: Rig,
    /// The LVDT and the converter.
    pub electronics: Electronics,
    /// The enable pin. It starts high.
    pub enable: bool,
    /// What the latest step asked for. As in a timer, it takes effect a step later.
    pub outputs: ObeOutputs,
}

impl ObeBench {
    /// A bench at rest. `seed` chooses the converter's noise.
    pub fn new(seed: u32) -> Self {
        Self {
            rig: Rig::new(seed),
            electronics: Electronics::new(seed),
            enable: true,
            outputs: ObeOutputs::default(),
        }
    }

    /// What the board would measure now.
    pub fn measure(&mut self) -> ObeInputs {
        let samples = self.electronics.sample(&self.rig);
        ObeInputs {
            enable: self.enable,
            currents: samples.currents,
            supply: samples.supply,
            secondaries: samples.secondaries,
            load_pressure: samples.load_pressure,
        }
    }

    /// Lets 100 µs pass with the outputs of the step before, and keeps these for the next.
    pub fn drive(&mut self, outputs: ObeOutputs) {
        let share = |time: u16| f32::from(time) / f32::from(Bridge::ALWAYS);
        let switches =
            |bridge: Bridge| Switches { high: share(bridge.high()), low: share(bridge.low()) };
        self.rig.step_bridges(self.outputs.bridges.map(switches));
        self.outputs = outputs;
    }
}

impl Simulated for ObeValve {
    const NAME: &str = "obe-valve";
    type Bench = ObeBench;

    fn bench(seed: u32) -> ObeBench {
        ObeBench::new(seed)
    }

    fn hydraulics(bench: &mut ObeBench) -> &mut Rig {
        &mut bench.rig
    }

    fn step_on(bench: &mut ObeBench, controller: &mut Controller<Self>) {
        let outputs = controller.step(&bench.measure());
        bench.drive(outputs);
    }

    fn silence(bench: &mut ObeBench) {
        bench.electronics.noise = 0.0;
    }
}
