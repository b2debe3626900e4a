//! The firmware's side of the controller chip.

/// An EtherCAT SubDevice controller (ESC), seen through its process data interface.
///
/// Addresses are the ESC's own: registers below 0x1000, process RAM from there on. An access must
/// touch exactly the bytes asked for, in rising order, because touching a byte can have an effect:
/// the last byte of a buffer hands it to the master.
///
/// [`Lan9252`](crate::lan9252::Lan9252) and
/// [`SoftwareEsc`](crate::software::SoftwareEsc) implement it.
pub trait Esc {
    /// Why the chip could not be reached.
    type Error;

    /// Fills `bytes` from the chip's memory.
    fn read(&mut self, address: u16, bytes: &mut [u8]) -> Result<(), Self::Error>;

    /// Copies `bytes` into the chip's memory.
    fn write(&mut self, address: u16, bytes: &[u8]) -> Result<(), Self::Error>;
}

/// A controller whose errors are looked at once, at the end of a poll. After the first error,
/// reads give zeros and writes are dropped.
pub(crate) trait Pdi {
    /// Whether the bytes are the chip's.
    fn read(&mut self, address: u16, bytes: &mut [u8]) -> bool;
    fn write(&mut self, address: u16, bytes: &[u8]);
}

impl dyn Pdi + '_ {
    /// Reads a register of up to four bytes.
    pub(crate) fn register(&mut self, address: u16, size: usize) -> u32 {
        let mut bytes = [0; 4];
        self.read(address, bytes.get_mut(..size).unwrap_or_default());
        u32::from_le_bytes(bytes)
    }

    pub(crate) fn write_u8(&mut self, address: u16, value: u8) {
        self.write(address, &[value]);
    }
}

/// The [`Pdi`] over a user's controller.
pub(crate) struct Latching<'a, E: Esc> {
    pub(crate) esc: &'a mut E,
    pub(crate) result: Result<(), E::Error>,
}

impl<E: Esc> Pdi for Latching<'_, E> {
    fn read(&mut self, address: u16, bytes: &mut [u8]) -> bool {
        if self.result.is_ok() {
            self.result = self.esc.read(address, bytes);
        }
        if self.result.is_err() {
            bytes.fill(0);
        }
        self.result.is_ok()
    }

    fn write(&mut self, address: u16, bytes: &[u8]) {
        if self.result.is_ok() {
            self.result = self.esc.write(address, bytes);
        }
    }
}
