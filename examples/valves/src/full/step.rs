//! The default valve's control step.

use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Reactions, Valve,
    objects::{
        ActualFilter, ControllerOutput, CurveTable, ForceControl, Gains, Interfaces, ManualMotion,
        OpenLoopMovement, PositionControl, PqControl, Program, SpeedControl, Switchover,
        ValveChannel,
    },
    tools::{Generator, Logger, Route},
};

use super::{FullValve, LOGGER_BYTES, POINTS, STEPS};
use crate::{Inputs, Outputs, monitor::watch_board};

cia408::loops! {
    /// What the control step of a [`FullValve`] works with.
    pub struct FullLoops for FullValve {
        output supply_voltage: u16,
        output temperature: i16,
        output coil_demand: i16,
        input switchover: Switchover,
        input velocity_feed_forward: f32,
        part spool: ValveChannel,
        part spool_gains: Gains,
        part pressure: ValveChannel,
        part pressure_gains: Gains,
        part pressure_filter: ActualFilter,
        part pq: PqControl,
        part output: ControllerOutput,
        part movement: OpenLoopMovement,
        part speed: SpeedControl,
        part force: ForceControl,
        part position: PositionControl,
        part valve_sensors: Interfaces<i16, 8>,
        part drive_sensors: Interfaces<i32, 8>,
        part spool_curve: CurveTable<POINTS>,
        part pressure_curve: CurveTable<POINTS>,
        part output_curve: CurveTable<POINTS>,
        part manual: ManualMotion,
        part program: Program<STEPS>,
        part generator: Generator,
        part logger: Logger<FullValve, LOGGER_BYTES>,
        part spool_route: Route<FullValve, 0x6300_0110>,
        part pressure_route: Route<FullValve, 0x6380_0110>,
    }
    with {
        /// In a valve mode, whether this step's share of the axis is to show force and position.
        axis_is_due: bool,
        /// In a drive mode, whether this step shows the valve's pressure.
        pressure_is_due: bool,
    }
}

impl Valve for FullValve {
    type Inputs = Inputs;
    type Outputs = Outputs;
    const CONTROL_MODES: &[ControlMode] = &[
        ControlMode::SPOOL,
        ControlMode::SPOOL_OPEN_LOOP,
        ControlMode::PRESSURE_OPEN_LOOP,
        ControlMode::PRESSURE,
        ControlMode::PQ,
        ControlMode::MOVEMENT_OPEN_LOOP,
        ControlMode::SPEED,
        ControlMode::FORCE,
        ControlMode::POSITION,
    ];
    const DEVICE_MODES: &[DeviceMode] = &[
        DeviceMode::BUS,
        DeviceMode::NONE,
        DeviceMode::LOCAL,
        DeviceMode::INSTALL,
        DeviceMode::REFERENCE,
        DeviceMode::AUTOMATIC,
        DeviceMode::SINGLE_STEP,
    ];

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn reactions(&self) -> Reactions {
        self.reactions.get()
    }

    fn update(&mut self) {
        self.device.set_local_control_word(ControlWord::from_bits_retain(self.local_control_word));
        Route::update(self, |valve| &mut valve.spool_route);
        Route::update(self, |valve| &mut valve.pressure_route);
        Logger::update(self, |valve| &mut valve.logger);
    }

    fn step(loops: &mut FullLoops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
        watch_board(cycle, inputs);
        (loops.supply_voltage, loops.temperature) = (inputs.supply_voltage, inputs.temperature);
        loops.choose_setpoints(cycle, inputs);
        if !cycle.is_driving() {
            loops.measure_all(cycle, inputs);
        } else if cycle.control_mode().is_drive() {
            loops.measure_for_axis(cycle, inputs);
        } else {
            loops.measure_for_valve(cycle, inputs);
        }
        let demand = if cycle.is_driving() { loops.control(cycle) } else { 0 };
        loops.coil_demand = if cycle.is_driving() { demand } else { 0 };
        loops.log();
        Outputs::driving(demand)
    }
}

impl FullLoops {
    fn choose_setpoints(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        self.route_setpoints(cycle);

        if cycle.device_mode() != DeviceMode::BUS {
            cycle.supply_local(inputs.local_setpoints);
            self.manual.install(cycle);
        }
        let encoder = self.position.feedback.interface();
        self.manual.reference(cycle, &mut self.drive_sensors, encoder, inputs.reference_mark);
        self.program.step(cycle);
    }

    #[inline(never)]
    fn measure_all(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        self.measure_valve(cycle, inputs);
        self.drive_sensors.step(cycle, &inputs.sensors);
        self.measure_speed(1);
        self.measure_force_and_position();
    }

