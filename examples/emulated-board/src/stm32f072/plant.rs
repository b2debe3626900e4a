//! The coils' bridges and the measuring circuits, around the simulated hydraulics.

use hydraulics::{Electronics, Rig, Samples, Switches};

use crate::time::{MICROSECOND, Picos};

const STEP: Picos = 100 * MICROSECOND;

/// The valve with its on-board electronics.
#[derive(Debug)]
pub struct BridgePlant {
    /// The hydraulics and the coils. Change them to inject faults.
    pub rig: Rig,
    /// The LVDT and the other measuring circuits.
    pub electronics: Electronics,
    /// The enable input. It starts high.
    pub enable: bool,
    /// The duty cycles of the high and the low switch of coil A, and then of coil B.
    duties: [f32; 4],
    /// Their integrals over the step so far, up to `integrated`.
    on_times: [f32; 4],
    integrated: Picos,
    samples: Samples,
    next_step: Picos,
}

impl BridgePlant {
    pub(super) fn new() -> Self {
        let (rig, mut electronics) = (Rig::new(1), Electronics::new(1));
        Self {
            samples: electronics.sample(&rig),
            rig,
            electronics,
            enable: true,
            duties: [0.0; 4],
            on_times: [0.0; 4],
            integrated: 0,
            next_step: STEP,
        }
    }

    pub(super) fn is_powered(&self) -> bool {
        self.duties != [0.0; 4]
    }

    pub(super) fn switch(&mut self, now: Picos, duties: [f32; 4]) {
        self.advance(now);
        self.duties = duties;
    }

    /// Lets the step under way end at `end`, so that later ones keep in time with the firmware's.
    pub(super) fn end_step_at(&mut self, end: Picos) {
        self.next_step = end;
    }

    pub(super) fn advance(&mut self, now: Picos) {
        while self.next_step <= now {
            self.integrate(self.next_step);
            self.next_step += STEP;
            let on_times = std::mem::take(&mut self.on_times);
            let bridge =
                |first: usize| Switches { high: on_times[first], low: on_times[first + 1] };
            self.rig.step_bridges([0, 2].map(bridge));
            self.samples = self.electronics.sample(&self.rig);
        }
        self.integrate(now);
    }

    fn integrate(&mut self, until: Picos) {
        let share = until.saturating_sub(self.integrated) as f32 / STEP as f32;
        self.integrated = self.integrated.max(until);
        for (on_time, duty) in self.on_times.iter_mut().zip(self.duties) {
            *on_time += share * duty;
        }
    }

    /// What the ADC finds at a channel. PA0 is channel 0.
    pub(super) fn counts(&self, channel: u32, is_excitation_high: bool) -> u16 {
        let Samples { currents, secondaries, supply, load_pressure, .. } = self.samples;
        match channel as usize {
            coil @ (0 | 1) => currents[coil],
            winding @ (2 | 3) => secondaries[winding - 2][usize::from(!is_excitation_high)],
            4 => supply,
            5 => load_pressure,
            _ => 0,
        }
    }
}
