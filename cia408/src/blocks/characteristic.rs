//! Characteristic compensation by table.

use super::Signal;
use super::error::{ParameterError, require};
use super::number::bound;
use super::slope::{Slope, displace};
use super::wide::quotient;

/// A characteristic curve. `()` and `None` are the straight line, which costs nothing.
pub trait Curve<S> {
    /// The curve's value at `input`.
    fn apply(&self, input: S) -> S;
}

impl<S> Curve<S> for () {
    #[inline]
    fn apply(&self, input: S) -> S {
        input
    }
}

impl<S, C: Curve<S>> Curve<S> for Option<C> {
    #[inline]
    fn apply(&self, input: S) -> S {
        match self {
            Some(curve) => curve.apply(input),
            None => input,
        }
    }
}

impl<S, C: Curve<S> + ?Sized> Curve<S> for &C {
    #[inline]
    fn apply(&self, input: S) -> S {
        (**self).apply(input)
    }
}

/// A curve through up to `N` freely placed points, straight between them and level beyond them.
///
/// ```
/// use cia408::blocks::{Characteristic, Curve};
///
/// let curve = Characteristic::<i16, 8>::new(&[(0, 0), (1000, 4000), (16_384, 16_384)])?;
/// assert_eq!([-5, 250, 1000, 20_000].map(|x| curve.apply(x)), [0, 1000, 4000, 16_384]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Characteristic<S, const N: usize> {
    /// Unused places repeat the last point.
    points: [(S, S); N],
    /// The steepness from each point to the next.
    slopes: [Slope; N],
}

impl<S: Signal, const N: usize> Characteristic<S, N> {
    /// The curve through 2 to `N` `(input, output)` points, whose inputs must rise.
    pub fn new(points: &[(S, S)]) -> Result<Self, ParameterError> {
        let [_, .., last] = points else { return Err(ParameterError::TooLow) };
        require(points.len() <= N, ParameterError::TooHigh)?;
        let mut curve = Self { points: [*last; N], slopes: [Slope::ZERO; N] };
        let pieces = points.iter().zip(points.iter().skip(1));
        for ((point, slope), (from, to)) in
            curve.points.iter_mut().zip(&mut curve.slopes).zip(pieces)
        {
            require(from.0 < to.0, ParameterError::NotAscending)?;
            *point = *from;
            *slope = Slope::new(span(from.1, to.1).into(), span(from.0, to.0).into())?;
        }
        Ok(curve)
    }
}

impl<S: Signal, const N: usize> Curve<S> for Characteristic<S, N> {
    fn apply(&self, input: S) -> S {
        let piece = self.points.partition_point(|point| point.0 <= input).saturating_sub(1);
        let (Some(from), Some(slope)) = (self.points.get(piece), self.slopes.get(piece)) else {
            return input;
        };
        let falls = self.points.get(piece + 1).is_some_and(|to| to.1 < from.1);
        let rise = slope.times(span(from.0, input.max(from.0)));
        S::saturate(displace(from.1.into(), rise, falls))
    }
}

/// A curve through evenly spaced points, straight between them and level beyond them. Its cost
/// does not grow with the table, which may be an array or a slice in flash.
///
/// ```
/// use cia408::blocks::{Curve, UniformCharacteristic};
///
/// static FLOW: [i16; 5] = [-16_384, -12_000, 0, 12_000, 16_384];
/// let curve = UniformCharacteristic::new(-16_384, 16_384, &FLOW)?;
/// assert_eq!([4096, 8192, i16::MAX].map(|x| curve.apply(x)), [6000, 12_000, 16_384]);
/// # Ok::<(), cia408::blocks::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UniformCharacteristic<S, T> {
    first: S,
    last: S,
    /// Pieces per count of input, with 64 fractional bits: 32 would misplace a 32-bit input.
    density: (u32, u64),
    outputs: T,
}

impl<S: Signal, T: AsRef<[S]>> UniformCharacteristic<S, T> {
    /// The curve whose `outputs`, at least two, are spread over the inputs `first..=last`.
    pub fn new(first: S, last: S, outputs: T) -> Result<Self, ParameterError> {
        require(first < last, ParameterError::NotAscending)?;
        let pieces = outputs.as_ref().len().saturating_sub(1) as u64;
        let run = u64::from(span(first, last));
        require(pieces > 0, ParameterError::TooLow)?;
        require(pieces <= run, ParameterError::TooHigh)?;
        let density = if pieces == run { (1, 0) } else { (0, quotient(pieces, run, 64) + 1) };
        Ok(Self { first, last, density, outputs })
    }
}

impl<S: Signal, T: AsRef<[S]>> Curve<S> for UniformCharacteristic<S, T> {
    #[inline]
    fn apply(&self, input: S) -> S {
        let along = u64::from(span(self.first, bound(input, self.first, self.last)));
        let (whole, fraction) = self.density;
        let coarse = u64::from(whole) << 32 | fraction >> 32;
        let place = along * coarse + ((along * (fraction & 0xFFFF_FFFF)) >> 32);
        match self.outputs.as_ref().get((place >> 32) as usize..) {
            Some(&[from, to, ..]) => {
                let rise = (u64::from(span(from, to)) * (place & 0xFFFF_FFFF) + (1 << 31)) >> 32;
                S::saturate(displace(from.into(), rise, to < from))
            }
            Some(&[last]) => last,
            _ => input,
        }
    }
}

fn span<S: Signal>(from: S, to: S) -> u32 {
    from.into().abs_diff(to.into())
}
