//! The node against frames worked out from CiA 301 and 305, on a fake clock.

mod adapter;
mod adapter_model;
mod emcy;
mod error_control;
mod hooks;
mod levels;
mod lss;
mod mpdo;
mod nmt;
mod pdo_mapping;
mod program;
mod rpdo;
mod rpdo_whole;
mod sdo;
mod sdo_block;
mod sdo_channels;
mod sdo_stream;
mod start_up;
mod storage;
mod sync;
mod tpdo;
mod tpdo_timing;

use canopen_core::{
    AbortCode, Duration, Instant, ObjectDictionary, ObjectValue,
    can::{CanId, Communication, Event, Frame, FurtherServices, Node, NodeId},
    objects::LinkLoss,
    od::{Deferred, Domain, Quantity, Streamed, Virtual},
};
use heapless::String as Text;

#[derive(ObjectDictionary)]
pub(crate) struct Device {
    #[od(flatten, with(0x1018, default = [0x11, 0x22, 0x33, 0x44]))]
    #[od(with(0x1008, default = "A device whose name is rather long"))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110]), with(0x1A00, default = [0x6041_0010, 0x6301_0110]))]
    communication: Communication,
    #[od(flatten)]
    services: FurtherServices,
    #[od(index = 0x2000, rw)]
    data: Domain<1024>,
    #[od(index = 0x2001, rw, default = "abc")]
    label: Text<16>,
    #[od(index = 0x2002, rw, rpdo, tpdo)]
    flags: [bool; 3],
    #[od(index = 0x2003, rw, rpdo, tpdo)]
    wide: u64,
    #[od(index = 0x2004, wo)]
    command: Deferred<u8>,
    #[od(index = 0x2005, rw)]
    stream: Streamed<sdo_stream::Recorder>,
    #[od(index = 0x2006, rw, get = Self::fail_to_read, set = Self::fail_to_write)]
    broken: Virtual<Domain<16>>,
    #[od(index = 0x2007, rw, rpdo, tpdo)]
    bytes: [u8; 4],
    #[od(index = 0x6040, rw, rpdo)]
    control: u16,
    #[od(index = 0x6041, ro, tpdo)]
    status: u16,
    #[od(index = 0x6300, rw, rpdo, range = -16384..=16384)]
    setpoint: Quantity<i16>,
    #[od(index = 0x6301, ro, tpdo)]
    actual: Quantity<i16>,
}

impl Device {
    fn fail_to_read(&self) -> Result<&[u8], AbortCode> {
        Err(AbortCode::HARDWARE)
    }

    fn fail_to_write(&mut self, _: &[u8]) -> Result<(), AbortCode> {
        Err(AbortCode::CANNOT_STORE)
    }
}

pub(crate) const NOTHING: [&str; 0] = [];

pub(crate) struct Bench<D: ObjectDictionary = Device> {
    node: Node<D>,
    now: Instant,
}

impl Bench {
    pub(crate) fn new() -> Self {
        Self::booted()
    }

    /// Operational, with the first TPDO out of the way.
    pub(crate) fn started() -> Self {
        let mut bench = Self::new();
        bench.send("000#0101");
        bench
    }

    pub(crate) fn losses(&self) -> LinkLoss {
        self.node.dictionary().communication.general.link.losses()
    }
}

impl<D: ObjectDictionary> Bench<D> {
    pub(crate) fn unbooted(node_id: Option<NodeId>) -> Self {
        // Shortly before the low 32 bits of the time wrap.
        Self { node: Node::new(D::new(), node_id), now: Instant::from_micros((1 << 32) - 5_500) }
    }

    pub(crate) fn booted() -> Self {
        let mut bench = Self::unbooted(NodeId::new(1));
        assert_eq!(bench.drain(), ["701#00"]);
        bench.events();
        bench
    }

    pub(crate) fn od(&mut self) -> &mut D {
        self.node.dictionary_mut()
    }

    pub(crate) fn drain(&mut self) -> Vec<String> {
        std::iter::from_fn(|| self.node.poll_transmit(self.now))
            .map(|frame| frame.to_string())
            .collect()
    }

    pub(crate) fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.node.poll_event()).collect()
    }

    /// Delivers a frame without taking anything out.
    pub(crate) fn deliver(&mut self, frame: &str) -> bool {
        self.node.handle_frame(self.now, &frame.parse().unwrap())
    }

    pub(crate) fn send(&mut self, frame: &str) -> Vec<String> {
        self.deliver(frame);
        self.drain()
    }

    /// Sends the eight bytes of an SDO request.
    pub(crate) fn sdo(&mut self, request: &[u8]) -> Vec<Vec<u8>> {
        let mut padded = request.to_vec();
        padded.resize(8, 0);
        self.node.handle_frame(self.now, &Frame::new(CanId::standard(0x601), &padded).unwrap());
        self.drain().iter().map(|frame| frame.parse::<Frame>().unwrap().data().to_vec()).collect()
    }

    /// Lets time pass, waking only when the node asks. Frames come as "milliseconds frame".
    pub(crate) fn wait(&mut self, millis: u32) -> Vec<String> {
        let (start, end) = (self.now, self.now + Duration::from_millis(millis));
        let mut sent = Vec::new();
        while let Some(wake) = self.node.poll_timeout().filter(|&wake| wake <= end) {
            self.now = self.now.max(wake);
            self.node.handle_timeout(self.now);
            let elapsed = (self.now - start).as_micros() as f64 / 1000.0;
            sent.extend(self.drain().iter().map(|frame| format!("{elapsed} {frame}")));
        }
        self.now = end;
        sent
    }

    /// An expedited download. Returns the other frames that it caused.
    pub(crate) fn try_write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<Vec<String>, u32> {
        let first = 0x23 | (4 - T::DATA_TYPE.size().unwrap() as u64) << 2;
        let word = first | u64::from(index) << 8 | u64::from(sub) << 24 | value.to_raw() << 32;
        let (answers, others): (Vec<_>, _) = self
            .send(&format!("601#{:016X}", word.swap_bytes()))
            .into_iter()
            .partition(|frame| frame.starts_with("581"));
        let [answer] = &answers[..] else { panic!("{answers:?}") };
        let answer = u64::from_str_radix(&answer[4..], 16).unwrap().swap_bytes();
        assert_eq!(answer & 0xFFFF_FF00, word & 0xFFFF_FF00);
        if answer as u8 == 0x60 { Ok(others) } else { Err((answer >> 32) as u32) }
    }

    #[track_caller]
    pub(crate) fn write<T: ObjectValue>(&mut self, index: u16, sub: u8, value: T) -> Vec<String> {
        self.try_write(index, sub, value)
            .unwrap_or_else(|code| panic!("{index:04X}:{sub}: {code:08X}"))
    }

    /// The standard's procedure for the PDO whose communication parameter is `index`.
    pub(crate) fn remap(
        &mut self,
        index: u16,
        cob_id: u32,
        transmission_type: u8,
        entries: &[u32],
    ) -> Vec<String> {
        self.write(index, 1, cob_id | 1 << 31);
        self.write(index, 2, transmission_type);
        self.write(index + 0x200, 0, 0u8);
        for (&entry, sub) in entries.iter().zip(1..) {
            self.write(index + 0x200, sub, entry);
        }
        self.write(index + 0x200, 0, entries.len() as u8);
        self.write(index, 1, cob_id)
    }
}
