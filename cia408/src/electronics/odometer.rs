//! A spool's travel and reversals.

/// Counts how far a spool travels and how often it turns round. Both counts wrap.
///
/// ```
/// use cia408::electronics::Odometer;
///
/// let mut odometer = Odometer::default();
/// for position in [0, 5000, 4950, 8000, -2000, 0] {
///     odometer.step(position, 100);
/// }
/// assert_eq!((odometer.travel(), odometer.reversals()), (20_000, 2));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Odometer {
    travel: u32,
    reversals: u32,
    /// The furthest place in the present direction.
    extreme: Option<i16>,
    /// 1 or -1, or 0 before the first motion.
    direction: i8,
}

impl Odometer {
    /// Takes this step's position. A way back of up to `noise` does not count.
    pub fn step(&mut self, position: i16, noise: u16) {
        let way = i32::from(position) - i32::from(*self.extreme.get_or_insert(position));
        let onward = way * i32::from(self.direction);
        if onward <= 0 {
            if way.abs() <= noise.into() {
                return;
            }
            self.reversals = self.reversals.wrapping_add((onward < 0).into());
            self.direction = way.signum() as i8;
        }
        self.travel = self.travel.wrapping_add(way.unsigned_abs());
        self.extreme = Some(position);
    }

    /// The travel, in the unit of the positions.
    pub const fn travel(&self) -> u32 {
        self.travel
    }

    /// The number of reversals.
    pub const fn reversals(&self) -> u32 {
        self.reversals
    }
}
