//! `ObjectBlock`: a struct's declaration, and the accessors that find its fields.

use proc_macro2::{Literal, TokenStream as Tokens};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Expr, Type, spanned::Spanned};

use crate::{
    attributes::Patch,
    entry::Scope,
    hooks,
    model::{FOR_ALL_ENTRIES, Field, Role, Struct},
};

/// Objects per generated function. The borrow checker is more than linear in a function's size.
const CHUNK: usize = 128;

pub(crate) fn expand(input: &Struct) -> Tokens {
    let ident = input.ident;
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    let objects: Vec<_> = input.fields(Role::Entries).collect();
    let mounts: Vec<_> = input.fields(Role::Mount).collect();
    let (declaration, blank, part) = (declaration(input), input.blank(), part(input));

    let (mut helpers, mut cell_arms, mut hook_arms) = (Vec::new(), Vec::new(), Vec::new());
    for (chunk, first) in objects.chunks(CHUNK).zip((0..).step_by(CHUNK)) {
        let numbered = || chunk.iter().zip((first..).map(Literal::usize_unsuffixed));
        let cells = numbered().map(|(field, id)| cell_arm(field, id));
        hook_arms.extend(numbered().filter_map(|(field, id)| hook_arm(field, id)));
        if objects.len() <= CHUNK {
            cell_arms.extend(cells);
            continue;
        }
        let helper = format_ident!("__od_cell_{first}");
        helpers.push(quote! {
            #[inline(never)]
            fn #helper(&mut self, at: __od::Address) -> __od::Option<&mut dyn __od::Cell> {
                match at.id() { #(#cells)* _ => __od::None }
            }
        });
    }
    let own_cell = if helpers.is_empty() {
        quote!(match at.id() { #(#cell_arms)* _ => __od::None })
    } else {
        let chunks = (0..helpers.len()).map(Literal::usize_unsuffixed);
        let names = (0..helpers.len()).map(|chunk| format_ident!("__od_cell_{}", chunk * CHUNK));
        quote!(match at.id() as usize / #CHUNK { #(#chunks => self.#names(at),)* _ => __od::None })
    };
    let own_hook = quote!(match at.id() { #(#hook_arms)* _ => {} });

    let cell = route(
        own_cell,
        !objects.is_empty(),
        &mounts,
        &|block, place| quote!({ let (block, at) = #place?; <#block as __od::ObjectBlock>::cell(block, at, written) }),
    );
    let hook = route(
        own_hook,
        !objects.is_empty(),
        &mounts,
        &|block, place| quote!({ let (block, at) = __od::found(#place)?; <#block as __od::ObjectBlock>::hook(block, at, call)? }),
    );
    let (put, fetch) = (put(input, &objects, &mounts), fetch(&objects, &mounts));
    let rule = hooks::rule(input);
    let markers = input.fields(Role::Written).map(|field| field.ident);
    let own_locks = input.attributes.locks.iter();
    let inner_locks = mounts.iter().map(|mount| {
        let (ident, block) = (mount.ident, block_type(mount));
        let copies = if mount.element().is_some() { quote!(&self.#ident) } else { quote!([&self.#ident]) };
        quote!(for block in #copies {
            if let __od::Some(owner) = owner.pass(const { <#block as __od::ObjectBlock>::DECL.logical_devices() }) {
                locks = locks.union(<#block as __od::ObjectBlock>::closed_locks(block, owner));
            }
        })
    });

    let devices = visit_devices(input);
    let zeroed = input.zeroed();

    quote! {
        #zeroed
        impl #parameters #ident #arguments #bounds { #(#helpers)* }

        #[automatically_derived]
        #[allow(unused_variables, unused_mut)]
        impl #parameters __od::ObjectBlock for #ident #arguments #bounds {
            const DECL: &'static __od::BlockDecl = &#declaration;

            #[inline(always)]
            fn blank() -> Self { #blank }

            #[inline]
            fn cell(&mut self, at: __od::Address, written: __od::Written) -> __od::Option<&mut dyn __od::Cell> {
                #(__od::mark(&mut self.#markers, written);)*
                #cell
            }

            #[inline(always)]
            fn put(&mut self, at: __od::Address, raw: u64, commands_too: bool) -> __od::Option<__od::Result<()>> { #put }

            #[inline(always)]
            fn fetch(&mut self, at: __od::Address) -> __od::Option<u64> { #fetch }

            #[inline]
            fn hook(&mut self, at: __od::Address, call: &mut __od::Call<'_>) -> __od::Result<()> {
                #hook;
                #rule
                __od::Ok(())
            }

            #[inline]
            fn closed_locks(&self, mut owner: __od::Owner) -> __od::Locks {
                let mut locks = __od::Locks::NONE #(.union((#own_locks)(self)))*;
                #(#inner_locks)*
                locks
            }

            #[inline]
            fn visit_devices(&mut self, visit: &mut impl ::core::ops::FnMut(&mut __od::LogicalDevice)) { #devices }

            #[inline(always)]
            fn part<const __KIND: usize>(&mut self, number: usize) -> __od::Option<__od::Part<'_>> { #part }
        }
    }
}

fn cell_arm(field: &Field, id: Literal) -> Tokens {
    let (ident, ty) = (field.ident, field.ty);
    let cell = quote_spanned!(ty.span()=> <#ty as __od::ObjectField>::cell);
    quote!(#id => #cell(&mut self.#ident, at.sub_index()),)
}

/// Which element of an array the address names.
fn array_element() -> Tokens {
    quote!((at.sub_index() as usize).wrapping_sub(1))
}

/// Does `action` with the field, if it has the attribute `key`.
fn process_data_arms(objects: &[&Field], key: &str, action: impl Fn(&Field) -> Tokens) -> Tokens {
    let numbered = objects.iter().zip((0..).map(Literal::usize_unsuffixed));
    let arms =
        numbered.filter(|(field, _)| field.attributes.key(key).is_some()).map(|(field, id)| {
            let action = action(field);
            quote!(#id => #action,)
        });
    quote!(match at.id() { #(#arms)* _ => __od::None })
}

fn put(input: &Struct, objects: &[&Field], mounts: &[&Field]) -> Tokens {
    let own = process_data_arms(objects, "rpdo", |field| {
        let (ident, ty) = (field.ident, field.ty);
        let store = quote!(<#ty as __od::ObjectField>::put(&mut self.#ident, at.sub_index(), raw));
        hooks::around_put(field, store, array_element())
    });
    let routed = route(
        own,
        !objects.is_empty(),
        mounts,
        &|block, place| quote!({ let (block, at) = #place?; <#block as __od::ObjectBlock>::put(block, at, raw, commands_too) }),
    );
    let markers = input.fields(Role::Written).map(|field| field.ident);
    quote! {
        let stored: __od::Option<__od::Result<()>> = #routed;
        if stored.is_some() { #(__od::mark(&mut self.#markers, __od::PROCESS_DATA);)* }
        stored
    }
}

fn fetch(objects: &[&Field], mounts: &[&Field]) -> Tokens {
    let own = process_data_arms(
        objects,
        "tpdo",
        |Field { ident, ty, .. }| quote!(<#ty as __od::ObjectField>::fetch(&self.#ident, at.sub_index())),
    );
    route(
        own,
        !objects.is_empty(),
        mounts,
        &|block, place| quote!({ let (block, at) = #place?; <#block as __od::ObjectBlock>::fetch(block, at) }),
    )
}

fn hook_arm(field: &Field, id: Literal) -> Option<Tokens> {
    let (ident, ty) = (field.ident, field.ty);
    let own = hooks::dispatch(field, array_element());
    let inner = may_be_record(field).then(|| {
        let hook = quote_spanned!(ty.span()=> <#ty as __od::ObjectField>::hook);
        quote!(#hook(&mut self.#ident, at.sub_index(), call)?;)
    });
    (own.is_some() || inner.is_some()).then(|| quote!(#id => { #inner #own }))
}

/// Only a record has hooks inside. Leaving the plain cases out saves compile time.
fn may_be_record(field: &Field) -> bool {
    const PLAIN: [&str; 11] =
        ["bool", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64"];
    let plain =
        matches!(field.ty, Type::Path(ty) if PLAIN.iter().any(|name| ty.path.is_ident(name)));
    !plain && field.element().is_none()
}

fn block_type<'a>(mount: &'a Field) -> &'a Type {
    mount.element().map_or(mount.ty, |(block, _)| block)
}

/// A binary search over the struct's own objects and its mounts. `enter` gets a mount's block type
/// and an expression for `Option<(&mut Block, Address)>`.
fn route(
    own: Tokens,
    has_own: bool,
    mounts: &[&Field],
    enter: &dyn Fn(&Type, Tokens) -> Tokens,
) -> Tokens {
    let mut branches: Vec<_> =
        (has_own || mounts.is_empty()).then(|| (quote!(0), own)).into_iter().collect();
    for (number, mount) in mounts.iter().enumerate() {
        let (ident, block) = (mount.ident, block_type(mount));
        let first_id = quote!(const { <Self as __od::ObjectBlock>::DECL.first_id(#number) as u32 });
        let at = quote!(at.within(#first_id));
        let place = if let Some(select) = &mount.attributes.select {
            let first =
                mount.attributes.first.as_ref().map_or(quote!(0), ToTokens::to_token_stream);
            quote!(__od::selected(at.bank((self.#select as usize).wrapping_sub(#first)), &mut self.#ident, #at))
        } else if mount.element().is_some() {
            quote!(__od::copy_at::<#block>(&mut self.#ident, #at))
        } else {
            quote!(__od::Some((&mut self.#ident, #at)))
        };
        branches.push((first_id, enter(block, place)));
    }
    bisect(&branches)
}

fn bisect(branches: &[(Tokens, Tokens)]) -> Tokens {
    match branches.split_at(branches.len() / 2) {
        ([], only) => only.iter().map(|(_, body)| body.clone()).collect(),
        (low, high) => {
            let (first_id, low, high) = (&high[0].0, bisect(low), bisect(high));
            quote!(if at.id() < #first_id { #low } else { #high })
        }
    }
}

fn part(input: &Struct) -> Tokens {
    let own = input.attributes.parts.iter().map(|part| {
        let kind = &part.func;
        quote!(if const { __KIND == __od::PartKind::#kind as usize } {
            return if number == 0 { __od::Some(__od::parts::#part.into_part()) } else { __od::None };
        })
    });
    let inner = input.fields(Role::Mount).map(|mount| {
        let (ident, block) = (mount.ident, block_type(mount));
        let arguments = match mount.element() {
            Some(_) => quote!(self.#ident.get_mut(number)?, 0),
            None => quote!(&mut self.#ident, number),
        };
        quote!(if const { <#block as __od::ObjectBlock>::DECL.has_part(__KIND) } {
            return <#block as __od::ObjectBlock>::part::<__KIND>(#arguments);
        })
    });
    quote!(#(#own)* #(#inner)* __od::None)
}

fn visit_devices(input: &Struct) -> Tokens {
    let own = input
        .attributes
        .parts
        .iter()
        .filter(|part| part.func.to_token_stream().to_string() == "LogicalDevice");
    let own = own.map(|part| &part.args);
    let inner = input.fields(Role::Mount).map(|mount| {
        let (ident, block) = (mount.ident, block_type(mount));
        let copies = if mount.element().is_some() {
            quote!(&mut self.#ident)
        } else {
            quote!([&mut self.#ident])
        };
        quote!(if const { <#block as __od::ObjectBlock>::DECL.logical_devices() > 0 } {
            for block in #copies { <#block as __od::ObjectBlock>::visit_devices(block, visit); }
        })
    });
    quote!(#(visit(#own);)* #(#inner)*)
}

fn declaration(input: &Struct) -> Tokens {
    let objects = input.fields(Role::Entries).map(|field| {
        let Field { number, name, ty, attributes, .. } = field;
        let ident = field.ident.to_string();
        let (index, needs_base) =
            (attributes.index.as_ref().or(attributes.offset.as_ref()), attributes.offset.is_some());
        let entry = attributes
            .entry
            .expand(Scope::Field(&attributes.hooks), input.value_type(field).as_ref());
        let patches = attributes.patches.iter().map(patch);
        let shape = quote_spanned!(ty.span()=> &<#ty as __od::ObjectField>::SHAPE);
        quote!(__od::ObjectDecl {
            field: #number, ident: #ident, index: #index, needs_base: #needs_base, name: #name,
            shape: #shape, attributes: #entry, patches: &[#(#patches),*],
        })
    });
    let mounts = input.fields(Role::Mount).map(|field| {
        let Field { number, name, attributes, .. } = field;
        let ident = field.ident.to_string();
        let block = block_type(field);
        let block = quote_spanned!(block.span()=> <#block as __od::ObjectBlock>::DECL);
        let [base, stride] = [&attributes.base, &attributes.stride].map(|n| n.as_ref().map_or(quote!(0), |n| quote!(#n)));
        let [copies, banks] = [&attributes.stride, &attributes.select].map(|key| match (key, field.element()) {
            (Some(_), Some((_, len))) => quote!(__od::Some(#len)),
            _ => quote!(__od::None),
        });
        let selector = selector(input, field).map_or(quote!(__od::None), |index| quote!(__od::Some(#index)));
        let for_all = FOR_ALL_ENTRIES.iter().any(|key| attributes.key(key).is_some());
        let for_all = for_all.then(|| attributes.entry.expand(Scope::Objects, None)).into_iter();
        let patches = attributes.patches.iter().map(patch);
        quote!(__od::MountDecl {
            field: #number, ident: #ident, base: #base, name: #name, block: #block, copies: #copies, stride: #stride, banks: #banks,
            selector: #selector,
            patches: &[#(__od::Patch::everywhere(#for_all),)* #(#patches),*],
        })
    });
    let has_rule = input.attributes.validate.is_some();
    let parts = input.attributes.parts.iter().map(|part| &part.func);
    quote!(__od::BlockDecl::new(
        const { &[#(#objects),*] },
        const { &[#(#mounts),*] },
        #has_rule,
        &[#(__od::PartKind::#parts),*],
    ))
}

/// The index of the field that `select` starts with, if that is an object.
fn selector<'a>(input: &'a Struct, mount: &Field) -> Option<&'a Expr> {
    let name = mount.attributes.select.to_token_stream().into_iter().next()?.to_string();
    let selector = &input.fields(Role::Entries).find(|field| *field.ident == name)?.attributes;
    selector.index.as_ref().or(selector.offset.as_ref())
}

fn patch(patch: &Patch) -> Tokens {
    let indices =
        patch.indices.as_ref().map_or(quote!((0, 0xFFFF)), |(low, high)| quote!((#low, #high)));
    let sub_indices = patch
        .sub_indices
        .as_ref()
        .map_or(quote!(__od::None), |(low, high)| quote!(__od::Some((#low, #high))));
    let name = patch.name.as_ref().map(syn::LitStr::value).unwrap_or_default();
    let scope = if patch.names_one_object() { Scope::Object } else { Scope::Objects };
    let (omit, attributes) = (patch.omit, patch.entry.expand(scope, None));
    quote!(__od::Patch { indices: #indices, sub_indices: #sub_indices, omit: #omit, name: #name, attributes: #attributes })
}
