//! Emergencies for a product that keeps its own list of errors.

use super::{Emergency, ErrorRegister, ErrorState};

const MOST: usize = 16;

/// Tells the master a product's own list of error codes, in place of those that the engines raise:
/// one emergency for each code that appears, and one "error reset" when the last has gone.
///
/// ```
/// use canopen_core::{ObjectDictionary, objects::{Emergency, ErrorReporter, General}};
///
/// #[derive(ObjectDictionary)]
/// struct Device {
///     #[od(flatten)]
///     general: General,
/// }
///
/// let (mut errors, mut reporter) = (Device::new().general.errors, ErrorReporter::default());
/// for present in [&[0x3422][..], &[0x3422, 0x8100, 0x8100], &[0x8100], &[]] {
///     reporter.update(&mut errors, present.iter().copied());
/// }
/// let sent = [(); 4].map(|()| errors.take_emergency().map(Emergency::code));
/// assert_eq!(sent, [Some(0x3422), Some(0x8100), Some(0), None]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ErrorReporter {
    /// Zero where the place is free.
    told: [u16; MOST],
}

impl ErrorReporter {
    /// Takes the codes of all errors that are present. Those after the first 16 different ones
    /// count only in the error register.
    ///
    /// From the first call on, [`ErrorState::raise`] takes only the protocol errors 0x8200 to 0x824F.
    pub fn update(&mut self, errors: &mut ErrorState, present: impl IntoIterator<Item = u16>) {
        let mut codes = [0; MOST];
        let mut register = ErrorRegister::empty();
        for code in present {
            register |= Emergency::new(code).register();
            if let Some(place) = codes.iter_mut().find(|place| [0, code].contains(place)) {
                *place = code;
            }
        }
        errors.tells_pdo_length = true;
        errors.set_register(register);
        for code in codes.into_iter().take_while(|&code| code != 0) {
            if !self.told.contains(&code) {
                errors.report(Emergency::new(code));
            }
        }
        self.told = codes;
    }
}
