//! Seven operations of a CANopen node, and the stacks that carry them out.

pub mod operations;
pub mod ours;
pub mod zencan;

/// The values that the operations expect in 0x6041, 0x6301:01 and 0x6381:01.
const ACTUALS: (u16, i16, i16) = (0x000F, 0x1122, -3);

/// A started node 1, driven as a main loop would.
pub trait Stack {
    /// The stack's own type of frame.
    type Frame;
    /// Whether the answer that begins a long upload says how long it is, which is optional.
    const ANNOUNCES_SIZE: bool;

    /// A data frame with an 11-bit identifier.
    fn frame(id: u16, data: &[u8]) -> Self::Frame;
    /// Hands a frame over, and returns whether the stack says that it is its own.
    fn receive(&mut self, frame: &Self::Frame) -> bool;
    /// Lets the stack work, this many microseconds after the last time.
    fn process(&mut self, micros: u64);
    /// The next frame to send.
    fn take(&mut self) -> Option<Self::Frame>;
    /// Whether a frame has the identifier and the data that are expected.
    fn is_right(frame: &Self::Frame, expected: &Self::Frame) -> bool;
    /// The values of 0x6040, 0x6300:01 and 0x6380:01.
    fn setpoints(&self) -> (u16, i16, i16);
    /// The value of 0x2000.
    fn data(&self) -> Vec<u8>;
}
