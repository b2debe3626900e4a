//! Generates zencan's dictionary, and the objects that fill the large one.

#[path = "dictionary/generator.rs"]
mod generator;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    generator::write_source("ObjectBlock", 5000, false)?;
    Ok(zencan_build::build_node_from_device_config("ZENCAN", "zencan.toml")?)
}
