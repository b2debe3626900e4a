//! Calls to the user's hooks, from code in which `call` is the `Call`.

use proc_macro2::TokenStream as Tokens;
use quote::{quote, quote_spanned};
use syn::{Expr, spanned::Spanned};

use crate::model::{Field, Struct};

/// Runs the field's hook of the kind asked for. Hooks of an array also get `element`.
pub(crate) fn dispatch(field: &Field, element: Tokens) -> Option<Tokens> {
    let (hooks, ty) = (&field.attributes.hooks, field.ty);
    let value = quote!(<#ty as __od::ObjectField>::Value<'_>);
    let element: Vec<_> = field.element().map(|_| element).into_iter().collect();
    let mut arms = Vec::new();
    if let Some(get) = &hooks.get {
        let result = invoke(get, quote!(&*self #(, #element)*), value.clone());
        arms.push(quote!(__od::Hook::Get => __od::Payload::give(#result, call)));
    }
    let taking_value = [
        (&hooks.validate, quote!(Validate), quote!(&*self)),
        (&hooks.guard, quote!(Guard), quote!(&*self)),
        (&hooks.set, quote!(Set), quote!(&mut *self)),
    ];
    for (hook, kind, receiver) in taking_value {
        let Some(hook) = hook else { continue };
        let written = quote_spanned!(hook.span()=> written_value);
        let result = invoke(hook, quote!(#receiver, #(#element,)* #written), quote!(()));
        arms.push(quote!(__od::Hook::#kind => {
            let #written = <#value as __od::Payload>::take(call)?;
            #result
        }));
    }
    if let Some(on_write) = &hooks.on_write {
        let receiver = quote!(&mut *self);
        arms.push(quote_spanned!(on_write.span()=> __od::Hook::OnWrite => (#on_write)(#receiver)));
    }
    if let Some(hook) = &field.attributes.entry.on_clamp {
        let arguments = quote!(&mut *self, #(#element,)* call.origin);
        arms.push(quote_spanned!(hook.span()=> __od::Hook::Clamp => (#hook)(#arguments)));
    }
    if let Some(hook) = &hooks.clamp_with {
        let arguments = quote!(&*self, #(#element,)* <#value as __od::Payload>::take(call)?);
        let nearest = quote_spanned!(hook.span()=> (#hook)(#arguments));
        arms.push(quote!(__od::Hook::ClampWith => <#value as __od::Payload>::give(#nearest, call)));
    }
    (!arms.is_empty()).then(|| quote!(match call.hook { #(#arms,)* _ => {} }))
}

/// Follows `store` of a PDO's value with the hooks that cannot refuse it. A field with any other
/// hook is left to the checked write.
pub(crate) fn around_put(field: &Field, store: Tokens, element: Tokens) -> Tokens {
    let hooks = &field.attributes.hooks;
    let others = [&hooks.validate, &hooks.guard, &hooks.set, &hooks.clamp_with];
    if others.iter().any(|hook| hook.is_some()) {
        return quote!(__od::None);
    }
    let element = field.element().map(|_| element).into_iter();
    let note = field.attributes.entry.on_clamp.as_ref().map(|hook| {
        let arguments = quote!(&mut *self, #(#element,)* __od::FROM_PDO);
        quote_spanned!(hook.span()=> (#hook)(#arguments);)
    });
    let receiver = quote!(&mut *self);
    let on_write =
        hooks.on_write.as_ref().map(|hook| quote_spanned!(hook.span()=> (#hook)(#receiver);));
    if note.is_none() && on_write.is_none() {
        return store;
    }
    let wait = on_write.is_some().then(|| {
        quote!(if !commands_too {
            return __od::None;
        })
    });
    quote!({
        #wait
        let stored = #store;
        if let __od::Some(__od::Ok(())) = stored { #note #on_write }
        stored
    })
}

/// Runs the struct's cross-field rule, if that is what is asked for.
pub(crate) fn rule(input: &Struct) -> Option<Tokens> {
    let result = invoke(input.attributes.validate.as_ref()?, quote!(&*self), quote!(()));
    Some(quote!(if call.hook == __od::Hook::Rule { #result }))
}

/// A wrong signature is reported at the hook's name.
fn invoke(hook: &Expr, arguments: Tokens, output: Tokens) -> Tokens {
    quote_spanned! {hook.span()=>
        { let result: __od::Result<#output> = (#hook)(#arguments); result? }
    }
}
