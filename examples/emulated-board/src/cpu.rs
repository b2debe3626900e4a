//! The processor's instructions, executed by the Unicorn engine. All unsafe code is here.
//!
//! The library is loaded at run time, so that a prebuilt one will do.

use std::{
    cell::Cell,
    env,
    ffi::{c_int, c_uint, c_void},
    ops::Range,
    ptr,
    rc::Rc,
    sync::OnceLock,
};

use anyhow::{Result, anyhow, ensure};
use libloading::Library;

type Engine = *mut c_void;
type Pointer = *mut c_void;
type Status = c_int;
type Reader = extern "C" fn(Engine, u64, c_uint, Pointer) -> u64;
type Writer = extern "C" fn(Engine, u64, c_uint, u64, Pointer);

// From unicorn.h and arm.h.
const ARCH_ARM: c_int = 1;
// With the flag for M-class cores, Unicorn would ignore the model and take a Cortex-M33.
const MODE_THUMB: c_int = 16;
const SET_CPU_MODEL: c_uint = 7 | 1 << 26 | 1 << 30;
const HOOK_BLOCK: c_int = 8;
const HOOK_PROTECTED_WRITE: c_int = 256;
const READ_WRITE: u32 = 3;
const READ_EXECUTE: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Core {
    M0 = 7,
    M4 = 9,
}

#[derive(Clone, Copy)]
pub(crate) enum Register {
    Lr = 10,
    Pc = 11,
    Sp = 12,
    Xpsr = 120,
    Primask = 123,
}

macro_rules! api {
    ($($name:ident($($parameter:tt)*);)*) => {
        struct Api {
            $($name: unsafe extern "C" fn($($parameter)*) -> Status,)*
        }

        impl Api {
            fn load() -> Result<Self, libloading::Error> {
                let path = env::var_os("LIBUNICORN").unwrap_or("libunicorn.so.2".into());
                // SAFETY: these are the signatures of Unicorn 2, and it is never unloaded.
                unsafe {
                    let library = Box::leak(Box::new(Library::new(path)?));
                    Ok(Self { $($name: *library.get(stringify!($name).as_bytes())?,)* })
                }
            }
        }
    };
}

api! {
    uc_open(c_int, c_int, *mut Engine);
    uc_close(Engine);
    uc_ctl(Engine, c_uint, ...);
    uc_mem_map_ptr(Engine, u64, u64, u32, Pointer);
    uc_mmio_map(Engine, u64, u64, Reader, Pointer, Writer, Pointer);
    uc_hook_add(Engine, *mut usize, c_int, Pointer, Pointer, u64, u64, ...);
    uc_reg_read(Engine, c_int, *mut u32);
    uc_reg_write(Engine, c_int, *const u32);
    uc_emu_start(Engine, u64, u64, u64, usize);
    uc_emu_stop(Engine);
    uc_context_alloc(Engine, *mut Pointer);
    uc_context_save(Engine, Pointer);
    uc_context_restore(Engine, Pointer);
    uc_context_free(Pointer);
}

fn api() -> Result<&'static Api> {
    static API: OnceLock<Result<Api, libloading::Error>> = OnceLock::new();
    API.get_or_init(Api::load).as_ref().map_err(|error| {
        anyhow!("Unicorn 2 cannot be loaded ({error}): set LIBUNICORN to the library's path")
    })
}

fn check(status: Status) -> Result<()> {
    ensure!(status == 0, "Unicorn failed with error {status}");
    Ok(())
}

/// Bytes that both the processor and the models reach.
pub(crate) type Memory = Rc<[Cell<u8>]>;

pub(crate) fn memory(bytes: &[u8]) -> Memory {
    bytes.iter().copied().map(Cell::new).collect()
}

/// All that the processor is connected to, apart from plain memory.
pub(crate) trait Surroundings {
    fn read(&mut self, address: u32) -> u32;
    fn write(&mut self, address: u32, value: u32);
    /// A store to read-only memory.
    fn program(&mut self, address: u32, size: usize, value: u32);
    /// Whether to execute these instructions, which follow each other without a branch.
    fn enter(&mut self, block: Range<u32>, registers: Registers) -> bool;
}