    /// A valve mode only displays the axis's values, and spreads that work over a few steps.
    fn measure_for_valve(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        self.measure_valve(cycle, inputs);
        if core::mem::take(&mut self.axis_is_due) {
            self.measure_force_and_position();
        } else if cycle.starts() {
            // Starting the loops is work enough.
        } else if let Some(steps) = self.drive_sensors.step_in_turn(cycle, &inputs.sensors) {
            self.measure_speed(steps + 1);
            self.axis_is_due = true;
        }
    }

    /// A drive mode only displays the valve's pressure, and position control the speed too. They
    /// take turns.
    fn measure_for_axis(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        self.drive_sensors.step(cycle, &inputs.sensors);
        self.measure_force_and_position();
        self.pressure_is_due = !self.pressure_is_due && !cycle.starts();
        if self.pressure_is_due {
            self.measure_valve(cycle, inputs);
        } else {
            let interface = self.spool.feedback.interface();
            self.valve_sensors.step_one(cycle, &inputs.sensors, interface);
            self.spool.measure(self.valve_sensors.spool(interface));
        }
        // A reference run makes the position jump, which the speed must not miss.
        let shares_turns = cycle.control_mode() == ControlMode::POSITION
            && cycle.device_mode() != DeviceMode::REFERENCE;
        if !(shares_turns && self.pressure_is_due) {
            self.measure_speed(1 + u8::from(shares_turns));
        }
    }

    #[inline(always)]
    fn measure_valve(&mut self, cycle: &mut Cycle, inputs: &Inputs) {
        let sensors = &mut self.valve_sensors;
        sensors.step(cycle, &inputs.sensors);
        let spool = sensors.spool(self.spool.feedback.interface());
        let pressure =
            self.pressure_filter.step(sensors.valve_pressure(self.pressure.feedback.interface()));
        self.spool.measure(spool);
        self.pressure.measure(pressure);
        self.pq.measure(spool, pressure);
    }

    #[inline(never)]
    fn measure_speed(&mut self, steps: u8) {
        self.speed
            .measure_after(steps, self.drive_sensors.position(self.speed.feedback.interface()));
    }

    #[inline(never)]
    fn measure_force_and_position(&mut self) {
        self.output.rest();
        self.movement.rest();
        self.force.measure(self.drive_sensors.pressure(self.force.feedback.interface()));
        let interface = self.position.feedback.interface();
        self.position.measure(self.drive_sensors.position(interface));
        self.manual.measure(&self.drive_sensors, interface);
    }

    /// The demand for the coils.
    fn control(&mut self, cycle: &mut Cycle) -> i16 {
        let mode = cycle.control_mode();
        let demand =
            if mode.is_drive() { self.control_axis(cycle) } else { self.control_valve(cycle) };
        let coils = match mode {
            ControlMode::SPOOL_OPEN_LOOP | ControlMode::PRESSURE_OPEN_LOOP => {
                self.spool.open_loop(cycle, demand)
            }
            _ => self.spool.control_spool(cycle, &mut self.spool_gains, demand),
        };
        let dither = match mode {
            ControlMode::PRESSURE_OPEN_LOOP | ControlMode::PRESSURE => &mut self.pressure.dither,
            ControlMode::PQ => &mut self.pq.dither,
            _ => &mut self.spool.dither,
        };
        dither.step(coils)
    }

    /// The demand for the spool in control modes 1 to 5.
    fn control_valve(&mut self, cycle: &mut Cycle) -> i16 {
        let Self { spool, pressure, pressure_gains: gains, .. } = self;
        match cycle.control_mode() {
            ControlMode::PRESSURE_OPEN_LOOP => {
                pressure.pressure_demand(cycle, &self.pressure_curve)
            }
            ControlMode::PRESSURE => {
                let demand = pressure.pressure_demand(cycle, &self.pressure_curve);
                pressure.control_pressure(cycle, gains, demand)
            }
            ControlMode::PQ => {
                let flow = spool.spool_demand(cycle, &self.spool_curve);
                let limit = pressure.pressure_demand(cycle, &self.pressure_curve);
                self.pq.step(cycle, self.switchover, (spool, flow), (pressure, limit), gains)
            }
            _ => spool.spool_demand(cycle, &self.spool_curve),
        }
    }

    /// The demand for the spool in control modes 6 to 9.
    fn control_axis(&mut self, cycle: &mut Cycle) -> i16 {
        let output = match cycle.control_mode() {
            ControlMode::SPEED => self.speed.step(cycle, &self.output),
            ControlMode::FORCE => self.force.step(cycle, &self.output, self.speed.share()),
            ControlMode::POSITION => {
                let demand = self.position.demand(cycle);
                let feed_forward = self.velocity_feed_forward * 1e-6 * demand.velocity;
                let load = self.force.feedback.actual();
                self.position.control(cycle, &self.output, &demand, feed_forward, load)
            }
            _ => self.movement.step(cycle),
        };
        self.output.step(cycle, output, &self.output_curve)
    }
}
