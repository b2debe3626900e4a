//! The header: what cbindgen makes of the product's structs and of the library, and then a typed
//! function for each entry.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cbindgen::{Builder, Config, DocumentationStyle, ItemType, Language, Style};
use cia408::Valve;
use product::{FLASH_SECTOR_SIZE, FLASH_WRITE_SIZE, Product};

use crate::{accessors, names};

pub(crate) fn generate() -> Result<String> {
    let step_nanos = Product::PERIOD.as_nanos();
    let (board, library) = (board()?, library()?);
    let accessors = accessors::generate::<Product>();
    Ok(format!(
        r#"// Generated from the product's declaration. Do not edit.
//
// Call valve_step from a timer interrupt, and all other functions from the main loop.
// A pointer has to be null, which is an error, or point at as much as its type or length says.

#ifndef VALVE_H
#define VALVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The time between two calls of valve_step.
#define VALVE_STEP_NANOSECONDS {step_nanos}
// The bytes that the flash erases, and programs, at a time.
#define VALVE_FLASH_SECTOR_SIZE {FLASH_SECTOR_SIZE}
#define VALVE_FLASH_WRITE_SIZE {FLASH_WRITE_SIZE}

{board}
{library}
{accessors}
#endif
"#
    ))
}

/// `Inputs` and `Outputs`, with the types and constants that they may be made of.
fn board() -> Result<String> {
    let mut config = config();
    config.export.include = vec!["Inputs".into(), "Outputs".into()];
    config.export.exclude = vec!["FLASH_SECTOR_SIZE".into(), "FLASH_WRITE_SIZE".into()];
    config.export.item_types =
        vec![ItemType::Constants, ItemType::Enums, ItemType::Structs, ItemType::Typedefs];
    config.export.prefix = Some("valve_".into());
    config.enumeration.prefix_with_name = true;
    let text = translate("product", config)?;
    for name in ["valve_inputs", "valve_outputs"] {
        ensure!(
            text.contains(&format!("}} {name};")),
            "the crate `product` has to define `Inputs` and `Outputs` itself, as `#[repr(C)]` structs"
        );
    }
    Ok(text)
}

fn library() -> Result<String> {
    translate("library", config())
}

fn config() -> Config {
    let mut config = Config {
        language: Language::C,
        cpp_compat: true,
        no_includes: true,
        usize_is_size_t: true,
        style: Style::Type,
        documentation_style: DocumentationStyle::C99,
        ..Config::default()
    };
    config.export.renaming_overrides_prefixing = true;
    for name in ["Inputs", "Outputs", "Frame", "Flash", "Event", "Status"] {
        config.export.rename.insert(name.into(), format!("valve_{}", name.to_lowercase()));
    }
    config.export.rename.insert("Outcome".into(), "valve_result".into());
    config
}

fn translate(package: &str, config: Config) -> Result<String> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(package).join("src/lib.rs");
    let bindings = Builder::new().with_config(config).with_src(&source).generate();
    let mut bytes = Vec::new();
    bindings
        .with_context(|| format!("{} cannot be translated", source.display()))?
        .write(&mut bytes);
    // cbindgen copies doc comments as they are.
    let line = |line: &str| match line.split_once("//") {
        Some((indent, text)) if indent.trim().is_empty() => {
            format!("{indent}//{}\n", names::comment(text))
        }
        _ => format!("{line}\n"),
    };
    Ok(String::from_utf8(bytes)?.trim().lines().map(line).collect())
}
