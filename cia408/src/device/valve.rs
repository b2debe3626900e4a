//! The trait that makes a dictionary a CiA 408 device.

use super::crossing::{Crossing, direction};
use crate::{
    ControlMode, Cycle, Device, DeviceMode, Fault, FaultRule, Reactions, blocks::Period,
    policy::Policy,
};

/// The struct that [`loops!`](crate::loops) declared for `V`.
pub type Loops<V> = <V as Crossing<direction::part>>::Loop;

/// A CiA 408 device: a struct of objects with a [`Device`] among them, a [`loops!`](crate::loops)
/// declaration, and a control step. The [crate's front page](crate) has a whole one.
pub trait Valve: Crossing<direction::part> + Sized {
    /// What the board measures for a step.
    type Inputs;
    /// What a step tells the board to drive. The default must be the safe state.
    type Outputs: Default;

    /// The control modes that may be selected. The first is the default.
    const CONTROL_MODES: &'static [ControlMode];
    /// The device modes that may be selected. The first is the default.
    const DEVICE_MODES: &'static [DeviceMode] = &[DeviceMode::BUS, DeviceMode::NONE];
    /// The time between two steps.
    const PERIOD: Period = Period::from_hertz(10_000);
    /// The behaviour where devices differ.
    const POLICY: Policy = Policy::SAFEST;
    /// Error codes and default reactions of the product's own faults, and of standard faults
    /// where they differ.
    const FAULTS: &'static [FaultRule] = &[];

    /// The device block.
    fn device(&mut self) -> &mut Device<Self>;

    /// One control step. It also runs while the outputs are off, to measure.
    fn step(loops: &mut Loops<Self>, cycle: &mut Cycle, inputs: &Self::Inputs) -> Self::Outputs;

    /// What becomes of the outputs of a step that may not drive. Override it to let lamps or
    /// monitor outputs through.
    fn make_safe(_outputs: Self::Outputs) -> Self::Outputs {
        Self::Outputs::default()
    }

    /// The product's own work in the main loop. Every exchange calls it after the step's results
    /// are in the dictionary and before new setpoints leave.
    fn update(&mut self) {}

    /// The five manufacturer-specific bytes in the emergency for a fault, on CAN and on EtherCAT. The
    /// first two also go into the error history, 0x1003.
    ///
    /// The exchange in which the fault begins asks for them, after [`update`](Self::update). Faults
    /// that share an error code share one emergency. With several channels, five zeros stand for the
    /// usual bytes, of which the first is the channel's number.
    fn fault_data(&self, _fault: Fault) -> [u8; 5] {
        [0; 5]
    }

    /// The reactions in effect. Override it if a master may change them, as with
    /// [`FaultReactions`](crate::objects::FaultReactions).
    fn reactions(&self) -> Reactions {
        const { Reactions::new(Self::FAULTS) }
    }
}