/// A view of the processor's registers.
#[derive(Clone, Copy)]
pub(crate) struct Registers<'a>(&'a Shared);

impl Registers<'_> {
    pub(crate) fn get(self, register: Register) -> u32 {
        let mut value = 0;
        // SAFETY: the engine is open, and all these registers have 32 bits.
        unsafe { (self.0.api.uc_reg_read)(self.0.engine, register as c_int, &mut value) };
        value
    }
}

/// What the callbacks get. `surroundings` points at an `S` for as long as the engine runs.
struct Shared {
    api: &'static Api,
    engine: Engine,
    surroundings: Cell<Pointer>,
}

/// What the callbacks of a range of addresses get.
struct Window {
    start: u32,
    shared: Rc<Shared>,
}

pub(crate) struct Cpu<S> {
    shared: Rc<Shared>,
    // The engine has pointers into these two.
    windows: Vec<Rc<Window>>,
    memories: Vec<Memory>,
    /// Saved register sets. Those beyond `depth` wait to be used again.
    contexts: Vec<Pointer>,
    depth: usize,
    surroundings: std::marker::PhantomData<S>,
}

impl<S: Surroundings> Cpu<S> {
    pub(crate) fn new(core: Core) -> Result<Self> {
        let api = api()?;
        let mut engine = ptr::null_mut();
        // SAFETY: the arguments are those that unicorn.h asks for.
        unsafe {
            check((api.uc_open)(ARCH_ARM, MODE_THUMB, &mut engine))?;
            check((api.uc_ctl)(engine, SET_CPU_MODEL, core as c_int))?;
        }
        Ok(Self {
            shared: Rc::new(Shared { api, engine, surroundings: Cell::new(ptr::null_mut()) }),
            windows: Vec::new(),
            memories: Vec::new(),
            contexts: Vec::new(),
            depth: 0,
            surroundings: std::marker::PhantomData,
        })
    }

    pub(crate) fn map_ram(&mut self, start: u32, memory: &Memory) -> Result<()> {
        self.map(start, memory, READ_WRITE)
    }

    /// Maps memory that holds code. Code that has been executed must not change afterwards.
    pub(crate) fn map_rom(&mut self, start: u32, memory: &Memory) -> Result<()> {
        self.map(start, memory, READ_EXECUTE)?;
        let window = self.window(start);
        let Shared { api, engine, .. } = *self.shared;
        let first = u64::from(start);
        let last = first + memory.len() as u64 - 1;
        for (kind, callback) in [
            (HOOK_BLOCK, Self::on_block as Pointer),
            (HOOK_PROTECTED_WRITE, Self::on_program as Pointer),
        ] {
            // SAFETY: each callback has the signature of its kind, and `window` outlives the engine.
            check(unsafe {
                (api.uc_hook_add)(engine, &mut 0, kind, callback, window, first, last)
            })?;
        }
        Ok(())
    }

    pub(crate) fn map_registers(&mut self, range: Range<u32>) -> Result<()> {
        let window = self.window(range.start);
        let Shared { api, engine, .. } = *self.shared;
        let (start, size) = (range.start.into(), range.len() as u64);
        // SAFETY: `window` outlives the engine.
        check(unsafe {
            (api.uc_mmio_map)(engine, start, size, Self::on_read, window, Self::on_write, window)
        })
    }

    fn map(&mut self, start: u32, memory: &Memory, access: u32) -> Result<()> {
        self.memories.push(memory.clone());
        let Shared { api, engine, .. } = *self.shared;
        let bytes = memory.as_ptr().cast_mut().cast();
        // SAFETY: cells may be written through a shared pointer, and they outlive the engine.
        check(unsafe {
            (api.uc_mem_map_ptr)(engine, start.into(), memory.len() as u64, access, bytes)
        })
    }

