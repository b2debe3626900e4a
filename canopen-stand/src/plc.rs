//! A device that is reached by CAN frames.

use std::{fmt, iter, mem, ops::Range};

use canopen_core::{
    AbortCode, Instant, ObjectDictionary,
    can::{
        CanId, Frame, Node, NodeId,
        client::{Exchange, SdoClient, SdoError, SdoMode},
    },
    od::ObjectValue,
    storage::{FactoryFlashStore, FlashStore, Group, RamFlash, Storage, StorageEvent},
};

use crate::{
    Simulation, StoragePolls,
    clock::{Clock, MILLISECOND},
    number::{encode, granted},
};

const NODE_ID: NodeId = NodeId::new(1).unwrap();
const PARAMETERS: Range<u32> = 0..0x1_0000;
const FACTORY_DATA: Range<u32> = 0x1_0000..0x1_4000;
/// The passes that the node gets for an answer before time moves on. A save needs many.
const PASSES_PER_ANSWER: usize = 1000;

type Flash = RamFlash<Vec<u8>>;

/// A master, and a device that is node 1 on its CAN bus and has a flash: 64 KiB for parameters and
/// 16 KiB for factory data.
///
/// Frames take no time, and none is lost. The [crate's front page](crate) has an example.
pub struct Plc<S: Simulation> {
    /// The device's node, which owns its dictionary.
    pub node: Node<S::Dictionary>,
    /// The application and the plant. Change it to inject faults.
    pub simulation: S,
    storage: Storage<FactoryFlashStore<Flash>>,
    clock: Clock,
    received: Vec<Frame>,
}

impl<S: Simulation> Plc<S> {
    /// A device with a blank flash, one millisecond after it was switched on.
    pub fn new(simulation: S) -> Self {
        Self::switch_on(simulation, RamFlash::new(vec![0xFF; FACTORY_DATA.end as usize]))
    }

    /// Cuts the power and switches it on again: only the flash remains. The clock starts anew.
    pub fn restart(&mut self, simulation: S) {
        let flash = mem::replace(self.storage.store_mut().flash_mut(), RamFlash::new(Vec::new()));
        *self = Self::switch_on(simulation, flash);
    }

    fn switch_on(simulation: S, flash: Flash) -> Self {
        let store = FlashStore::new(flash, PARAMETERS)
            .and_then(|store| store.with_factory_range(FACTORY_DATA))
            .expect("the ranges are whole sectors");
        let mut plc = Self {
            node: Node::new(S::Dictionary::new(), Some(NODE_ID)),
            simulation,
            storage: Storage::new(store),
            clock: Clock::default(),
            received: Vec::new(),
        };
        plc.pass();
        plc.run(1);
        plc
    }

    /// The time since the device was switched on.
    pub fn now(&self) -> Instant {
        self.clock.now()
    }

    /// Runs one pass of the device's main loop, in no time. Gives what its storage reported.
    pub fn pass(&mut self) -> Option<StorageEvent> {
        let now = self.now();
        S::review_parameters(self.node.dictionary_mut());
        let event = StoragePolls::ON_NODE(&mut self.node, &mut self.storage);
        S::review_parameters(self.node.dictionary_mut());
        self.node.handle_timeout(now);
        self.simulation.exchange(self.node.dictionary_mut());
        self.received.extend(iter::from_fn(|| self.node.poll_transmit(now)));
        event
    }

    /// Runs this many steps, with a pass after each.
    pub fn steps(&mut self, steps: u32) {
        for _ in 0..steps {
            self.clock.advance(&mut self.simulation, S::PERIOD);
            self.pass();
        }
    }

    /// Lets time pass, with a pass after each millisecond.
    pub fn run(&mut self, milliseconds: u32) {
        for _ in 0..milliseconds {
            self.clock.advance(&mut self.simulation, MILLISECOND);
            self.pass();
        }
    }

    /// Lets time pass, and gives the value of `quantity` after each millisecond.
    pub fn record<T>(&mut self, milliseconds: u32, mut quantity: impl FnMut(&S) -> T) -> Vec<T> {
        let sample = |_| {
            self.run(1);
            quantity(&self.simulation)
        };
        (0..milliseconds).map(sample).collect()
    }

    /// Saves all parameters, and panics if that fails. A master's way is to [`download`] `b"save"` to
    /// 0x1010:01; this one also works where the dictionary leaves that object out.
    ///
    /// [`download`]: Self::download
    #[track_caller]
    pub fn save(&mut self) {
        let is_mounted = StoragePolls::<S::Dictionary, FactoryFlashStore<Flash>>::IS_MOUNTED;
        assert!(is_mounted, "mount `StorageObjects` in the dictionary");
        self.storage.request_save(Group::All);
        loop {
            if let Some(StorageEvent::Failed(error)) = self.pass() {
                panic!("not saved: {error}");
            } else if !self.storage.is_busy() {
                return;
            }
        }
    }

