//! Node-ID and bit rate by SDO.

use crate::{
    AbortCode, ObjectDictionary,
    can::{BitRate, Node, NodeId, event::waiting, lss::LssSettings},
    od::{ObjectBlock, Virtual},
    parts,
    storage::{Storage, Store},
};

/// Lets a master without LSS set the node-ID (offset 0) and the bit rate in bit/s (offset 1).
///
/// [`Node::poll_storage`] stores them at once, in the place of those of LSS. They take effect at
/// the next reset, where the node asks for a new bit rate with
/// [`Event::SwitchBitRate`](crate::can::Event::SwitchBitRate). A product with other units omits the
/// objects, and calls the methods from the hooks of its own.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = NodeSettings(self))]
pub struct NodeSettings {
    /// Node-ID after the next reset
    #[od(offset = 0, rw, can_only, range = 1..=127, get = Self::read_node_id, set = Self::write_node_id)]
    node_id: Virtual<u8>,
    /// Bit rate after the next reset
    #[od(offset = 1, rw, can_only, unit = "bit/s", get = Self::read_bit_rate, set = Self::write_bit_rate)]
    bit_rate: Virtual<u32>,
    #[od(skip)]
    next: LssSettings,
    #[od(skip, default = BitRate::from_bits_per_second(500_000))]
    usual_bit_rate: Option<BitRate>,
    #[od(skip)]
    is_unsaved: bool,
    /// The store that is under way is ours, so no LSS master waits for its result.
    #[od(skip)]
    is_saving: bool,
    #[od(skip)]
    awaited_bit_rate: Option<BitRate>,
    /// The one that the next event asks for.
    #[od(skip)]
    pub(in crate::can) due_bit_rate: Option<BitRate>,
}

impl NodeSettings {
    /// Sets the bit rate that it shows while none is stored. The default is 500 kbit/s.
    pub fn set_usual_bit_rate(&mut self, bit_rate: BitRate) {
        self.usual_bit_rate = Some(bit_rate);
    }

    /// Reads offset 0.
    pub fn read_node_id(&self) -> Result<u8, AbortCode> {
        Ok(self.next.node_id.map_or(u8::MAX, NodeId::get))
    }

    /// Writes offset 0.
    pub fn write_node_id(&mut self, node_id: u8) -> Result<(), AbortCode> {
        let node_id = NodeId::new(node_id).ok_or(AbortCode::INVALID_VALUE)?;
        (self.next.node_id, self.is_unsaved) = (Some(node_id), true);
        Ok(())
    }

    /// Reads offset 1.
    pub fn read_bit_rate(&self) -> Result<u32, AbortCode> {
        let bit_rate = self.next.bit_rate.or(self.usual_bit_rate);
        bit_rate.and_then(BitRate::bits_per_second).ok_or(AbortCode::NO_DATA)
    }

    /// Writes offset 1.
    pub fn write_bit_rate(&mut self, bits_per_second: u32) -> Result<(), AbortCode> {
        let bit_rate =
            BitRate::from_bits_per_second(bits_per_second).ok_or(AbortCode::INVALID_VALUE)?;
        (self.next.bit_rate, self.awaited_bit_rate) = (Some(bit_rate), Some(bit_rate));
        self.is_unsaved = true;
        Ok(())
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// Passes what was written to the storage, or else shows what LSS and the storage have.
    pub(super) fn share_node_settings<S: Store>(&mut self, storage: &mut Storage<S>) {
        let Some(settings) = parts::node_settings(&mut self.dictionary, 0) else { return };
        if core::mem::take(&mut settings.is_unsaved) {
            let next = settings.next;
            settings.is_saving = true;
            storage.request_lss_store(next);
            self.set_pending_node_id(next.node_id);
        } else if !settings.is_saving {
            let bit_rate = storage.lss_settings().and_then(|stored| stored.bit_rate);
            settings.next = LssSettings { node_id: self.pending_node_id, bit_rate };
        }
    }

    /// Whether the store that has just ended was for these objects.
    pub(super) fn end_node_settings_store(&mut self) -> bool {
        let settings = parts::node_settings(&mut self.dictionary, 0);
        settings.is_some_and(|settings| core::mem::take(&mut settings.is_saving))
    }

    pub(super) fn take_up_node_settings(&mut self) {
        let Some(settings) = parts::node_settings(&mut self.dictionary, 0) else { return };
        if let Some(bit_rate) = settings.awaited_bit_rate.take() {
            settings.due_bit_rate = Some(bit_rate);
            self.events |= waiting::BIT_RATE;
        }
        if let Some(node_id) = settings.next.node_id.filter(|_| settings.is_unsaved) {
            self.set_pending_node_id(Some(node_id));
        }
    }
}
