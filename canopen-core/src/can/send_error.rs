//! Why the application could not have a message sent.

use core::fmt;

/// Why a [`Node`](super::Node) will not send what the application asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SendError {
    /// The dictionary lacks the service, or its parameters switch it off or give it another use.
    NotConfigured,
    /// The NMT state does not allow the message.
    WrongState,
    /// The message before it has not left yet.
    Busy,
}

impl fmt::Display for SendError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotConfigured => "the communication parameters do not provide for this message",
            Self::WrongState => "the NMT state does not allow this message",
            Self::Busy => "the previous message has not been sent yet",
        })
    }
}

impl core::error::Error for SendError {}
