//! What the device says about itself.

use canopen_core::od::{ObjectBlock, Virtual};
use heapless::String;

/// The device information objects, 0x6050 to 0x6057, apart from the parameter set code, which is
/// in [`Device`](crate::Device). Give the texts where you mount it:
/// `with(0x6057, default = "Example Hydraulics")`.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct DeviceInformation {
    /// Device version
    #[od(index = 0x6050, const)]
    version: Virtual<str>,
    /// Code number
    ///
    /// For the user to choose.
    #[od(index = 0x6051, rw, persist)]
    pub code_number: u16,
    /// Serial number
    ///
    /// For the firmware to set.
    #[od(index = 0x6052, ro)]
    pub serial_number: String<24>,
    /// Device description
    ///
    /// For the user to choose.
    #[od(index = 0x6053, rw, persist)]
    pub description: String<64>,
    /// Model description
    #[od(index = 0x6054, const)]
    model: Virtual<str>,
    /// Model URL
    #[od(index = 0x6055, const)]
    model_url: Virtual<str>,
    /// Vendor name
    #[od(index = 0x6057, const)]
    vendor: Virtual<str>,
}
