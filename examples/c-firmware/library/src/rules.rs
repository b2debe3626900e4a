//! How entries appear in C. The header's generator uses this file too.

use canopen_core::od::{Access, DataType, Entry, Object, ObjectCode};

/// The size of the C type of a number: 24 bits are held in 32, and 40 to 56 in 64.
pub(crate) fn c_size(data_type: DataType) -> Option<usize> {
    data_type.size().map(usize::next_power_of_two)
}

/// Whether it is read-only on the bus because the firmware supplies it: the identity, or a measured
/// value in the manufacturer's area. The other read-only entries are the stack's or the product's.
pub(crate) fn is_supplied_by_firmware(object: Object, entry: Entry) -> bool {
    let is_count = object.code() != ObjectCode::Var && entry.sub_index() == 0;
    let is_makers = matches!(entry.index(), 0x1018 | 0x2000..0x6000);
    entry.access() == Access::ReadOnly && is_makers && !is_count && !entry.is_factory_data()
}
