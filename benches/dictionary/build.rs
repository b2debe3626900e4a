//! Generates the dictionary that `ENTRIES` and `SHAPE` (`mixed` or `singles`) describe.

use std::env;

mod generator;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-env-changed=ENTRIES\ncargo::rerun-if-env-changed=SHAPE");
    let entries = env::var("ENTRIES").map_or(Ok(500), |entries| entries.parse())?;
    let singles_only = env::var("SHAPE").is_ok_and(|shape| shape == "singles");
    Ok(generator::write_source("ObjectDictionary", entries, singles_only)?)
}
