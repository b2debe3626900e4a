//! Whether a file is for the product that a device is.

use anyhow::Result;
use canopen_host::eds::{DataType, Eds, Value};

use crate::{device::Device, dictionary::Address};

use super::place;

/// What sets a product apart, with the key that repeats it in `[DeviceInfo]`.
const MARKS: [(&str, Address, &str); 3] = [
    ("vendor-ID", Address { index: 0x1018, sub: 1 }, "VendorNumber"),
    ("product code", Address { index: 0x1018, sub: 2 }, "ProductNumber"),
    ("device type", Address { index: 0x1000, sub: 0 }, ""),
];
/// Vendor-ID, name, old and new product code of products that were renumbered, and whose old backups
/// must still restore. This one shared its code with another example.
const RENUMBERED: [(u32, &str, u32, u32); 1] = [(0, "Example p/Q valve", 6, 4)];
const REVISION: Address = Address { index: 0x1018, sub: 3 };

pub(super) fn stated(file: &Eds, address: Address, key: &str) -> Option<u32> {
    let info =
        || Value::parse(DataType::Unsigned32, file.info("DeviceInfo", key)?).ok()?.as_integer();
    let number = place::stated(file, address).or_else(info)? as u32;
    let is_this_product = |&(vendor_id, name, old, _): &(u32, &str, u32, u32)| {
        key == "ProductNumber"
            && number == old
            && file.info("DeviceInfo", "ProductName") == Some(name)
            && stated(file, MARKS[0].1, MARKS[0].2) == Some(vendor_id)
    };
    Some(RENUMBERED.into_iter().find(is_this_product).map_or(number, |(.., new)| new))
}

pub(crate) enum Fit {
    Same,
    /// File and device have no mark in common.
    Unknown,
    Other(String),
}

/// How the file shows that it is for another product, or that nothing shows it to be for this one.
pub(super) fn mismatch(device: &mut Device, file: &Eds) -> Result<Option<String>> {
    Ok(match compare(device, file)? {
        Fit::Same => None,
        Fit::Unknown => {
            Some(format!("the file and node {} have no identity to compare", device.node()))
        }
        Fit::Other(cause) => Some(cause),
    })
}

pub(crate) fn compare(device: &mut Device, file: &Eds) -> Result<Fit> {
    let node = device.node();
    let mut is_compared = false;
    for (name, address, key) in MARKS {
        let found = device.read_optional::<u32>(address.index, address.sub)?;
        let Some((stated, found)) = stated(file, address, key).zip(found) else { continue };
        if stated != found {
            return Ok(Fit::Other(format!(
                "the file is for another product: its {name} is {stated:#010X}, and node {node} \
                 has {found:#010X}"
            )));
        }
        is_compared = true;
    }
    let found = device.read_optional::<u32>(REVISION.index, REVISION.sub)?;
    // The upper half changes when the dictionary does.
    if let Some((stated, found)) = stated(file, REVISION, "RevisionNumber").zip(found)
        && stated >> 16 != found >> 16
    {
        device.job.warn(format_args!(
            "the file is for revision {stated:#010X}, and node {node} has {found:#010X}"
        ));
    }
    Ok(if is_compared { Fit::Same } else { Fit::Unknown })
}
