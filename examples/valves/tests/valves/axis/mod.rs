//! The axis valve, with both of its buses and a store, on a fake clock.

mod connectors;
mod control;
mod dictionary;
mod effects;
mod faults;
mod local_bus;

use canopen_core::{
    AbortCode, Duration, Instant, ObjectDictionary,
    can::{Frame, LocalBus, Node, NodeId},
    od::{DataType, Entry},
    storage::{FlashStore, RamFlash, Storage},
};
use hydraulics::Rig;
use valves::{AxisBench, AxisValve, Simulation};

use crate::commissioned::{AXIS_GAINS as GAINS, AXIS_SENSORS as SENSORS};

const FLASH: u32 = 64 * 1024;
/// 16384 counts are 400 bar.
const COUNTS_PER_BAR: f64 = 40.96;

type Settings<'a> = &'a [(u16, u8, f64)];
type Flash = FlashStore<RamFlash<Vec<u8>>>;

struct Axis {
    node: Node<AxisValve>,
    local: LocalBus<AxisValve>,
    simulation: Simulation<AxisValve>,
    storage: Storage<Flash>,
    now: Instant,
    /// What the valve has sent on the field bus and on the local bus.
    sent: Vec<String>,
    sent_locally: Vec<String>,
}

impl Axis {
    /// Node 127 as it leaves the factory, booted, with sensors that have no noise.
    fn new() -> Self {
        let flash = FlashStore::new(RamFlash::new(vec![0xFF; FLASH as usize]), 0..FLASH);
        let mut axis = Self::with_flash(flash.unwrap());
        axis.take();
        axis
    }

    fn with_flash(flash: Flash) -> Self {
        let mut axis = Self {
            node: Node::new(AxisValve::new(), NodeId::new(127)),
            local: LocalBus::new(),
            simulation: Simulation::new(7),
            storage: Storage::new(flash),
            now: Instant::ZERO,
            sent: Vec::new(),
            sent_locally: Vec::new(),
        };
        axis.rig().sensors.set_noise(0.0);
        axis.run(2);
        axis
    }

    /// With sensors and gains, and in this control mode.
    fn commissioned(mode: i8) -> Self {
        let mut axis = Self::new();
        axis.set_all(SENSORS);
        axis.set_all(GAINS);
        axis.set(0x6043, 0, mode);
        axis.set(0x2350, 0, if mode >= 7 { 2 } else { 1 });
        axis.set(0x6600, 1, 100_000);
        axis.run(2);
        axis
    }

    fn save(&mut self) {
        self.storage.request_save(canopen_core::storage::Group::All);
        self.run(1);
    }

    fn after_power_cut(mut self) -> Self {
        let blank = FlashStore::new(RamFlash::new(vec![0xFF; FLASH as usize]), 0..FLASH).unwrap();
        Self::with_flash(std::mem::replace(self.storage.store_mut(), blank))
    }

    fn bench(&mut self) -> &mut AxisBench {
        &mut self.simulation.bench
    }

    fn rig(&mut self) -> &mut Rig {
        &mut self.simulation.bench.rig
    }

    fn millimetres(&mut self) -> f64 {
        f64::from(self.rig().cylinder.position()) * 1e3
    }

    fn try_set(&mut self, index: u16, sub: u8, value: impl Into<f64>) -> Result<(), AbortCode> {
        let (entry, value) = (AxisValve::TABLE.entry(index, sub)?, value.into());
        let raw = if entry.data_type().is_float() {
            (value as f32).to_bits().into()
        } else {
            value as i64
        };
        let size = entry.data_type().size().ok_or(AbortCode::WRONG_LENGTH)?;
        entry.write(self.node.dictionary_mut(), &raw.to_le_bytes()[..size])
    }

    #[track_caller]
    fn set(&mut self, index: u16, sub: u8, value: impl Into<f64>) {
        if let Err(refusal) = self.try_set(index, sub, value) {
            panic!("{index:#06X}:{sub}: {refusal}");
        }
    }

    #[track_caller]
    fn set_all(&mut self, settings: Settings) {
        for &(index, sub, value) in settings {
            self.set(index, sub, value);
        }
    }

    fn set_text(&mut self, index: u16, text: &str) -> Result<(), AbortCode> {
        AxisValve::TABLE.entry(index, 0)?.write(self.node.dictionary_mut(), text.as_bytes())
    }

    #[track_caller]
    fn get(&mut self, index: u16, sub: u8) -> f64 {
        let entry = AxisValve::TABLE.entry(index, sub).unwrap();
        number(entry, entry.read_raw(self.node.dictionary_mut()).unwrap())
    }

    fn bytes(&mut self, index: u16) -> Vec<u8> {
        let (entry, mut bytes) = (AxisValve::TABLE.entry(index, 0).unwrap(), vec![0; 2048]);
        let length = entry.read(self.node.dictionary_mut(), 0, &mut bytes).unwrap();
        bytes.truncate(length);
        bytes
    }

    fn status(&mut self) -> u16 {
        self.get(0x6041, 0) as u16
    }

    /// Asks for ACTIVE, with the pressure controller of p/Q control enabled.
    fn start(&mut self) {
        self.set(0x6040, 0, 0x0107);
    }

    fn receive(&mut self, frame: &str) {
        self.node.handle_frame(self.now, &frame.parse().unwrap());
        self.pass();
    }

    fn receive_locally(&mut self, frame: &str) {
        self.local.handle_frame(self.now, self.node.dictionary_mut(), &frame.parse().unwrap());
        self.pass();
    }

    /// What has been sent on the field bus and on the local bus since the last call.
    fn take(&mut self) -> (Vec<String>, Vec<String>) {
        (std::mem::take(&mut self.sent), std::mem::take(&mut self.sent_locally))
    }

    /// Runs with one pass of the main loop every millisecond.
    fn run(&mut self, milliseconds: u32) {
        self.pass();
        for _ in 0..milliseconds {
            (0..10).for_each(|_| self.simulation.step());
            self.now += Duration::from_millis(1);
            self.pass();
        }
    }

    fn pass(&mut self) {
        let (now, text) = (self.now, |frame: Frame| frame.to_string());
        self.node.poll_storage(&mut self.storage);
        while self.storage.is_busy() {
            self.node.poll_storage(&mut self.storage);
        }
        self.node.handle_timeout(now);
        let valve = self.node.dictionary_mut();
        self.simulation.exchange(valve);
        self.local.poll(now, valve);
        self.sent_locally
            .extend(std::iter::from_fn(|| self.local.poll_transmit(now, valve)).map(text));
        self.sent.extend(std::iter::from_fn(|| self.node.poll_transmit(now)).map(text));
    }
}

fn number(entry: Entry, raw: u64) -> f64 {
    match entry.data_type() {
        DataType::Real32 => f32::from_bits(raw as u32).into(),
        DataType::Integer8 => (raw as i8).into(),
        DataType::Integer16 => (raw as i16).into(),
        DataType::Integer32 => (raw as i32).into(),
        _ => raw as f64,
    }
}
