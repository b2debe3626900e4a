//! Turns the expression of a default or a limit into a `Literal` constant.

use proc_macro2::TokenStream as Tokens;
use quote::{quote, quote_spanned};
use syn::{Expr, Lit, spanned::Spanned};

/// Plain literals are checked against the entry's type with the rest of the table, which lets one
/// declaration serve several widths. Any other expression must have `value_type`, if that is known.
pub(crate) fn expand(expression: &Expr, value_type: Option<&Tokens>) -> Tokens {
    match (expression, plain(expression)) {
        (Expr::Group(group), _) => expand(&group.expr, value_type),
        (Expr::Array(array), _) => {
            let elements = array.elems.iter().map(|element| expand(element, value_type));
            quote!(__od::Literal::List(const { &[#(#elements),*] }))
        }
        (_, Some(Lit::Int(_))) => quote!(__od::Literal::Integer(#expression)),
        (_, Some(Lit::Float(_))) => quote!(__od::Literal::Float(#expression)),
        (_, Some(Lit::ByteStr(_))) => quote!(__od::Literal::Bytes(#expression)),
        _ => {
            let annotation = value_type.iter();
            quote_spanned! {expression.span()=>
                { let value #(: #annotation)* = #expression; __od::converter(&value).literal(value) }
            }
        }
    }
}

/// The first literal of an expression that consists of unsuffixed literals alone.
fn plain(expression: &Expr) -> Option<&Lit> {
    match expression {
        Expr::Lit(literal) => Some(&literal.lit).filter(|literal| literal.suffix().is_empty()),
        Expr::Unary(unary) => plain(&unary.expr),
        Expr::Paren(inner) => plain(&inner.expr),
        Expr::Group(inner) => plain(&inner.expr),
        Expr::Binary(binary) => plain(&binary.right).and(plain(&binary.left)),
        _ => None,
    }
}
