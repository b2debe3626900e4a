//! Any text as a C identifier or comment.

use std::collections::HashMap;

/// The text in lower case, with one underscore for each run of anything but ASCII letters and digits.
/// It may be empty, or start with a digit or be a keyword, so it needs a prefix.
pub(crate) fn identifier(text: &str) -> String {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_ascii_lowercase()
}

/// Adds its address to each name that is empty or that another has too. None keeps a shared name,
/// so a new entry can make old C code fail to compile, but never send it to another entry.
pub(crate) fn make_unique(names: &mut [String], addresses: &[(u16, u8)]) {
    // A name with its address may be another's plain name. Two with addresses always differ.
    loop {
        let mut uses = HashMap::from([(String::new(), 1)]);
        names.iter().for_each(|name| *uses.entry(name.clone()).or_default() += 1);
        let mut has_renamed = false;
        for (name, (index, sub_index)) in names.iter_mut().zip(addresses) {
            if uses[name] > 1 {
                *name = identifier(&format!("{name} {index:04x} {sub_index:02x}"));
                has_renamed = true;
            }
        }
        if !has_renamed {
            return;
        }
    }
}

/// The text, made safe for the rest of a line after `//`.
pub(crate) fn comment(text: &str) -> String {
    // Compilers warn of the controls that change the direction of writing.
    let is_control = |letter: char| {
        letter.is_control() || matches!(letter, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    let mut text = text.replace(is_control, " ").trim_end().to_owned();
    // `??/` is a backslash in C99, and a backslash at the end would swallow the next line.
    while text.contains("??") {
        text = text.replace("??", "? ?");
    }
    if text.ends_with('\\') {
        text.push_str(" .");
    }
    text
}
