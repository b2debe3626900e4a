//! The profile's objects, as blocks to mount in a dictionary.
//!
//! Each control block is a [`Part`](crate::Part) with a counterpart in the control step.
//!
//! | Block | Mount at | For |
//! |---|---|---|
//! | [`DeviceInformation`] | | 0x6050 to 0x6057 |
//! | [`Interfaces<i16, N>`] | 0x6100 | the valve's sensors |
//! | [`Interfaces<i32, N>`] | 0x6200 | the axis's sensors |
//! | [`ControllerOutput`] | 0x6280 | control modes 6 to 9 |
//! | [`ValveChannel`] | 0x6300 and 0x6380 | spool position and pressure, modes 1 to 5 |
//! | [`PqControl`] | 0x6400 | mode 5 |
//! | [`OpenLoopMovement`] | 0x6480 | mode 6 |
//! | [`SpeedControl`] | 0x6500 | mode 7 |
//! | [`ForceControl`] | 0x6580 | mode 8 |
//! | [`PositionControl`] | 0x6600 | mode 9 |
//! | [`Gains`], [`Solenoids`], [`ActualFilter`], [`CurveTable`], [`ManualMotion`], [`Program`], [`Sequence`], [`FaultReactions`], [`SupplyMonitor`], [`TemperatureMonitor`], [`OperatingTime`] | any manufacturer index | what the profile leaves to the manufacturer |
//!
//! [`ValveModes`], [`DriveModes`] and [`AllModes`] wire the counterparts into control modes 1 to 9.
//!
//! A second logical device mounts them 0x800 higher. A product that wants only some of a
//! [`ValveChannel`] mounts its pieces at the same base instead: [`ValveDemand`], [`ActualValue`],
//! [`ValveCompensation`], [`Monitoring`], [`Dithering`] and [`Window`].

mod actual;
pub mod axis;
mod compensation;
mod curve;
mod demand;
mod dither;
mod drive;
mod filter;
mod gains;
mod health;
mod information;
mod interfaces;
mod manual;
mod modes;
mod monitoring;
mod places;
mod program;
mod reactions;
pub(crate) mod rules;
mod sequence;
mod setpoint;
mod solenoids;
mod units;
mod valve;
mod width;
mod window;

pub use actual::{ActualLoop, ActualValue};
pub use compensation::{DeadBandParameters, DirectionalGainParameters};
pub use curve::{CurveLoop, CurveTable};
pub use demand::{LimitParameters, RampParameters, RampType};
pub use dither::{DitherLoop, Dithering};
pub use drive::{
    ControllerOutput, DriveDemand, DriveDemandLoop, ForceControl, ForceGains, ForceLoop,
    MovementLoop, OpenLoopMovement, OutputLoop, PositionControl, PositionFeedback, PositionGains,
    PositionLoop, ProfileParameters, SpeedControl, SpeedDerivative, SpeedGains, SpeedLoop,
};
pub use filter::{ActualFilter, FilterLoop};
pub use gains::{Gains, PidLoop};
pub use health::{
    OperatingTime, OperatingTimeLoop, SupplyLoop, SupplyMonitor, SupplyStatistics,
    TemperatureExtremes, TemperatureMonitor,
};
pub use information::DeviceInformation;
pub use interfaces::{
    Interface, Interfaces, Position, Reading, SensorParameters, SensorType, Sensors,
};
pub use manual::{ManualLoop, ManualMotion};
pub use modes::{AllModes, DriveModes, ValveModes};
pub use monitoring::{DynamicMonitoring, MonitorLoop, Monitoring, Thresholds};
pub use program::{Program, ProgramGate, ProgramLoop};
pub use reactions::FaultReactions;
pub use sequence::{Sequence, SequenceState, SequenceStep, SequenceTable};
pub use setpoint::{HoldRecord, SetpointRecord};
pub use solenoids::{Solenoids, SolenoidsLoop};
pub use valve::{
    ChannelLoop, CompensationLoop, DemandLoop, PowerLimit, PqControl, PqLoop, Switchover,
    ValveChannel, ValveCompensation, ValveDemand,
};
pub use width::{FULL_SCALE, Width};
pub use window::{Window, WindowLoop};

/// The items of a [`Part`](crate::Part) whose marker is its field `written`. With
/// `no_process_data`, also those of a part that has parameters only.
macro_rules! part_items {
    () => {
        fn written(&mut self) -> &mut canopen_core::od::Written {
            &mut self.written
        }

        fn only_copies() -> bool {
            true
        }
    };
    (no_process_data) => {
        $crate::objects::part_items!();

        fn setpoint(&self) {}

        fn show(&mut self, (): ()) {}
    };
}

/// The items of a [`Loop`](crate::Loop) that has only coefficients, kept in this field.
macro_rules! loop_items {
    ($field:ident: $coefficients:ty) => {
        type Coefficients = $coefficients;
        type Setpoint = ();
        type Report = ();

        fn configure(&mut self, coefficients: &Self::Coefficients) {
            self.$field = *coefficients;
        }

        fn accept(&mut self, (): ()) {}

        fn report(&self) {}
    };
}

/// The items of a [`Loop`](crate::Loop) that only passes its coefficients on to this field.
macro_rules! configures {
    ($field:ident: $coefficients:ty) => {
        type Coefficients = $coefficients;
        type Setpoint = ();
        type Report = ();

        fn configure(&mut self, coefficients: &Self::Coefficients) {
            self.$field.configure(coefficients);
        }

        fn accept(&mut self, (): ()) {}

        fn report(&self) {}
    };
}

/// Lets `Type::default()` mean `Type<f32>`. An expression does not use a parameter's default, but
/// it prefers an inherent function to a trait's.
macro_rules! defaults_to_f32 {
    ($type:ident) => {
        impl $type {
            #[doc(hidden)]
            #[allow(clippy::should_implement_trait, reason = "it does, for every arithmetic")]
            pub fn default() -> Self {
                Default::default()
            }
        }
    };
}

use {configures, defaults_to_f32, loop_items, part_items};
