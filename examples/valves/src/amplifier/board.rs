//! The amplifier's board, and its wiring to the simulated hydraulics.

use cia408::Controller;
use hydraulics::{Consumer, LITRE_PER_MINUTE, Lands, Rig, SpoolParams, Valve};

use super::Amplifier;
use crate::{Bench, Inputs, Outputs, Simulated, simulation::whole};

/// What the board measures for one control step. Its analog input takes 0 V to 10 V, or a current
/// through 500 Ω; the transmitters are given in µV at that input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AmplifierInputs {
    /// The enable pin, the first local setpoint, the supply and the temperature count.
    pub common: Inputs,
    /// The currents of solenoids A and B in mA.
    pub currents: [u16; 2],
    /// The pressure at port A: 4 mA to 20 mA for 0 bar to 400 bar.
    pub pressure: Option<i32>,
    /// The flow out of port A: 4 mA to 20 mA for 0 l/min to 50 l/min.
    pub flow: Option<i32>,
    /// The rod's position: 0 V to 10 V for 0 mm to 500 mm.
    pub position: Option<i32>,
}

/// The amplifier on a plain proportional valve, with overlap, friction and no spool sensor.
#[derive(Clone, Debug)]
pub struct AmplifierBench {
    /// The hydraulics, the pins and the latest outputs. 16384 is a current of 1536 mA.
    pub common: Bench,
}

impl AmplifierBench {
    fn measure(&mut self) -> AmplifierInputs {
        let (common, rig) = (self.common.measure(), &self.common.rig);
        let [_, pressure, _, _, _, bipolar_position, ..] = common.sensors;
        let flow = (rig.flow() / (50.0 * LITRE_PER_MINUTE)).clamp(0.0, 1.0);
        let solenoids = [&rig.valve.solenoid_a, &rig.valve.solenoid_b];
        AmplifierInputs {
            // The amplifier finds a faulty coil by its current.
            common: Inputs { coil_fault: false, ..common },
            currents: solenoids.map(|solenoid| (solenoid.current() * 1e3) as u16),
            pressure,
            flow: whole(2e6 + 8e6 * flow),
            position: bipolar_position.map(|microvolts| (microvolts / 2 + 5_000_000).max(0)),
        }
    }
}

impl Simulated for Amplifier {
    const NAME: &str = "amplifier";
    type Bench = AmplifierBench;

    fn bench(seed: u32) -> AmplifierBench {
        let mut valve = Valve::new(SpoolParams::PROPORTIONAL, Lands::PROPORTIONAL);
        for solenoid in [&mut valve.solenoid_a, &mut valve.solenoid_b] {
            solenoid.params.rated_current = 1.536;
            solenoid.params.force_constant = 65.0;
        }
        let common = Bench {
            rig: Rig { valve, ..Rig::new(seed) },
            enable: true,
            local_setpoints: Some([0; 2]),
            follows_control_mode: true,
            outputs: Outputs::default(),
        };
        AmplifierBench { common }
    }

    fn hydraulics(bench: &mut AmplifierBench) -> &mut Rig {
        &mut bench.common.rig
    }

    fn step_on(bench: &mut AmplifierBench, controller: &mut Controller<Self>) {
        let outputs = controller.step(&bench.measure());
        if bench.common.follows_control_mode {
            bench.common.rig.consumer = match controller.cycle().control_mode().number() {
                3 | 4 | 7 => Consumer::Volume,
                _ => Consumer::Cylinder,
            };
        }
        bench.common.drive(outputs);
    }
}