    /// Sends a frame that is written as for `cansend`, such as `"000#0101"`. Panics at other text.
    #[track_caller]
    pub fn send(&mut self, frame: &str) {
        match frame.parse() {
            Ok(frame) => self.deliver(&frame),
            Err(error) => panic!("{frame:?}: {error}"),
        }
        // A node that was reset boots in a second pass.
        self.pass();
    }

    fn deliver(&mut self, frame: &Frame) {
        self.node.handle_frame(self.now(), frame);
        self.pass();
    }

    /// What the device has sent and nobody has taken, oldest first.
    pub fn received(&self) -> &[Frame] {
        &self.received
    }

    /// Takes the frames with this 11-bit identifier out of [`received`](Self::received).
    pub fn take(&mut self, id: u16) -> Vec<Frame> {
        self.received.extract_if(.., |frame| frame.id() == CanId::standard(id)).collect()
    }

    /// Takes the emergencies out of [`received`](Self::received), and gives their error codes.
    pub fn take_emergencies(&mut self) -> Vec<u16> {
        let frames = self.take(0x80 + u16::from(self.node_id().get()));
        let codes = frames.iter().filter_map(|frame| frame.data().first_chunk());
        codes.map(|&code| u16::from_le_bytes(code)).collect()
    }

    /// Reads an entry by SDO. A node that does not answer gives [`AbortCode::TIMEOUT`].
    pub fn upload(&mut self, index: u16, sub_index: u8) -> Result<Vec<u8>, AbortCode> {
        let mut bytes = Vec::new();
        let sink = |piece: &[u8]| {
            bytes.extend_from_slice(piece);
            Ok(())
        };
        let client = SdoClient::new(self.node_id());
        self.transfer(client.upload(index, sub_index, sink, SdoMode::Normal))?;
        Ok(bytes)
    }

    /// Writes an entry by SDO. A node that does not answer gives [`AbortCode::TIMEOUT`].
    pub fn download(&mut self, index: u16, sub_index: u8, bytes: &[u8]) -> Result<(), AbortCode> {
        let client = SdoClient::new(self.node_id());
        self.transfer(client.download(index, sub_index, bytes, SdoMode::Normal))
    }

    /// Writes a number by SDO, in the entry's own type as [`write_number`](crate::write_number) does.
    pub fn try_set(
        &mut self,
        index: u16,
        sub_index: u8,
        number: impl Into<f64>,
    ) -> Result<(), AbortCode> {
        let data_type = S::Dictionary::TABLE.entry(index, sub_index)?.data_type();
        self.download(index, sub_index, &encode(data_type, number.into())?)
    }

    /// Like [`try_set`](Self::try_set), and panics at a refusal.
    #[track_caller]
    pub fn set(&mut self, index: u16, sub_index: u8, number: impl Into<f64>) {
        granted(self.try_set(index, sub_index, number), index, sub_index);
    }

    /// Reads a number by SDO, and panics at a refusal. `T` must have the entry's size.
    #[track_caller]
    pub fn get<T: ObjectValue>(&mut self, index: u16, sub_index: u8) -> T {
        let value = self.upload(index, sub_index).and_then(|bytes| {
            if T::DATA_TYPE.size() != Some(bytes.len()) {
                return Err(AbortCode::WRONG_LENGTH);
            }
            let raw = bytes.iter().rfold(0, |raw, &byte| raw << 8 | u64::from(byte));
            T::from_raw(raw).ok_or(AbortCode::INVALID_VALUE)
        });
        granted(value, index, sub_index)
    }

    /// The master follows a node that was given another node-ID.
    fn node_id(&self) -> NodeId {
        self.node.node_id().unwrap_or(NODE_ID)
    }

    fn transfer(
        &mut self,
        mut transfer: impl Exchange<Outcome = Result<(), SdoError>>,
    ) -> Result<(), AbortCode> {
        let mut passes = 0;
        loop {
            let seen = self.received.len();
            if let Some(request) = transfer.poll_transmit(self.now()) {
                self.deliver(&request);
            } else if let Some(outcome) = transfer.outcome() {
                return outcome.map_err(|error| match error {
                    SdoError::Refused(code) | SdoError::Aborted(code) => code,
                    _ => AbortCode::TIMEOUT,
                });
            } else if passes < PASSES_PER_ANSWER {
                passes += 1;
                self.pass();
            } else {
                self.run(1);
            }
            let now = self.now();
            self.received.extract_if(seen.., |frame| transfer.handle_frame(now, frame)).count();
            transfer.handle_timeout(now);
        }
    }
}

impl<S: Simulation> fmt::Debug for Plc<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Plc"))
            .field("now", &self.now())
            .field("state", &self.node.state())
            .finish_non_exhaustive()
    }
}
