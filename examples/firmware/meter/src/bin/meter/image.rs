//! Gives the image its turns, and counts their instructions and their stack.

use core::{
    arch::naked_asm,
    ops::{Add, Range, RangeInclusive},
};

use cortex_m_semihosting::{debug, hprintln};
use meter::{FLASH, TIMER_VALUE, board};

/// The image's vector table, as in `bench/memory.x`.
pub const VECTORS: *mut u32 = 0x0010_0000 as _;
const RESET: usize = 1;
const SYSTICK: usize = 15;
/// The upper half of the image's RAM.
const MAIN_STACK: Range<usize> = 0x2003_0000..0x2004_0000;
/// Steps run on a stack of their own, so that their depth is known apart from the main loop's.
const STEP_STACK: Range<usize> = 0x2004_0000..0x2005_0000;
/// What the processor pushes for an interrupt, with the floating-point registers and alignment.
const EXCEPTION_FRAME: u32 = 108;
const PAINT: u32 = 0xA5C3_5A3C;

/// A count of instructions, and the turns in which they ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    pub instructions: u32,
    first_turn: u32,
    last_turn: u32,
}

impl Cost {
    /// Another count in the same turns.
    pub fn with(self, instructions: u32) -> Self {
        Self { instructions, ..self }
    }

    pub fn print(self, name: &str) {
        hprintln!("{}\t{}\t{}\t{}", name, self.instructions, self.first_turn, self.last_turn);
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, later: Self) -> Self {
        let first_turn = if self.instructions == 0 { later.first_turn } else { self.first_turn };
        Self { instructions: self.instructions + later.instructions, first_turn, ..later }
    }
}

/// The instructions between two readings of the timer. With `-icount shift=8` each lasts 256 ns,
/// and the timer counts every 40 ns.
pub fn instructions(earlier: u32, later: u32) -> u32 {
    ((u64::from(earlier.wrapping_sub(later)) * 40 + 128) / 256) as u32
}

/// The registers that a call preserves.
#[derive(Default)]
#[repr(C)]
struct Context {
    sp: usize,
    r4_to_r11: [usize; 8],
    lr: usize,
    s16_to_s31: [u32; 16],
    /// The timer when its latest turn began and ended.
    began: u32,
    ended: u32,
}

impl Context {
    /// A context that is about to call `function`, and pauses when that returns.
    fn calling(function: usize, stack: Range<usize>) -> Self {
        #[unsafe(naked)]
        extern "C" fn call() {
            naked_asm!("blx r4", "b {pause}", pause = sym pause)
        }
        let r4_to_r11 = [function, 0, 0, 0, 0, 0, 0, 0];
        Self { sp: stack.end, r4_to_r11, lr: call as *const () as usize, ..Self::default() }
    }

    fn run(&mut self) -> u32 {
        // SAFETY: every context is made by `calling`, on a stack that nothing else uses.
        unsafe { resume(self) };
        instructions(self.began, self.ended)
    }
}

/// The meter's stack pointer while the image runs. On top of that stack lies the running context.
static mut METER_STACK: usize = 0;

#[unsafe(naked)]
unsafe extern "C" fn resume(context: &mut Context) {
    naked_asm!(
        ".fpu fpv4-sp-d16",
        "vpush {{s16-s31}}",
        "push {{r0, r4-r11, lr}}",
        "ldr r1, ={stack}",
        "str sp, [r1]",
        "ldm r0!, {{r3-r11, lr}}",
        "vldm r0!, {{s16-s31}}",
        "mov sp, r3",
        "ldr r1, ={timer}",
        "ldr r1, [r1]",
        "str r1, [r0]",
        "bx lr",
        ".ltorg",
        stack = sym METER_STACK,
        timer = const TIMER_VALUE,
    )
}

/// Returns from `resume`. It leaves the image's stack untouched.
#[unsafe(naked)]
extern "C" fn pause() {
    naked_asm!(
        ".fpu fpv4-sp-d16",
        "ldr r2, ={timer}",
        "ldr r2, [r2]",
        "mov r3, sp",
        "ldr r1, ={stack}",
        "ldr sp, [r1]",
        "ldr r0, [sp]",
        "stm r0!, {{r3-r11, lr}}",
        "vstm r0!, {{s16-s31}}",
        "str r2, [r0, #4]",
        "pop {{r0, r4-r11, lr}}",
        "vpop {{s16-s31}}",
        "bx lr",
        ".ltorg",
        stack = sym METER_STACK,
        timer = const TIMER_VALUE,
    )
}

