//! The control step, and the main loop's exchange with it.

use core::{
    mem::MaybeUninit,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
};

use cia408::{Handover, Valve};
use product::{Inputs, Outputs, Product};

use crate::{
    result::*,
    runtime::{self, Runtime},
};

pub(crate) static HANDOVER: Handover<'static, Product> = Handover::new();
static IS_STEPPING: AtomicBool = AtomicBool::new(false);
static HAS_DRIVEN: AtomicBool = AtomicBool::new(false);

/// An error here means that `Inputs` or `Outputs` lacks `#[repr(C)]`, or has a field that C lacks.
#[deny(improper_ctypes_definitions)]
extern "C" fn _has_the_layout_of_c(_: Inputs, _: Outputs) {}

impl Runtime {
    /// Whether the latest step drove, or the next one may.
    pub(crate) fn is_driving(&self) -> bool {
        self.may_drive || HAS_DRIVEN.load(SeqCst)
    }
}

/// Runs one control step. Call it every VALVE_STEP_NANOSECONDS from a timer interrupt, and drive
/// the coils as `outputs` says, whatever the result: after an error it holds the safe state.
///
/// It is the only function that may interrupt another one.
#[unsafe(no_mangle)]
pub extern "C" fn valve_step(
    inputs: Option<&Inputs>,
    outputs: Option<&mut MaybeUninit<Outputs>>,
) -> Outcome {
    let Some(outputs) = outputs else { return VALVE_ERROR_NULL };
    match step(inputs) {
        Ok(driven) => {
            outputs.write(driven);
            VALVE_OK
        }
        Err(refusal) => {
            outputs.write(Product::make_safe(Outputs::default()));
            refusal.0
        }
    }
}

fn step(inputs: Option<&Inputs>) -> Result<Outputs, Refusal> {
    let inputs = inputs.ok_or(NULL)?;
    // A Cortex-M0 has no atomic swap. `lend` is what keeps two steps apart.
    if IS_STEPPING.load(SeqCst) {
        return Err(Refusal(VALVE_ERROR_BUSY));
    }
    IS_STEPPING.store(true, SeqCst);
    let outputs = HANDOVER.lend(|controller| {
        let outputs = controller.step(inputs);
        HAS_DRIVEN.store(controller.cycle().is_driving(), SeqCst);
        outputs
    });
    IS_STEPPING.store(false, SeqCst);
    outputs.ok_or(Refusal(VALVE_ERROR_NOT_INITIALISED))
}

/// Puts the steps' results into the dictionary, runs the device state machine, and hands setpoints
/// and changed parameters to the step. Call it in every pass of the main loop.
#[unsafe(no_mangle)]
pub extern "C" fn valve_exchange() -> Outcome {
    runtime::with(|runtime| {
        // It would wait for ever for a step that it has interrupted.
        if IS_STEPPING.load(SeqCst) {
            return Err(Refusal(VALVE_ERROR_BUSY));
        }
        let product = runtime.node.dictionary_mut();
        HANDOVER.exchange(product);
        runtime.may_drive = product.device().state().is_driving();
        Ok(())
    })
}
