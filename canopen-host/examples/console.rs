//! A console for the client: one command a line, and one line back for each.
//!
//! ```text
//! cargo run -p canopen-host --example console -- socketcan:can0
//! upload 1 1008 0 normal
//! download 1 1017 0 segmented E803
//! nmt 1 start
//! watch 1 guarding
//! event
//! sync 10
//! tpdo 1 valve.eds 6041 0 6301 1
//! emergency
//! names 1 2 3
//! ```

use std::{env, error::Error, io, time::Duration};

use canopen_core::can::{
    NmtCommand, NodeId,
    client::{NmtMaster, SdoMode, Watch},
};
use canopen_host::{
    bus::BusSpec,
    client::{Client, Pdo},
    eds::{DataType, Eds, Value},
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
        ["sync", millis] => client.start_sync(Duration::from_millis(millis.parse()?)),
        ["tpdo", _, file, ref entries @ ..] => return first_tpdo(client, node()?, file, entries),
        ["emergency"] => {
            let (node, emergency) = client.receive_emergency(PATIENCE)?.ok_or("none came")?;
            return Ok(format!("node {node}: {:04X}", emergency.code()));
        }
        ["names", ref nodes @ ..] => return names(client, nodes),
        _ => return Err("the commands are at the top of console.rs".into()),
    }
    Ok("ok".into())
}

/// Maps the entries into TPDO 1, has it sent at each SYNC, and shows the next one.
fn first_tpdo(client: &mut Client, node: NodeId, file: &str, entries: &[&str]) -> Result<String> {
    let entries = (entries.as_chunks().0.iter())
        .map(|[index, sub]| Ok((u16::from_str_radix(index, 16)?, u8::from_str_radix(sub, 16)?)))
        .collect::<Result<Vec<_>>>()?;
    let eds = Eds::read(file)?;
    let tpdo = Pdo::tpdo(&eds, node, 1)?.with_entries(&eds, &entries)?.with_transmission_type(1);
    client.configure_pdo(&tpdo)?;
    client.discard_received()?;
    let values = client.receive_pdo(&tpdo, PATIENCE)?.ok_or("none came")?;
    let cells =
        tpdo.entries().iter().zip(values).map(|(entry, value)| format!("{}={value}", entry.name));
    Ok(cells.collect::<Vec<_>>().join(", "))
}

/// Asks the nodes for their device names, all at once.
fn names(client: &mut Client, nodes: &[&str]) -> Result<String> {
    let entries = (nodes.iter())
        .map(|node| Ok((node.parse::<u8>()?.try_into()?, 0x1008, 0)))
        .collect::<Result<Vec<_>>>()?;
    let names = client.upload_many(&entries)?.into_iter().map(|name| match name {
        Ok(name) => String::from_utf8_lossy(&name).into_owned(),
        Err(error) => error.to_string(),
    });
    Ok(names.collect::<Vec<_>>().join(", "))
}
