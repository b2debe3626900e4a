//! A device that is driven through its dictionary.

use canopen_core::{AbortCode, ObjectDictionary, od::ObjectValue};

use crate::{
    Simulation,
    clock::{Clock, MILLISECOND},
    number::granted,
    write_number,
};

/// A device and its plant with no bus: the test writes and reads the dictionary itself.
///
/// ```
/// # use std::time::Duration;
/// # use canopen_core::ObjectDictionary;
/// use canopen_stand::{Simulation, Stand};
///
/// #[derive(ObjectDictionary)]
/// struct Drive {
///     #[od(index = 0x2000, rw)]
///     speed: i16,
/// }
///
/// #[derive(Default)]
/// struct Axis {
///     speed: i32,
///     position: i32,
/// }
///
/// impl Simulation for Axis {
///     type Dictionary = Drive;
///     const PERIOD: Duration = Duration::from_micros(100);
///
///     fn step(&mut self) {
///         self.position += self.speed;
///     }
///
///     fn exchange(&mut self, drive: &mut Drive) {
///         self.speed = drive.speed.into();
///     }
/// }
///
/// let mut stand = Stand::new(Axis::default());
/// stand.set(0x2000, 0, 2);
/// assert_eq!(stand.record(3, |axis| axis.position), [20, 40, 60]);
/// ```
#[derive(Debug)]
pub struct Stand<S: Simulation> {
    /// The dictionary of the valve, or of whatever device is tested.
    pub valve: S::Dictionary,
    /// The application and the plant. Change it to inject faults.
    pub simulation: S,
    clock: Clock,
}

impl<S: Simulation> Stand<S> {
    /// A device with its defaults, after its first step.
    pub fn new(simulation: S) -> Self {
        let mut stand = Self { valve: S::Dictionary::new(), simulation, clock: Clock::default() };
        stand.steps(1);
        stand
    }

    /// Writes a number, as [`write_number`] does.
    pub fn try_set(
        &mut self,
        index: u16,
        sub_index: u8,
        number: impl Into<f64>,
    ) -> Result<(), AbortCode> {
        write_number(&mut self.valve, index, sub_index, number)
    }

    /// Like [`try_set`](Self::try_set), and panics at a refusal.
    #[track_caller]
    pub fn set(&mut self, index: u16, sub_index: u8, number: impl Into<f64>) {
        granted(self.try_set(index, sub_index, number), index, sub_index);
    }

    /// Reads a number, and panics at a refusal. `T` must have the entry's size.
    #[track_caller]
    pub fn get<T: ObjectValue>(&mut self, index: u16, sub_index: u8) -> T {
        granted(self.valve.read(index, sub_index), index, sub_index)
    }

    /// Runs this many steps, with an exchange before and after each.
    pub fn steps(&mut self, steps: u32) {
        self.simulation.exchange(&mut self.valve);
        for _ in 0..steps {
            self.clock.advance(&mut self.simulation, S::PERIOD);
            self.simulation.exchange(&mut self.valve);
        }
    }

    /// Lets time pass, with an exchange at the start and after each millisecond.
    pub fn run(&mut self, milliseconds: u32) {
        self.simulation.exchange(&mut self.valve);
        for _ in 0..milliseconds {
            self.clock.advance(&mut self.simulation, MILLISECOND);
            self.simulation.exchange(&mut self.valve);
        }
    }

    /// Lets time pass, and gives the value of `quantity` after each millisecond.
    pub fn record<T>(&mut self, milliseconds: u32, mut quantity: impl FnMut(&S) -> T) -> Vec<T> {
        let sample = |_| {
            self.run(1);
            quantity(&self.simulation)
        };
        (0..milliseconds).map(sample).collect()
    }
}
