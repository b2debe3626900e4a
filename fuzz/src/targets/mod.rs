//! One module for each target.

pub mod both_buses;
pub mod can_devices;
pub mod can_node;
pub mod candump;
pub mod concise_dcf;
pub mod control;
pub mod eds;
pub mod ethercat;
pub mod expression;
pub mod flash_image;
pub mod lss;
pub mod manager;
pub mod sdo_client;
pub mod slcan;
pub mod stored_set;
