//! Frames in and out, and the time.

use core::mem::MaybeUninit;

use canopen_core::can::{self, CanId, ControllerState};

use crate::{result::*, runtime};

/// A frame's flag: the identifier has 29 bits.
pub const VALVE_FRAME_EXTENDED: u8 = 1;
/// A frame's flag: it is a remote transmission request.
pub const VALVE_FRAME_REMOTE: u8 = 2;

/// The CAN controller's normal state.
pub const VALVE_BUS_ACTIVE: u32 = 0;
/// One of the CAN controller's error counters has reached the warning level.
pub const VALVE_BUS_WARNING: u32 = 1;
/// The CAN controller is error-passive.
pub const VALVE_BUS_PASSIVE: u32 = 2;
/// The CAN controller has left the bus.
pub const VALVE_BUS_OFF: u32 = 3;

/// A classic CAN frame.
#[repr(C)]
pub struct Frame {
    /// 11 or 29 bits.
    pub id: u32,
    /// VALVE_FRAME_ flags.
    pub flags: u8,
    /// 0 to 8. A length code above 8 on the wire means 8.
    pub length: u8,
    /// The first `length` bytes count.
    pub data: [MaybeUninit<u8>; 8],
}

impl Frame {
    fn checked(&self) -> Result<can::Frame, Refusal> {
        let id = match self.flags & !VALVE_FRAME_REMOTE {
            0 => CanId::standard(self.id as u16),
            VALVE_FRAME_EXTENDED => CanId::extended(self.id),
            _ => return Err(ARGUMENT),
        };
        if id.raw() != self.id {
            return Err(ARGUMENT);
        }
        let data = self.data.get(..self.length.into()).ok_or(LENGTH)?;
        if self.flags & VALVE_FRAME_REMOTE != 0 {
            return can::Frame::new_remote(id, data.len()).ok_or(LENGTH);
        }
        // SAFETY: the caller has set the bytes that count.
        can::Frame::new(id, unsafe { data.assume_init_ref() }).ok_or(LENGTH)
    }

    fn of(frame: &can::Frame) -> Self {
        let extended = if frame.id().is_extended() { VALVE_FRAME_EXTENDED } else { 0 };
        let remote = if frame.is_remote() { VALVE_FRAME_REMOTE } else { 0 };
        let byte = |place| MaybeUninit::new(frame.data().get(place).copied().unwrap_or(0));
        Self {
            id: frame.id().raw(),
            flags: extended | remote,
            length: frame.dlc() as u8,
            data: core::array::from_fn(byte),
        }
    }
}

/// Takes a received frame. One that is not the valve's business is ignored, at little cost.
///
/// Here and elsewhere, `now` is a counter of microseconds that uses all 32 bits and wraps.
#[unsafe(no_mangle)]
pub extern "C" fn valve_handle_frame(now: u32, frame: Option<&Frame>) -> Outcome {
    runtime::with(|runtime| {
        let frame = frame.ok_or(NULL)?.checked()?;
        runtime.node.handle_frame(runtime.clock.now(now), &frame);
        Ok(())
    })
}

/// Lets time pass, for heartbeats, PDO timers and time-outs. Call it in every pass of the main loop.
#[unsafe(no_mangle)]
pub extern "C" fn valve_handle_time(now: u32) -> Outcome {
    runtime::with(|runtime| {
        runtime.node.handle_timeout(runtime.clock.now(now));
        Ok(())
    })
}

/// Takes out the most urgent frame to send, or gives VALVE_NOTHING. Call it only while the CAN
/// controller has room: what is not taken waits.
#[unsafe(no_mangle)]
pub extern "C" fn valve_poll_transmit(now: u32, frame: Option<&mut MaybeUninit<Frame>>) -> Outcome {
    runtime::with(|runtime| {
        let frame = frame.ok_or(NULL)?;
        let due = runtime.node.poll_transmit(runtime.clock.now(now));
        frame.write(Frame::of(&due.ok_or(Refusal(VALVE_NOTHING))?));
        Ok(())
    })
}

/// Takes the CAN controller's VALVE_BUS_ state, on a change or in every pass. Bus-off stops a
/// valve that drives.
#[unsafe(no_mangle)]
pub extern "C" fn valve_handle_bus_state(now: u32, state: u32) -> Outcome {
    runtime::with(|runtime| {
        let state = match state {
            VALVE_BUS_ACTIVE => ControllerState::ErrorActive,
            VALVE_BUS_WARNING => ControllerState::ErrorWarning,
            VALVE_BUS_PASSIVE => ControllerState::ErrorPassive,
            VALVE_BUS_OFF => ControllerState::BusOff,
            _ => return Err(ARGUMENT),
        };
        runtime.node.handle_controller_state(runtime.clock.now(now), state);
        Ok(())
    })
}

/// Takes the news that received frames were lost, which the valve reports with an emergency.
#[unsafe(no_mangle)]
pub extern "C" fn valve_handle_overrun(now: u32) -> Outcome {
    runtime::with(|runtime| {
        runtime.node.handle_overrun(runtime.clock.now(now));
        Ok(())
    })
}
