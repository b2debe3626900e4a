//! `flash`: program download as in CiA 302-3, or by FoE on EtherCAT.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use canopen_core::can::client::SdoMode;
use serde_json::json;

use crate::{
    device::{Device, Error, follow},
    dictionary::Address,
    exit::Exit,
    files::{self, Kind},
    session::Session,
    typed,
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

/// How long a new program must run before a rollback is no longer looked for.
const TRIAL: Duration = Duration::from_secs(5);
/// A request that comes during a restart is lost, so none is waited for any longer than this.
const TRIAL_TIMEOUT: Duration = Duration::from_secs(1);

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
    /// Do not stay to see whether the new program keeps running
    #[arg(long)]
    no_wait: bool,
    /// On EtherCAT, the name that the device expects [default: that of the file]
    #[arg(long)]
    name: Option<String>,
    /// On EtherCAT, the password that the device expects
    #[arg(long, value_name = "NUMBER", default_value = "0", value_parser = typed::number)]
    password: u32,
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
        self.check_device(&mut device)?;
        device
            .job
            .confirm(format_args!("Node {node} will be stopped, and its firmware replaced."))?;

        device.job.protect()?;
        let old = self.stop(&mut device)?;
        let mut identification = if device.is_can() {
            self.replace(&mut device, &image)?
        } else {
            self.send_file(&mut device, &image)
                .context("the download is incomplete, so flash again")?;
            None
        };
        // Only on CAN does the device name the new program before it runs.
        let can_tell = old.is_some() && (!device.is_can() || identification != old);
        if !self.no_start && !self.no_wait && (can_tell || !device.is_can()) {
            let running =
                self.await_trial(&mut device, if can_tell { TRIAL } else { Duration::ZERO })?;
            match running.filter(|_| running == old) {
                Some(old) if device.is_can() => {
                    return Err(Exit::Refused.because(format_args!(
                        "node {node} took the new program, but has rolled back to the old one, \
                         0x{old:08X}: the new one did not start or failed its self-test"
                    )));
                }
                Some(old) => device.job.warn(format_args!(
                    "node {node} runs program 0x{old:08X} as before: unless the file is that \
                     version, it was rolled back"
                )),
                None => identification = identification.or(running),
            }
        }

        let known =
            identification.map_or(String::new(), |number| format!(" as program 0x{number:08X}"));
        let started = if self.no_start { "not started" } else { "started" };
        let record = json!({"node": node.get(), "size": image.len(), "identification": identification, "started": !self.no_start});
        session
            .print(format_args!("node {node} took {} bytes{known}, {started}", image.len()), record)
    }

    fn check_device(&self, device: &mut Device) -> Result<()> {
        let node = device.node();
        let Some(master) = device.ethercat() else {
            return device
                .read::<u8>(CONTROL, self.program)
                .map(drop)
                .context("program download is not available");
        };
        if self.no_start || self.program != 1 {
            let cause = "--no-start and --program are for CAN: on EtherCAT --name picks the program, \
                         and it starts as the device leaves BOOT";
            Err(Exit::Usage.because(cause))
        } else if master.has_foe(node)? {
            Ok(())
        } else {
            Err(Exit::Refused
                .because(format_args!("node {node} has no FoE, and so takes no firmware")))
        }
    }

    /// Disables a valve. Returns the identification of the program that it has.
    fn stop(&self, device: &mut Device) -> Result<Option<u32>> {
        match device.read_optional(IDENTIFICATION, self.program) {
            // Without a program an EtherCAT device has no dictionary, and drives nothing.
            Err(error) if !device.is_can() && error.exit() == Exit::Refused => Ok(None),
            old => {
                if device.drives_outputs()? {
                    device.each_channel(|device| device.disable(DISABLED))?;
                }
                device.stop_process_data()?;
                Ok(old?)
            }
        }
    }

    /// Returns the identification of the new program.
    fn replace(&self, device: &mut Device, image: &[u8]) -> Result<Option<u32>> {
        self.control(device, STOP).context("the old program was not stopped")?;
        let identification =
            device.using_timeout(device.timeout().max(FLASH_TIMEOUT), |device| {
                self.download(device, image)
                    .context("the download is incomplete, so flash again")?;
                anyhow::Ok(device.read_optional(IDENTIFICATION, self.program)?)
            })?;
        if !self.no_start {
            self.control(device, START).context("the new program did not start")?;
        }
        Ok(identification)
    }

    fn send_file(&self, device: &mut Device, image: &[u8]) -> Result<()> {
        let own_name = || self.file.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let name = self.name.clone().unwrap_or_else(own_name);
        let (node, go_on) = (device.node(), follow(device.job.clone(), "flashing"));
        let sent = device.using_timeout(device.timeout().max(FLASH_TIMEOUT), |device| {
            let master = device.ethercat();
            master.map_or(Ok(()), |master| {
                master.write_file(node, &name, self.password, image, go_on)
            })
        });
        sent.or_else(|error| device.job.check().and(Err(error.into())))
    }

    /// Waits until the device has answered alike for `trial`, and returns its identification then.
    fn await_trial(&self, device: &mut Device, trial: Duration) -> Result<Option<u32>> {
        let _progress = device.job.progress("watching the new program", 0);
        // There is time for a swap and for the swap back.
        let deadline = Instant::now() + 2 * device.timeout().max(FLASH_TIMEOUT) + trial;
        let mut steady = None;
        loop {
            let answer = device.using_timeout(TRIAL_TIMEOUT, |device| {
                device.read_optional::<u32>(IDENTIFICATION, self.program)
            });
            match answer {
                Ok(number) => {
                    steady.take_if(|(before, _)| *before != number);
                    if steady.get_or_insert((number, Instant::now())).1.elapsed() >= trial {
                        return Ok(number);
                    }
                }
                Err(_) => steady = None,
            }
            if Instant::now() > deadline {
                return Err(Exit::NoAnswer.because(
                    "the device took the program, but does not stay on the bus: look for it with \
                     `valvectl scan`, as its node-ID or bit rate may be new",
                ));
            }
            device.wait(Duration::from_millis(100))?;
        }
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
