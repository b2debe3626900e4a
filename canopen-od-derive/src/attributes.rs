//! Parses `#[od(…)]`.

use proc_macro2::{Span, TokenStream as Tokens, TokenTree};
use quote::ToTokens;
use syn::{
    Attribute, Error, Expr, ExprCall, Ident, LitStr, Path, Result, Token,
    ext::IdentExt,
    parenthesized,
    parse::{Parse, ParseStream},
    parse_quote,
};

use crate::entry::EntryAttributes;

/// Calls `item` for each comma-separated key, with the input placed behind the key.
fn parse_items(
    input: ParseStream,
    item: &mut dyn FnMut(&Ident, ParseStream) -> Result<()>,
) -> Result<()> {
    while !input.is_empty() {
        item(&input.call(Ident::parse_any)?, input)?;
        if !input.is_empty() {
            input.parse::<Token![,]>()?;
        }
    }
    Ok(())
}

fn parse_od(
    attributes: &[Attribute],
    item: &mut dyn FnMut(&Ident, ParseStream) -> Result<()>,
) -> Result<()> {
    let mut ours = attributes.iter().filter(|attribute| attribute.path().is_ident("od"));
    ours.try_for_each(|attribute| {
        attribute.parse_args_with(|input: ParseStream| parse_items(input, item))
    })
}

/// Parses `= value` into a slot that must still be empty.
pub(crate) fn assign<T: Parse>(
    slot: &mut Option<T>,
    key: &Ident,
    input: ParseStream,
) -> Result<()> {
    if slot.is_some() {
        return Err(Error::new(key.span(), format!("`{key}` is given twice")));
    } else if input.parse::<Token![=]>().is_err() {
        return Err(Error::new(key.span(), format!("`{key}` needs a value: `{key} = …`")));
    }
    *slot = Some(input.parse()?);
    Ok(())
}

fn unknown(key: &Ident, place: &str, known: &str) -> Error {
    Error::new(key.span(), format!("unknown attribute `{key}`; {place} takes {known}"))
}

/// The hooks that only a whole dictionary has.
#[derive(Default)]
pub(crate) struct RootHooks {
    pub(crate) on_reset: Option<Expr>,
    pub(crate) on_boot: Option<Expr>,
    pub(crate) sdo_guard: Option<Expr>,
    pub(crate) abort_code: Option<Expr>,
}

impl RootHooks {
    pub(crate) fn first(&self) -> Option<&Expr> {
        [&self.on_reset, &self.on_boot, &self.sdo_guard, &self.abort_code]
            .into_iter()
            .flatten()
            .next()
    }
}

pub(crate) struct StructAttributes {
    pub(crate) core_crate: Path,
    pub(crate) validate: Option<Expr>,
    pub(crate) locks: Option<Expr>,
    pub(crate) root: RootHooks,
    pub(crate) array: Option<Span>,
    /// What the engines of canopen-core find in this block: `Kind(expression)`.
    pub(crate) parts: Vec<ExprCall>,
    /// Its blank is a constant of zeros.
    pub(crate) is_zeroed: bool,
}

impl StructAttributes {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let (mut core_crate, mut validate, mut locks, mut array) = (None, None, None, None);
        let (mut root, mut parts, mut is_zeroed) = (RootHooks::default(), Vec::new(), false);
        parse_od(attributes, &mut |key, input| match key.to_string().as_str() {
            "crate" => assign(&mut core_crate, key, input),
            "validate" => assign(&mut validate, key, input),
            "locks" => assign(&mut locks, key, input),
            "on_reset" => assign(&mut root.on_reset, key, input),
            "on_boot" => assign(&mut root.on_boot, key, input),
            "sdo_guard" => assign(&mut root.sdo_guard, key, input),
            "abort_code" => assign(&mut root.abort_code, key, input),
            "array" => {
                array = Some(key.span());
                Ok(())
            }
            "__zeroed" => {
                is_zeroed = true;
                Ok(())
            }
            "__part" => {
                let mut part = None;
                assign(&mut part, key, input)?;
                parts.extend(part);
                Ok(())
            }
            _ => Err(unknown(
                key,
                "a struct",
                "`validate`, `locks`, `on_reset`, `on_boot`, `sdo_guard`, `abort_code`, `array` and `crate`",
            )),
        })?;
        let core_crate = core_crate.unwrap_or_else(|| parse_quote!(::canopen_core));
        Ok(Self { core_crate, validate, locks, root, array, parts, is_zeroed })
    }
}

#[derive(Default)]
pub(crate) struct Hooks {
    pub(crate) get: Option<Expr>,
    pub(crate) set: Option<Expr>,
    pub(crate) validate: Option<Expr>,
    pub(crate) guard: Option<Expr>,
    pub(crate) on_write: Option<Expr>,
    pub(crate) clamp_with: Option<Expr>,
}

#[derive(Default)]
pub(crate) struct FieldAttributes {
    /// Every key as it was written, for checking which go together.
    pub(crate) keys: Vec<Ident>,
    pub(crate) index: Option<Expr>,
    pub(crate) offset: Option<Expr>,
    pub(crate) sub: Option<Expr>,
    pub(crate) base: Option<Expr>,
    pub(crate) stride: Option<Expr>,
    pub(crate) select: Option<Expr>,
    pub(crate) first: Option<Expr>,
    pub(crate) name: Option<LitStr>,
    pub(crate) entry: EntryAttributes,
    pub(crate) hooks: Hooks,
    pub(crate) patches: Vec<Patch>,
}

