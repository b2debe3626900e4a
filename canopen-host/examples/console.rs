//! A console for the client: one command a line, and one line back for each.
//!
//! ```text
//! cargo run -p canopen-host --example console -- socketcan:can0
//! upload 1 1008 0 normal
//! download 1 1017 0 segmented E803
//! nmt 1 start
//! watch 1 guarding
//! event
//! ```

use std::{env, error::Error, io, time::Duration};

use canopen_core::can::{
    NmtCommand, NodeId,
    client::{NmtMaster, SdoMode, Watch},
};
use canopen_host::{
    bus::BusSpec,
    client::Client,
    eds::{DataType, Value},
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const PATIENCE: Duration = Duration::from_secs(10);

fn main() -> Result<()> {
    let bus: BusSpec = env::args().nth(1).ok_or("name a bus")?.parse()?;
    let mut client = Client::new(bus.open()?);
    client.set_timeout(PATIENCE);
    let mut master = NmtMaster::new();
    for line in io::stdin().lines() {
        match run(&mut client, &mut master, &line?.split_whitespace().collect::<Vec<_>>()) {
            Ok(answer) => println!("{answer}"),
            Err(error) => println!("error: {error}"),
        }
    }
    Ok(())
}

fn run(client: &mut Client, master: &mut NmtMaster, words: &[&str]) -> Result<String> {
    let node = || -> Result<NodeId> { Ok(words[1].parse::<u8>()?.try_into()?) };
    match *words {
        [verb @ ("upload" | "download"), _, index, sub, mode, ref data @ ..] => {
            let (index, sub) = (u16::from_str_radix(index, 16)?, u8::from_str_radix(sub, 16)?);
            let mode = match mode {
                "normal" => SdoMode::Normal,
                "segmented" => SdoMode::Segmented,
                "block" => SdoMode::Block,
                "prefer-block" => SdoMode::PreferBlock,
                _ => return Err("the modes are normal, segmented, block and prefer-block".into()),
            };
            if verb == "upload" {
                let bytes = client.upload_with(node()?, index, sub, mode, |_| true)?;
                return Ok(Value::from_bytes(DataType::Domain, &bytes)?.to_string());
            }
            let data = Value::parse(DataType::Domain, &data.concat())?;
            client.download_with(node()?, index, sub, data.as_bytes(), mode, |_| true)?;
        }
        ["nmt", _, "start"] => client.nmt(NmtCommand::Start, Some(node()?))?,
        ["nmt", _, "stop"] => client.nmt(NmtCommand::Stop, Some(node()?))?,
        ["watch", _, "heartbeat"] => {
            master.watch(node()?, Watch::Heartbeat { timeout: Duration::from_secs(2).into() })?;
        }
        ["watch", _, "guarding"] => {
            let guard_time = Duration::from_millis(100).into();
            master.watch(node()?, Watch::Guarding { guard_time, life_time_factor: 20 })?;
        }
        ["event"] => {
            return Ok(format!("{:?}", client.supervise(master, PATIENCE)?.ok_or("none came")?));
        }
        _ => return Err("the commands are upload, download, nmt, watch and event".into()),
    }
    Ok("ok".into())
}
