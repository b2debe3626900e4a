//! A second CAN bus on the same dictionary.

mod gateway;
mod objects;

use core::fmt;

pub use objects::LocalBusObjects;

use self::{
    gateway::{DONE, FAILED, Transfer},
    objects::{PDOS, Parameters},
};
use super::{
    BitRate, CanId, Communication, Frame, NmtCommand, NmtState, Node, NodeId, SelfStart,
    SyncProducer, TpdoTrigger, cob_id,
    parts::{self, has},
    sdo::Responder,
};
use crate::{
    AbortCode, Instant, ObjectDictionary,
    objects::{Mapping, mapping::Carrier, write_pdo},
    od::WriteMode,
};

/// The local node's dictionary. Each of its PDOs carries one word, which holds the data of the
/// entries that [`LocalBusObjects`] maps.
#[derive(ObjectDictionary)]
struct Mirror {
    #[od(flatten, with(0x1014, default = cob_id::INVALID | 0x80))]
    communication: Communication<PDOS, PDOS, 1>,
    #[od(flatten)]
    sync: SyncProducer,
    #[od(flatten, with(0x1F80, default = 8))]
    start: SelfStart,
    #[od(index = 0x2000, rw, rpdo, set = Self::receive)]
    received: [u64; PDOS],
    #[od(index = 0x2001, ro, tpdo)]
    sent: [u64; PDOS],
    #[od(skip)]
    is_new: [bool; PDOS],
}

impl Mirror {
    fn receive(&mut self, number: usize, word: u64) -> Result<(), AbortCode> {
        let place = self.received.get_mut(number).zip(self.is_new.get_mut(number));
        let (received, is_new) = place.ok_or(AbortCode::NO_SUB_INDEX)?;
        *received = word;
        *is_new = true;
        Ok(())
    }

    fn set(&mut self, index: u16, sub_index: u8, value: u32) {
        if let Ok(entry) = Self::TABLE.entry(index, sub_index) {
            let bytes = value.to_le_bytes();
            let bytes = bytes.get(..entry.data_type().width()).unwrap_or_default();
            // The objects that the values come from have made the same checks.
            let _ = entry.write_as(self, bytes, WriteMode::Restore);
        }
    }

    /// Sets up the PDO whose parameters are at `index` to carry `bits` of `word`.
    fn set_up(&mut self, index: u16, parameters: Parameters, word: u32, bits: u32) {
        let Parameters { cob_id, transmission_type, inhibit_time, event_timer } = parameters;
        let values = [
            (1, cob_id),
            (2, transmission_type.into()),
            (3, inhibit_time.into()),
            (5, event_timer.into()),
        ];
        values.into_iter().for_each(|(sub_index, value)| self.set(index, sub_index, value));
        let is_mapped = (1..=64).contains(&bits);
        self.set(index + 0x200, 1, if is_mapped { word | bits } else { 0 });
        self.set(index + 0x200, 0, is_mapped.into());
    }
}

/// A device's second CAN bus, for sensors and a service tool. It is a node of its own that starts
/// by itself, and works on the dictionary `D` of the device's first node:
///
/// - Its PDOs and its SDO server reach all of `D`.
/// - Its SDO gateway lets the field bus's master read and write the other nodes.
/// - It can start those nodes and send them SYNC.
///
/// `D` mounts [`LocalBusObjects`]. Like a [`Node`] it does no I/O: call [`poll`](Self::poll) in
/// every pass of the main loop, about once a millisecond, and move frames both ways.
///
/// ```
/// use canopen_core::{Instant, ObjectDictionary, can::{LocalBus, LocalBusObjects}};
///
/// #[derive(ObjectDictionary)]
/// struct Valve {
///     #[od(flatten)]
///     local: LocalBusObjects,
///     #[od(index = 0x2000, rw, rpdo)]
///     pressure: i16,
/// }
///
/// let (mut valve, mut bus, now) = (Valve::new(), LocalBus::new(), Instant::ZERO);
/// valve.write(0x5400, 1, 0x185_u32)?;
/// valve.write(0x5600, 1, 0x2000_00_10_u32)?;
/// valve.write(0x5600, 0, 1_u8)?;
/// bus.poll(now, &mut valve);
///
/// bus.handle_frame(now, &mut valve, &"185#E803".parse().unwrap());
/// assert_eq!(valve.pressure, 1000);
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
pub struct LocalBus<D: ObjectDictionary> {
    node: Node<Mirror>,
    responder: Responder<D>,
    transfer: Option<Transfer>,
    bit_rate: Option<BitRate>,
    /// Whether `D` refused a value of each RPDO's latest frame.
    refused: [bool; PDOS],
}

