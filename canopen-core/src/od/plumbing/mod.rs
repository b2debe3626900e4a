//! What derived code is written against. None of it is stable API.

#![allow(missing_docs, missing_debug_implementations)]

mod bits;
mod cell;
mod declaration;
pub mod flag;
mod hook;
mod literal;
mod owner;
mod parameters;
mod support;
mod traits;
mod zeroed;

pub use crate::objects::logical::LogicalDevice;
pub use bitflags::Flags;
pub use bits::{Bits, HasBits, Width};
pub use cell::{Cell, Operation};
pub use declaration::{
    Attributes, BlockDecl, LeafDecl, MountDecl, ObjectDecl, Patch, Role, Shape, Storage, SubDecl,
    Validity,
};
pub(crate) use hook::text_of;
pub use hook::{Call, Hook, Payload};
pub use literal::{Constant, Converter, Literal, converter};
pub use owner::Owner;
pub use support::*;
pub use traits::{Address, Array, Leaf, ObjectBlock, ObjectField};
pub use zeroed::Zeroed;

pub use super::build::{Draft, Problem};
pub use super::{
    DataType, Level, Locks, Names, ObjectCode, ObjectDictionary, ObjectValue, Table, Written,
};
pub use crate::parts::{Part, PartKind};
