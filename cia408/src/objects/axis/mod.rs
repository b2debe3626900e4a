//! The manufacturer-specific objects of a servo valve that controls an axis by itself.
//!
//! The profile leaves these functions open. The blocks have the indices that the manual of Moog's
//! axis control valves gives, and need no `base`. Their loops are made of the
//! [control layer](crate::control).
//!
//! | Block | Does |
//! |---|---|
//! | [`TwoStageControl`] | closes the loops of a pilot and of the main spool |
//! | [`LookUpTable`] | straightens the spool's characteristic at 257 points |
//! | [`PressureController`] | controls pressure or force, with 16 parameter sets |
//! | [`FlowController`] | controls flow whatever the load, alone or with a pressure limit |
//! | [`PositionController`] | moves the axis, in step with up to three others |
//! | [`VelocityController`] | controls its speed |
//! | [`AxisStatus`], [`AxisMonitoring`] | report on the axis |
//! | [`Transducers`] | scales any eight entries into actual values |
//! | [`Encoder`] | reads an incremental or SSI encoder, and references it |
//! | [`AnalogInputs`], [`AnalogOutput`], [`DigitalOutputs`] | serve the connector |
//! | [`FaultTable`] | numbers the faults, and keeps their reactions and history |
//!
//! Blocks with a dictionary `D` as their parameter take signals through
//! [pointers](crate::tools#pointers). Call their `update` from
//! [`Valve::update`](crate::Valve::update). In the step, their loops name their
//! [`Tap`](crate::tools::Tap)s and are given the values.

mod analog_input;
mod encoder;
mod faults;
mod flow;
mod look_up;
mod outputs;
mod position;
mod pressure;
mod stages;
mod status;
mod terms;
mod transducers;
mod velocity;

pub use analog_input::{AnalogInputLoop, AnalogInputs, AnalogSignal};
pub use encoder::{Encoder, EncoderLoop, EncoderPort, EncoderReading, EncoderType, Referencing};
pub use faults::{FaultTable, NumberedFault};
pub use flow::{FlowController, FlowLoop, FlowSignals};
pub use look_up::{LookUpLoop, LookUpTable};
pub use outputs::{AnalogOutput, AnalogOutputLoop, DigitalOutputLoop, DigitalOutputs};
pub use position::{AxisPositionLoop, PositionController, PositionSignals, Travel};
pub use pressure::{PressureController, PressureLoop, PressureSignals};
pub use stages::{StageSignals, TwoStageControl, TwoStageLoop};
pub use status::{AxisMonitoring, AxisStatus, AxisStatusLoop};
pub use transducers::{TransducerLoop, Transducers};
pub use velocity::{VelocityController, VelocityLoop, VelocitySignals};

/// The longest time constant, in seconds. An `f32` lag cannot resolve a step of a much longer one.
const LONGEST: f32 = 600.0;
/// 100 %.
const FULL: f32 = super::FULL_SCALE as f32;

/// The items of a [`Loop`](crate::Loop) with fields `tuning`, `order` and `signals`.
macro_rules! loop_fields {
    ($tuning:ty, $order:ty, $signals:ty) => {
        type Coefficients = $tuning;
        type Setpoint = $order;
        type Report = $signals;

        fn configure(&mut self, tuning: &$tuning) {
            self.tuning = *tuning;
        }

        #[inline]
        fn accept(&mut self, order: $order) {
            self.order = order;
        }

        #[inline]
        fn report(&self) -> $signals {
            self.signals
        }
    };
}
use loop_fields;
