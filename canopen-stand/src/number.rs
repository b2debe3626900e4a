//! Numbers in the type of the entry that they are for.

use canopen_core::{AbortCode, ObjectDictionary, od::DataType};

/// Writes a number as the entry's own type, with all the checks that a bus gets.
///
/// A number that the type cannot hold is refused, and so is a fraction for an integer.
///
/// ```
/// use canopen_core::{AbortCode, ObjectDictionary};
/// use canopen_stand::write_number;
///
/// #[derive(ObjectDictionary)]
/// struct Amplifier {
///     #[od(index = 0x2000, rw)]
///     gain: u8,
/// }
///
/// let mut amplifier = Amplifier::new();
/// assert_eq!(write_number(&mut amplifier, 0x2000, 0, 200), Ok(()));
/// assert_eq!(write_number(&mut amplifier, 0x2000, 0, 300), Err(AbortCode::VALUE_TOO_HIGH));
/// assert_eq!(amplifier.gain, 200);
/// ```
pub fn write_number<D: ObjectDictionary>(
    dictionary: &mut D,
    index: u16,
    sub_index: u8,
    number: impl Into<f64>,
) -> Result<(), AbortCode> {
    let entry = D::TABLE.entry(index, sub_index)?;
    entry.write(dictionary, &encode(entry.data_type(), number.into())?)
}

pub(crate) fn encode(data_type: DataType, number: f64) -> Result<Vec<u8>, AbortCode> {
    let size = data_type.size().ok_or(AbortCode::WRONG_LENGTH)?;
    if data_type.is_float() {
        return Ok(match size {
            4 => (number as f32).to_le_bytes().into(),
            _ => number.to_le_bytes().into(),
        });
    }
    let count = 1_i128 << (8 * size);
    let lowest = if data_type.is_signed() { -count / 2 } else { 0 };
    match number as i128 {
        _ if number.fract() != 0.0 => Err(AbortCode::INVALID_VALUE),
        whole if whole < lowest => Err(AbortCode::VALUE_TOO_LOW),
        whole if whole >= lowest + count => Err(AbortCode::VALUE_TOO_HIGH),
        whole => Ok(whole.to_le_bytes()[..size].into()),
    }
}

#[track_caller]
pub(crate) fn granted<T>(answer: Result<T, AbortCode>, index: u16, sub_index: u8) -> T {
    match answer {
        Ok(value) => value,
        Err(refusal) => panic!("{index:#06X}:{sub_index:02X}: {refusal}"),
    }
}
