//! Writes the product's EDS and ESI beside the program, such as `target/debug/my-valve.eds`.

use std::{env, error::Error, fs, path::PathBuf};

use canopen_core::ObjectDictionary;
use fieldbus_ethercat_coe::SubDevice;
use product::{MyValve, NAME, VENDOR};

fn main() -> Result<(), Box<dyn Error>> {
    // Cargo also runs this script again whenever `product` changes.
    println!("cargo::rerun-if-changed=build.rs");

    let out_dir = PathBuf::from(env::var_os("OUT_DIR").ok_or("run this through cargo")?);
    let scripts = out_dir.ancestors().find(|folder| folder.ends_with("build"));
    let folder = scripts.and_then(|scripts| scripts.parent()).unwrap_or(&out_dir);

    let description = SubDevice::new(MyValve::new()).describe().with_vendor_name(VENDOR);
    fs::write(folder.join(format!("{NAME}.xml")), description.esi().to_string())?;
    fs::write(folder.join(format!("{NAME}.eds")), product::eds().to_string())?;
    Ok(())
}
