//! `ObjectValue` for enums and bitflags types.

use proc_macro2::TokenStream as Tokens;
use quote::quote;
use syn::{Data, DataEnum, DeriveInput, Error, Fields, Ident, Result};

const INTEGERS: [&str; 8] = ["u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64"];

pub(crate) fn expand(input: &DeriveInput) -> Result<Tokens> {
    let ident = &input.ident;
    let (integer, to_integer, items) = match &input.data {
        Data::Enum(data) => for_enum(input, data)?,
        Data::Struct(data) if matches!(&data.fields, Fields::Unnamed(fields) if fields.unnamed.len() == 1) => {
            for_flags(ident)
        }
        _ => {
            return Err(Error::new(
                ident.span(),
                "expected a fieldless enum, or a struct inside `bitflags!`",
            ));
        }
    };
    let visibility = &input.vis;
    Ok(quote! {
        #[derive(Clone, Copy)]
        #[allow(unreachable_pub, missing_docs, missing_debug_implementations)]
        #visibility struct __Converter;

        #[allow(unreachable_pub, missing_docs, dead_code)]
        impl __Converter {
            #visibility const fn literal(self, value: #ident) -> __od::Literal {
                __od::Literal::Integer((#to_integer) as i128)
            }
        }

        #[automatically_derived]
        impl __od::ObjectValue for #ident {
            const DATA_TYPE: __od::DataType = <#integer as __od::ObjectValue>::DATA_TYPE;
            type Converter = __Converter;
            const CONVERTER: __Converter = __Converter;

            #[inline]
            fn to_raw(self) -> u64 {
                let value = self;
                <#integer as __od::ObjectValue>::to_raw(#to_integer)
            }

            #items
        }
    })
}

/// The integer type, the integer of `value`, and the remaining trait items.
type Pieces = (Tokens, Tokens, Tokens);

fn for_enum(input: &DeriveInput, data: &DataEnum) -> Result<Pieces> {
    let mut reprs = input.attrs.iter().filter(|attribute| attribute.path().is_ident("repr"));
    let integer = reprs
        .find_map(|repr| {
            repr.parse_args::<Ident>().ok().filter(|ty| INTEGERS.iter().any(|name| ty == name))
        })
        .ok_or_else(|| {
            Error::new(
                input.ident.span(),
                "the enum needs an integer representation such as `#[repr(u8)]`",
            )
        })?;
    if let Some(variant) = data.variants.iter().find(|variant| !variant.fields.is_empty()) {
        return Err(Error::new_spanned(
            &variant.fields,
            "a variant of an entry's enum cannot have fields",
        ));
    }
    let marked = data
        .variants
        .iter()
        .find(|variant| variant.attrs.iter().any(|mark| mark.path().is_ident("default")));
    let Some(default) = marked.or(data.variants.first()).map(|variant| &variant.ident) else {
        return Err(Error::new(input.ident.span(), "the enum needs a variant"));
    };
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let items = quote! {
        const BLANK: Self = Self::#default;
        const VALIDITY: __od::Validity = __od::Validity::Variants(&[Self::#default as i128 #(, Self::#variants as i128)*]);

        #[inline]
        fn from_raw(raw: u64) -> __od::Option<Self> {
            match raw as #integer {
                #(number if number == Self::#variants as #integer => __od::Some(Self::#variants),)*
                _ => __od::None,
            }
        }
    };
    Ok((quote!(#integer), quote!(value as #integer), items))
}

fn for_flags(ident: &Ident) -> Pieces {
    let bits = quote!(<#ident as __od::Flags>::Bits);
    let items = quote! {
        const BLANK: Self = Self::empty();
        const VALIDITY: __od::Validity = __od::Validity::Flags(Self::all().bits() as u64);

        #[inline]
        fn from_raw(raw: u64) -> __od::Option<Self> {
            Self::from_bits(raw as #bits)
        }
    };
    (bits, quote!(value.bits()), items)
}
