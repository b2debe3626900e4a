//! In place of `wire` on systems other than Linux.

use std::time::Duration;

use canopen_host::bus::BusError;

use crate::device::Error;

pub(super) enum Wire {}

impl Wire {
    pub(super) fn open(_: &str, _: Duration, _: bool) -> Result<Self, Error> {
        Err(BusError::new("valvectl has EtherCAT only on Linux", "use an slcan: bus").into())
    }

    pub(super) fn is_stop_requested(&self) -> bool {
        match *self {}
    }

    pub(super) fn count(&mut self) -> Result<u16, Error> {
        match *self {}
    }

    pub(super) fn read(&mut self, _: u16, _: u16, _: u16) -> Result<Option<Vec<u8>>, Error> {
        match *self {}
    }

    pub(super) fn write(&mut self, _: u16, _: u16, _: &[u8]) -> Result<bool, Error> {
        match *self {}
    }
}

pub(super) fn status_text(code: u16) -> String {
    format!("{code:#06x}")
}
