//! Multiplexed PDOs, which carry the address of their one value.

use super::{Content, parameters::EVENT_DRIVEN};
use crate::{
    AbortCode, ObjectDictionary, bytes,
    can::{NmtState, Node, NodeId, SendError, parts, services::bus_errors::code},
    objects::{
        Emergency,
        mapping::{MPDO_DESTINATION, MPDO_SOURCE},
    },
    od::{Fieldbus, ObjectBlock, plumbing::Bits},
};

/// Lets PDOs be multiplexed: a mapping count of 254 selects source address mode, and 255
/// destination address mode. Without this block those counts are refused.
///
/// For source address mode it has `N` entries in the scanner list (0x1FA0), which says what may be
/// sent, and in the dispatcher list (0x1FD0), which says where received values go.
#[derive(Clone, Debug, ObjectBlock)]
#[od(__part = MpdoScanner(&mut self.scanner), __part = MpdoDispatcher(&mut self.dispatcher))]
pub struct Mpdo<const N: usize = 4> {
    #[od(index = 0x1FA0, rw, persist, can_only, name = "Object scanner list")]
    scanner: [u32; N],
    #[od(index = 0x1FD0, rw, persist, can_only, name = "Object dispatcher list")]
    dispatcher: [u64; N],
}

/// In the first byte, beside a node-ID.
const TO_DESTINATION: u8 = 0x80;

/// How far into a list entry's block of sub-indices an address lies. `first` is index and
/// sub-index, as in a mapping.
fn offset_in_block(first: u32, size: u8, index: u16, sub_index: u8) -> Option<u8> {
    let offset = sub_index.checked_sub(first as u8)?;
    ((first >> 8) as u16 == index && offset < size.max(1)).then_some(offset)
}

impl<D: ObjectDictionary> Node<D> {
    /// Sends one of the node's own entries, which the scanner list must name, through TPDO `number`
    /// (counted from 1) in source address mode.
    pub fn send_source_mpdo(
        &mut self,
        number: usize,
        index: u16,
        sub_index: u8,
    ) -> Result<(), SendError> {
        let mut scanner = parts::mpdo_scanner(&mut self.dictionary, 0).unwrap_or_default().iter();
        let listed = scanner.any(|&listed| {
            offset_in_block(listed, (listed >> 24) as u8, index, sub_index).is_some()
        });
        let entry = D::TABLE.entry_on(Fieldbus::Can, index, sub_index).ok();
        let entry = entry.filter(|entry| {
            listed && entry.is_tpdo_mappable() && matches!(entry.data_type().size(), Some(..=4))
        });
        let value = entry.and_then(|entry| entry.read_raw(&mut self.dictionary).ok());
        self.send_mpdo(
            number.wrapping_sub(1),
            MPDO_SOURCE,
            self.raw_node_id(),
            index,
            sub_index,
            value,
        )
    }

    /// Sends the entry that is mapped first in TPDO `number` (counted from 1), in destination
    /// address mode, to an entry of one node or of all.
    pub fn send_destination_mpdo(
        &mut self,
        number: usize,
        destination: Option<NodeId>,
        index: u16,
        sub_index: u8,
    ) -> Result<(), SendError> {
        let number = number.wrapping_sub(1);
        let mapped =
            parts::tx_mapping(&mut self.dictionary, number).and_then(|mapping| mapping.first());
        let value =
            mapped.filter(|entry| entry.bits() <= 32).map(|entry| entry.read(&mut self.dictionary));
        let address = TO_DESTINATION | destination.map_or(0, NodeId::get);
        self.send_mpdo(number, MPDO_DESTINATION, address, index, sub_index, value)
    }

    fn send_mpdo(
        &mut self,
        number: usize,
        mode: u8,
        address: u8,
        index: u16,
        sub_index: u8,
        value: Option<u64>,
    ) -> Result<(), SendError> {
        let in_mode = parts::tx_mapping(&mut self.dictionary, number)
            .is_some_and(|mapping| mapping.count == mode);
        let tpdo = parts::tpdo(&mut self.dictionary, number).filter(|tpdo| {
            in_mode
                && tpdo.content == Content::Multiplexed
                && tpdo.transmission_type >= EVENT_DRIVEN
        });
        let (tpdo, value) = tpdo.zip(value).ok_or(SendError::NotConfigured)?;
        if self.state != NmtState::Operational {
            return Err(SendError::WrongState);
        } else if self.pdos.ready.contains(number) || tpdo.event {
            return Err(SendError::Busy);
        }
        tpdo.data =
            (u64::from(address) | u64::from(index) << 8 | u64::from(sub_index) << 24 | value << 32)
                .to_le_bytes();
        self.tpdo_event(number);
        Ok(())
    }

    pub(super) fn receive_mpdo(&mut self, number: usize, word: u64) {
        let (address, index, sub_index) = (word as u8, (word >> 8) as u16, (word >> 24) as u8);
        let value = (word >> 32) as u32;
        match parts::rx_mapping(&mut self.dictionary, number).map(|mapping| mapping.count) {
            Some(MPDO_DESTINATION)
                if address == TO_DESTINATION || address == TO_DESTINATION | self.raw_node_id() =>
            {
                self.write_mpdo_value(index, sub_index, value, code::MPDO_DESTINATION);
            }
            Some(MPDO_SOURCE) if address & TO_DESTINATION == 0 => {
                let mut dispatcher =
                    parts::mpdo_dispatcher(&mut self.dictionary, 0).unwrap_or_default().iter();
                let local = dispatcher.find_map(|&route| {
                    let offset = offset_in_block(
                        (route >> 8) as u32,
                        (route >> 56) as u8,
                        index,
                        sub_index,
                    )?;
                    let local_sub_index = ((route >> 32) as u8).checked_add(offset)?;
                    (route as u8 == address).then_some(((route >> 40) as u16, local_sub_index))
                });
                if let Some((index, sub_index)) = local {
                    self.write_mpdo_value(index, sub_index, value, code::PDO_VALUE);
                }
            }
            _ => {}
        }
        self.values_written();
    }

    /// A refusal is reported with the error `code`, and the entry in the maker's bytes.
    fn write_mpdo_value(&mut self, index: u16, sub_index: u8, value: u32, code: u16) {
        if self.try_mpdo_value(index, sub_index, value).is_err()
            && let Some(errors) = parts::errors(&mut self.dictionary, 0)
        {
            let [low, high] = index.to_le_bytes();
            errors.report(Emergency::new(code).with_data([low, high, sub_index, 0, 0]));
        }
    }

    fn try_mpdo_value(&mut self, index: u16, sub_index: u8, value: u32) -> Result<(), AbortCode> {
        let entry = D::TABLE.entry_on(Fieldbus::Can, index, sub_index)?;
        let size = entry.data_type().size().filter(|&size| size <= 4 && entry.is_rpdo_mappable());
        let size = size.ok_or(AbortCode::NOT_MAPPABLE)?;
        let raw = u64::from(value) & bytes::low_bits(8 * size as u32);
        entry.write_from_pdo(&mut self.dictionary, raw, size)
    }
}
