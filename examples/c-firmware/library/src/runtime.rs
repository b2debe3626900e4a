//! The main loop's half of the valve: starting it, and lending it to one call at a time.

use core::{cell::Cell, mem::MaybeUninit};

use canopen_core::{
    WrappingClock,
    can::{Node, NodeId},
    storage::{Storage, StorageEvent},
};
use cia408::Controller;
use critical_section::Mutex;
use product::Product;

use crate::{
    control,
    flash::{Flash, Store},
    result::*,
};

/// The node-ID of a valve that stays silent until an LSS master gives it one.
pub const VALVE_NO_NODE_ID: u8 = 255;

pub(crate) struct Runtime {
    pub(crate) node: &'static mut Node<Product>,
    pub(crate) storage: Storage<Store>,
    /// The latest one that C has not polled.
    pub(crate) storage_event: Option<StorageEvent>,
    pub(crate) clock: WrappingClock,
    /// Whether the last exchange let the steps drive.
    pub(crate) may_drive: bool,
}

enum Slot {
    Empty,
    Lent,
    Here(&'static mut Runtime),
}

static SLOT: Mutex<Cell<Slot>> = Mutex::new(Cell::new(Slot::Empty));

fn swap(slot: Slot) -> Slot {
    critical_section::with(|section| SLOT.borrow(section).replace(slot))
}

/// Runs the body of a main-loop function, unless it is too early or another one is running.
pub(crate) fn with(work: impl FnOnce(&mut Runtime) -> Result<(), Refusal>) -> Outcome {
    outcome(borrow().and_then(|runtime| {
        let result = work(runtime);
        swap(Slot::Here(runtime));
        result
    }))
}

fn borrow() -> Result<&'static mut Runtime, Refusal> {
    critical_section::with(|_| match swap(Slot::Lent) {
        Slot::Here(runtime) => Ok(runtime),
        Slot::Lent => Err(Refusal(VALVE_ERROR_BUSY)),
        Slot::Empty => {
            swap(Slot::Empty);
            Err(Refusal(VALVE_ERROR_NOT_INITIALISED))
        }
    })
}

/// Starts the valve and loads its parameters, which may erase flash. Call it once; after an error,
/// it may be called again.
///
/// `node_id` is 1 to 127 or VALVE_NO_NODE_ID. One that LSS has stored wins. `flash` is copied.
#[unsafe(no_mangle)]
pub extern "C" fn valve_init(node_id: u32, flash: Option<&Flash>) -> Outcome {
    outcome(init(node_id, flash))
}

fn init(node_id: u32, flash: Option<&Flash>) -> Result<(), Refusal> {
    static mut NODE: MaybeUninit<Node<Product>> = MaybeUninit::uninit();
    static mut CONTROLLER: MaybeUninit<Controller<Product>> = MaybeUninit::uninit();
    static mut RUNTIME: MaybeUninit<Runtime> = MaybeUninit::uninit();

    let node_id = match u8::try_from(node_id).map_err(|_| ARGUMENT)? {
        VALVE_NO_NODE_ID => None,
        number => Some(NodeId::new(number).ok_or(ARGUMENT)?),
    };
    let mut storage = Storage::new(flash.ok_or(NULL)?.store()?);
    critical_section::with(|_| match swap(Slot::Lent) {
        Slot::Empty => Ok(()),
        taken => {
            swap(taken);
            Err(Refusal(VALVE_ERROR_ALREADY_INITIALISED))
        }
    })?;
    let places = (&raw mut NODE, &raw mut CONTROLLER, &raw mut RUNTIME);
    // SAFETY: the slot never becomes empty again, so only one call gets here.
    let (node, controller, runtime) = unsafe { (&mut *places.0, &mut *places.1, &mut *places.2) };

    let node = Node::new_in(node, node_id);
    let storage_event = node.poll_storage(&mut storage);
    // What has to be erased is erased now, while no master waits and no coil is on.
    while storage.is_busy() {
        node.poll_storage(&mut storage);
    }
    storage.store_mut().set_erase_ahead(false);
    control::HANDOVER.install(Controller::new_in(controller));
    let clock = WrappingClock::new();
    swap(Slot::Here(runtime.write(Runtime {
        node,
        storage,
        storage_event,
        clock,
        may_drive: false,
    })));
    Ok(())
}
