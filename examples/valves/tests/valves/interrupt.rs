//! The control step on a thread of its own, as in a timer interrupt, while the main loop is busy.

use std::{
    sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
    thread,
    time::{Duration, Instant as WallClock},
};

use canopen_core::{
    Instant, ObjectDictionary,
    can::{Frame, Node, NodeId},
    storage::{FlashStore, RamFlash, Storage, Store, StoreError},
};
use cia408::{Controller, Handover};
use valves::{Bench, FullValve};

use crate::stand::assert_near;

/// Counts the steps that drove the coils.
#[derive(Default)]
struct Steps(AtomicU32);

impl Steps {
    /// Stalls the main loop until the step has run twice more.
    fn stall(&self) {
        let (before, start) = (self.0.load(SeqCst), WallClock::now());
        while self.0.load(SeqCst) < before + 2 {
            assert!(start.elapsed() < Duration::from_secs(30), "the steps have stopped");
            thread::sleep(Duration::from_micros(50));
        }
    }
}

/// Flash that blocks its caller while it erases and commits.
struct Slow<'a, S>(S, &'a Steps);

impl<S: Store> Store for Slow<'_, S> {
    fn open(&mut self) -> Result<usize, StoreError> {
        self.0.open()
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        self.0.read(offset, bytes)
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.1.stall();
        self.0.begin(length)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.0.append(bytes)
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        self.1.stall();
        self.0.commit()
    }
}

/// Lets the interrupt end even if the main loop panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn the_spool_stays_under_control_during_a_save_and_a_block_transfer() {
    let (steps, done) = (Steps::default(), AtomicBool::new(false));
    let flash = RamFlash::<_, 4, 16384>::new(vec![0xFF; 32768]);
    let mut storage = Storage::new(Slow(FlashStore::new(flash, 0..32768).unwrap(), &steps));
    let mut node = Node::new(FullValve::new(), NodeId::new(1));
    let (mut controller, mut bench) = (Controller::new(), Bench::new::<FullValve>(7));
    let handover = Handover::new();
    handover.install(&mut controller);

    let mut main_loop = |frame: Option<String>| {
        if let Some(frame) = frame {
            node.handle_frame(Instant::ZERO, &frame.parse::<Frame>().unwrap());
        }
        node.poll_storage(&mut storage);
        handover.exchange(node.dictionary_mut());
        node.poll_transmit(Instant::ZERO).map(|frame| frame.to_string())
    };
    while main_loop(None).is_none() {}
    for request in ["601#2B00630100200000", "601#2B40600007000000"] {
        bench.step(&handover);
        main_loop(Some(request.into()));
    }
    (0..500).for_each(|_| bench.step(&handover));

    thread::scope(|scope| {
        let _done = SetOnDrop(&done);
        scope.spawn(|| {
            while !done.load(SeqCst) {
                bench.step(&handover);
                assert!(bench.outputs.powered);
                assert_near(bench.rig.valve.position(), 0.5, 0.002);
                steps.0.fetch_add(1, SeqCst);
                thread::sleep(Duration::from_millis(1));
            }
        });
        let mut answer = main_loop(Some("601#2310100173617665".into()));
        while answer.is_none() {
            answer = main_loop(None);
        }
        assert_eq!(answer.unwrap(), "581#6010100100000000");

        // 100 segments of 7 bytes to the user data, without a CRC.
        assert!(main_loop(Some("601#C2002F00BC020000".into())).is_some());
        for segment in 1..=100_u8 {
            steps.stall();
            let last = if segment == 100 { 0x80 } else { 0 };
            main_loop(Some(format!("601#{:02X}01020304050607", segment | last)));
        }
        assert_eq!(main_loop(Some("601#C100000000000000".into())).unwrap(), "581#A100000000000000");
    });
    assert!(steps.0.load(SeqCst) > 200);
}
