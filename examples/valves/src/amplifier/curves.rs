//! A characteristic of eleven points for each solenoid.

use canopen_core::{AbortCode, od::ObjectBlock};
use cia408::{blocks::Characteristic, objects::FULL_SCALE};

const POINTS: usize = 11;
/// The highest value of each entry of the editor.
const HIGHEST: [u16; 5] = [1, 1, POINTS as u16, 100, 1000];
const POINT: usize = 2;
const INPUT: usize = 3;
const OUTPUT: usize = 4;

pub(super) type Curve = Option<Characteristic<i16, POINTS>>;

#[derive(Debug, ObjectBlock)]
pub(super) struct Curves {
    /// Characteristic editor
    ///
    /// 1: on. 2: the solenoid. 3: the point. 4 and 5: that point's input and output.
    #[od(offset = 0, rw, persist, default = [0, 0, 1, 0, 0], with(:2..=5, persist = false))]
    #[od(get = Self::read, set = Self::write, validate = Self::check)]
    editor: [u16; 5],
    /// Characteristic inputs
    ///
    /// The points of solenoid A, then those of B.
    #[od(offset = 1, rw, persist, range = 0..=100, unit = "%")]
    #[od(default = [
        0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100,
    ])]
    inputs: [u16; 2 * POINTS],
    /// Characteristic outputs
    #[od(offset = 2, rw, persist, range = 0..=1000, unit = "0.1 %")]
    #[od(default = [
        0, 100, 200, 300, 400, 500, 600, 700, 800, 900, 1000,
        0, 100, 200, 300, 400, 500, 600, 700, 800, 900, 1000,
    ])]
    outputs: [u16; 2 * POINTS],
}

impl Curves {
    fn selected(&self) -> usize {
        let [_, side, point, ..] = self.editor.map(usize::from);
        side * POINTS + point.saturating_sub(1)
    }

    fn read(&self, entry: usize) -> Result<u16, AbortCode> {
        let place = match entry {
            INPUT => self.inputs.get(self.selected()),
            OUTPUT => self.outputs.get(self.selected()),
            _ => self.editor.get(entry),
        };
        place.copied().ok_or(AbortCode::NO_SUB_INDEX)
    }

    fn write(&mut self, entry: usize, value: u16) -> Result<(), AbortCode> {
        let selected = self.selected();
        let place = match entry {
            INPUT => self.inputs.get_mut(selected),
            OUTPUT => self.outputs.get_mut(selected),
            _ => self.editor.get_mut(entry),
        };
        place.map(|place| *place = value).ok_or(AbortCode::NO_SUB_INDEX)
    }

    fn check(&self, entry: usize, value: u16) -> Result<(), AbortCode> {
        match HIGHEST.get(entry) {
            Some(&highest) if value > highest => Err(AbortCode::VALUE_TOO_HIGH),
            _ if entry == POINT && value == 0 => Err(AbortCode::VALUE_TOO_LOW),
            _ => Ok(()),
        }
    }

    /// A master enters the points one by one, so those whose inputs do not rise are passed over.
    pub(super) fn build(&self) -> [Curve; 2] {
        let share =
            |value: u16, whole: i32| (i32::from(value) * i32::from(FULL_SCALE) / whole) as i16;
        [0, POINTS].map(|first| {
            let (mut points, mut count, mut last) = ([(0, 0); POINTS], 0, None);
            let rows = self.inputs.iter().zip(&self.outputs).skip(first).take(POINTS);
            let rising = rows.filter(|&(&input, _)| {
                let rises = last < Some(input);
                last = last.max(Some(input));
                rises
            });
            for (point, (&input, &output)) in points.iter_mut().zip(rising) {
                *point = (share(input, 100), share(output, 1000));
                count += 1;
            }
            Characteristic::new(points.get(..count)?).ok().filter(|_| self.editor[0] != 0)
        })
    }
}
