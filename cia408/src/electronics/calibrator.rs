//! The calibration run in a dictionary.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual, Written},
};

use super::{
    CalibrationRun, RunInputs, RunScope, RunState, RunStatus, SpoolSensor, calibration_run::Outcome,
};
use crate::{
    Cycle, Fault, Loop, Part, State,
    blocks::{ParameterError, Period},
    locks::DRIVING,
};

/// Lets a master command a [`CalibrationRun`], at offsets 0 to 3.
///
/// A run starts only by an SDO write to the command while the valve is in HOLD. It ends for good when
/// the valve leaves HOLD for any reason, and one that fails raises [`Fault::REFERENCE_FAILED`].
/// Only a run that succeeds changes the calibration, through [`deliver`](Self::deliver).
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct Calibrator {
    /// Command
    ///
    /// 1 finds the end stops and the spring centre, 2 the hydraulic null too, and 0 stops a run.
    /// The valve opens fully in both directions.
    // Neither readable, stored nor mappable, so no backup, store or cyclic master can repeat it.
    #[od(offset = 0, wo, range = 0..=2, guard = Self::admit, set = Self::command)]
    command: Virtual<u8>,
    /// Status
    ///
    /// 0 idle, 1 running, 2 done, -1 stopped, -2 jammed, -3 no end stop, -4 no current, -5 no null,
    /// -6 no sensor.
    #[od(offset = 1, ro, tpdo)]
    pub status: RunStatus,
    /// Current
    ///
    /// It presses the spool against its stops. 16384 is the rated current.
    #[od(offset = 2, rw, persist, range = 4096..=16384, default = 15_872, lock = DRIVING)]
    pub current: u16,
    /// Load pressure threshold
    #[od(offset = 3, rw, persist, range = 1..=1000, default = 50, unit = "bar", lock = DRIVING)]
    pub threshold: u16,
    #[od(skip)]
    request: Request,
    /// Whether the latest step was in HOLD.
    #[od(skip)]
    is_holding: bool,
    /// That of a run which is done, until it is delivered.
    #[od(skip)]
    outcome: Option<Outcome>,
    #[od(written)]
    written: Written,
}

/// The latest command. The step obeys each number once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    number: u8,
    scope: Option<RunScope>,
}

/// What the step says of the request with this number.
#[derive(Clone, Copy, Debug)]
pub struct Answer {
    number: u8,
    is_holding: bool,
    outcome: Outcome,
}

impl Calibrator {
    /// Gives `sensor` the result of a run that has just ended. Call it in
    /// [`Valve::update`](crate::Valve::update), and if it returns `true`, have the calibration stored.
    pub fn deliver(&mut self, sensor: &mut SpoolSensor) -> bool {
        let Some(outcome) = self.outcome.take() else { return false };
        let found = outcome.result(&sensor.calibration);
        let is_taken = found.is_some_and(|found| sensor.calibrate(found).is_ok());
        self.status = if is_taken { RunStatus::Done } else { RunStatus::NoNull };
        is_taken
    }

    fn admit(&self, command: u8) -> Result<(), AbortCode> {
        let may_start = self.is_holding && self.status != RunStatus::Running;
        if command == 0 || may_start { Ok(()) } else { Err(AbortCode::DEVICE_STATE) }
    }

    fn command(&mut self, command: u8) -> Result<(), AbortCode> {
        match command {
            1 => self.ask(Some(RunScope::Stops)),
            2 => self.ask(Some(RunScope::StopsAndNull)),
            _ => self.stop(),
        }
        Ok(())
    }

    fn stop(&mut self) {
        if self.status == RunStatus::Running {
            self.ask(None);
        }
    }

    fn ask(&mut self, scope: Option<RunScope>) {
        self.request = Request { number: self.request.number.wrapping_add(1), scope };
        self.status = if scope.is_some() { RunStatus::Running } else { RunStatus::Stopped };
        self.outcome = None;
    }
}

impl Part for Calibrator {
    type Loop = CalibratorLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, period: Period) -> Result<CalibrationRun, ParameterError> {
        CalibrationRun::new(self.current, self.threshold, period)
    }

    fn setpoint(&self) -> Request {
        self.request
    }

    fn show(&mut self, answer: Answer) {
        self.is_holding = answer.is_holding;
        if self.status == RunStatus::Running && answer.number == self.request.number {
            match answer.outcome.status {
                RunStatus::Done => self.outcome = Some(answer.outcome),
                status => self.status = status,
            }
        }
    }

    fn on_stop(&mut self) {
        self.is_holding = false;
        self.stop();
    }
}

/// The step's half of a [`Calibrator`].
#[derive(Clone, Debug, Default)]
pub struct CalibratorLoop {
    run: CalibrationRun,
    state: RunState,
    number: u8,
    is_holding: bool,
}

impl CalibratorLoop {
    /// The demand for the coils while a run is under way: use it in place of the controller's, and
    /// without dither. Call it in every step, after all that raises faults. The load pressure is in bar.
    pub fn step(&mut self, cycle: &mut Cycle, inputs: &RunInputs) -> Option<i16> {
        self.is_holding = cycle.state() == State::Hold;
        if self.state.status() != RunStatus::Running {
            return None;
        }
        if !self.is_holding || cycle.was_interrupted() {
            self.state.stop();
            return None;
        }
        let demand = self.run.step(&mut self.state, inputs);
        if demand.is_none() && self.state.status() != RunStatus::Done {
            cycle.raise(Fault::REFERENCE_FAILED);
        }
        demand
    }
}

impl Loop for CalibratorLoop {
    type Coefficients = CalibrationRun;
    type Setpoint = Request;
    type Report = Answer;

    fn configure(&mut self, run: &CalibrationRun) {
        self.run = *run;
    }

    fn accept(&mut self, request: Request) {
        if core::mem::replace(&mut self.number, request.number) != request.number {
            match request.scope {
                Some(scope) => self.state = RunState::start(scope),
                None => self.state.stop(),
            }
        }
    }

    fn report(&self) -> Answer {
        Answer { number: self.number, is_holding: self.is_holding, outcome: self.state.outcome }
    }
}
