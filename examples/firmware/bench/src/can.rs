//! The driver of the board's CAN controller.

use canopen_core::can::{CanId, ControllerState, Frame};
use embedded_can::ErrorKind;
use meter::{Mailbox, board};

/// A CAN controller with a queue of mailboxes each way.
pub struct CanController;

impl CanController {
    /// Whether a transmit mailbox is free.
    pub fn has_room(&self) -> bool {
        let fifo = &board().sent;
        fifo.head.get().wrapping_add(1) != fifo.tail.get()
    }

    /// Its error state.
    pub fn state() -> ControllerState {
        use ControllerState::*;
        [ErrorActive, ErrorWarning, ErrorPassive, BusOff][board().can_state.get() as usize % 4]
    }
}

impl embedded_can::nb::Can for CanController {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        let fifo = &board().sent;
        if fifo.failed.get() {
            return Err(ErrorKind::Other.into());
        } else if !self.has_room() {
            return Err(nb::Error::WouldBlock);
        }
        let head = fifo.head.get();
        let mailbox = &fifo.mailboxes[usize::from(head)];
        let mut data = [[0; 4]; 2];
        if let ([low, high], []) = frame.data().as_chunks() {
            data = [*low, *high];
        } else if let Some(bytes) = data.as_flattened_mut().get_mut(..frame.data().len()) {
            bytes.copy_from_slice(frame.data());
        }
        mailbox.id.set(frame.id().cob_id());
        mailbox.control.set(frame.dlc() as u32 | (u32::from(frame.is_remote()) * Mailbox::REMOTE));
        mailbox.data[0].set(u32::from_le_bytes(data[0]));
        mailbox.data[1].set(u32::from_le_bytes(data[1]));
        fifo.head.set(head.wrapping_add(1));
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        let fifo = &board().received;
        let tail = fifo.tail.get();
        if tail == fifo.head.get() {
            let has_failed = fifo.failed.get();
            return Err(if has_failed { ErrorKind::Overrun.into() } else { nb::Error::WouldBlock });
        }
        let mailbox = &fifo.mailboxes[usize::from(tail)];
        let id = CanId::from_cob_id(mailbox.id.get());
        let control = mailbox.control.get();
        let data = [mailbox.data[0].get().to_le_bytes(), mailbox.data[1].get().to_le_bytes()];
        fifo.tail.set(tail.wrapping_add(1));
        let length = (control as usize & 15).min(8);
        let frame = if control & Mailbox::REMOTE == 0 {
            Frame::new(id, &data.as_flattened()[..length])
        } else {
            Frame::new_remote(id, length)
        };
        frame.ok_or(nb::Error::WouldBlock)
    }
}
