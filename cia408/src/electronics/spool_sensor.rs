//! An LVDT in a dictionary.

use canopen_core::od::{ObjectBlock, Written};

use super::{Calibration, Lvdt};
use crate::{
    Loop, Part,
    blocks::{ParameterError, Period},
    locks::DRIVING,
};

/// An [`Lvdt`] and its calibration, at offsets 0 to 4. Give it your sensor's nominal calibration
/// where you mount it, so that a valve works before its first calibration run.
#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = |sensor: &Self| Ok(sensor.build().map(drop)?))]
#[non_exhaustive]
pub struct SpoolSensor {
    /// Calibration
    #[od(offset = 0, rw, persist, lock = DRIVING)]
    pub calibration: Calibration,
    /// End stop position
    ///
    /// How far the stops lie either side of their middle. 16384 is the rated stroke.
    #[od(offset = 1, rw, persist, range = 16384..=20480, default = 16384, lock = DRIVING)]
    pub stop: u16,
    /// Least sum
    ///
    /// Of both secondaries' peak-to-peak amplitudes, in the converter's counts.
    #[od(offset = 2, rw, persist, range = 1.., default = 1024)]
    pub least_sum: u16,
    /// Greatest sum
    #[od(offset = 3, rw, persist, default = u16::MAX)]
    pub most_sum: u16,
    /// Ratio
    ///
    /// The reading before calibration, or 0 while a wire is broken.
    #[od(offset = 4, ro, tpdo)]
    pub ratio: i16,
    #[od(skip)]
    centre: i16,
    #[od(written)]
    written: Written,
}

impl SpoolSensor {
    /// Takes a new calibration, such as a [`Calibrator`](super::Calibrator)'s. Have it stored too.
    ///
    /// # Errors
    ///
    /// Those of [`Lvdt::new`]. The old calibration then stays.
    pub fn calibrate(&mut self, calibration: Calibration) -> Result<(), ParameterError> {
        calibration.check()?;
        self.calibration = calibration;
        self.written.mark_parameters();
        Ok(())
    }

    /// The position at which the calibration found the spool without current.
    pub const fn centre(&self) -> i16 {
        self.centre
    }

    fn build(&self) -> Result<Lvdt, ParameterError> {
        Lvdt::new(self.calibration, self.stop, self.least_sum..=self.most_sum)
    }
}

impl Part for SpoolSensor {
    type Loop = SpoolSensorLoop;

    fn written(&mut self) -> &mut Written {
        &mut self.written
    }

    fn coefficients(&mut self, _: Period) -> Result<Lvdt, ParameterError> {
        let lvdt = self.build()?;
        self.centre = lvdt.position(self.calibration.centre);
        Ok(lvdt)
    }

    fn setpoint(&self) {}

    fn show(&mut self, ratio: Option<i16>) {
        self.ratio = ratio.unwrap_or(0);
    }
}

/// The step's half of a [`SpoolSensor`].
#[derive(Clone, Debug, Default)]
pub struct SpoolSensorLoop {
    lvdt: Lvdt,
    ratio: Option<i16>,
}

impl SpoolSensorLoop {
    /// The spool's position from this step's samples, as [`Lvdt::ratio`] takes them. `None` is a
    /// broken wire: raise [`Fault::sensor`](crate::Fault::sensor).
    pub fn measure(&mut self, secondaries: [[u16; 2]; 2]) -> Option<i16> {
        self.ratio = self.lvdt.ratio(secondaries);
        self.ratio.map(|ratio| self.lvdt.position(ratio))
    }

    /// This step's reading before calibration.
    pub const fn ratio(&self) -> Option<i16> {
        self.ratio
    }
}

impl Loop for SpoolSensorLoop {
    type Coefficients = Lvdt;
    type Setpoint = ();
    type Report = Option<i16>;

    fn configure(&mut self, lvdt: &Lvdt) {
        self.lvdt = *lvdt;
    }

    fn accept(&mut self, (): ()) {}

    fn report(&self) -> Option<i16> {
        self.ratio
    }
}
