//! A spool valve with one parameter and one control mode of its own, on CAN and on EtherCAT.

use canopen_core::can::{Communication, Node, NodeId};
use canopen_core::{Instant, ObjectDictionary};
use cia408::objects::{Gains, ValveChannel};
use cia408::{ControlMode, Controller, Cycle, Device, Valve};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

/// Like spool position control, but the valve never opens further than its creep limit.
const CREEP: ControlMode = ControlMode::new(-1);

#[derive(ObjectDictionary)]
struct MyValve {
    #[od(flatten, with(0x1000, default = 408))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110]))]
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

/// A tenth of a second at 10 kHz, with a spool that follows the coil current.
fn settle(valve: &mut MyValve) {
    let (mut controller, mut position) = (Controller::<MyValve>::new(), 0.0);
    for _ in 0..1000 {
        controller.exchange(valve);
        let current = controller.step(&Some(position as i16));
        position += 0.02 * (f32::from(current) - position);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut node, now) = (Node::new(MyValve::new(), NodeId::new(1)), Instant::ZERO);
    // Control mode -1; start; control word 7 and a setpoint of 8192.
    for frame in ["601#2F436000FF000000", "000#0101", "201#07000020"] {
        while node.poll_transmit(now).is_some() {}
        node.handle_frame(now, &frame.parse()?);
    }
    settle(node.dictionary_mut());
    let tpdo = node.poll_transmit(now).ok_or("no TPDO")?;
    assert_eq!(tpdo.data()[2..], 2000_i16.to_le_bytes());
    println!("CAN: {tpdo}");

    let (mut bench, mut inputs) = (Bench::new(SubDevice::new(MyValve::new()))?, [0; 4]);
    bench.go_to(AlState::Operational)?;
    bench.write(0x6043, 0, CREEP.number())?;
    bench.exchange(&[7, 0, 0, 0x20], &mut inputs)?;
    settle(bench.subdevice.dictionary_mut());
    bench.poll();
    bench.exchange(&[7, 0, 0, 0x20], &mut inputs)?;
    assert_eq!(inputs, tpdo.data());
    println!("EtherCAT: {inputs:02X?}");
    Ok(())
}
