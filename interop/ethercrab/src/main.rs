//! `ethercrab-interop IFACE SETPOINT`: takes the valve to OP, enables it, and prints its name, its
//! status word and the position once the spool has arrived.

use std::{
    env,
    error::Error,
    thread,
    time::{Duration, Instant},
};

use async_io::{Timer, block_on};
use ethercrab::{
    MainDevice, MainDeviceConfig, PduStorage, Timeouts,
    std::{ethercat_now, tx_rx_task},
};

/// Generous, for a busy computer.
const PATIENCE: Duration = Duration::from_secs(15);
const PROCESS_DATA_WATCHDOG: u16 = 0x0420;
const ENABLE: u16 = 0x0007;
const TOLERANCE: u16 = 100;

static FRAMES: PduStorage<8, { PduStorage::element_size(1100) }> = PduStorage::new();

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().collect();
    let [_, interface, setpoint] = &arguments[..] else {
        return Err("usage: ethercrab-interop IFACE SETPOINT".into());
    };
    let (sender, receiver, frames) = FRAMES.try_split().map_err(|()| "the frames are in use")?;
    let network = tx_rx_task(interface, sender, receiver)?;
    thread::spawn(|| block_on(network).map(drop));
    let timeouts = Timeouts {
        state_transition: PATIENCE,
        pdu: PATIENCE,
        eeprom: PATIENCE,
        mailbox_echo: PATIENCE,
        mailbox_response: PATIENCE,
        ..Timeouts::default()
    };
    let config = MainDeviceConfig { dc_static_sync_iterations: 100, ..Default::default() };
    block_on(move_spool(&MainDevice::new(frames, timeouts, config), setpoint.parse()?))
}

async fn move_spool(master: &MainDevice<'_>, setpoint: i16) -> Result<(), Box<dyn Error>> {
    let group = master.init_single_group::<2, 16>(ethercat_now).await?;
    {
        let valve = group.subdevice(master, 0)?;
        println!("{}", valve.name());
        valve.register_write(PROCESS_DATA_WATCHDOG, u16::MAX).await?;
        // Control word and spool setpoint; status word and spool position.
        valve.sdo_write_array(0x1C12, [0x1601_u16]).await?;
        valve.sdo_write_array(0x1C13, [0x1A01_u16]).await?;
    }
    let group = group.into_op(master).await?;
    let valve = group.subdevice(master, 0)?;
    valve
        .outputs_raw_mut()
        .copy_from_slice(&[ENABLE.to_le_bytes(), setpoint.to_le_bytes()].concat());

    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        let counter = group.tx_rx(master).await?.working_counter;
        if counter != 3 {
            return Err(format!("the working counter is {counter}").into());
        }
        let [s0, s1, p0, p1] = valve.inputs_raw()[..].try_into()?;
        let (status, position) = (u16::from_le_bytes([s0, s1]), i16::from_le_bytes([p0, p1]));
        if position.abs_diff(setpoint) < TOLERANCE {
            println!("{status} {position}");
            return Ok(());
        }
        Timer::after(Duration::from_millis(1)).await;
    }
    Err("the spool did not arrive".into())
}
