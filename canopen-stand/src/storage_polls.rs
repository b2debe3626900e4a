//! The polls of a storage, for a dictionary that may have none.

use std::marker::PhantomData;

use canopen_core::{
    __private::PartKind,
    ObjectDictionary,
    can::Node,
    storage::{Storage, StorageEvent, Store},
};

type OnNode<D, S> = fn(&mut Node<D>, &mut Storage<S>) -> Option<StorageEvent>;
type Alone<D, S> = fn(&mut Storage<S>, &mut D) -> Option<StorageEvent>;

/// Without `StorageObjects`, a call of either poll is a compile error even in a branch that is never
/// taken. Chosen in a constant, the call does not exist.
#[derive(Debug)]
pub struct StoragePolls<D, S>(PhantomData<(D, S)>);

impl<D: ObjectDictionary, S: Store> StoragePolls<D, S> {
    /// Whether the dictionary has `StorageObjects`.
    pub const IS_MOUNTED: bool = D::DECL.total.parts[PartKind::Storage as usize] > 0;
    /// `Node::poll_storage`, or nothing.
    pub const ON_NODE: OnNode<D, S> =
        if Self::IS_MOUNTED { Node::poll_storage } else { |_, _| None };
    /// `Storage::poll`, or nothing.
    pub const ALONE: Alone<D, S> = if Self::IS_MOUNTED { Storage::poll } else { |_, _| None };
}
