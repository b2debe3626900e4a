//! Dependencies between the modules point one way.

use std::{fs, path::Path};

fn sources(path: &Path) -> Vec<(String, String)> {
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    vec![(path.display().to_string(), code.collect::<Vec<_>>().join("\n"))]
}

/// The first segment of each path that begins with `crate::`, also within braces.
fn roots(code: &str) -> Vec<String> {
    let word = |text: &str| {
        text.trim_start().chars().take_while(|it| it.is_alphanumeric() || *it == '_').collect()
    };
    let mut found = Vec::new();
    for rest in code.split("crate::").skip(1) {
        found.push(word(rest));
        let mut depth = 0;
        for (place, character) in rest.char_indices() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            if depth == 0 {
                break;
            } else if depth == 1 && matches!(character, '{' | ',') {
                found.push(word(&rest[place + 1..]));
            }
        }
    }
    found
}

#[track_caller]
fn assert_free_of(module: &str, is_forbidden: impl Fn(&str) -> bool) {
    for (file, code) in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join(module)) {
        let forbidden: Vec<_> =
            roots(&code).into_iter().filter(|root| is_forbidden(root)).collect();
        assert!(forbidden.is_empty(), "{file} imports {forbidden:?}");
    }
}

#[test]
fn the_search_finds_nested_imports() {
    let found = roots("use crate::{A, b::{C, d}, e::F};\nfn g(_: crate::h::I) {}");
    assert_eq!(found, ["", "A", "b", "e", "h"]);
}

#[test]
fn each_layer_of_the_profile_uses_only_those_below_it() {
    assert_free_of("src/blocks", |root| !matches!(root, "" | "blocks"));
    assert_free_of("src/control", |root| !matches!(root, "" | "blocks" | "control"));
    let above = ["handover", "Controller", "Handover", "objects", "tools"];
    assert_free_of("src/device", |root| above.contains(&root));
    assert_free_of("src/handover", |root| above[3..].contains(&root));
    assert_free_of("src/objects", |root| root == "tools");
}

#[test]
fn the_bus_neutral_half_of_the_core_does_not_use_can() {
    for module in ["od", "objects", "storage", "program"] {
        assert_free_of(&format!("../canopen-core/src/{module}"), |root| root == "can");
    }
}
