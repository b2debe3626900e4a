//! `ObjectRecord`: a struct whose fields are the sub-indices of one object.

use proc_macro2::TokenStream as Tokens;
use quote::{quote, quote_spanned};
use syn::{DeriveInput, Error, Expr, Lit, Result, spanned::Spanned};

use crate::{
    entry::Scope,
    hooks,
    model::{Field, Kind, Role, Struct},
};

pub(crate) fn expand(input: &DeriveInput) -> Result<Tokens> {
    let input = Struct::parse(input, Kind::Record)?;
    let mut members = input
        .fields(Role::Entries)
        .map(|field| Ok((sub_index(field)?, field)))
        .collect::<Result<Vec<_>>>()?;
    members.sort_by_key(|(sub_index, _)| *sub_index);
    check(&input, &members)?;

    let is_array = input.attributes.array.is_some();
    let is_list = is_array && is_list(&members);
    let (mut declarations, mut names, mut cells, mut hook_arms) = (vec![], vec![], vec![], vec![]);
    // From the top down, each run takes the sub-indices from its first on.
    for &(first, field) in members.iter().rev() {
        let ident = field.ident;
        let (leaf, len) =
            field.element().map_or((field.ty, quote!(1)), |(leaf, len)| (leaf, quote!(#len)));
        let leaf = quote_spanned!(leaf.span()=> <#leaf as __od::Leaf>);
        let role = match (is_list, first) {
            (false, _) => quote!(Member),
            (true, 0) => quote!(Count),
            (true, _) => quote!(Value),
        };
        let attributes = field
            .attributes
            .entry
            .expand(Scope::Field(&field.attributes.hooks), input.value_type(field).as_ref());
        declarations.insert(0, quote!(__od::SubDecl {
            first: #first, len: #len, leaf: #leaf::LEAF, role: __od::Role::#role, attributes: #attributes,
        }));
        let element = quote!((sub_index - #first) as usize);
        let (name, place) = match field.element() {
            Some(_) => (format!("{} ", field.name), quote!(self.#ident.get_mut(#element)?)),
            None => (field.name.trim_end().to_owned(), quote!(&mut self.#ident)),
        };
        names.insert(0, quote!((#first, #name)));
        cells.push(quote!(#first.. => #leaf::cell(#place),));
        let hooks = hooks::dispatch(field, element);
        hook_arms.push(quote!(#first.. => { #hooks }));
    }
    let (code, value) = match members.last() {
        Some((_, Field { ty, .. })) if is_list => {
            (quote!(Array), quote!(<#ty as __od::ObjectField>::Value<'__a>))
        }
        _ if is_array => (quote!(Array), quote!(__od::ManyValues)),
        _ => (quote!(Record), quote!(__od::ManyValues)),
    };

    let ident = input.ident;
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    let (blank, rule) = (input.blank(), hooks::rule(&input));
    let (has_rule, zeroed) = (rule.is_some(), input.zeroed());
    Ok(quote! {
        #zeroed

        #[automatically_derived]
        #[allow(unused_variables, unreachable_patterns)]
        impl #parameters __od::ObjectField for #ident #arguments #bounds {
            const SHAPE: __od::Shape =
                __od::Shape::new(__od::ObjectCode::#code, const { &[#(#declarations),*] }, &[#(#names),*])
                    .with_rule(#has_rule);
            type Value<'__a> = #value;

            #[inline(always)]
            fn blank() -> Self { #blank }

            #[inline]
            fn cell(&mut self, sub_index: u8) -> __od::Option<&mut dyn __od::Cell> {
                match sub_index { #(#cells)* _ => __od::None }
            }

            #[inline]
            fn hook(&mut self, sub_index: u8, call: &mut __od::Call<'_>) -> __od::Result<()> {
                match sub_index { #(#hook_arms)* _ => {} }
                #rule
                __od::Ok(())
            }
        }
    })
}

fn sub_index(field: &Field) -> Result<u8> {
    let mut sub = field.attributes.sub.as_ref();
    while let Some(Expr::Group(group)) = sub {
        sub = Some(&group.expr);
    }
    let number = match sub {
        Some(Expr::Lit(syn::ExprLit { lit: Lit::Int(number), .. })) => number.base10_parse().ok(),
        _ => None,
    };
    number.ok_or_else(|| Error::new_spanned(sub, "a sub-index is a number from 0 to 255"))
}

fn check(input: &Struct, members: &[(u8, &Field)]) -> Result<()> {
    for pair in members.windows(2) {
        if let [(earlier, other), (later, field)] = pair
            && earlier == later
        {
            let message = format!("sub-index {later} is already taken by `{}`", other.ident);
            return Err(Error::new(field.ident.span(), message));
        }
    }
    let mut types = (members.iter().filter(|(sub_index, _)| *sub_index > 0))
        .map(|(_, field)| field.element().map_or(field.ty, |(leaf, _)| leaf))
        .map(|ty| quote!(#ty).to_string());
    let is_uniform = types.next().is_some_and(|first| types.all(|other| other == first));
    match input.attributes.array {
        Some(span) if !is_uniform => {
            Err(Error::new(span, "an `array` has fields of one type from sub-index 1 on"))
        }
        _ => Ok(()),
    }
}

/// Whether the fields are `[T; N]` at sub-index 1 and at most a count, rather than named elements.
fn is_list(members: &[(u8, &Field)]) -> bool {
    matches!(members, [(1, values)] | [(0, _), (1, values)] if values.element().is_some())
}
