//! The `valve-node` command: the example valves on simulated hydraulics, served on a bus.

mod can;
mod cli;
mod demo;
mod devices;
mod eds;
mod ethercat;
mod local_bus;
mod log;
mod program;
mod real_time;
mod served;
mod store;
mod wall_clock;

use std::{
    error::Error,
    fs,
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
    sync::atomic::{AtomicBool, Ordering},
};

use canopen_core::can::{BitRate, NodeId};
use canopen_host::bus::BusSpec;

use crate::{
    cli::{Cli, Command},
    log::Log,
};

type Result<T = ()> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// How a device is to be served, on any bus.
#[derive(Debug)]
struct Setup {
    /// The bus, as the user will find it.
    bus: String,
    local_bus: Option<BusSpec>,
    /// `None` to wait for LSS.
    node_id: Option<NodeId>,
    bit_rate: Option<BitRate>,
    store: Option<PathBuf>,
    noise: bool,
    accept_short_sdo: bool,
    log: Log,
}

fn main() -> ExitCode {
    let result = match Cli::from_arguments().command {
        None => demo::run(),
        Some(Command::Serve(options)) => serve(options),
        Some(Command::Eds(options)) => eds(options),
        Some(Command::Esi(options)) => esi(options),
    };
    match result {
        Err(error) if !is_broken_pipe(&*error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// The reader has seen enough, as in `valve-node eds | head`.
fn is_broken_pipe(error: &(dyn Error + 'static)) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}

fn print(text: &str) -> Result {
    let mut out = io::stdout().lock();
    Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?)
}

fn eds(options: cli::Eds) -> Result {
    print(&(options.choice.device.eds)(options.control_mode, options.reals)?)
}

fn esi(options: cli::Esi) -> Result {
    let description = (options.choice.device.describe)()?;
    if let Some(path) = options.sii {
        fs::write(&path, ethercat::sii(&description)?)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    print(&description.esi().to_string())
}

fn serve(options: cli::Serve) -> Result {
    static STOP: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| STOP.store(true, Ordering::Relaxed))?;

    let device = options.choice.device;
    if options.local_bus.is_some() && !device.has_local_bus {
        return Err(format!("{} has no local bus: leave --local-bus out", device.name).into());
    }
    if options.accept_short_sdo && matches!(options.bus, BusSpec::EtherCat(_)) {
        return Err("only CAN has short SDO requests: leave --accept-short-sdo out".into());
    }
    if options.bit_rate.is_some() && matches!(options.bus, BusSpec::EtherCat(_)) {
        return Err("only CAN has a bit rate to choose: leave --bit-rate out".into());
    }
    let (_flush, log) = Log::to_stdout();
    let mut setup = Setup {
        bus: options.bus.to_string(),
        local_bus: options.local_bus,
        node_id: options.node_id.0,
        bit_rate: options.bit_rate,
        store: options.store,
        noise: options.noise,
        accept_short_sdo: options.accept_short_sdo,
        log,
    };
    if let BusSpec::EtherCat(interface) = &options.bus {
        return (device.serve_ethercat)(interface, setup, &STOP);
    }
    let mut bus = options.bus.open()?;
    if let Some(address) = bus.listen_address() {
        setup.bus = BusSpec::Listen(address.to_string()).to_string();
    }
    (device.serve_can)(&mut bus, setup, &STOP)
}
