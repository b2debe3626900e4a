//! `ui`: the commissioning page.
//!
//! One thread serves [`http`]. The main thread is the [`worker`]: it alone uses the bus, and runs
//! the command line's own operations. The two meet at the [`desk`], which knows which page may move
//! the valve. The page's source is in `valvectl/page`.

mod admission;
mod assets;
#[cfg(feature = "demo")]
mod demo;
mod desk;
mod hold;
mod http;
mod request;
mod risk;
mod routes;
mod state;
mod talk;
mod worker;
mod writes;

use std::{
    net::{Ipv4Addr, TcpListener},
    sync::Arc,
};

use anyhow::{Context, Result};
use serde_json::json;

use self::{admission::Admission, desk::SharedDesk, worker::Worker};
use crate::{device::Device, exit::Exit, interrupt, output, session::Session};

/// Opens the bus: at the start, and again after it has failed.
type Connect<'a> = Box<dyn Fn() -> Result<Device> + 'a>;

#[derive(clap::Args)]
pub(crate) struct Ui {
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, default_value_t = 0, value_name = "N")]
    port: u16,
    /// Only print the page's address, and start no browser
    #[arg(long)]
    no_open: bool,
    /// Use a simulated valve, and no bus
    #[arg(long)]
    demo: bool,
}

impl Ui {
    pub(crate) fn run(&self, session: &Session) -> Result<()> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).with_context(|| {
            format!("cannot serve on port {}: give another with --port, or 0 for any", self.port)
        })?;
        let admission = Admission::new(listener.local_addr()?.port())?;
        let url = admission.url();

        let desk = Arc::new(SharedDesk::default());
        let worker = match self.demo {
            true => Worker::new(desk.clone(), demo::start(session)?, None)?,
            false => Worker::new(desk.clone(), Box::new(|| session.device()), session.eds()?)?,
        };
        interrupt::catch()?;
        http::spawn(listener, admission, desk)?;

        session.print(&url, json!({"url": url}))?;
        output::note("Whoever has this address can move the valve. Ctrl-C ends the server.");
        if !self.no_open && open::that_detached(&url).is_err() {
            output::note("No browser could be started: open the address yourself.");
        }
        worker.run()
    }
}

/// Hexadecimal digits for 128 bits of the operating system's randomness.
fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Exit::Failed.because(format_args!("no random numbers: {error}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

#[cfg(not(feature = "demo"))]
mod demo {
    use super::{Connect, Exit, Result, Session};

    pub(super) fn start(_: &Session) -> Result<Connect<'_>> {
        Err(Exit::Usage.because("this valvectl was built without its feature `demo`"))
    }
}
