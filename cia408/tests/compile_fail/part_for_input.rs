use canopen_core::ObjectDictionary;
use cia408::{ControlMode, Cycle, Device, Loops, Valve, objects::ValveChannel};

#[derive(ObjectDictionary)]
struct Heated {
    #[od(flatten)]
    device: Device<Heated>,
    #[od(flatten, base = 0x6300)]
    spool: ValveChannel,
    #[od(index = 0x2000, rw)]
    preheat: i16,
}

cia408::loops! {
    struct HeatedLoops for Heated {
        part spool: ValveChannel,
        part preheat: i16,
    }
}

impl Valve for Heated {
    type Inputs = ();
    type Outputs = i16;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops<Self>, cycle: &mut Cycle, (): &()) -> i16 {
        loops.spool.spool_demand(cycle, &()) + loops.preheat
    }
}

fn main() {}
