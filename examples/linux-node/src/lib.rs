//! The devices of the `valve-node` command, for programs that run one themselves.

#![forbid(unsafe_code)]

mod devices;
mod served;

pub use devices::{default_device, other_devices};

/// The pages of the manual whose snippets need `canopen-runner` or `canopen-stand`.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../../docs/concepts.md")]
    mod concepts {}

    #[doc = include_str!("../../../docs/how-to.md")]
    mod how_to {}
}
