//! Integers as CiA 306 and people spell them.

/// An integer in text.
#[derive(Clone, Copy)]
pub(super) struct Integer {
    pub(super) value: i128,
    /// Hexadecimal without a minus: for a signed type it may be a two's complement.
    pub(super) is_bit_pattern: bool,
    /// CiA 306 reads `010` as 8, and so does `value`. Whoever padded it with zeros meant this.
    pub(super) padded_decimal: Option<i128>,
}

impl Integer {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let (sign, text) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => (-1, rest),
            None => (1, text.strip_prefix('+').unwrap_or(text)),
        };
        let text = text.trim_start();
        let digits = |text: &str, radix| {
            let fold = |sum: i128, digit: char| {
                // Saturation keeps an endless number out of every type's range.
                Some((sum * i128::from(radix) + i128::from(digit.to_digit(radix)?)).min(1 << 100))
            };
            text.chars().try_fold(0, fold).filter(|_| !text.is_empty()).map(|sum| sign * sum)
        };
        let plain = |value| Self { value, is_bit_pattern: false, padded_decimal: None };

        let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
        if let Some(hex) = hex.or(text.strip_suffix(['h', 'H'])) {
            return Some(Self { is_bit_pattern: sign > 0, ..plain(digits(hex, 16)?) });
        }
        let decimal = digits(text.strip_suffix(".0").unwrap_or(text), 10)?;
        Some(match digits(text, 8).filter(|&octal| text.starts_with('0') && octal != decimal) {
            Some(octal) => Self { padded_decimal: Some(decimal), ..plain(octal) },
            None => plain(decimal),
        })
    }

    /// The integer in `text`, if it has one reading and that fits `T`.
    pub(super) fn exact<T: TryFrom<i128>>(text: &str) -> Option<T> {
        Self::parse(text).filter(|integer| integer.padded_decimal.is_none())?.value.try_into().ok()
    }
}

/// What a sum such as `$NODEID+0x180` or `0x80000000 + $NodeId + 512` adds to the node-ID.
pub(super) fn node_id_offset(text: &str) -> Option<i128> {
    let text: String = text.chars().filter(|c| !c.is_whitespace()).collect();
    let text = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(&text);
    let (mut node_ids, mut offset) = (0, 0_i128);
    for term in text.replace('-', "+-").trim_start_matches('+').split('+') {
        if term.eq_ignore_ascii_case("$NODEID") {
            node_ids += 1;
        } else {
            offset = offset.saturating_add(Integer::exact(term)?);
        }
    }
    (node_ids == 1).then_some(offset)
}
