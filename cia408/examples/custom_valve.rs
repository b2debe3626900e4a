//! A spool valve with one parameter and one control mode of its own.

use canopen_core::{AbortCode, ObjectDictionary, can::Communication};
use cia408::objects::{Gains, ValveChannel};
use cia408::{ControlMode, Controller, Cycle, Device, Valve};

/// Like spool position control, but the valve never opens further than its creep limit.
const CREEP: ControlMode = ControlMode::new(-1);

#[derive(ObjectDictionary)]
struct MyValve {
    #[od(flatten, with(0x1000, default = 408))]
    communication: Communication,
    #[od(flatten)]
    device: Device<MyValve>,
    #[od(flatten, base = 0x6300, omit(0x6302))]
    spool: ValveChannel,
    #[od(flatten, base = 0x2100, with(0x2100, default = 2.0), with(0x2101, default = 500.0))]
    gains: Gains,
    /// Creep limit
    #[od(index = 0x2000, rw, persist, range = 0..=16384, default = 2000)]
    creep_limit: i16,
}

cia408::loops! {
    struct MyLoops for MyValve {
        part spool: ValveChannel,
        part gains: Gains,
        input creep_limit: i16,
    }
}

impl Valve for MyValve {
    /// The spool's position, if its sensor is sound.
    type Inputs = Option<i16>;
    /// The coil current.
    type Outputs = i16;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, CREEP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut MyLoops, cycle: &mut Cycle, position: &Option<i16>) -> i16 {
        loops.spool.measure(*position);
        if !cycle.is_driving() {
            return 0;
        }
        let mut demand = loops.spool.spool_demand(cycle, &());
        if cycle.control_mode() == CREEP {
            demand = demand.min(loops.creep_limit).max(-loops.creep_limit);
        }
        let current = loops.spool.control_spool(cycle, &mut loops.gains, demand);
        loops.spool.dither.step(current)
    }
}

fn main() -> Result<(), AbortCode> {
    let (mut valve, mut controller) = (MyValve::new(), Controller::<MyValve>::new());
    valve.write(0x6043, 0, CREEP.number())?;
    valve.write(0x6300, 1, 8192_i16)?;
    valve.write(0x6040, 0, 7_u16)?;

    let mut position = 0.0;
    for _ in 0..1000 {
        controller.exchange(&mut valve);
        let current = controller.step(&Some(position as i16));
        position += 0.02 * (f32::from(current) - position);
    }
    assert_eq!(valve.read(0x6301, 1), Ok(2000_i16));
    println!("The spool stands at its creep limit of {}.", valve.creep_limit);
    Ok(())
}
