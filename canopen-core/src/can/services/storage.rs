//! Storage's place in the node.

use crate::{
    ObjectDictionary,
    can::{NmtState, Node, lss::LssStoreError, node::due},
    od::Area,
    parts::{self, has},
    storage::{Storage, StorageEvent, Store},
};

impl<D: ObjectDictionary> Node<D> {
    /// Does a piece of the storage's work. Call it in every pass of the main loop, and the first
    /// time before the node gets frames or is asked for any.
    ///
    /// The first call loads all parameters, and a node-ID that LSS has stored replaces the one that
    /// the node was made with. From then on, a node that is reset boots only after this call has
    /// loaded its parameters again.
    pub fn poll_storage<S: Store>(&mut self, storage: &mut Storage<S>) -> Option<StorageEvent> {
        if let Some(settings) = self.take_lss_store_request() {
            storage.request_lss_store(settings);
        }
        self.share_node_settings(storage);
        let event = if parts::storage(&mut self.dictionary, 0)?.is_attached() {
            storage.poll(&mut self.dictionary)
        } else {
            let opened = storage.open();
            if let Some(settings) = storage.lss_settings() {
                self.set_pending_node_id(settings.node_id);
            }
            self.enter(NmtState::Initialising);
            self.initialise(Area::Communication);
            storage.load(&mut self.dictionary, opened)
        }?;
        if (has!(D, Lss) || has!(D, NodeSettings))
            && let Some(result) = storage.take_lss_result()
            && !self.end_node_settings_store()
        {
            self.complete_lss_store(result.map_err(|_| LssStoreError::Medium));
        }
        self.share_node_settings(storage);
        self.due |= due::TOUCHED;
        Some(event)
    }
}
