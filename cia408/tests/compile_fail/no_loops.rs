use canopen_core::ObjectDictionary;
use cia408::{ControlMode, Cycle, Device, Loops, Valve};

#[derive(ObjectDictionary)]
struct Heated {
    #[od(flatten)]
    device: Device<Heated>,
    #[od(index = 0x2000, rw)]
    preheat: i16,
}

impl Valve for Heated {
    type Inputs = ();
    type Outputs = i16;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL_OPEN_LOOP];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut Loops<Self>, _: &mut Cycle, (): &()) -> i16 {
        loops.preheat
    }
}

fn main() {}
