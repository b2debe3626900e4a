//! CANopen over EtherCAT: SDO, SDO information and emergencies.

mod complete;
mod info;
mod sdo;

use canopen_core::ObjectDictionary;

use self::{info::Information, sdo::Sdo};
use crate::{mailbox::Refusal, objects::Objects, sync::Micros, wire::Writer};

const EMERGENCY: u16 = 1 << 12;
const SDO_REQUEST: u16 = 2 << 12;
const SDO_RESPONSE: u16 = 3 << 12;
const INFORMATION: u16 = 8 << 12;

#[repr(C)]
pub(crate) struct Coe<D: ObjectDictionary> {
    information: Information,
    sdo: Sdo<D>,
}

impl<D: ObjectDictionary> Coe<D> {
    // Inlined, the fields are written straight into the SubDevice's place.
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { sdo: Sdo::new(), information: Information::default() }
    }

    pub(crate) fn serve(
        &mut self,
        now: Micros,
        objects: &mut Objects<D>,
        request: &[u8],
        reply: &mut Writer,
    ) -> Result<(), Refusal> {
        let (&header, request) = request.split_first_chunk().ok_or(Refusal::TooShort)?;
        match u16::from_le_bytes(header) & 0xF000 {
            SDO_REQUEST => self.sdo.serve(now, objects, request, reply),
            INFORMATION => self.information.serve(objects, request, reply),
            // Responses, and PDOs by mailbox.
            EMERGENCY..INFORMATION => Err(Refusal::UnsupportedService),
            _ => Err(Refusal::InvalidHeader),
        }
    }

    /// Any new request ends a list that the master has stopped reading.
    pub(crate) fn end_list(&mut self) {
        self.information = Information::default();
    }

    /// Drops a transfer that the master has abandoned.
    pub(crate) fn expire(&mut self, now: Micros, objects: &mut Objects<D>) {
        self.sdo.expire(now, objects);
    }

    pub(crate) fn cancel_transfer(&mut self, objects: &mut Objects<D>) {
        self.sdo.cancel(objects);
    }

    /// The next fragment of an object list, or else an emergency.
    pub(crate) fn volunteer(&mut self, objects: &mut Objects<D>, message: &mut Writer) {
        self.information.continue_list(objects.view(), message);
        if message.len() == 0
            && let Some(emergency) = objects.take_emergency()
        {
            message.u16(EMERGENCY);
            message.bytes(&emergency.to_bytes());
        }
    }
}
