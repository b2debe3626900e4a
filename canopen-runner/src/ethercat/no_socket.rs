//! Stands in for the raw socket on systems other than Linux.

use crate::Result;

#[derive(Debug)]
pub(super) enum RawSocket {}

impl RawSocket {
    pub(super) fn open(_: &str) -> Result<Self> {
        Err("an ethercat: bus needs Linux".into())
    }

    pub(super) fn receive<'a>(&self, _: &'a mut [u8], _: u8) -> Result<Option<&'a mut [u8]>> {
        match *self {}
    }

    pub(super) fn send(&self, _: &[u8]) {
        match *self {}
    }
}
