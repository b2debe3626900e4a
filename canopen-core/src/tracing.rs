//! Tracing of state changes and refusals.

/// Writes a line at the debug level to `log` and to `defmt`, as far as the calling crate has a
/// feature and a dependency of that name. Otherwise it is no code, and evaluates no argument.
///
/// Both must understand the format: `{}` and `{:#x}` for integers, `{:?}` for what has both `Debug`
/// and `defmt::Format`. It is for the crates of this family, and not stable.
#[doc(hidden)]
#[macro_export]
macro_rules! __trace {
    ($format:literal $(, $argument:expr)* $(,)?) => {{
        #[cfg(feature = "log")]
        ::log::debug!($format $(, $argument)*);
        #[cfg(feature = "defmt")]
        ::defmt::debug!($format $(, $argument)*);
        #[cfg(not(any(feature = "log", feature = "defmt")))]
        if false {
            let _ = ($(&$argument,)*);
        }
    }};
}

pub(crate) use __trace as trace;
