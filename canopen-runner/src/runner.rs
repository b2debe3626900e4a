//! The commands.

use std::{
    fs,
    io::{self, Write},
    process::ExitCode,
    sync::atomic::{AtomicBool, Ordering},
};

use canopen_host::bus::BusSpec;

use crate::{
    Device, Error, Result,
    cli::{self, Cli, Command},
    ethercat,
    log::Log,
    setup::Setup,
};

/// A program with the commands `serve`, `eds` and `esi`. The [crate's front page](crate) has one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Runner {
    /// Never empty. The first is the default.
    pub(crate) devices: Vec<Device>,
    pub(crate) name: &'static str,
    pub(crate) version: Option<&'static str>,
    pub(crate) about: &'static str,
    pub(crate) demo: Option<fn() -> Result>,
}

impl Runner {
    /// A program for this device, which takes the device's name and description.
    pub fn new(device: Device) -> Self {
        let Device { labels, about, .. } = device;
        Self { devices: vec![device], name: labels.name, version: None, about, demo: None }
    }

    /// Adds devices that `--device` can choose in place of the first.
    pub fn with_devices(mut self, devices: impl IntoIterator<Item = Device>) -> Self {
        self.devices.extend(devices);
        self
    }

    /// Gives the program a name of its own, and `--version`.
    pub fn with_name_and_version(mut self, name: &'static str, version: &'static str) -> Self {
        self.name = name;
        self.version = Some(version);
        self
    }

    /// Sets the text at the top of `--help`.
    pub fn with_about(mut self, about: &'static str) -> Self {
        self.about = about;
        self
    }

    /// Sets what the program does without a command, in place of printing its help.
    pub fn with_demo(mut self, demo: fn() -> std::result::Result<(), Error>) -> Self {
        self.demo = Some(demo);
        self
    }

    /// Does what the process's arguments ask for. Return the result from `main`.
    ///
    /// `--help` and a wrong argument end the process here. `serve` handles Ctrl-C and SIGTERM, so
    /// the program must not.
    pub fn main(self) -> ExitCode {
        let result = match (Cli::from_arguments(&self).command, self.demo) {
            (None, Some(demo)) => demo(),
            (None, None) => print(&Cli::grammar(&self).render_help().to_string()),
            (Some(Command::Serve(options)), _) => serve(self.chosen(&options.choice), options),
            (Some(Command::Eds(options)), _) => eds(self.chosen(&options.choice), options),
            (Some(Command::Esi(options)), _) => esi(self.chosen(&options.choice), options),
        };
        match result {
            Err(error) if !is_broken_pipe(&*error) => {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            }
            _ => ExitCode::SUCCESS,
        }
    }

    fn chosen(&self, choice: &cli::Choice) -> &Device {
        let is_named = |device: &&Device| choice.device.as_deref() == Some(device.labels.name);
        self.devices.iter().find(is_named).unwrap_or(&self.devices[0])
    }
}

/// The reader has seen enough, as with `eds | head`.
fn is_broken_pipe(error: &(dyn std::error::Error + 'static)) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}

fn print(text: &str) -> Result {
    let mut out = io::stdout().lock();
    Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?)
}

fn eds(device: &Device, options: cli::Eds) -> Result {
    let can = device.can("has no CAN and so no EDS: use `esi`")?;
    print(&(can.eds)(device.labels, options.control_mode, options.reals)?)
}

fn esi(device: &Device, options: cli::Esi) -> Result {
    let describe = device.ethercat("has no EtherCAT and so no ESI: use `eds`")?.describe;
    let description = describe(device.labels);
    if let Some(path) = options.sii {
        fs::write(&path, ethercat::sii(&description)?)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    print(&description.esi().to_string())
}

fn serve(device: &Device, options: cli::Serve) -> Result {
    static STOP: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| STOP.store(true, Ordering::Relaxed))?;

    if options.local_bus.is_some() && !device.has_local_bus() {
        let name = device.labels.name;
        return Err(format!("{name} has no local bus: leave --local-bus out").into());
    }
    if options.accept_short_sdo && matches!(options.bus, BusSpec::EtherCat(_)) {
        return Err("only CAN has short SDO requests: leave --accept-short-sdo out".into());
    }
    if options.bit_rate.is_some() && matches!(options.bus, BusSpec::EtherCat(_)) {
        return Err("only CAN has a bit rate to choose: leave --bit-rate out".into());
    }
    let (_flush, log) = Log::to_stdout();
    let mut setup = Setup {
        labels: device.labels,
        bus: options.bus.to_string(),
        local_bus: options.local_bus,
        node_id: options.node_id.0,
        bit_rate: options.bit_rate,
        store: options.store,
        plant: options.plant,
        accept_short_sdo: options.accept_short_sdo,
        log,
    };
    if let BusSpec::EtherCat(interface) = &options.bus {
        let serve = device.ethercat("has no EtherCAT: name a CAN bus")?.serve;
        return serve(interface, setup, &STOP);
    }
    let serve = device.can("has no CAN: use --bus ethercat:IFACE")?.serve;
    let mut bus = options.bus.open()?;
    if let Some(address) = bus.listen_address() {
        setup.bus = BusSpec::Listen(address.to_string()).to_string();
    }
    serve(&mut bus, setup, &STOP)
}
