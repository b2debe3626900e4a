//! A struct with its attributes parsed and checked.

use proc_macro2::{TokenStream as Tokens, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{
    Data, DeriveInput, Error, Expr, Fields, Generics, Ident, Lit, Meta, Result, Type,
    ext::IdentExt, spanned::Spanned,
};

use crate::attributes::{FieldAttributes, StructAttributes};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Block,
    Record,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// An object of a block, or sub-indices of a record.
    Entries,
    Mount,
    Skip,
    Written,
}

pub(crate) struct Field<'a> {
    pub(crate) number: u16,
    pub(crate) ident: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) role: Role,
    pub(crate) name: String,
    pub(crate) attributes: FieldAttributes,
}

pub(crate) struct Struct<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) generics: &'a Generics,
    pub(crate) attributes: StructAttributes,
    pub(crate) fields: Vec<Field<'a>>,
}

/// Longer doc comments are prose, not names.
const LONGEST_NAME: usize = 64;

impl<'a> Struct<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, kind: Kind) -> Result<Self> {
        let fields = match &input.data {
            Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => &data.fields,
            _ => return Err(Error::new(input.ident.span(), "expected a struct with named fields")),
        };
        let attributes = StructAttributes::parse(&input.attrs)?;
        match (kind, attributes.array, &attributes.locks) {
            (Kind::Block, Some(span), _) => {
                return Err(Error::new(span, "`array` goes with `ObjectRecord`"));
            }
            (Kind::Record, _, Some(locks)) => {
                return Err(Error::new_spanned(locks, "`locks` goes on a block"));
            }
            _ => {}
        }
        let (mut parsed, mut errors) = (Vec::new(), None::<Error>);
        for (field, number) in fields.iter().zip(0..) {
            match (Field::parse(field, number, kind), &mut errors) {
                (Ok(field), _) => parsed.push(field),
                (Err(error), Some(errors)) => errors.combine(error),
                (Err(error), None) => errors = Some(error),
            }
        }
        errors.map_or(
            Ok(Self { ident: &input.ident, generics: &input.generics, attributes, fields: parsed }),
            Err,
        )
    }

    pub(crate) fn fields(&self, role: Role) -> impl Iterator<Item = &Field<'a>> {
        self.fields.iter().filter(move |field| field.role == role)
    }

    /// The type of the field's values, unless a type parameter keeps constants from having it.
    pub(crate) fn value_type(&self, field: &Field) -> Option<Tokens> {
        let parameters: Vec<_> =
            self.generics.type_params().map(|parameter| &parameter.ident).collect();
        let ty = field.ty;
        (!mentions(ty.to_token_stream(), &parameters))
            .then(|| quote_spanned!(ty.span()=> <#ty as __od::ObjectField>::Value<'static>))
    }

    /// `Self { … }` before any default of an entry is applied.
    pub(crate) fn blank(&self) -> Tokens {
        if self.attributes.is_zeroed {
            return quote!(<Self as __od::Zeroed>::ZERO);
        }
        let fields = self.fields.iter().map(|field| {
            let (ident, ty) = (field.ident, field.ty);
            let value = match (field.role, &field.attributes.entry.default, field.element()) {
                (Role::Entries, ..) => quote_spanned!(ty.span()=> <#ty as __od::ObjectField>::blank()),
                (Role::Mount, _, Some((block, _))) => {
                    quote_spanned!(ty.span()=> __od::from_fn(|_| <#block as __od::ObjectBlock>::blank()))
                }
                (Role::Mount, ..) => quote_spanned!(ty.span()=> <#ty as __od::ObjectBlock>::blank()),
                (_, Some(default), _) => default.to_token_stream(),
                _ => quote_spanned!(ty.span()=> <#ty as __od::Default>::default()),
            };
            quote!(#ident: #value)
        });
        quote!(Self { #(#fields),* })
    }

    /// The constant that [`blank`](Self::blank) is, if it is one.
    pub(crate) fn zeroed(&self) -> Option<Tokens> {
        let ident = self.ident;
        let fields = self.fields.iter().map(|Field { ident, role, attributes, .. }| {
            match (role, &attributes.entry.default) {
                (Role::Skip, Some(default)) => quote!(#ident: #default),
                _ => quote!(#ident: __od::Zeroed::ZERO),
            }
        });
        let (parameters, arguments, bounds) = self.generics.split_for_impl();
        self.attributes.is_zeroed.then(|| {
            quote! {
                impl #parameters __od::Zeroed for #ident #arguments #bounds {
                    const ZERO: Self = Self { #(#fields),* };
                }
            }
        })
    }
}

fn mentions(tokens: Tokens, idents: &[&Ident]) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => idents.contains(&&ident),
        TokenTree::Group(group) => mentions(group.stream(), idents),
        _ => false,
    })
}

const PLACEMENTS: [&str; 6] = ["index", "offset", "sub", "flatten", "skip", "written"];
const MOUNT_KEYS: [&str; 4] = ["base", "stride", "select", "first"];
const WHOLE_BLOCK_KEYS: [&str; 3] = ["name", "with", "omit"];
/// On a mount, each is short for `with(.., key)`.
pub(crate) const FOR_ALL_ENTRIES: [&str; 7] =
    ["can_only", "ethercat_only", "autosave", "persist", "factory", "lock", "level"];

impl<'a> Field<'a> {
    fn parse(field: &'a syn::Field, number: u16, kind: Kind) -> Result<Self> {
        let ident =
            field.ident.as_ref().ok_or_else(|| Error::new(field.span(), "expected a name"))?;
        let attributes = FieldAttributes::parse(&field.attrs)?;
        let placement =
            attributes.keys.iter().find(|key| PLACEMENTS.iter().any(|name| *key == name));
        let role = match (kind, placement.map(Ident::to_string).as_deref()) {
            (Kind::Block, Some("index" | "offset")) | (Kind::Record, Some("sub")) => Role::Entries,
            (Kind::Block, Some("flatten")) => Role::Mount,
            (Kind::Block, Some("written")) => Role::Written,
            (_, Some("skip")) => Role::Skip,
            (Kind::Block, _) => {
                return Err(Error::new(
                    ident.span(),
                    "this field needs `#[od(index = …)]`, `offset`, `flatten`, `written` or `skip`",
                ));
            }
            (Kind::Record, _) => {
                return Err(Error::new(
                    ident.span(),
                    "a field of a record needs `#[od(sub = …)]` or `skip`",
                ));
            }
        };
        for key in attributes.keys.iter().filter(|key| Some(*key) != placement) {
            let among = |names: &[&str]| names.iter().any(|name| key == name);
            let fits = match role {
                Role::Entries if kind == Kind::Record && among(&["with", "omit"]) => false,
                Role::Entries => !among(&PLACEMENTS) && !among(&MOUNT_KEYS),
                Role::Mount => {
                    among(&MOUNT_KEYS) || among(&WHOLE_BLOCK_KEYS) || among(&FOR_ALL_ENTRIES)
                }
                Role::Skip => key == "default",
                Role::Written => false,
            };
            if let (false, Some(placement)) = (fits, placement) {
                return Err(Error::new(
                    key.span(),
                    format!("`{key}` does not go with `{placement}`"),
                ));
            }
        }
        let name = match (&attributes.name, role) {
            (Some(name), _) => name.value(),
            (None, Role::Entries) => {
                name_from_docs(field).unwrap_or_else(|| name_from_ident(ident))
            }
            (None, _) => String::new(),
        };
        let field = Self { number, ident, ty: &field.ty, role, name, attributes };
        field.check()?;
        Ok(field)
    }

    fn check(&self) -> Result<()> {
        let attributes = &self.attributes;
        attributes.entry.check()?;
        for patch in &attributes.patches {
            patch.entry.check()?;
            if self.role == Role::Entries
                && (patch.indices.is_some() || patch.sub_indices.is_none())
            {
                return Err(Error::new(
                    patch.span,
                    "on an object, name sub-indices only: `:2` or `:1..=3`",
                ));
            }
        }
        let arrangement = attributes.key("stride").or(attributes.key("select"));
        let complaint = match (self.role, self.element(), arrangement) {
            (Role::Mount, Some(_), None) => "an array of blocks needs `stride = …` or `select = …`",
            (Role::Mount, None, Some(_)) => "`stride` and `select` need an array of blocks",
            _ if attributes.stride.is_some() && attributes.select.is_some() => {
                "`stride` and `select` exclude each other"
            }
            _ if attributes.first.is_some() && attributes.select.is_none() => {
                "`first` goes with `select`"
            }
            _ => return Ok(()),
        };
        Err(Error::new(self.ident.span(), complaint))
    }

    /// The element type and the length, if the type is written as an array.
    pub(crate) fn element(&self) -> Option<(&Type, &Expr)> {
        let mut ty = self.ty;
        while let Type::Group(group) = ty {
            ty = &group.elem;
        }
        let Type::Array(array) = ty else { return None };
        Some((&array.elem, &array.len))
    }
}

/// The first sentence of the doc comment.
fn name_from_docs(field: &syn::Field) -> Option<String> {
    let lines = field.attrs.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(doc) if doc.path.is_ident("doc") => match &doc.value {
            Expr::Lit(syn::ExprLit { lit: Lit::Str(line), .. }) => {
                Some(line.value().trim().to_owned())
            }
            _ => None,
        },
        _ => None,
    });
    let paragraph = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
    let sentence = paragraph.split(". ").next()?.trim_end_matches('.').replace('`', "");
    (1..=LONGEST_NAME).contains(&sentence.len()).then_some(sentence)
}

/// `max_current` becomes "Max current".
fn name_from_ident(ident: &Ident) -> String {
    let words = ident.unraw().to_string().trim_matches('_').replace('_', " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
