//! The whole test bench.

use crate::BAR;
use crate::cylinder::{Cylinder, CylinderParams};
use crate::flow::{Lands, Supply};
use crate::sensors::{AnalogSensor, IncrementalEncoder, Noise, SsiEncoder};
use crate::solenoid::Switches;
use crate::spool::SpoolParams;
use crate::valve::Valve;
use crate::volume::{Volume, VolumeParams};

/// What the valve's working ports are piped to. The other consumer is shut off and keeps its state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Consumer {
    /// A and B go to the cylinder: for speed, force and position control.
    Cylinder,
    /// A goes to the closed volume and B to the tank: for pressure and p/Q control.
    Volume,
}

/// Declares the analog channels once for [`Sensors`], [`Measurements`] and [`Rig::measure`].
macro_rules! instruments {
    ($rig:ident; $($(#[$doc:meta])* $name:ident: $range:expr, $bits:expr, $truth:expr;)*) => {
        /// The transducers of a [`Rig`].
        #[derive(Debug, Clone, PartialEq)]
        pub struct Sensors {
            $($(#[$doc])* pub $name: AnalogSensor,)*
            /// The rod's incremental encoder: 1 µm a count, with its mark at 50 mm.
            pub incremental: IncrementalEncoder,
            /// The rod's absolute encoder: 1 µm a count, 24 bits, binary.
            pub ssi: SsiEncoder,
            noise: Noise,
        }

        /// One reading of all the [`Sensors`].
        #[derive(Debug, Clone, Copy, PartialEq)]
        #[non_exhaustive]
        pub struct Measurements {
            $($(#[$doc])* pub $name: f32,)*
            /// The incremental encoder's counter, or `None` for a line error.
            pub incremental: Option<i32>,
            /// The absolute encoder's word.
            pub ssi: u32,
        }

        impl Sensors {
            const fn new(seed: u32) -> Self {
                Self {
                    $($name: AnalogSensor::new($range.start, $range.end, $bits),)*
                    incremental: IncrementalEncoder::new(1e-6, 0.05),
                    ssi: SsiEncoder::new(1e-6, 24),
                    noise: Noise::new(seed),
                }
            }

            /// Gives every analog sensor noise of this many steps of its converter.
            pub fn set_noise(&mut self, steps: f32) {
                $(self.$name.noise = steps * self.$name.resolution;)*
            }
        }

        impl Rig {
            /// Reads every sensor.
            pub fn measure(&mut self) -> Measurements {
                let $rig = self;
                $(let $name = $truth;)*
                let rod = $rig.cylinder.position();
                let sensors = &mut $rig.sensors;
                Measurements {
                    $($name: sensors.$name.read($name, &mut sensors.noise),)*
                    incremental: sensors.incremental.read(rod),
                    ssi: sensors.ssi.read(rod),
                }
            }
        }
    };
}

instruments! { rig;
    /// The position of the spool that meters the flow, over its rated stroke.
    spool: -1.1..1.1, 14, rig.valve.position();
    /// The position of the pilot's spool. Without a main stage, that of the only spool.
    pilot: -1.1..1.1, 14, rig.valve.spool.position();
    /// The pressure at port A, in Pa.
    pressure_a: 0.0..400.0 * BAR, 14, rig.pressure_a();
    /// The pressure at port B, in Pa.
    pressure_b: 0.0..400.0 * BAR, 14, rig.pressure_b();
    /// The pressure at port P, in Pa.
    supply_pressure: 0.0..400.0 * BAR, 14, rig.supply.pressure;
    /// The rod's position by an analog transducer, in m.
    position: 0.0..0.5, 16, rig.cylinder.position();
    /// The current of solenoid A, in A.
    current_a: 0.0..5.0, 12, rig.valve.solenoid_a.current();
    /// The current of solenoid B, in A.
    current_b: 0.0..5.0, 12, rig.valve.solenoid_b.current();
    /// The amplifier's supply, in V.
    supply_voltage: 0.0..48.0, 12, rig.valve.supply_voltage;
    /// The temperature of the warmer coil, in °C.
    coil_temperature: -50.0..200.0, 12, rig.coil_temperature();
}

/// A pump, a valve, a cylinder and a closed volume, with sensors on all of them.
///
/// Replace or adjust its parts to build another bench:
///
/// ```
/// use hydraulics::{Consumer, MainStage, MainStageParams, Rig};
///
/// let mut rig = Rig::new(1);
/// rig.valve.main_stage = Some(MainStage::new(MainStageParams::DEFAULT));
/// rig.consumer = Consumer::Volume;
/// for _ in 0..1000 {
///     let error = 0.5 - rig.measure().spool;
///     rig.step(2.0 * error);
/// }
/// assert!((rig.valve.position() - 0.5).abs() < 0.05);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    /// The pump and the tank.
    pub supply: Supply,
    /// The valve under test.
    pub valve: Valve,
    /// Which of the two consumers the valve feeds.
    pub consumer: Consumer,
    /// The consumer for the drive control modes.
    pub cylinder: Cylinder,
    /// The consumer for the pressure control modes.
    pub volume: Volume,
    /// The transducers.
    pub sensors: Sensors,
}

impl Rig {
    /// The default parts, with the valve on the cylinder and the rod at rest at 100 mm. `seed`
    /// chooses the sensors' noise.
    pub const fn new(seed: u32) -> Self {
        let supply = Supply::DEFAULT;
        Self {
            supply,
            valve: Valve::new(SpoolParams::DEFAULT, Lands::DEFAULT),
            consumer: Consumer::Cylinder,
            cylinder: Cylinder::new(CylinderParams::DEFAULT, 0.1, 0.5 * supply.pressure),
            volume: Volume::new(VolumeParams::DEFAULT),
            sensors: Sensors::new(seed),
        }
    }

    /// Runs for one step. A `command` of 1 asks for the rated current in solenoid A, and -1 for
    /// that in B. With the default parts, 0.8 holds the spool at its full stroke.
    pub fn step(&mut self, command: f32) {
        let current_a = command * self.valve.solenoid_a.params.rated_current;
        let current_b = -command * self.valve.solenoid_b.params.rated_current;
        self.step_currents(current_a, current_b);
    }

    /// Runs for one step with a demand for each solenoid, in A.
    pub fn step_currents(&mut self, current_a: f32, current_b: f32) {
        self.valve.step(current_a, current_b, self.supply.pressure - self.supply.tank);
        self.feed_consumer();
    }

    /// Runs for one step with solenoids A and B on bridges, for firmware that regulates their
    /// currents itself. [`Electronics`](crate::Electronics) has the converters for it.
    pub fn step_bridges(&mut self, bridges: [Switches; 2]) {
        self.valve.step_bridges(bridges, self.supply.pressure - self.supply.tank);
        self.feed_consumer();
    }

    fn feed_consumer(&mut self) {
        let ports = self.valve.ports();
        match self.consumer {
            Consumer::Cylinder => self.cylinder.step(ports, self.supply),
            Consumer::Volume => self.volume.step(ports.a, self.supply),
        }
    }

    /// The true pressure at port A, in Pa.
    pub const fn pressure_a(&self) -> f32 {
        match self.consumer {
            Consumer::Cylinder => self.cylinder.pressure_a(),
            Consumer::Volume => self.volume.pressure(),
        }
    }

    /// The true pressure at port B, in Pa.
    pub const fn pressure_b(&self) -> f32 {
        match self.consumer {
            Consumer::Cylinder => self.cylinder.pressure_b(),
            Consumer::Volume => self.supply.tank,
        }
    }

    /// The true flow out of port A, in m³/s.
    pub fn flow(&self) -> f32 {
        self.valve.ports().a.flow(self.supply, self.pressure_a())
    }

    fn coil_temperature(&self) -> f32 {
        let (a, b) = (self.valve.solenoid_a.temperature(), self.valve.solenoid_b.temperature());
        if a > b { a } else { b }
    }
}
