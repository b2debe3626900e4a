//! Division for a processor that has no instruction for it.

/// 2³⁰ over 2¹⁵, and over each further 2⁹ up to 2¹⁶.
const RECIPROCALS: [u16; 65] = {
    let mut table = [0; 65];
    let mut index = 0;
    while index < table.len() {
        let divisor = 64 + index as u32;
        table[index] = (((1 << 21) + divisor / 2) / divisor) as u16;
        index += 1;
    }
    table
};

/// A number to divide by, as its reciprocal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Divisor {
    whole: i32,
    /// 2³⁰ over `whole`.
    reciprocal: i32,
}

impl Divisor {
    #[inline(always)]
    pub(super) fn new(whole: u16) -> Self {
        let mut normal = u32::from(whole.max(1));
        let mut shift = 0;
        while normal < 1 << 15 {
            normal <<= 1;
            shift += 1;
        }
        let index = (normal >> 9) as usize & 63;
        let (above, below) = (i32::from(RECIPROCALS[index]), i32::from(RECIPROCALS[index + 1]));
        let between = above - (((above - below) * (normal & 511) as i32 + 256) >> 9);
        Self { whole: whole.into(), reciprocal: between << shift }
    }

    pub(super) const fn whole(self) -> i32 {
        self.whole
    }

    /// `part` over the whole, where 32768 is 1. It is right to within 3.
    pub(super) fn share(self, part: i32) -> i32 {
        debug_assert!(part.abs() <= self.whole, "a larger part would overflow");
        (part * self.reciprocal + (1 << 14)) >> 15
    }
}

#[cfg(test)]
mod tests {
    use super::Divisor;

    #[test]
    fn every_divisor_gives_the_quotient() {
        for whole in 1..=u16::MAX {
            for part in [i32::from(whole), -i32::from(whole), i32::from(whole) / 3] {
                let exact = 32768.0 * f64::from(part) / f64::from(whole);
                let error = f64::from(Divisor::new(whole).share(part)) - exact;
                assert!(error.abs() <= 3.0, "{part} / {whole} is off by {error}");
            }
        }
    }
}
