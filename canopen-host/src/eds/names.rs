//! Names, and those that do not tell one object or entry from another.

use std::collections::{BTreeMap, HashMap};

use super::Object;
use super::finding::{Excerpt, Finding, Findings};
use super::ini::{Heading, Ini};

/// What counts of a name when it is looked up.
pub(super) fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// Finds objects with the name of an earlier one, and such entries within one object.
pub(super) fn duplicates(ini: &Ini<'_>, objects: &BTreeMap<u16, Object>) -> Vec<Finding> {
    let mut findings = Findings::default();
    let mut object_names = HashMap::new();
    for (&index, object) in objects {
        let heading = Heading::Object(index);
        check(ini, &heading, &object.name, &mut object_names, &mut findings);
        let mut entry_names = HashMap::new();
        for entry in object.entries.iter().filter(|_| object.object_type.has_sub_indices()) {
            let heading = Heading::Sub(index, entry.sub_index);
            check(ini, &heading, &entry.name, &mut entry_names, &mut findings);
        }
    }
    findings.finish().unwrap_or_default()
}

/// `taken` has the section of each name so far. What a compact form implies has no section, and
/// is passed over.
fn check<'a>(
    ini: &'a Ini<'_>,
    heading: &Heading,
    name: &str,
    taken: &mut HashMap<String, &'a str>,
    findings: &mut Findings,
) {
    let Some(section) = ini.get(heading) else { return };
    let first = *taken.entry(letters(name).collect()).or_insert(section.name);
    if first != section.name {
        let line = section.all("ParameterName").next().map_or(section.line, |pair| pair.line);
        let (this, name, first) = (Excerpt(section.name), Excerpt(name), Excerpt(first));
        findings.warn(line, format_args!("duplicate name: {this} is called {name}, as {first} is"));
    }
}