impl<D: ObjectDictionary> LocalBus<D> {
    /// Whether `D` has the objects. Without them the bus does nothing.
    pub const IS_MOUNTED: bool = has!(D, LocalBus);

    /// A bus that boots in its first [`poll`](Self::poll).
    pub fn new() -> Self {
        let mut mirror = Mirror::new();
        for number in 1..=PDOS {
            mirror.communication.pdos.set_tpdo_trigger(number, TpdoTrigger::Application);
        }
        let node = Node::new(mirror, None);
        Self {
            node,
            responder: Responder::new(),
            transfer: None,
            bit_rate: None,
            refused: [false; PDOS],
        }
    }

    /// The bit rate that the controller must have, once the bus has booted.
    pub fn bit_rate(&self) -> Option<BitRate> {
        self.bit_rate
    }

    /// Whether the board must switch its terminating resistor on.
    pub fn is_terminated(dictionary: &mut D) -> bool {
        parts::local_bus(dictionary, 0).is_some_and(|objects| objects.is_terminated())
    }

    /// Takes a frame from the bus. Returns `false` if it is for someone else.
    pub fn handle_frame(&mut self, now: Instant, dictionary: &mut D, frame: &Frame) -> bool {
        if self.sdo_id(0x600) == Some(frame.id()) {
            if frame.data().len() == 8 && self.node.is_talking() {
                self.responder.handle(now, dictionary, frame.word());
            }
            return true;
        }
        let is_ours =
            self.transfer.as_mut().is_some_and(|transfer| transfer.handle_frame(now, frame))
                || self.node.handle_frame(now, frame);
        if is_ours {
            self.poll(now, dictionary);
        }
        is_ours
    }

    /// Lets time pass, takes up what was written to the objects, and moves the PDOs' data.
    pub fn poll(&mut self, now: Instant, dictionary: &mut D) {
        let Some(objects) = parts::local_bus(dictionary, 0) else { return };
        if core::mem::take(&mut objects.restarts) {
            self.bit_rate = BitRate::from_bits_per_second(objects.bit_rate);
            self.node.set_pending_node_id(NodeId::new(objects.node_id));
            self.node.handle_command(now, NmtCommand::ResetCommunication);
        }
        let boots = self.node.state() == NmtState::Initialising;
        if objects.pdos.written.take_parameters() || boots {
            self.set_up(objects);
        }
        if boots {
            self.transfer = None;
            self.refused = [false; PDOS];
            self.responder.close(dictionary);
            self.node.try_start();
        }
        self.node.handle_timeout(now);
        self.move_data(dictionary);
        self.responder.poll(now, dictionary);
        self.run_gateway(now, dictionary);
    }

    /// The next frame to send. Call it only when the controller has room.
    pub fn poll_transmit(&mut self, now: Instant, dictionary: &mut D) -> Option<Frame> {
        if let Some(frame) = self.node.poll_transmit(now) {
            return Some(frame);
        }
        let waiting = &mut parts::local_bus(dictionary, 0)?.to_start;
        if *waiting != 0 {
            let target = NodeId::new(waiting.trailing_zeros() as u8);
            *waiting &= *waiting - 1;
            return Some(
                target.map_or(NmtCommand::Start.to_all(), |id| NmtCommand::Start.to_node(id)),
            );
        }
        match self.responder.take_response(now, dictionary) {
            Some(response) => Some(Frame::from_word(self.sdo_id(0x580)?, response, 8)),
            None => self.transfer.as_mut()?.poll_transmit(now),
        }
    }

    fn sdo_id(&self, function: u16) -> Option<CanId> {
        self.node.node_id().map(|id| CanId::standard(function + u16::from(id.get())))
    }

