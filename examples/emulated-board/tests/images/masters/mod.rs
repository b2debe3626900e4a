//! Small masters that live in the board's time.

mod can;
mod ethercat;

use std::time::Duration;

use emulated_board::{Board, Circuit};

pub(crate) use self::{can::CanMaster, ethercat::EthercatMaster};
use crate::{is_driven, millis};

/// Long enough for the slowest erase.
const PATIENCE: Duration = millis(5000);
pub(crate) const ACTIVE: u32 = 0x0F;

/// An SDO abort code.
pub(crate) type Abort = u32;

pub(crate) trait Master {
    type Circuit: Circuit;

    fn board(&mut self) -> &mut Board<Self::Circuit>;

    /// Lets time pass, with the master doing what it does cyclically.
    fn run(&mut self, span: Duration);

    /// An expedited SDO request and its answer, which are alike on both buses.
    fn ask(&mut self, request: [u8; 8]) -> [u8; 8];

    fn transfer(&mut self, command: u8, index: u16, sub: u8, value: u32) -> Result<u32, Abort> {
        let request = [[command, index as u8, (index >> 8) as u8, sub], value.to_le_bytes()];
        let [command, _, _, _, data @ ..] = self.ask(request.as_flattened().try_into().unwrap());
        let data = u32::from_le_bytes(data);
        if command == 0x80 { Err(data) } else { Ok(data) }
    }

    #[track_caller]
    fn read(&mut self, index: u16, sub: u8) -> u32 {
        self.transfer(0x40, index, sub, 0).unwrap()
    }

    /// The value's type gives its size.
    fn try_write<T: Into<i64>>(&mut self, index: u16, sub: u8, value: T) -> Result<(), Abort> {
        let unused = 4 - size_of::<T>() as u8;
        let value = value.into() as u32 & u32::MAX >> (8 * unused);
        self.transfer(0x23 | unused << 2, index, sub, value).map(drop)
    }

    #[track_caller]
    fn write<T: Into<i64>>(&mut self, index: u16, sub: u8, value: T) {
        self.try_write(index, sub, value).unwrap();
    }

    /// Saves all parameters, and returns how long the answer took.
    fn save(&mut self) -> Result<Duration, Abort> {
        let start = self.board().now();
        self.try_write(0x1010, 1, u32::from_le_bytes(*b"save"))?;
        Ok(self.board().now() - start)
    }

    fn state(&mut self) -> u32 {
        self.read(0x6041, 0) & 0x0F
    }

    /// Sees the simulated spool reach a setpoint.
    #[track_caller]
    fn expect_spool_at(&mut self, setpoint: i16) {
        self.run(millis(40));
        let position = self.board().rig().valve.position();
        assert!(
            (position - f32::from(setpoint) / 16384.0).abs() < 0.02,
            "the spool is at {position}"
        );
        assert!(is_driven(self.board()));
    }
}
