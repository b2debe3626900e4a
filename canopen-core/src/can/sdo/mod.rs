//! Service data objects.

pub(crate) mod crc;
