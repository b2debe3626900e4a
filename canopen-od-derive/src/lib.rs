#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod attributes;
mod block;
mod dictionary;
mod entry;
mod hooks;
mod literal;
mod model;
mod record;
mod value;

use proc_macro::TokenStream;
use proc_macro2::TokenStream as Tokens;
use quote::quote;
use syn::DeriveInput;

/// Makes a struct the whole object dictionary of a device.
///
/// `canopen_core::od::derive_reference` describes every attribute.
#[proc_macro_derive(ObjectDictionary, attributes(od))]
pub fn object_dictionary(input: TokenStream) -> TokenStream {
    derive(input, dictionary::expand)
}

/// Makes a struct a block of objects, to be mounted with `#[od(flatten)]`. It may be generic.
///
/// `canopen_core::od::derive_reference` describes every attribute.
#[proc_macro_derive(ObjectBlock, attributes(od))]
pub fn object_block(input: TokenStream) -> TokenStream {
    derive(input, |input| {
        let input = model::Struct::parse(input, model::Kind::Block)?;
        match input.attributes.root.first() {
            Some(hook) => Err(syn::Error::new_spanned(hook, "this hook goes on the dictionary")),
            None => Ok(block::expand(&input)),
        }
    })
}

/// Makes a struct a RECORD, whose fields are sub-indices.
///
/// `canopen_core::od::derive_reference` describes every attribute.
#[proc_macro_derive(ObjectRecord, attributes(od))]
pub fn object_record(input: TokenStream) -> TokenStream {
    derive(input, record::expand)
}

/// Lets an entry hold a fieldless enum with an integer `#[repr]`, or a `bitflags!` type.
#[proc_macro_derive(ObjectValue, attributes(od))]
pub fn object_value(input: TokenStream) -> TokenStream {
    derive(input, value::expand)
}

/// Expands in a scope of its own, where `__od` names the plumbing.
fn derive(input: TokenStream, expand: fn(&DeriveInput) -> syn::Result<Tokens>) -> TokenStream {
    let scoped = syn::parse(input).and_then(|input: DeriveInput| {
        let core = attributes::StructAttributes::parse(&input.attrs)?.core_crate;
        let items = expand(&input)?;
        Ok(quote! {
            #[allow(unused_parens, unused_qualifications, clippy::all, clippy::pedantic)]
            const _: () = {
                use #core::__private as __od;
                #items
            };
        })
    });
    scoped.unwrap_or_else(syn::Error::into_compile_error).into()
}