/// The measured program.
pub struct Image {
    main: Context,
    /// What the switch between the programs adds to a count.
    overhead: u32,
    turn: u32,
    traced: Option<RangeInclusive<u32>>,
    start_up_stack: u32,
}

impl Image {
    /// The image at its reset vector, with a blank flash.
    pub fn new(traced: Option<RangeInclusive<u32>>) -> Self {
        #[unsafe(naked)]
        extern "C" fn nothing() {
            naked_asm!("bx lr")
        }
        #[unsafe(naked)]
        extern "C" fn hundred_more() {
            naked_asm!(".rept 100", "nop", ".endr", "bx lr")
        }
        let timer = (TIMER_VALUE - 4) as *mut u32;
        // SAFETY: these are the timer's reload and control registers, and memory set aside.
        unsafe {
            timer.add(2).write_volatile(u32::MAX);
            timer.write_volatile(1);
            FLASH.write_bytes(0xFF, 1);
        }
        let count = |function: extern "C" fn()| {
            Context::calling(function as *const () as usize, STEP_STACK).run()
        };
        let overhead = count(nothing);
        assert_eq!(count(hundred_more) - overhead, 100, "QEMU does not count instructions");

        board().pause.set(pause);
        paint(MAIN_STACK);
        paint(STEP_STACK);
        let main = Context::calling(vector(RESET), MAIN_STACK);
        Self { main, overhead, turn: 0, traced, start_up_stack: 0 }
    }

    /// Runs it up to its main loop.
    pub fn start(&mut self) {
        self.pass(0);
        self.start_up_stack = depth(MAIN_STACK);
        paint(MAIN_STACK.start..self.main.sp);
    }

    /// Lets time go by, and runs one pass of the main loop.
    pub fn pass(&mut self, micros: u32) -> Cost {
        board().micros.set(board().micros.get().wrapping_add(micros));
        self.begin_turn();
        let instructions = self.main.run();
        self.cost(instructions)
    }

    /// The instructions of the three calls that the latest pass began with.
    pub fn calls(&self) -> [u32; 3] {
        let mut before = self.main.began;
        board()
            .laps
            .each_ref()
            .map(|lap| instructions(core::mem::replace(&mut before, lap.get()), lap.get()))
    }

    /// Runs the control interrupt's handler.
    pub fn step(&mut self) -> Cost {
        self.begin_turn();
        let instructions = Context::calling(vector(SYSTICK), STEP_STACK).run();
        self.cost(instructions)
    }

    /// Prints the peak stack: that of the start-up, or a step on top of the deepest pass.
    pub fn print_stack(&self, name: &str) {
        let step = depth(STEP_STACK);
        let interrupt = if step == 0 { 0 } else { EXCEPTION_FRAME + step };
        let running = depth(MAIN_STACK) + interrupt;
        hprintln!("{}_stack\t{}", name, running.max(self.start_up_stack));
        hprintln!("{}_stack_running\t{}", name, running);
    }

    fn cost(&self, gross: u32) -> Cost {
        if self.traced.as_ref().is_some_and(|turns| self.turn == *turns.end()) {
            crate::exit(debug::EXIT_SUCCESS);
        }
        let instructions = gross.saturating_sub(self.overhead);
        Cost { instructions, first_turn: self.turn, last_turn: self.turn }
    }

    fn begin_turn(&mut self) {
        self.turn += 1;
        if self.traced.as_ref().is_some_and(|turns| self.turn == *turns.start()) {
            // `measure` switches QEMU's trace on, and then sends a byte.
            let uart = mps2::SlcanUart::open();
            hprintln!("waiting for the trace");
            while !uart.has_input() {}
        }
    }
}

fn vector(number: usize) -> usize {
    // SAFETY: the image's vector table lies there.
    unsafe { VECTORS.add(number).read_volatile() as usize }
}

fn paint(stack: Range<usize>) {
    for address in stack.step_by(4) {
        // SAFETY: this is the free part of one of the image's stacks.
        unsafe { (address as *mut u32).write_volatile(PAINT) };
    }
}

/// The bytes of a stack that have been used since it was painted.
fn depth(stack: Range<usize>) -> u32 {
    // SAFETY: as in `paint`.
    let is_used = |&address: &usize| unsafe { (address as *const u32).read_volatile() } != PAINT;
    let lowest = stack.clone().step_by(4).find(is_used).unwrap_or(stack.end);
    assert!(lowest > stack.start, "a stack has overflowed");
    (stack.end - lowest) as u32
}
