//! Finds the peak stack of the default valve on CAN, in QEMU, under a master that uses everything.

#![no_std]
#![no_main]

use core::{arch::naked_asm, hint::black_box};

use bench::{
    keep,
    report::{figure, finish, require},
    stubs,
};
use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{Adapter, CanId, Frame, Node, NodeId},
    od::Entry,
    storage::{FlashStore, RamFlash, Storage},
};
use cia408::{Controller, Handover, State, Valve};
use valves::{FullValve, Inputs};

static HANDOVER: Handover<'static, FullValve> = Handover::new();

const PAINT: u32 = 0xA5C3_5A3C;
const PAINTED_WORDS: usize = 10_000;
/// What the processor pushes for an interrupt, with the floating-point registers and alignment.
const EXCEPTION_FRAME: u32 = 108;

type Flash = RamFlash<&'static mut [u8; 0x8000]>;

/// The top of free memory in the board's PSRAM.
const STEP_STACK: *mut u32 = 0x2110_0000 as _;

#[inline(always)]
fn paint(top: *mut u32) {
    for below in 1..PAINTED_WORDS {
        // SAFETY: this lies below a stack pointer and above the statics, and no interrupt runs.
        unsafe { top.sub(below).write_volatile(PAINT) };
    }
}

/// The bytes below `top` that have been used since they were painted.
#[inline(always)]
fn depth(top: *mut u32) -> u32 {
    // SAFETY: as in `paint`.
    let is_used = |&below: &usize| unsafe { top.sub(below).read_volatile() } != PAINT;
    4 * (1..PAINTED_WORDS).rev().find(is_used).unwrap_or(0) as u32
}

/// A bus with one frame on its way each way.
#[derive(Default)]
struct Wire {
    request: Option<Frame>,
    response: Option<[u8; 8]>,
}

impl embedded_can::nb::Can for Wire {
    type Frame = Frame;
    type Error = core::convert::Infallible;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        if frame.id() == CanId::standard(0x581) {
            self.response = frame.data().try_into().ok();
        }
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        self.request.take().ok_or(nb::Error::WouldBlock)
    }
}

struct Master {
    node: &'static mut Node<FullValve>,
    storage: &'static mut Storage<FlashStore<Flash>>,
    can: Adapter<Wire>,
    now: Instant,
}

impl Master {
    /// A pass of the main loop, then a control step.
    #[inline(never)]
    fn pass(&mut self) {
        self.now += Duration::from_micros(100);
        bench::serve_valve(self.node, &mut self.can, self.storage, &HANDOVER, self.now);
        bench::tend_controller(self.node, self.now);
        step();
    }

    fn send(&mut self, id: u16, data: &[u8]) {
        self.can.driver_mut().request = Frame::new(CanId::standard(id), data);
        (0..3).for_each(|_| self.pass());
    }

    /// Returns whether the request was not aborted.
    fn sdo(&mut self, request: u64) -> bool {
        self.send(0x601, &request.to_le_bytes());
        loop {
            match self.can.driver_mut().response.take() {
                Some([command, ..]) => return command != 0x80,
                None => self.pass(),
            }
        }
    }

    fn write(&mut self, index: u16, sub_index: u8, value: u32) {
        let request =
            0x22 | u64::from(index) << 8 | u64::from(sub_index) << 24 | u64::from(value) << 32;
        require(self.sdo(request), "a write was refused at index", index.into());
    }

    fn touch(&mut self, entry: Entry) {
        let address = u64::from(entry.index()) << 8 | u64::from(entry.sub_index()) << 24;
        self.sdo(0x40 | address);
        self.sdo(0x22 | address | entry.default_raw(1) << 32);
    }

    #[inline(never)]
    fn use_everything(&mut self) {
        self.pass();
        FullValve::TABLE
            .objects()
            .flat_map(|object| object.entries())
            .for_each(|entry| self.touch(entry));
        // A block download and a block upload of seven bytes.
        let download = [0x07_002F_00C2, 0x81, 0xC1].map(|request| self.sdo(request));
        let upload = [0x7F_002F_00A0, 0xA3, 0x7F_01A2].map(|request| self.sdo(request));
        require(download == [true; 3] && upload == [true; 3], "block transfers failed", 0);
        for group in 1..=4 {
            self.write(0x1010, group, u32::from_le_bytes(*b"save"));
        }
        self.send(0x7E5, &[0x04, 1, 0, 0, 0, 0, 0, 0]);
        self.send(0x7E5, &[0x17, 0, 0, 0, 0, 0, 0, 0]);
        self.send(0, &[0x81, 1]);
        self.send(0, &[0x01, 1]);
        for (mode, ramp) in (1..=9).zip([4, 3].into_iter().cycle()) {
            self.write(0x6040, 0, 0);
            [(0x6043, mode), (0x6330, ramp), (0x63B0, ramp), (0x6630, 6)]
                .into_iter()
                .for_each(|(index, value)| self.write(index, 0, value));
            self.send(0x501, &[7, 0, 0, 0x10, 0, 0x10]);
            self.send(0x80, &[]);
            (0..20).for_each(|_| self.pass());
            require(
                self.node.dictionary_mut().device().state() == State::Active,
                "not active in mode",
                mode,
            );
        }
    }
}

/// Runs a step on a stack of its own, so that its depth is known apart from the main loop's.
fn step() {
    extern "C" fn run() {
        const PRESSURE: Option<i32> = Some(4_000_000);
        let sensors = [Some(100), PRESSURE, PRESSURE, Some(110_000), None, None, None, None];
        stubs::drive(HANDOVER.step(&black_box(Inputs { enable: true, sensors, ..Inputs::IDLE })));
    }
    // SAFETY: it keeps the calling convention, and nothing else uses the other stack.
    #[unsafe(naked)]
    extern "C" fn switch(_top: *mut u32, _run: extern "C" fn()) {
        naked_asm!(
            "push {{r4, lr}}",
            "mov r4, sp",
            "mov sp, r0",
            "blx r1",
            "mov sp, r4",
            "pop {{r4, pc}}"
        )
    }
    switch(STEP_STACK, run);
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let memory = keep!([u8; 0x8000] = [0xFF; 0x8000]);
    let main_stack = cortex_m::register::msp::read() as *mut u32;
    paint(main_stack);
    let mut master = Master {
        node: Node::new_in(bench::place!(Node<FullValve>), NodeId::new(1)),
        storage: keep!(Storage<FlashStore<Flash>> = bench::storage(RamFlash::new(memory))),
        can: Adapter::new(Wire::default()),
        now: Instant::ZERO,
    };
    HANDOVER.install(keep!(Controller<FullValve> = Controller::new()));
    let start_up = depth(main_stack);

    paint(main_stack);
    paint(STEP_STACK);
    master.use_everything();
    let running = depth(main_stack) + EXCEPTION_FRAME + depth(STEP_STACK);
    figure("full_stack", running.max(start_up));
    figure("full_stack_running", running);
    finish()
}
