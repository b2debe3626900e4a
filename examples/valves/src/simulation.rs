//! The board's wiring to the simulated hydraulics.

#[cfg(feature = "stand")]
mod stand;

use core::fmt::Debug;

use canopen_core::{ObjectDictionary, program::ProgramDownload};
use cia408::{Controller, Handover, Valve};
use hydraulics::{AnalogSensor, Rig};

use crate::{Inputs, Outputs, Product};

const FULL_SCALE: f32 = cia408::objects::FULL_SCALE as f32;
/// How far behind the end stop the SSI and start/stop sensors have their zero, in m.
const DEAD_ZONE: f32 = 0.01;
const SPEED_OF_SOUND: f32 = 2800.0;

/// A simulated board on simulated hydraulics. Change its fields to inject faults.
#[derive(Clone, Debug)]
pub struct Bench {
    /// The hydraulics and their sensors.
    pub rig: Rig,
    /// The enable pin. It starts high.
    pub enable: bool,
    /// The analog setpoint inputs.
    pub local_setpoints: Option<[i16; 2]>,
    /// Whether the valve is piped to [`Product::consumer`] as the control mode changes.
    pub follows_control_mode: bool,
    /// What the latest step drove.
    pub outputs: Outputs,
}

impl Bench {
    /// The bench for the product `P`. `seed` chooses the sensors' noise.
    pub fn new<P: Product>(seed: u32) -> Self {
        Self {
            rig: P::rig(seed),
            enable: true,
            local_setpoints: Some([0; 2]),
            follows_control_mode: true,
            outputs: Outputs::default(),
        }
    }

    /// Measures, runs one control step, and lets 100 µs pass in the hydraulics.
    pub fn step<P: Product>(&mut self, handover: &Handover<'_, P>) {
        handover.lend(|controller| self.step_with(controller));
    }

    fn step_with<P: Product>(&mut self, controller: &mut Controller<P>) {
        let outputs = controller.step(&self.measure());
        if self.follows_control_mode {
            self.rig.consumer = P::consumer(controller.cycle().control_mode());
        }
        self.drive(outputs);
    }

    /// What the board would measure now.
    pub fn measure(&mut self) -> Inputs {
        let measured = self.rig.measure();
        let (rod, sensors) = (self.rig.cylinder.position(), &mut self.rig.sensors);
        let pressure = |sensor: &AnalogSensor, pascals| whole(sensor.milliamperes(pascals) * 500e3);
        Inputs {
            enable: self.enable,
            sensors: [
                whole(measured.spool * FULL_SCALE),
                pressure(&sensors.pressure_a, measured.pressure_a),
                pressure(&sensors.pressure_b, measured.pressure_b),
                Some(sensors.ssi.read(rod + DEAD_ZONE).cast_signed()),
                measured.incremental,
                whole(measured.position * 40e6 - 10e6),
                whole((measured.position + DEAD_ZONE) / SPEED_OF_SOUND * 1e9),
                pressure(&sensors.supply_pressure, measured.supply_pressure),
            ],
            reference_mark: sensors.incremental.take_mark().is_some(),
            local_setpoints: self.local_setpoints,
            supply_voltage: (measured.supply_voltage * 1e3) as u16,
            temperature: measured.coil_temperature as i16,
            coil_fault: has_coil_fault(&self.rig),
        }
    }

    /// Drives the coils for 100 µs.
    pub fn drive(&mut self, outputs: Outputs) {
        self.outputs = outputs;
        drive_coils(&mut self.rig, outputs);
    }
}

pub(crate) fn drive_coils(rig: &mut Rig, outputs: Outputs) {
    let share = |coil: u16| if outputs.powered { f32::from(coil) / FULL_SCALE } else { 0.0 };
    let current_a = share(outputs.coil_a) * rig.valve.solenoid_a.params.rated_current;
    let current_b = share(outputs.coil_b) * rig.valve.solenoid_b.params.rated_current;
    rig.step_currents(current_a, current_b);
}

pub(crate) fn has_coil_fault(rig: &Rig) -> bool {
    rig.valve.solenoid_a.fault.is_some() || rig.valve.solenoid_b.fault.is_some()
}

/// A converter's reading; it has none for NaN.
pub(crate) fn whole(value: f32) -> Option<i32> {
    value.is_finite().then(|| (value + 0.5_f32.copysign(value)) as i32)
}

/// A valve with a simulated board. Every [`Product`] is one, on the common [`Bench`]; a valve with
/// other inputs and outputs brings a bench of its own.
pub trait Simulated: ObjectDictionary + Valve {
    /// Its name on the command line.
    const NAME: &'static str;
    /// Its board and hydraulics.
    type Bench: Debug;

    /// A bench at rest. `seed` chooses the sensors' noise.
    fn bench(seed: u32) -> Self::Bench;

    /// The bench's hydraulics.
    fn hydraulics(bench: &mut Self::Bench) -> &mut Rig;

    /// Measures, runs one control step, and lets 100 µs pass in the hydraulics.
    fn step_on(bench: &mut Self::Bench, controller: &mut Controller<Self>);

    /// Takes the noise out of the bench's sensors.
    fn silence(bench: &mut Self::Bench) {
        Self::hydraulics(bench).sensors.set_noise(0.0);
    }

    /// The main loop's exchange. A valve with further logical devices keeps their controllers in
    /// its bench.
    fn exchange_on(&mut self, _bench: &mut Self::Bench, controller: &mut Controller<Self>) {
        controller.exchange(self);
    }

    /// As [`Product::download`].
    fn program_download(&mut self) -> Option<&mut ProgramDownload> {
        None
    }
}

impl<P: Product> Simulated for P {
    const NAME: &'static str = <P as Product>::NAME;
    type Bench = Bench;

    fn bench(seed: u32) -> Bench {
        Bench::new::<P>(seed)
    }

    fn hydraulics(bench: &mut Bench) -> &mut Rig {
        &mut bench.rig
    }

    fn step_on(bench: &mut Bench, controller: &mut Controller<P>) {
        bench.step_with(controller);
    }

    fn program_download(&mut self) -> Option<&mut ProgramDownload> {
        self.download()
    }
}

/// A valve's control step and its bench, for a program without interrupts. The dictionary
/// stays with the caller or the bus engine.
#[derive(Debug)]
pub struct Simulation<P: Simulated> {
    /// The board and the hydraulics.
    pub bench: P::Bench,
    controller: Controller<P>,
}

impl<P: Simulated> Simulation<P> {
    /// A simulation at rest. `seed` chooses the sensors' noise.
    pub fn new(seed: u32) -> Self {
        Self { bench: P::bench(seed), controller: Controller::new() }
    }

    /// The main loop's half. Call it after the bus engine has handled its input, and after steps.
    pub fn exchange(&mut self, product: &mut P) {
        product.exchange_on(&mut self.bench, &mut self.controller);
    }

    /// One control step, and 100 µs of the hydraulics.
    pub fn step(&mut self) {
        P::step_on(&mut self.bench, &mut self.controller);
    }

    /// Runs `steps` steps with an exchange before and after each.
    pub fn run(&mut self, product: &mut P, steps: u32) {
        self.exchange(product);
        for _ in 0..steps {
            self.step();
            self.exchange(product);
        }
    }
}

impl<P: Simulated> Default for Simulation<P> {
    fn default() -> Self {
        Self::new(1)
    }
}
