//! Storage's place in the node.

use crate::{
    ObjectDictionary,
    can::{
        BitRate, NmtState, Node, NodeId,
        lss::{LssSettings, UNCONFIGURED},
        node::due,
        parts,
    },
    od::{Area, Entry},
    storage::{BusAddress, Receipt, Storage, StorageEvent, Store},
};

impl<S: Store> Storage<S> {
    /// What an LSS master has stored. It is known after the first poll, and outlasts 0x1011.
    pub fn lss_settings(&self) -> Option<LssSettings> {
        settings_of(self.address())
    }

    /// The same, with what is still on its way to the store.
    pub(super) fn next_lss_settings(&self) -> Option<LssSettings> {
        settings_of(self.next_address())
    }

    /// Settings without a bit rate leave the stored one.
    pub(super) fn request_lss_store(&mut self, settings: LssSettings) {
        self.request_address(BusAddress {
            node_id: settings.node_id.map_or(UNCONFIGURED, NodeId::get),
            bit_rate: settings.bit_rate.map_or(self.next_address().bit_rate, BitRate::index),
        });
    }
}

fn settings_of(address: BusAddress) -> Option<LssSettings> {
    (address.node_id != BusAddress::NONE.node_id).then(|| LssSettings {
        node_id: NodeId::new(address.node_id),
        bit_rate: BitRate::from_index(address.bit_rate),
    })
}

/// What the answer to an SDO write that `entry` has just taken must wait for, if anything.
pub(in crate::can) fn receipt<D: ObjectDictionary>(
    dictionary: &mut D,
    entry: &Entry,
) -> Option<Receipt> {
    if parts::node_settings(dictionary, 0).is_some_and(|settings| settings.awaits_storage()) {
        return Receipt::for_next_save(dictionary);
    }
    Receipt::for_write(dictionary, entry)
}

impl<D: ObjectDictionary> Node<D> {
    /// Does a piece of the storage's work. Call it in every pass of the main loop, and the first
    /// time before the node gets frames or is asked for any.
    ///
    /// The first call loads all parameters, and a node-ID that LSS has stored replaces the one that
    /// the node was made with. From then on, a node that is reset boots only after this call has
    /// loaded its parameters again.
    pub fn poll_storage<S: Store>(&mut self, storage: &mut Storage<S>) -> Option<StorageEvent> {
        if self.is_reset_postponed() {
            return None;
        }
        if let Some(settings) = self.begin_lss_store() {
            storage.request_lss_store(settings);
        }
        let event = if parts::storage(&mut self.dictionary, 0)?.is_attached() {
            self.share_node_settings(storage);
            storage.poll_with(&mut self.dictionary, storage.loads_in_pieces)
        } else {
            let opened = storage.open();
            if let Some(settings) = storage.lss_settings() {
                self.set_pending_node_id(settings.node_id);
            }
            self.enter(NmtState::Initialising);
            self.initialise(Area::Communication);
            storage.load(&mut self.dictionary, opened, false)
        }?;
        if let Some(result) = storage.take_address_result() {
            self.end_lss_store(result.is_ok());
        }
        self.share_node_settings(storage);
        self.due |= due::TOUCHED;
        Some(event)
    }
}
