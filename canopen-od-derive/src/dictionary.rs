//! `ObjectDictionary`: a block, and the tables built from it at compile time.

use proc_macro2::TokenStream as Tokens;
use quote::{quote, quote_spanned};
use syn::{DeriveInput, Error, Result};

use crate::{
    block,
    model::{Kind, Role, Struct},
};

pub(crate) fn expand(input: &DeriveInput) -> Result<Tokens> {
    if !input.generics.params.is_empty() {
        let message = "a dictionary cannot be generic: derive `ObjectBlock`, and mount that in one that is not";
        return Err(Error::new_spanned(&input.generics, message));
    }
    let input = Struct::parse(input, Kind::Block)?;
    let (ident, block) = (input.ident, block::expand(&input));
    // Each arm carries the span of a field, so the error points there.
    let reports = input.fields(Role::Entries).chain(input.fields(Role::Mount)).map(|field| {
        let number = field.number;
        quote_spanned!(field.ident.span()=> #number => __od::report(&__DRAFT.problem),)
    });
    let exact = |list: Tokens| quote!(const { &__DRAFT.#list.exact::<{ __DRAFT.#list.len }>() });
    let table = [
        quote!(objects),
        quote!(rows),
        quote!(slots),
        quote!(high_slots),
        quote!(specs),
        quote!(protections),
        quote!(words),
        quote!(texts),
    ]
    .map(exact);
    let names = [quote!(object_names), quote!(mount_names)].map(exact);
    let units = exact(quote!(units));

    let root = &input.attributes.root;
    let [on_reset, on_boot, sdo_guard, abort_code] =
        [&root.on_reset, &root.on_boot, &root.sdo_guard, &root.abort_code].map(Option::iter);
    let core_crate = &input.attributes.core_crate;
    let abort = quote!(#core_crate::AbortCode);

    Ok(quote! {
        #block

        const __DECL: &__od::BlockDecl = <#ident as __od::ObjectBlock>::DECL;
        const __DRAFT: &__od::Draft<
            { __DECL.total.objects },
            { __DECL.total.entries },
            { __DECL.total.mounts },
            { 3 * __DECL.total.entries + 1 },
        > = &__od::Draft::new(__DECL);
        const _: () = if let __od::Some(problem) = &__DRAFT.problem {
            match problem.field { #(#reports)* _ => __od::report(&__DRAFT.problem) }
        };
        static __TABLE: __od::Table = __od::table(#(#table),*);
        static __NAMES: __od::Names = __od::names(#(#names),*);

        #[automatically_derived]
        impl __od::ObjectDictionary for #ident {
            const TABLE: &'static __od::Table = &__TABLE;
            const NAMES: &'static __od::Names = &__NAMES;
            const UNITS: &'static [&'static str] = #units;
            const KEY_OBJECT: __od::Option<u16> = __DRAFT.key_object;
            type Buffer = [u8; __DRAFT.buffer_size];
            type ObjectBuffer = [u8; __DRAFT.coe_buffer_size];
            type ShortBuffer = [u8; __DRAFT.short_buffer_size(__DECL.sdo_channels())];
            type PdoSet = <__od::Width<{ __DECL.pdo_set_bits() }> as __od::HasBits>::Bits;
            type PerChannel<__T> = [__T; __DECL.sdo_channels()];
            #(fn finish_reset(&mut self) { (#on_reset)(self) })*
            #(fn prepare_boot(&mut self) { (#on_boot)(self) })*
            #(fn guard_sdo(&self, index: u16, writes: bool) -> ::core::result::Result<(), #abort> {
                (#sdo_guard)(self, index, writes)
            })*
            #(fn abort_code(code: #abort) -> #abort { (#abort_code)(code) })*
        }
    })
}