    fn set_up(&mut self, objects: &mut LocalBusObjects) {
        fn bits(mapping: &mut Mapping) -> u32 {
            mapping.can.carrier = Carrier::Can;
            mapping.bits()
        }
        let (mirror, mut sync) = (self.node.dictionary_mut(), None);
        let pdos = objects.pdos.receive.iter_mut().zip(&mut objects.pdos.transmit);
        for ((rpdo, tpdo), number) in pdos.zip(0..PDOS as u16) {
            let word = 0x2000_0100 + (u32::from(number) << 8);
            mirror.set_up(0x1400 + number, rpdo.parameters, word, bits(&mut rpdo.mapping.0));
            let (Parameters { cob_id, event_timer, .. }, bits) =
                (tpdo.parameters, bits(&mut tpdo.mapping.0));
            mirror.set_up(0x1800 + number, tpdo.parameters, word | 1 << 16, bits);
            if bits == 0 && event_timer != 0 && cob_id & cob_id::INVALID == 0 {
                sync = Some((cob_id | cob_id::BIT_30, u32::from(event_timer) * 1000));
            }
        }
        let (cob_id, period) = sync.unwrap_or((0x80, 0));
        mirror.set(0x1005, 0, cob_id);
        mirror.set(0x1006, 0, period);
    }

    fn move_data(&mut self, dictionary: &mut D) {
        let mirror = self.node.dictionary_mut();
        let inputs = mirror.received.iter().zip(&mut mirror.is_new).zip(&mut self.refused);
        for (number, (((received, is_new), refused), sent)) in
            inputs.zip(&mut mirror.sent).enumerate()
        {
            let Some(pdos) = parts::local_bus(dictionary, 0).map(|objects| &objects.pdos) else {
                return;
            };
            let Some((rpdo, tpdo)) = pdos.receive.get(number).zip(pdos.transmit.get(number)) else {
                return;
            };
            // Copies, since the entries are in the same dictionary.
            let (incoming, outgoing) = (rpdo.mapping.0.clone(), tpdo.mapping.0.clone());
            if core::mem::take(is_new) {
                let values = Mapping::entries(&incoming).iter().scan(*received, |rest, &entry| {
                    let word = core::mem::replace(rest, rest.wrapping_shr(entry.bits().into()));
                    Some((entry, word))
                });
                *refused = write_pdo(dictionary, values).is_err();
            }
            let entries = Mapping::entries(&outgoing).iter().rev();
            *sent = entries.fold(0, |word: u64, entry| {
                word.wrapping_shl(entry.bits().into()) | entry.read(dictionary)
            });
        }

        let Some(objects) = parts::local_bus(dictionary, 0) else { return };
        let to_send = core::mem::take(&mut objects.to_send);
        for ((health, refused), number) in objects.health.iter_mut().zip(self.refused).zip(1..=PDOS)
        {
            *health = self.node.dictionary().communication.pdos.rpdo_health(number);
            health.has_bad_data |= refused;
            if to_send >> number & 1 != 0 {
                // A TPDO that is off has nothing to send.
                let _ = self.node.trigger_tpdo(number);
            }
        }
    }

    fn run_gateway(&mut self, now: Instant, dictionary: &mut D) {
        let Some(request) = parts::local_bus(dictionary, 0).map(|objects| objects.gateway) else {
            return;
        };
        let succeeded = match &mut self.transfer {
            _ if !request.is_requested() => return self.transfer = None,
            None => {
                self.transfer = Transfer::begin(request, self.node.node_id(), dictionary);
                if self.transfer.is_some() {
                    return;
                }
                false
            }
            Some(transfer) => {
                if !transfer.has_ended(now) {
                    return;
                }
                self.transfer.take().is_some_and(|transfer| transfer.finish(dictionary))
            }
        };
        if let Some(objects) = parts::local_bus(dictionary, 0) {
            objects.gateway.transfer = if succeeded { DONE } else { FAILED };
        }
    }
}

impl<D: ObjectDictionary> Default for LocalBus<D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<D: ObjectDictionary> fmt::Debug for LocalBus<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalBus").field("node", &self.node).finish_non_exhaustive()
    }
}
