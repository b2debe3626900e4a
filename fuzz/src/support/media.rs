//! A store and a program slot in memory, which insist on being used as their traits say.

use canopen_core::{
    program::{ProgramError, ProgramSink},
    storage::{Store, StoreError},
};

#[derive(Clone, Default)]
pub(crate) struct MemoryStore {
    pub(crate) set: Vec<u8>,
    pub(crate) fails: bool,
    /// The bytes to come, the bytes to keep, and those that have come.
    begun: Option<(usize, usize, Vec<u8>)>,
}

impl Store for MemoryStore {
    fn open(&mut self) -> Result<usize, StoreError> {
        Ok(self.set.len())
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let stored = self.set.get(offset..offset + bytes.len()).ok_or(StoreError::Damaged)?;
        bytes.copy_from_slice(stored);
        Ok(())
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.begun = Some((length, 0, Vec::new()));
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.begun.as_mut().expect("a set is begun").2.extend(bytes);
        if self.fails { Err(StoreError::Medium) } else { Ok(()) }
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        let (length, kept, mut set) = self.begun.take().expect("a set is begun");
        assert_eq!(set.len(), length);
        set.extend(&self.set[self.set.len() - kept..]);
        self.set = set;
        Ok(())
    }

    fn room(&self, kept: usize) -> usize {
        if kept == 0 { usize::MAX } else { 600 }
    }

    fn begin_amendment(&mut self, length: usize, kept: usize) -> nb::Result<(), StoreError> {
        assert!(length <= self.room(kept) && (1..=self.set.len()).contains(&kept));
        self.begun = Some((length, kept, Vec::new()));
        Ok(())
    }
}

/// Takes two calls for everything.
#[derive(Default)]
pub(crate) struct Slot {
    received: Option<u32>,
    finished: bool,
    pub(crate) calls: u32,
}

impl Slot {
    const CAPACITY: u32 = 1050;

    fn dawdle(&mut self) -> nb::Result<(), ProgramError> {
        self.calls += 1;
        if self.calls % 2 == 1 { Err(nb::Error::WouldBlock) } else { Ok(()) }
    }
}

impl ProgramSink for Slot {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        self.dawdle()?;
        (self.received, self.finished) = (Some(0), false);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        assert_eq!((self.received, self.finished), (Some(offset), false), "a piece out of order");
        self.dawdle()?;
        let end = offset + bytes.len() as u32;
        self.received = (end <= Self::CAPACITY).then_some(end);
        self.received.map(drop).ok_or(ProgramError::Address.into())
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        assert_eq!(self.received, Some(length), "the length is not what was written");
        self.dawdle()?;
        self.finished = length > 0;
        if self.finished { Ok(()) } else { Err(ProgramError::Corrupt.into()) }
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        assert!(self.finished, "an unfinished program is started");
        self.dawdle()
    }

    fn identification(&self) -> u32 {
        self.finished.into()
    }
}
