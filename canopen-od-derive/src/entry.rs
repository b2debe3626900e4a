//! The attributes that describe entries, and the `Attributes` constant they become.

use proc_macro2::TokenStream as Tokens;
use quote::{format_ident, quote};
use syn::{
    BinOp, Error, Expr, ExprRange, Ident, LitBool, RangeLimits, Result, Token, parse::ParseStream,
    parse_quote,
};

use crate::{
    attributes::{Hooks, assign},
    literal,
};

/// What attributes are written on.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    Field(&'a Hooks),
    /// A `with` that names one object.
    Object,
    /// A mount, or a `with` that names a range.
    Objects,
}

#[derive(Default)]
pub(crate) struct EntryAttributes {
    pub(crate) access: Option<Ident>,
    /// Keys such as `persist`, which `= false` turns off.
    switches: Vec<(Ident, bool)>,
    pub(crate) default: Option<Expr>,
    range: Option<ExprRange>,
    unit: Option<Expr>,
    prefix: Option<Expr>,
    lock: Option<Expr>,
    /// The variant of `Level`.
    level: Option<Ident>,
    /// The hook of `clamp = hook`.
    pub(crate) on_clamp: Option<Expr>,
    is_pdo_cob_id: bool,
}

impl EntryAttributes {
    /// Returns false if the key is not about entries.
    pub(crate) fn parse_item(&mut self, key: &Ident, input: ParseStream) -> Result<bool> {
        match key.to_string().as_str() {
            "ro" | "rw" | "wo" | "const" => {
                if let Some(earlier) = self.access.replace(key.clone()) {
                    return Err(Error::new(
                        key.span(),
                        format!("the access is already `{earlier}`"),
                    ));
                }
            }
            "clamp" if input.peek(Token![=]) && !input.peek2(LitBool) => {
                assign(&mut self.on_clamp, key, input)?;
                self.switches.push((key.clone(), true));
            }
            "__pdo_cob_id" => self.is_pdo_cob_id = true,
            "rpdo" | "tpdo" | "clamp" | "persist" | "autosave" | "factory" | "can_only"
            | "ethercat_only" => {
                let on = input.parse::<Option<Token![=]>>()?.is_none()
                    || input.parse::<LitBool>()?.value;
                self.switches.push((key.clone(), on));
            }
            "default" => assign(&mut self.default, key, input)?,
            "range" => self.parse_range(key, input)?,
            "unit" => assign(&mut self.unit, key, input)?,
            "prefix" => assign(&mut self.prefix, key, input)?,
            "lock" => assign(&mut self.lock, key, input)?,
            "level" => self.parse_level(key, input)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn parse_level(&mut self, key: &Ident, input: ParseStream) -> Result<()> {
        let mut level: Option<Expr> = self.level.take().map(|earlier| parse_quote!(#earlier));
        assign(&mut level, key, input)?;
        let variant = match quote!(#level).to_string().as_str() {
            "user" => "User",
            "service" => "Service",
            "factory" => "Factory",
            _ => {
                return Err(Error::new_spanned(level, "a level is `user`, `service` or `factory`"));
            }
        };
        self.level = Some(format_ident!("{variant}"));
        Ok(())
    }

    fn parse_range(&mut self, key: &Ident, input: ParseStream) -> Result<()> {
        let mut range = self.range.take().map(Expr::Range);
        assign(&mut range, key, input)?;
        match range {
            Some(Expr::Range(range))
                if range.end.is_none() || matches!(range.limits, RangeLimits::Closed(_)) =>
            {
                self.range = Some(range);
                Ok(())
            }
            other => Err(Error::new_spanned(
                other,
                "a range includes its ends: `low..=high`, `low..` or `..=high`",
            )),
        }
    }

    fn switched_on(&self, name: &str) -> Option<&Ident> {
        self.switches.iter().find(|(key, on)| *on && key == name).map(|(key, _)| key)
    }

    /// Refuses what contradicts itself.
    pub(crate) fn check(&self) -> Result<()> {
        let access = self.access.as_ref().map(Ident::to_string);
        let conflict = match access.as_deref() {
            Some("ro" | "const") => {
                self.switched_on("rpdo").map(|key| (key, "`rpdo` needs `rw` or `wo`"))
            }
            Some("wo") => {
                self.switched_on("tpdo").map(|key| (key, "`tpdo` needs a readable entry"))
            }
            _ => None,
        };
        let on_no_bus = self.switched_on("can_only").and(self.switched_on("ethercat_only"));
        match conflict
            .or(on_no_bus.map(|key| (key, "`can_only` and `ethercat_only` exclude each other")))
        {
            Some((key, message)) => Err(Error::new(key.span(), message)),
            None => Ok(()),
        }
    }

    /// With `value_type`, defaults and limits are type-checked by the compiler.
    pub(crate) fn expand(&self, scope: Scope, value_type: Option<&Tokens>) -> Tokens {
        let (mut set, mut clear) = self.flags(scope);
        let mut fields = Vec::new();
        if let Some(default) = &self.default {
            let offset = node_id_offset(default);
            set.extend(offset.as_ref().map(|_| "NODE_ID"));
            clear.push("NODE_ID");
            let default = literal::expand(offset.as_ref().unwrap_or(default), value_type);
            fields.push(quote!(default: #default));
        } else if self.is_pdo_cob_id {
            fields.push(quote!(default: __od::Literal::PdoCobId));
        }
        if let Some(range) = &self.range {
            clear.push("RANGE");
            let low = range.start.iter().map(|low| (quote!(low), low));
            for (name, limit) in low.chain(range.end.iter().map(|high| (quote!(high), high))) {
                let limit = literal::expand(limit, value_type);
                fields.push(quote!(#name: #limit));
            }
        }
        fields.extend(
            self.unit
                .iter()
                .map(|unit| literal::expand(unit, None))
                .map(|unit| quote!(unit: #unit)),
        );
        fields.extend(self.prefix.iter().map(|prefix| quote!(prefix: __od::Some(#prefix))));
        fields.extend(self.level.iter().map(|it| quote!(level: __od::Some(__od::Level::#it))));
        let factory = self.switches.iter().rfind(|(key, _)| key == "factory");
        fields.extend(factory.map(|(_, on)| quote!(factory: __od::Some(#on))));
        clear.extend(self.lock.as_ref().map(|_| "LOCKS"));

        let [set, clear] = [set, clear].map(|names| {
            let names = names.into_iter().map(|name| format_ident!("{name}"));
            quote!(0 #(| __od::flag::#names)*)
        });
        let lock = self.lock.iter();
        let flags = quote!(__od::Attributes::flags(#set #(| __od::flag::locks(#lock))*, #clear));
        if fields.is_empty() { flags } else { quote!(__od::Attributes { #(#fields,)* ..#flags }) }
    }

    /// The flags to set, and those to clear before.
    fn flags(&self, scope: Scope) -> (Vec<&'static str>, Vec<&'static str>) {
        let (mut set, mut clear) = (Vec::new(), Vec::new());
        if let Some(access) = &self.access {
            clear.push("ACCESS");
            set.extend_from_slice(match access.to_string().as_str() {
                "ro" => &["READ"],
                "wo" => &["WRITE"],
                "rw" => &["READ", "WRITE"],
                _ => &["READ", "CONST"],
            });
        }
        for (key, on) in &self.switches {
            let flag = match key.to_string().as_str() {
                "rpdo" => "RPDO",
                "tpdo" => "TPDO",
                "persist" => "PERSIST",
                "autosave" => "AUTOSAVE",
                "can_only" => "NOT_ON_ETHERCAT",
                "ethercat_only" => "NOT_ON_CAN",
                "clamp" => "CLAMP",
                _ => continue,
            };
            if *on { &mut set } else { &mut clear }.push(flag);
        }
        if !matches!(scope, Scope::Objects) {
            set.extend(self.switched_on("factory").map(|_| "PERSIST"));
        }
        if let Scope::Field(Hooks { get, set: setter, validate, guard, on_write, clamp_with }) =
            scope
        {
            let flags = [
                (get, "GET"),
                (setter, "SET"),
                (validate, "VALIDATE"),
                (guard, "GUARD"),
                (on_write, "ON_WRITE"),
                (clamp_with, "CLAMP"),
            ];
            set.extend(flags.iter().filter(|(hook, _)| hook.is_some()).map(|(_, flag)| *flag));
            set.extend(self.switched_on("autosave").map(|_| "PERSIST"));
        }
        (set, clear)
    }
}

/// The `x` of `NODE_ID + x` or `x + NODE_ID`.
fn node_id_offset(default: &Expr) -> Option<Expr> {
    let is_node_id =
        |term: &Expr| matches!(term, Expr::Path(path) if path.path.is_ident("NODE_ID"));
    match default {
        _ if is_node_id(default) => Some(parse_quote!(0)),
        Expr::Binary(sum) if matches!(sum.op, BinOp::Add(_)) => match (&*sum.left, &*sum.right) {
            (left, right) if is_node_id(left) => Some(right.clone()),
            (left, right) if is_node_id(right) => Some(left.clone()),
            (left, right) => node_id_offset(left).map(|rest| parse_quote!(#rest + #right)),
        },
        _ => None,
    }
}
