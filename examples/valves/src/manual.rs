//! The pages of the manual whose Rust snippets are doc tests. Those of the tutorial are quotes, which
//! a test of `valve-node` compares with its examples.

#[doc = include_str!("../../../README.md")]
mod readme {}

#[doc = include_str!("../../../docs/access.md")]
mod access {}

#[doc = include_str!("../../../docs/blocks.md")]
mod blocks {}

#[doc = include_str!("../../../docs/eds.md")]
mod eds {}

#[doc = include_str!("../../../docs/electronics.md")]
mod electronics {}

#[doc = include_str!("../../../docs/ethercat.md")]
mod ethercat {}

#[doc = include_str!("../../../docs/from-canopennode.md")]
mod from_canopennode {}
