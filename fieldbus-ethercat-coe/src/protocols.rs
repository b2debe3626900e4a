//! Which mailbox protocols a SubDevice has beside CoE.

use canopen_core::{Instant, program::ProgramError};

use crate::{AlState, mailbox::Refusal, wire::Writer};

/// The mailbox protocols of a [`SubDevice`](crate::SubDevice): [`CoeOnly`], or CoE and
/// [`Foe`](crate::Foe). The code of a protocol that is not chosen does not reach the image.
///
/// It is sealed, so that later versions can add protocols.
#[expect(private_bounds, reason = "the supertrait seals it")]
pub trait MailboxProtocols: FoeServer {}

/// CoE alone. Without FoE there is no BOOT state.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct CoeOnly;

impl MailboxProtocols for CoeOnly {}
impl FoeServer for CoeOnly {}

/// The provided methods are those of a device without FoE.
pub(crate) trait FoeServer {
    const SUPPORTED: bool = false;

    fn serve(
        &mut self,
        _now: Instant,
        _state: AlState,
        _is_locked: bool,
        _request: &[u8],
        _reply: &mut Writer,
    ) -> Result<(), Refusal> {
        Err(Refusal::UnsupportedProtocol)
    }

    /// In INIT: drops an unfinished file, or starts a finished one.
    fn conclude(&mut self, _is_locked: bool) -> nb::Result<(), ProgramError> {
        Ok(())
    }
}
