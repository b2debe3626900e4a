//! A p/Q valve with two solenoids and a pressure sensor: control modes 1, 3, 4 and 5.

use canopen_core::{ObjectDictionary, can::Communication};
use cia408::objects::{Gains, PqControl, Solenoids, Switchover, ValveChannel, ValveModes};
use cia408::{ControlMode as Mode, Cycle, Device, Valve};

#[derive(ObjectDictionary)]
pub(crate) struct PqAmplifier {
    #[od(flatten, with(0x1000, default = 408))]
    communication: Communication,
    #[od(flatten, base = 0x2100, name = "Pressure", with(0x2100, default = 4.0))]
    #[od(with(0x2101, default = 40.0))]
    gains: Gains,
    #[od(flatten, base = 0x2200, with(0x2200, default = 300), with(0x2201, default = 13_000))]
    solenoids: Solenoids,
    #[od(flatten)]
    device: Device<PqAmplifier>,
    #[od(flatten, base = 0x6300, name = "Spool")]
    spool: ValveChannel,
    #[od(flatten, base = 0x6380, name = "Pressure")]
    pressure: ValveChannel,
    #[od(flatten, base = 0x6400, name = "p/Q")]
    pq: PqControl,
}

cia408::loops! {
    pub(crate) struct Loops for PqAmplifier {
        part gains: Gains,
        part solenoids: Solenoids,
        part spool: ValveChannel,
        part pressure: ValveChannel,
        part pq: PqControl,
    }
}

impl Valve for PqAmplifier {
    /// The pressure, if its sensor is sound.
    type Inputs = Option<i16>;
    /// The currents of solenoids A and B.
    type Outputs = [u16; 2];
    const CONTROL_MODES: &[Mode] =
        &[Mode::PQ, Mode::SPOOL_OPEN_LOOP, Mode::PRESSURE_OPEN_LOOP, Mode::PRESSURE];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, pressure: &Option<i16>) -> [u16; 2] {
        let modes = ValveModes::new(&mut loops.spool)
            .with_pressure(&mut loops.pressure, &mut loops.gains)
            .with_pq(&mut loops.pq, Switchover::Minimum);
        loops.solenoids.step(modes.step(cycle, None, *pressure))
    }
}

fn main() {
    println!("{} objects", PqAmplifier::TABLE.objects().count());
}
