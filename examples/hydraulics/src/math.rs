//! Arithmetic that is cheap on a single-precision FPU and has no panic path.

/// 1/√x for a positive `x`, to within 5 parts in a million.
///
/// `core` has no square root, and libm's is computed in integer arithmetic on Cortex-M.
pub(crate) const fn inverse_sqrt(x: f32) -> f32 {
    let guess = f32::from_bits(0x5F37_5A86_u32.wrapping_sub(x.to_bits() >> 1));
    let better = guess * (1.5 - 0.5 * x * guess * guess);
    better * (1.5 - 0.5 * x * better * better)
}

/// `x` within `low..=high`. NaN gives `low`.
pub(crate) fn limit(x: f32, low: f32, high: f32) -> f32 {
    if x > high {
        high
    } else if x > low {
        x
    } else {
        low
    }
}

/// `x` if it is positive, else 0.
pub(crate) fn positive(x: f32) -> f32 {
    if x > 0.0 { x } else { 0.0 }
}

/// The nearest integer, saturating.
pub(crate) fn round(x: f32) -> i32 {
    (x + 0.5_f32.copysign(x)) as i32
}

/// A compensated (Kahan) sum. In plain `f32`, a step's share of a slow change is rounded away.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sum {
    value: f32,
    excess: f32,
}

impl Sum {
    pub(crate) const fn new(value: f32) -> Self {
        Self { value, excess: 0.0 }
    }

    pub(crate) const fn get(self) -> f32 {
        self.value
    }

    pub(crate) fn add(&mut self, change: f32) {
        let change = change - self.excess;
        let value = self.value + change;
        self.excess = (value - self.value) - change;
        self.value = value;
    }
}