    fn window(&mut self, start: u32) -> Pointer {
        let window = Rc::new(Window { start, shared: self.shared.clone() });
        self.windows.push(window.clone());
        Rc::as_ptr(&window).cast_mut().cast()
    }

    pub(crate) fn registers(&self) -> Registers<'_> {
        Registers(&self.shared)
    }

    pub(crate) fn set(&mut self, register: Register, value: u32) {
        // SAFETY: as in `Registers::get`.
        unsafe { (self.shared.api.uc_reg_write)(self.shared.engine, register as c_int, &value) };
    }

    /// Runs until the surroundings refuse a block, or up to the address `end`. Returns `false` for
    /// an instruction or access that faults.
    pub(crate) fn run(&mut self, surroundings: &mut S, end: u32) -> bool {
        let start = self.registers().get(Register::Pc) | 1;
        self.shared.surroundings.set(ptr::from_mut(surroundings).cast());
        let Shared { api, engine, .. } = *self.shared;
        // SAFETY: callbacks come only during this call, which has `surroundings` to itself.
        unsafe { (api.uc_emu_start)(engine, start.into(), end.into(), 0, 0) == 0 }
    }

    /// Saves all registers, as an exception's entry does.
    pub(crate) fn push_context(&mut self) -> Result<()> {
        let Shared { api, engine, .. } = *self.shared;
        if self.depth == self.contexts.len() {
            let mut context = ptr::null_mut();
            // SAFETY: the engine is open.
            check(unsafe { (api.uc_context_alloc)(engine, &mut context) })?;
            self.contexts.push(context);
        }
        self.depth += 1;
        // SAFETY: the context is this engine's.
        check(unsafe { (api.uc_context_save)(engine, self.contexts[self.depth - 1]) })
    }

    pub(crate) fn pop_context(&mut self) -> Result<()> {
        self.depth -= 1;
        let Shared { api, engine, .. } = *self.shared;
        // SAFETY: the context is this engine's, and has been saved.
        check(unsafe { (api.uc_context_restore)(engine, self.contexts[self.depth]) })
    }

    /// Lends a callback what its `data` stands for.
    fn with<T>(data: Pointer, work: impl FnOnce(&Window, &mut S) -> T) -> T {
        // SAFETY: `data` is one of `windows`, and `run` has set `surroundings`. Callbacks do not nest.
        let (window, surroundings) = unsafe {
            let window = &*data.cast::<Window>();
            (window, &mut *window.shared.surroundings.get().cast::<S>())
        };
        work(window, surroundings)
    }

    extern "C" fn on_read(_: Engine, offset: u64, _: c_uint, data: Pointer) -> u64 {
        Self::with(data, |window, system| system.read(window.start + offset as u32).into())
    }

    extern "C" fn on_write(_: Engine, offset: u64, _: c_uint, value: u64, data: Pointer) {
        Self::with(data, |window, system| system.write(window.start + offset as u32, value as u32));
    }

    extern "C" fn on_program(
        _: Engine,
        _: c_int,
        address: u64,
        size: c_int,
        value: i64,
        data: Pointer,
    ) -> bool {
        Self::with(data, |_, system| system.program(address as u32, size as usize, value as u32));
        // Handled: the engine drops the store and goes on.
        true
    }

    extern "C" fn on_block(engine: Engine, address: u64, size: u32, data: Pointer) {
        Self::with(data, |window, system| {
            if !system.enter(address as u32..address as u32 + size, Registers(&window.shared)) {
                // SAFETY: a callback may stop its engine.
                unsafe { (window.shared.api.uc_emu_stop)(engine) };
            }
        });
    }
}

impl<S> Drop for Cpu<S> {
    fn drop(&mut self) {
        // SAFETY: none of these is used again.
        unsafe {
            for &context in &self.contexts {
                (self.shared.api.uc_context_free)(context);
            }
            (self.shared.api.uc_close)(self.shared.engine);
        }
    }
}
