//! `flash`: program download as in CiA 302-3.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use canopen_core::can::{NmtCommand, client::SdoMode};
use serde_json::json;

use crate::{
    device::{Device, Error},
    dictionary::Address,
    exit::Exit,
    files::{self, Kind},
    session::Session,
    valve::DISABLED,
};

const DATA: u16 = 0x1F50;
const CONTROL: u16 = 0x1F51;
const IDENTIFICATION: u16 = 0x1F56;
const FLASH_STATUS: u16 = 0x1F57;

const STOP: u8 = 0;
const START: u8 = 1;
const CLEAR: u8 = 3;

const SIGNING: &str = " (for a canopen-update bootloader, then `canopen-pack pack`)";

/// Erasing a large flash takes this long.
const FLASH_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Flash {
    /// The firmware, as a binary image
    file: PathBuf,
    /// Which of the device's programs to replace
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=254))]
    program: u8,
    /// Leave the new program stopped
    #[arg(long)]
    no_start: bool,
    /// Send the file as it is, also if it is Intel HEX, S-records, ELF or text
    #[arg(long)]
    raw: bool,
}

impl Flash {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        session.ensure_whole_node()?;
        let image = files::read(&self.file)?;
        ensure!(!image.is_empty(), "{} is empty", self.file.display());
        if !self.raw {
            self.check_format(&image)?;
        }
        let mut device = session.sole_device()?;
        let node = device.node();
        device.read::<u8>(CONTROL, self.program).context("program download is not available")?;
        device
            .job
            .confirm(format_args!("Node {node} will be stopped, and its firmware replaced."))?;

        device.job.protect()?;
        if device.drives_outputs()? {
            device.each_channel(|device| device.disable(DISABLED))?;
        }
        device.nmt(NmtCommand::EnterPreOperational)?;
        let usual = device.timeout();
        self.control(&mut device, STOP).context("the old program was not stopped")?;
        device.set_timeout(usual.max(FLASH_TIMEOUT));
        self.download(&mut device, &image).context("the download is incomplete, so flash again")?;
        let identification = device.read_optional::<u32>(IDENTIFICATION, self.program)?;
        device.set_timeout(usual);
        if !self.no_start {
            self.control(&mut device, START).context("the new program did not start")?;
        }

        let known =
            identification.map_or(String::new(), |number| format!(" as program 0x{number:08X}"));
        let started = if self.no_start { "not started" } else { "started" };
        let record = json!({"node": node.get(), "size": image.len(), "identification": identification, "started": !self.no_start});
        session
            .print(format_args!("node {node} took {} bytes{known}, {started}", image.len()), record)
    }

    /// Few devices take anything but an image, and they say so only once their program is cleared.
    fn check_format(&self, image: &[u8]) -> Result<()> {
        let kind = Kind::of(image);
        let convert = |input| {
            format!("make an image of it with `objcopy {input}-O binary FILE out.bin`{SIGNING}")
        };
        let cure = match kind {
            Kind::Binary => return Ok(()),
            Kind::Elf => convert(""),
            Kind::IntelHex => convert("-I ihex "),
            Kind::SRecords => convert("-I srec "),
            _ => "name the firmware".into(),
        };
        Err(Exit::Usage.because(format_args!(
            "{} is {kind}, so nothing was done: {cure}, or give --raw if the device takes this format",
            self.file.display()
        )))
    }

    fn download(&self, device: &mut Device, image: &[u8]) -> Result<()> {
        device.write(CONTROL, self.program, CLEAR)?;
        // Once cleared, a device rightly reports that it has no program.
        self.await_flash(device, &[0, 1])?;
        let address = Address { index: DATA, sub: self.program };
        let sent = device.download_long(address, image, SdoMode::PreferBlock, "flashing");
        device.job.check()?;
        if sent.as_ref().is_err_and(|error| error.abort_code().is_none()) {
            return Ok(sent?);
        }
        // The status says more than an abort code.
        let fine: &[u8] = if sent.is_ok() { &[0] } else { &[0, 1] };
        self.await_flash(device, fine)?;
        Ok(sent?)
    }

    /// Stops or starts the program. A device may restart for that, and answer only afterwards.
    fn control(&self, device: &mut Device, command: u8) -> Result<()> {
        let started = Instant::now();
        let mut answer = device.write(CONTROL, self.program, command);
        if answer.is_ok() {
            return Ok(());
        }
        while answer.as_ref().is_err_and(Error::is_timeout) && started.elapsed() < FLASH_TIMEOUT {
            device.job.check()?;
            match device.read::<u8>(CONTROL, self.program) {
                Ok(state) if state != command => {
                    return Err(
                        Exit::Refused.because(format_args!("its state in 0x1F51 is {state}"))
                    );
                }
                state => answer = state.map(drop),
            }
        }
        Ok(answer?)
    }

    /// Waits until the flash is idle, and fails unless its error code is one of `fine`.
    fn await_flash(&self, device: &mut Device, fine: &[u8]) -> Result<()> {
        let started = Instant::now();
        let code = loop {
            let status = device.read_optional::<u32>(FLASH_STATUS, self.program)?.unwrap_or(0);
            if status & 1 == 0 {
                break status as u8 >> 1;
            } else if started.elapsed() > device.timeout() {
                return Err(Exit::NoAnswer.because("the flash stays busy: raise --timeout"));
            }
            device.wait(Duration::from_millis(20))?;
        };
        let reason = match code {
            _ if fine.contains(&code) => return Ok(()),
            1 => "it has no valid program",
            2 => "it does not know the file's format",
            3 => "the file is malformed or fails its checksum",
            4 => "its flash was not cleared",
            5 => "its flash could not be written",
            6 => "the program does not fit",
            7 => "its flash is protected",
            // From 64 on the codes are each manufacturer's. These are canopen-core's.
            64 => {
                "probably that its state forbids an update: disable it, or let a new program confirm itself"
            }
            65 => "probably that the image is for another product",
            66 => "probably that the image is not signed with the key that it trusts",
            _ => "an unspecified error",
        };
        Err(Exit::Refused
            .because(format_args!("the device reports: {reason} (flash status {code})")))
    }
}
