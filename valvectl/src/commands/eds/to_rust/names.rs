//! Rust names for the names in a file.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

const KEYWORDS: &str = "abstract as async await become box break const continue crate do dyn else \
    enum extern false final fn for gen if impl in let loop macro match mod move mut override priv \
    pub ref return self static struct super trait true try type typeof unsafe unsized use virtual \
    where while yield";
/// Types that the generated file uses, or that a reader would take for the standard ones.
const TAKEN_TYPES: &str = "Self Dictionary Communication CommunicationObjects ObjectDictionary ObjectBlock \
    ObjectRecord Domain Virtual UnicodeString TimeOfDay TimeDifference I24 I40 I48 I56 U24 U40 U48 \
    U56 String Vec Option Result Default Debug Clone Copy Some None Ok Err";

/// The names in one scope.
#[derive(Default)]
pub(super) struct Scope(HashSet<String>);

impl Scope {
    pub(super) fn of_types() -> Self {
        Self(TAKEN_TYPES.split_whitespace().map(String::from).collect())
    }

    /// A new field name. `number` tells it from others that have the same words.
    pub(super) fn field(&mut self, name: &str, number: &str) -> String {
        let mut ident = words(name).to_snake_case();
        if !ident.starts_with(char::is_alphabetic) {
            ident = format!("entry_{}", if ident.is_empty() { number } else { &ident });
        } else if KEYWORDS.split_whitespace().any(|keyword| keyword == ident) {
            ident.push('_');
        }
        self.claim(ident, &format!("_{number}"))
    }

    /// A new type name.
    pub(super) fn type_name(&mut self, name: &str, index: u16) -> String {
        let mut ident = words(name).to_upper_camel_case();
        if !ident.starts_with(char::is_alphabetic) {
            ident.insert_str(0, "Object");
        }
        self.claim(ident, &format!("At{index:04x}"))
    }

    fn claim(&mut self, mut ident: String, suffix: &str) -> String {
        while !self.0.insert(ident.clone()) {
            ident = ident.trim_end_matches('_').to_owned() + suffix;
        }
        ident
    }
}

/// The start of a name, in ASCII.
fn words(name: &str) -> String {
    const LONGEST: usize = 60;
    let spell = |c: char| match c {
        'ä' | 'Ä' => "ae".into(),
        'ö' | 'Ö' => "oe".into(),
        'ü' | 'Ü' => "ue".into(),
        'ß' => "ss".into(),
        '%' => " percent ".into(),
        _ if c.is_ascii() => c.to_string(),
        _ => " ".into(),
    };
    name.chars().take(LONGEST).map(spell).collect()
}

/// Whether the derive, and rustdoc, would read a doc comment as just this name.
pub(super) fn fits_doc_comment(name: &str) -> bool {
    const LONGEST: usize = 64;
    name.len() <= LONGEST
        && name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || " -_/(),:+%#=°.'".contains(c))
        && !name.ends_with(['.', ' '])
        && !name.contains(". ")
        && !name.contains("://")
}

/// What is left of `Gain 12` or `12th gain` without the number.
pub(super) fn stem(name: &str) -> String {
    let is_numeral = |word: &&str| {
        let rest = word.trim_start_matches(|c: char| c.is_ascii_digit());
        rest != *word && ["", "st", "nd", "rd", "th"].contains(&rest)
    };
    let words = name.split([' ', '_', '#']).filter(|word| !word.is_empty() && !is_numeral(word));
    words.collect::<Vec<_>>().join(" ").trim_end_matches(|c: char| c.is_ascii_digit()).into()
}
