//! What the valve tells the firmware.

use core::mem::MaybeUninit;

use canopen_core::{
    can::{self, NodeId},
    storage::StorageEvent,
};

use crate::{
    result::*,
    runtime::{self, VALVE_NO_NODE_ID},
};

/// An event: switch the CAN controller to the bit rate in `value`, in bit/s.
pub const VALVE_EVENT_BIT_RATE: u32 = 1;
/// An event: the NMT state has become `value`, numbered as in a heartbeat.
pub const VALVE_EVENT_NMT_STATE: u32 = 2;
/// An event: the master has reset the node.
pub const VALVE_EVENT_RESET: u32 = 3;
/// An event: a SYNC has come.
pub const VALVE_EVENT_SYNC: u32 = 4;
/// An event: the parameters are loaded. `value` is 1 if some or all were damaged, and else 0.
pub const VALVE_EVENT_LOADED: u32 = 5;
/// An event: a save has reached the flash.
pub const VALVE_EVENT_SAVED: u32 = 6;
/// An event: a save has failed.
pub const VALVE_EVENT_SAVE_FAILED: u32 = 7;

/// Something that has happened.
#[repr(C)]
pub struct Event {
    /// A VALVE_EVENT_ number.
    pub kind: u32,
    /// 0, unless the kind says otherwise.
    pub value: u32,
}

impl Event {
    fn of_node(event: can::Event) -> Option<Self> {
        let (kind, value) = match event {
            can::Event::SwitchBitRate(rate) => (VALVE_EVENT_BIT_RATE, rate.bits_per_second()?),
            can::Event::StateChanged(state) => (VALVE_EVENT_NMT_STATE, state as u32),
            can::Event::ApplicationReset => (VALVE_EVENT_RESET, 0),
            can::Event::Sync => (VALVE_EVENT_SYNC, 0),
            _ => return None,
        };
        Some(Self { kind, value })
    }

    fn of_storage(event: StorageEvent) -> Option<Self> {
        let (kind, value) = match event {
            StorageEvent::Loaded => (VALVE_EVENT_LOADED, 0),
            StorageEvent::Lost(_)
            | StorageEvent::FactoryDataLost(_)
            | StorageEvent::Refused { .. } => (VALVE_EVENT_LOADED, 1),
            StorageEvent::Saved => (VALVE_EVENT_SAVED, 0),
            StorageEvent::Failed(_) => (VALVE_EVENT_SAVE_FAILED, 0),
            _ => return None,
        };
        Some(Self { kind, value })
    }
}

/// Takes out the next event, or gives VALVE_NOTHING. Of events that are not taken in the same pass,
/// only the latest of a kind may be left.
#[unsafe(no_mangle)]
pub extern "C" fn valve_poll_event(event: Option<&mut MaybeUninit<Event>>) -> Outcome {
    runtime::with(|runtime| {
        let event = event.ok_or(NULL)?;
        let next = core::iter::from_fn(|| runtime.node.poll_event())
            .find_map(Event::of_node)
            .or_else(|| Event::of_storage(runtime.storage_event.take()?));
        event.write(next.ok_or(Refusal(VALVE_NOTHING))?);
        Ok(())
    })
}

/// What is not in the dictionary.
#[repr(C)]
pub struct Status {
    /// The bit rate that LSS has stored, in bit/s, or 0. Start the CAN controller with it.
    pub stored_bit_rate: u32,
    /// The node-ID in use, or VALVE_NO_NODE_ID.
    pub node_id: u8,
    /// The NMT state, numbered as in a heartbeat.
    pub nmt_state: u8,
    /// Whether the coils are on, or may be in the next step.
    pub is_driving: bool,
    /// Whether a save or a load is under way. The main loop should not sleep meanwhile.
    pub is_storage_busy: bool,
    /// Whether the green indicator of CiA 303-3 is lit now.
    pub is_run_led_lit: bool,
    /// Whether the red one is.
    pub is_error_led_lit: bool,
}

/// Fills in the status.
#[unsafe(no_mangle)]
pub extern "C" fn valve_read_status(now: u32, status: Option<&mut MaybeUninit<Status>>) -> Outcome {
    runtime::with(|runtime| {
        let status = status.ok_or(NULL)?;
        let now = runtime.clock.now(now);
        let leds = runtime.node.leds();
        let stored = runtime.storage.lss_settings().and_then(|lss| lss.bit_rate?.bits_per_second());
        status.write(Status {
            stored_bit_rate: stored.unwrap_or(0),
            node_id: runtime.node.node_id().map_or(VALVE_NO_NODE_ID, NodeId::get),
            nmt_state: runtime.node.state() as u8,
            is_driving: runtime.is_driving(),
            is_storage_busy: runtime.storage.is_busy(),
            is_run_led_lit: leds.run.is_lit(now),
            is_error_led_lit: leds.error.is_lit(now),
        });
        Ok(())
    })
}
