//! Names the linker script, and writes the EDS that the image carries.

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    let out_dir = PathBuf::from(env::var_os("OUT_DIR").ok_or("run this through cargo")?);
    Ok(fs::write(out_dir.join("product.eds"), product::eds().to_string())?)
}
