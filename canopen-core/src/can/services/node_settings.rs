//! Node-ID and bit rate by SDO.

use core::mem::take;

use crate::{
    AbortCode, ObjectDictionary,
    can::{BitRate, Node, NodeId, event::waiting, lss::LssSettings, parts},
    od::{ObjectBlock, Virtual},
    storage::{Storage, Store},
};

/// Lets a master without LSS set the node-ID (offset 0) and the bit rate in bit/s (offset 1).
///
/// [`Node::poll_storage`] stores them at once, in the place of those of LSS, and the write is answered
/// when it has. They take effect at the next reset, where the node asks for a new bit rate with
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
    /// Which of `next` was written and not passed on yet.
    #[od(skip)]
    is_node_id_new: bool,
    #[od(skip)]
    is_bit_rate_new: bool,
    /// Whether [`Node::poll_storage`] looks after them.
    #[od(skip)]
    has_storage: bool,
    #[od(skip)]
    pub(super) switches_at_reset: bool,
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
        self.next.node_id = Some(node_id);
        self.is_node_id_new = true;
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
        self.next.bit_rate = Some(bit_rate);
        self.is_bit_rate_new = true;
        self.switches_at_reset = true;
        Ok(())
    }

    /// Whether the next [`Node::poll_storage`] has something to store.
    pub(super) fn awaits_storage(&self) -> bool {
        self.has_storage && (self.is_node_id_new || self.is_bit_rate_new)
    }
}

impl<D: ObjectDictionary> Node<D> {
    /// Passes what was written to the storage and to LSS, and shows what those have. Each of the two
    /// values is the one that was set last, by either way.
    pub(super) fn share_node_settings<S: Store>(&mut self, storage: &mut Storage<S>) {
        let Some(settings) = parts::node_settings(&mut self.dictionary, 0) else { return };
        settings.has_storage = true;
        let node_id = settings.next.node_id.filter(|_| take(&mut settings.is_node_id_new));
        let bit_rate = settings.next.bit_rate.filter(|_| take(&mut settings.is_bit_rate_new));
        self.pending_node_id = node_id.or(self.pending_node_id);
        if node_id.is_some() || bit_rate.is_some() {
            // A node-ID that an LSS master has set but not stored does not replace a stored one.
            let stored = storage.next_lss_settings().and_then(|stored| stored.node_id);
            let node_id = node_id.or(stored).or(self.pending_node_id);
            storage.request_lss_store(LssSettings { node_id, bit_rate });
        }
        settings.next.node_id = self.pending_node_id;
        settings.next.bit_rate = storage.next_lss_settings().and_then(|stored| stored.bit_rate);
        if let (Some(_), Some(lss)) = (bit_rate, parts::lss(&mut self.dictionary, 0)) {
            lss.slave.pending_bit_rate = bit_rate;
        }
    }

    pub(super) fn take_up_node_settings(&mut self) {
        let Some(settings) = parts::node_settings(&mut self.dictionary, 0) else { return };
        if take(&mut settings.switches_at_reset) && settings.next.bit_rate.is_some() {
            settings.due_bit_rate = settings.next.bit_rate;
            self.events |= waiting::BIT_RATE;
        }
        if settings.is_node_id_new {
            self.pending_node_id = settings.next.node_id;
        }
    }
}
