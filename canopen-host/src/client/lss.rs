//! Setting node-IDs and bit rates.

use std::{thread, time::Duration};

use canopen_core::can::{
    BitRate,
    client::{LssError, LssMaster, LssRequest},
    lss::LssAddress,
};

use super::{Client, ClientError};
use crate::bus::Bus;

/// Layer setting services.
impl Client {
    /// Makes one request, as in `client.lss(|lss| lss.configure_node_id(id))`.
    pub fn lss<T>(
        &mut self,
        request: impl FnOnce(&LssMaster) -> LssRequest<T>,
    ) -> Result<T, ClientError> {
        let mut request = request(&LssMaster::new(self.timeout.into()));
        Ok(self.run(&mut request, |_| ())??)
    }

    /// Asks the selected slave for its address.
    pub fn lss_address(&mut self) -> Result<LssAddress, ClientError> {
        let [vendor, product, revision, serial] =
            LssMaster::new(self.timeout.into()).inquire_address();
        let mut ask = |request| self.lss(|_| request);
        Ok([ask(vendor)?, ask(product)?, ask(revision)?, ask(serial)?].into())
    }

    /// Finds and selects an unconfigured slave, as [`LssMaster::fastscan`] does, and checks the
    /// result by asking the slave. Each step takes `step_time`. `progress` gets the number of
    /// bits that are settled, up to 128.
    pub fn lss_fastscan(
        &mut self,
        known: [Option<u32>; 4],
        step_time: Duration,
        mut progress: impl FnMut(u8),
    ) -> Result<Option<LssAddress>, ClientError> {
        let mut scan = LssMaster::new(step_time.into()).fastscan(known);
        let Some(found) = self.run(&mut scan, |scan| progress(scan.progress()))?? else {
            return Ok(None);
        };
        match self.lss_address() {
            Ok(address) if address == found => Ok(Some(found)),
            Ok(_) | Err(ClientError::Lss(_)) => Err(LssError::ScanDisturbed.into()),
            Err(error) => Err(error),
        }
    }

    /// Makes the selected slaves switch to the bit rate that they were configured with, which
    /// must be `rate`, and switches this client's bus with them. It takes twice `delay_millis`.
    pub fn lss_activate_bit_rate(
        &mut self,
        rate: BitRate,
        delay_millis: u16,
    ) -> Result<(), ClientError> {
        let delay = Duration::from_millis(delay_millis.into());
        self.lss(|lss| lss.activate_bit_rate(delay_millis))?;
        thread::sleep(delay);
        self.bus.set_bit_rate(rate)?;
        thread::sleep(delay);
        Ok(())
    }
}
