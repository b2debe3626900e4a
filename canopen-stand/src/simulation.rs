//! A device's application and its plant.

use std::time::Duration;

use canopen_core::{ObjectDictionary, eds::StoredEds, program::ProgramDownload};

use crate::PlantOption;

/// What a firmware does beside running the bus, with a simulated plant in place of its board.
///
/// The bus engine owns the dictionary, so an implementation holds the rest: for a valve, a
/// `cia408::Controller` and the hydraulics. The [crate's front page](crate) has an example.
pub trait Simulation {
    /// The device's dictionary.
    type Dictionary: ObjectDictionary;

    /// The time between two steps, which must not be zero. For a valve it is `Valve::PERIOD`.
    const PERIOD: Duration;

    /// The options by which the user of `serve` can change the plant.
    const OPTIONS: &'static [PlantOption] = &[];

    /// The timer interrupt: measures, controls and drives, and lets [`PERIOD`](Self::PERIOD) pass in
    /// the plant. A device that does everything in its main loop needs none.
    fn step(&mut self) {}

    /// The application's share of a pass of the main loop: takes setpoints and parameters from the
    /// dictionary, and puts actual values there. Any number of steps may lie between two calls.
    fn exchange(&mut self, dictionary: &mut Self::Dictionary);

    /// Takes the noise out of the sensors. `serve` calls it unless it is given `--noise`.
    fn silence(&mut self) {}

    /// Takes a number in the range of one of the [`OPTIONS`](Self::OPTIONS), before the first step.
    fn set_option(&mut self, _name: &str, _number: f32) {}

    /// The application's work on the parameters around each poll of the storage, such as
    /// [`VerifyConfiguration::update`](canopen_core::eds::VerifyConfiguration::update).
    fn review_parameters(_dictionary: &mut Self::Dictionary) {}

    /// Object 0x1021, if the dictionary has it. `serve` puts the device's EDS there.
    fn stored_eds(_dictionary: &mut Self::Dictionary) -> Option<&mut StoredEds> {
        None
    }

    /// The objects for program download over CAN, if the dictionary has them. `serve` takes any
    /// program through them, and keeps only its checksum.
    fn program_download(_dictionary: &mut Self::Dictionary) -> Option<&mut ProgramDownload> {
        None
    }
}