const ENTRY_KEYS: &str = "`ro`, `rw`, `wo`, `const`, `rpdo`, `tpdo`, `clamp`, `persist`, \
    `autosave`, `factory`, `can_only`, `ethercat_only`, `default`, `range`, `unit`, `prefix`, `lock`, \
    `level`, `name`";

impl FieldAttributes {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut field = Self::default();
        parse_od(attributes, &mut |key, input| {
            field.keys.push(key.clone());
            match key.to_string().as_str() {
                "flatten" | "skip" | "written" => Ok(()),
                "index" => assign(&mut field.index, key, input),
                "offset" => assign(&mut field.offset, key, input),
                "sub" => assign(&mut field.sub, key, input),
                "base" => assign(&mut field.base, key, input),
                "stride" => assign(&mut field.stride, key, input),
                "select" => assign(&mut field.select, key, input),
                "first" => assign(&mut field.first, key, input),
                "name" => assign(&mut field.name, key, input),
                "get" => assign(&mut field.hooks.get, key, input),
                "set" => assign(&mut field.hooks.set, key, input),
                "validate" => assign(&mut field.hooks.validate, key, input),
                "guard" => assign(&mut field.hooks.guard, key, input),
                "on_write" => assign(&mut field.hooks.on_write, key, input),
                "clamp_with" => assign(&mut field.hooks.clamp_with, key, input),
                "with" | "omit" => {
                    Patch::parse(key, input).map(|patches| field.patches.extend(patches))
                }
                _ if field.entry.parse_item(key, input)? => Ok(()),
                _ => {
                    let more = "`index`, `offset`, `sub`, `flatten`, `base`, `stride`, `select`, `first`, \
                        `with`, `omit`, `get`, `set`, `validate`, `guard`, `on_write`, `clamp_with`, `skip` and `written`";
                    Err(unknown(key, "a field", &format!("{ENTRY_KEYS}, {more}")))
                }
            }
        })?;
        Ok(field)
    }

    pub(crate) fn key(&self, name: &str) -> Option<&Ident> {
        self.keys.iter().find(|key| *key == name)
    }
}

/// Both ends of `a..=b`, or `a` twice.
pub(crate) type Bounds = (Tokens, Tokens);

/// A `with(…)`, or one target of an `omit(…)`.
pub(crate) struct Patch {
    pub(crate) span: Span,
    pub(crate) indices: Option<Bounds>,
    pub(crate) sub_indices: Option<Bounds>,
    pub(crate) omit: bool,
    pub(crate) name: Option<LitStr>,
    pub(crate) entry: EntryAttributes,
}

impl Patch {
    pub(crate) fn names_one_object(&self) -> bool {
        match &self.indices {
            Some((low, high)) => low.to_string() == high.to_string(),
            None => self.sub_indices.is_some(),
        }
    }

    fn parse(key: &Ident, input: ParseStream) -> Result<Vec<Self>> {
        let content;
        parenthesized!(content in input);
        if key == "omit" {
            let mut patches = Vec::new();
            while !content.is_empty() {
                patches.push(Self::parse_target(&content, true)?);
            }
            return Ok(patches);
        }
        let mut patch = Self::parse_target(&content, false)?;
        parse_items(&content, &mut |key, input| {
            if key == "name" && patch.sub_indices.is_some() {
                Err(Error::new(key.span(), "`with` renames whole objects only"))
            } else if key == "name" {
                assign(&mut patch.name, key, input)
            } else if patch.entry.parse_item(key, input)? {
                Ok(())
            } else {
                Err(unknown(key, "`with`", ENTRY_KEYS))
            }
        })?;
        match &patch.entry.on_clamp {
            Some(hook) => Err(Error::new_spanned(hook, "in `with`, `clamp` takes no hook")),
            None => Ok(vec![patch]),
        }
    }

    /// `0x6330`, `0x6330..=0x6346`, `..`, each with an optional `:1` or `:2..=3`, and the comma.
    fn parse_target(input: ParseStream, omit: bool) -> Result<Self> {
        let span = input.span();
        let indices = if input.peek(Token![..]) {
            input.parse::<Token![..]>()?;
            None
        } else if input.peek(Token![:]) {
            None
        } else {
            Some(parse_bounds(input)?)
        };
        let sub_indices =
            input.parse::<Option<Token![:]>>()?.map(|_| parse_bounds(input)).transpose()?;
        if !input.is_empty() {
            let expected =
                "expected an index such as `0x6330`, `0x6330:1` or `0x6330..=0x6346`, then a comma";
            input.parse::<Token![,]>().map_err(|_| Error::new(span, expected))?;
        }
        Ok(Self { span, indices, sub_indices, omit, name: None, entry: EntryAttributes::default() })
    }
}

/// Each end is one token: a number, a constant, or an expression in parentheses.
fn parse_bounds(input: ParseStream) -> Result<Bounds> {
    let low = input.parse::<TokenTree>()?.into_token_stream();
    match input.parse::<Option<Token![..=]>>()? {
        Some(_) => Ok((low, input.parse::<TokenTree>()?.into_token_stream())),
        None => Ok((low.clone(), low)),
    }
}
