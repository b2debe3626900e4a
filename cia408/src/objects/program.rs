//! The setpoint sequencer of the automatic and single-step device modes.

use canopen_core::{
    Duration,
    od::{ObjectBlock, Written},
};

use super::part_items;
use crate::{
    Cycle, DeviceMode, Loop, Part, Source, State, StatusWord,
    blocks::{ParameterError, Period},
};

/// A program of up to `N` steps, at offsets 0 to 5. Each step has two setpoints, in the units of
/// the control mode's hold setpoints, and lasts for its time.
///
/// In [`DeviceMode::AUTOMATIC`] it starts when the device becomes ACTIVE. In
/// [`DeviceMode::SINGLE_STEP`] the device holds until the first rising edge of bit 9, and each edge
/// starts the next step. The last step stays in effect unless the program repeats. After a fault
/// it waits, as [`ProgramGate`] says.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Program<const N: usize> {
    /// Program length
    #[od(offset = 0, rw, persist, with(:0, range = 0..=N))]
    pub length: u8,
    /// Program repeats
    #[od(offset = 1, rw, persist)]
    pub repeats: bool,
    /// Program step in effect
    ///
    /// From 1 on; 0 while no program runs.
    #[od(offset = 2, ro, tpdo)]
    pub step: u8,
    /// Program setpoints
    ///
    /// For spool position, movement, speed or position.
    #[od(offset = 3, rw, persist)]
    pub setpoints: [i32; N],
    /// Program pressure setpoints
    ///
    /// For pressure or force.
    #[od(offset = 4, rw, persist)]
    pub pressures: [i32; N],
    /// Program step times
    #[od(offset = 5, rw, persist, unit = "ms")]
    pub times: [u32; N],
    #[od(written)]
    written: Written,
}

#[derive(Clone, Copy, Debug, Default)]
struct Step {
    setpoint: i32,
    pressure: i32,
    periods: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Steps<const N: usize> {
    steps: [Step; N],
    length: u8,
    repeats: bool,
}

impl<const N: usize> Part for Program<N> {
    type Loop = ProgramLoop<N>;
    part_items!();

    fn coefficients(&mut self, period: Period) -> Result<Steps<N>, ParameterError> {
        let mut steps = [Step::default(); N];
        let rows = self.setpoints.iter().zip(&self.pressures).zip(&self.times);
        for (step, ((&setpoint, &pressure), &time)) in steps.iter_mut().zip(rows) {
            *step = Step { setpoint, pressure, periods: period.steps(Duration::from_millis(time)) };
        }
        Ok(Steps { steps, length: self.length, repeats: self.repeats })
    }

    fn setpoint(&self) {}

    fn show(&mut self, step: u8) {
        self.step = step;
    }
}

/// The step's half of a [`Program`].
#[derive(Clone, Debug)]
pub struct ProgramLoop<const N: usize> {
    program: Steps<N>,
    /// The step in effect, from 1 on, and for how many periods it has been.
    number: u8,
    elapsed: u32,
    single_steps: u8,
    gate: ProgramGate,
}

impl<const N: usize> Default for ProgramLoop<N> {
    fn default() -> Self {
        let program = Steps { steps: [Step::default(); N], length: 0, repeats: false };
        Self { program, number: 0, elapsed: 0, single_steps: 0, gate: ProgramGate::default() }
    }
}

impl<const N: usize> ProgramLoop<N> {
    /// Runs [`DeviceMode::AUTOMATIC`] and [`DeviceMode::SINGLE_STEP`]. Call it in every step.
    pub fn step(&mut self, cycle: &mut Cycle) {
        if self.gate.is_open(cycle) {
            self.run(cycle, cycle.device_mode() == DeviceMode::AUTOMATIC);
        } else {
            self.number = 0;
            self.single_steps = cycle.command.single_steps;
        }
    }

    fn run(&mut self, cycle: &mut Cycle, automatic: bool) {
        let is_over = self.present().is_none_or(|step| self.elapsed >= step.periods);
        let asked = self.single_steps != cycle.command.single_steps;
        self.single_steps = self.single_steps.wrapping_add(asked.into());
        let Steps { length, repeats, .. } = self.program;
        let is_last = self.number >= length;
        if (if automatic { is_over } else { asked }) && length > 0 && (repeats || !is_last) {
            self.number = if is_last { 1 } else { self.number + 1 };
            self.elapsed = 0;
        } else if is_last && is_over && (!repeats || length == 0) && cycle.control_mode().is_drive()
        {
            cycle.show(StatusWord::END_OF_PROGRAM);
        }
        self.elapsed = self.elapsed.saturating_add(1);
        if let Some(step) = self.present() {
            cycle.supply(Source::Value(step.setpoint), Source::Value(step.pressure));
        }
    }

    fn present(&self) -> Option<&Step> {
        self.program.steps.get(usize::from(self.number).wrapping_sub(1))
    }
}

impl<const N: usize> Loop for ProgramLoop<N> {
    type Coefficients = Steps<N>;
    type Setpoint = ();
    type Report = u8;

    fn configure(&mut self, program: &Steps<N>) {
        self.program = *program;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> u8 {
        self.number
    }
}

/// Decides whether the program of [`DeviceMode::AUTOMATIC`] or [`DeviceMode::SINGLE_STEP`] may run.
///
/// It may while the device is ACTIVE. But a program that a fault or a reset of communication has
/// cut short does not start again with the device, which holds instead. It starts from its first
/// step at a rising edge of control bit 9, or when ACTIVE or the device mode is left and entered again.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProgramGate {
    stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Idle,
    Running,
    CutShort,
    /// ACTIVE after being cut short, since this count of rising edges.
    Waiting(u8),
}

impl ProgramGate {
    /// Whether the program runs in this step. Call it in every step.
    pub fn is_open(&mut self, cycle: &Cycle) -> bool {
        if !matches!(cycle.device_mode(), DeviceMode::AUTOMATIC | DeviceMode::SINGLE_STEP) {
            self.stage = Stage::Idle;
            return false;
        }
        if self.stage != Stage::Idle && (cycle.was_interrupted() || cycle.state().is_fault()) {
            self.stage = Stage::CutShort;
        }
        let edges = cycle.command.single_steps;
        self.stage = match (self.stage, cycle.state() == State::Active) {
            (Stage::CutShort, false) => Stage::CutShort,
            (Stage::CutShort, true) => Stage::Waiting(edges),
            (Stage::Waiting(since), true) if since == edges => self.stage,
            (_, true) => Stage::Running,
            (_, false) => Stage::Idle,
        };
        self.stage == Stage::Running
    }
}
