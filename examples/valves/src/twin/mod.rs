//! Two spool valves behind one node: two logical devices.

mod bench;

pub use bench::TwinBench;
use canopen_core::{
    ObjectBlock, ObjectDictionary,
    can::{Communication, Guarding, HeartbeatConsumer},
    od::Virtual,
    storage::StorageObjects,
};
use cia408::{
    ControlMode, Cycle, Device, Fault, Valve,
    objects::{Gains, ValveChannel, ValveModes},
};

use crate::{
    Inputs, Outputs,
    monitor::watch_board,
    spool::{SOUND_READINGS, tuning},
};

const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPOOL, ControlMode::SPOOL_OPEN_LOOP];

/// Electronics for two proportional valves, each with a state machine, faults and locks of its own.
///
/// The dictionary is the first logical device, and has the second as a block 0x800 higher. Each
/// needs a [`Controller`](cia408::Controller).
#[derive(Debug, ObjectDictionary)]
pub struct TwinValve {
    /// The communication objects. The upper half of the device type says that there are several.
    #[od(
        flatten,
        with(0x1000, default = 0xFFFF_0198),
        with(0x1008, default = "Example twin valve")
    )]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 7, 0x0001_0000]))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110]))]
    #[od(with(0x1601, default = [0x6840_0010, 0x6B00_0110]))]
    #[od(with(0x1A01, default = [0x6841_0010, 0x6B01_0110]))]
    pub communication: Communication<2, 2, 4>,
    #[od(flatten)]
    master: HeartbeatConsumer<1>,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten)]
    storage: StorageObjects,
    /// The first channel's state machine.
    #[od(flatten, name = "Channel 1")]
    pub device: Device<TwinValve>,
    /// The rest of the first channel.
    #[od(flatten, name = "Channel 1")]
    pub stage: TwinStage,
    /// The second channel.
    #[od(flatten, base = 0x800, name = "Channel 2")]
    pub second: SecondChannel,
}

/// The second logical device of a [`TwinValve`].
#[derive(Debug, ObjectBlock)]
pub struct SecondChannel {
    /// Its state machine.
    #[od(flatten)]
    pub device: Device<SecondChannel>,
    /// The rest of it.
    #[od(flatten)]
    pub stage: TwinStage,
}

/// What each channel of a [`TwinValve`] has beside its state machine.
#[derive(Debug, ObjectBlock)]
pub struct TwinStage {
    /// Device type
    #[od(index = 0x67FF, ro, default = 408)]
    device_type: Virtual<u32>,
    /// The spool's control block.
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302, 0x6346))]
    pub spool: ValveChannel,
    /// The spool's controller.
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = tuning::PROPORTIONAL), with(0x2101, default = tuning::INTEGRAL))]
    #[od(with(0x2102, default = tuning::DERIVATIVE), with(0x2103, default = tuning::DERIVATIVE_LAG))]
    #[od(with(0x2104, default = tuning::FEED_FORWARD), with(0x2105, default = tuning::DEAD_ZONE))]
    #[od(with(0x2106, default = tuning::WINDOW))]
    pub gains: Gains,
}

cia408::loops! {
    /// What the control step of either channel works with.
    pub struct StageLoops for TwinStage {
        part spool: ValveChannel,
        part gains: Gains,
    }
}

impl StageLoops {
    fn step(&mut self, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        let Self { spool, gains } = self;
        watch_board(cycle, inputs);
        let [reading, ..] = inputs.sensors;
        let actual = reading.filter(|reading| SOUND_READINGS.contains(reading));
        if actual.is_none() {
            cycle.raise(Fault::sensor(1));
        }
        let modes = ValveModes::new(spool).with_spool_loop(gains);
        Outputs::driving(modes.step(cycle, actual.map(|actual| actual as i16), None))
    }
}

/// Makes a struct with the fields `device` and `stage` a logical device.
macro_rules! channel {
    ($channel:ty, $loops:ident) => {
        cia408::loops! {
            /// What the channel's control step works with.
            pub struct $loops for $channel {
                part stage: TwinStage,
            }
        }

        impl Valve for $channel {
            type Inputs = Inputs;
            type Outputs = Outputs;
            const CONTROL_MODES: &[ControlMode] = CONTROL_MODES;

            fn device(&mut self) -> &mut Device<Self> {
                &mut self.device
            }

            fn step(loops: &mut $loops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
                loops.stage.step(cycle, inputs)
            }
        }
    };
}

channel!(TwinValve, FirstLoops);
channel!(SecondChannel, SecondLoops);
