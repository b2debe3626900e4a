//! The signed header of an image. The program follows it.

use core::ops::Range;

use canopen_core::program::ProgramError;
use ed25519_dalek::{Signature, VerifyingKey};
use sha2::{Digest, Sha512};

use crate::{Label, label::PRODUCT_LEN};

/// The length of an image's header in bytes.
pub const HEADER_LEN: usize = SIGNATURE.end;

/// "COI" and the version of the image's layout.
const MAGIC: [u8; 4] = *b"COI\x01";
const PRODUCT: Range<usize> = MAGIC.len()..MAGIC.len() + PRODUCT_LEN;
const VERSION: Range<usize> = PRODUCT.end..PRODUCT.end + 4;
const LENGTH: Range<usize> = VERSION.end..VERSION.end + 4;
/// The SHA-512 of the program.
const DIGEST: Range<usize> = LENGTH.end..LENGTH.end + 64;
/// Ed25519, of all that comes before it.
const SIGNATURE: Range<usize> = DIGEST.end..DIGEST.end + 64;

impl Label {
    /// The header that makes an image of the program with this label, unless that has 4 GiB or
    /// more. `sign` returns the Ed25519 signature of the bytes that it is given.
    ///
    /// This is for `canopen-pack`, and not stable: a later layout may have a longer header.
    #[doc(hidden)]
    pub fn image_header(
        &self,
        program: &[u8],
        sign: impl FnOnce(&[u8]) -> [u8; 64],
    ) -> Option<[u8; HEADER_LEN]> {
        let mut header = [0; HEADER_LEN];
        header[..MAGIC.len()].copy_from_slice(&MAGIC);
        header[PRODUCT].copy_from_slice(&self.product);
        header[VERSION].copy_from_slice(&self.version().to_le_bytes());
        header[LENGTH].copy_from_slice(&u32::try_from(program.len()).ok()?.to_le_bytes());
        header[DIGEST].copy_from_slice(&Sha512::digest(program));
        let signature = sign(&header[..SIGNATURE.start]);
        header[SIGNATURE].copy_from_slice(&signature);
        Some(header)
    }
}

#[derive(Debug)]
pub(crate) struct Header(pub(crate) [u8; HEADER_LEN]);

impl Header {
    /// Whether its first `length` bytes can be those of an image.
    pub(crate) fn starts_well(&self, length: usize) -> bool {
        self.0.iter().zip(&MAGIC).take(length).all(|(byte, magic)| byte == magic)
    }

    /// Checks that the image is for the device that runs the program with `label`.
    pub(crate) fn check(&self, label: &Label) -> Result<(), ProgramError> {
        if self.0[PRODUCT] != label.product {
            return Err(ProgramError::Foreign);
        }
        let key = VerifyingKey::from_bytes(label.public_key());
        let signature = Signature::from_slice(&self.0[SIGNATURE]);
        key.and_then(|key| key.verify_strict(&self.0[..SIGNATURE.start], &signature?))
            .map_err(|_| ProgramError::Untrusted)
    }

    fn number(&self, place: Range<usize>) -> u32 {
        self.0[place].first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes))
    }

    pub(crate) fn version(&self) -> u32 {
        self.number(VERSION)
    }

    pub(crate) fn program_len(&self) -> u32 {
        self.number(LENGTH)
    }

    pub(crate) fn digest(&self) -> &[u8] {
        &self.0[DIGEST]
    }
}
