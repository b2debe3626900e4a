//! The spool valve with a characteristic, in integer arithmetic, for a Cortex-M0.

#![no_std]
#![no_main]

use canopen_core::{ObjectDictionary, can::Communication, storage::StorageObjects};
use cia408::objects::{CurveTable, Gains, ValveChannel, ValveModes};
use cia408::{ControlMode, Cycle, Device, Fault, Valve, blocks::Fixed};
use valves::{Inputs, Outputs, Product};

/// A spool beyond 125 % is a broken or shorted sensor.
const FURTHEST: u32 = 20_480;

#[derive(ObjectDictionary)]
struct IntegerValve {
    #[od(flatten, with(0x1000, default = 408))]
    communication: Communication<2, 2, 4>,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = 2.5), with(0x2101, default = 300.0))]
    #[od(with(0x2102, default = 0.0045), with(0x2103, default = 0.0002))]
    #[od(with(0x2104, default = 0.8), with(0x2105, default = 8), with(0x2106, default = 300))]
    gains: Gains<Fixed>,
    #[od(flatten, base = 0x2200, name = "Spool")]
    curve: CurveTable<17>,
    #[od(flatten)]
    device: Device<IntegerValve>,
    #[od(flatten, base = 0x6300, name = "Spool", with(0x6346, range = -1..=0))]
    spool: ValveChannel,
}

cia408::loops! {
    struct IntegerLoops for IntegerValve {
        part gains: Gains<Fixed>,
        part curve: CurveTable<17>,
        part spool: ValveChannel,
    }
}

impl Valve for IntegerValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut IntegerLoops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        let IntegerLoops { gains, curve, spool } = loops;
        inputs.watch_board(cycle);
        let [reading, ..] = inputs.sensors;
        let actual = reading.filter(|reading| reading.unsigned_abs() <= FURTHEST);
        if actual.is_none() {
            cycle.raise(Fault::sensor(1));
        }
        let modes = ValveModes::new(spool).with_spool_loop(gains).with_curves(curve, &());
        Outputs::driving(modes.step(cycle, actual.map(|actual| actual as i16), None))
    }
}

impl Product for IntegerValve {
    const NAME: &str = "spool";
}

bench::can_image!(IntegerValve, |_| {});
