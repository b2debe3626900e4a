//! What a program says about itself.

/// By these bytes a label is found in a program.
const MARK: [u8; 16] = *b"canopen-label\0\0\x01";
const BOARD_LEN: usize = 32;
/// Vendor-ID, product code and board.
pub(crate) const PRODUCT_LEN: usize = 8 + BOARD_LEN;

/// The product that a program is for, its version, and the key that it wants updates signed with.
///
/// Keep it in a `static`. `canopen-pack` finds it in the linked program, so an image cannot name
/// another product than its program is made for.
// All fields are bytes, so this is also its layout in the program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Label {
    mark: [u8; MARK.len()],
    pub(crate) product: [u8; PRODUCT_LEN],
    version: [u8; 4],
    public_key: [u8; 32],
}

impl Label {
    /// A device takes an image with its own `vendor_id`, `product_code` and `board`, of any version.
    /// The board's name tells builds of one product apart that must not replace each other. Object
    /// 0x1F56 shows the version. The key is an Ed25519 public key.
    ///
    /// # Panics
    ///
    /// If `board` has more than 32 bytes. In a `static` that is a compile error.
    pub const fn new(
        vendor_id: u32,
        product_code: u32,
        board: &str,
        version: u32,
        public_key: [u8; 32],
    ) -> Self {
        assert!(board.len() <= BOARD_LEN, "the board's name has more than 32 bytes");
        let mut product = [0; PRODUCT_LEN];
        let (numbers, name) = product.split_at_mut(8);
        numbers.copy_from_slice(&(vendor_id as u64 | (product_code as u64) << 32).to_le_bytes());
        name.split_at_mut(board.len()).0.copy_from_slice(board.as_bytes());
        Self { mark: MARK, product, version: version.to_le_bytes(), public_key }
    }

    /// The labels in the bytes of a program. This is for `canopen-pack`, and not stable.
    #[doc(hidden)]
    pub fn find_all(program: &[u8]) -> impl Iterator<Item = Self> {
        program.windows(size_of::<Self>()).filter_map(|bytes| {
            let (&product, rest) = bytes.strip_prefix(&MARK)?.split_first_chunk()?;
            let (&version, rest) = rest.split_first_chunk()?;
            Some(Self { mark: MARK, product, version, public_key: *rest.first_chunk()? })
        })
    }

    /// The vendor-ID.
    pub const fn vendor_id(&self) -> u32 {
        let [a, b, c, d, ..] = self.product;
        u32::from_le_bytes([a, b, c, d])
    }

    /// The product code.
    pub const fn product_code(&self) -> u32 {
        let [_, _, _, _, a, b, c, d, ..] = self.product;
        u32::from_le_bytes([a, b, c, d])
    }

    /// The board's name.
    pub fn board(&self) -> &str {
        let name = self.product[8..].utf8_chunks().next().map_or("", |chunk| chunk.valid());
        name.trim_end_matches('\0')
    }

    /// The program's version.
    pub const fn version(&self) -> u32 {
        u32::from_le_bytes(self.version)
    }

    /// The key that the program checks updates with.
    pub const fn public_key(&self) -> &[u8; 32] {
        &self.public_key
    }
}
