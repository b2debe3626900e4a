//! The default valve's control step.

use cia408::{
    ControlMode, ControlWord, Cycle, Device, DeviceMode, Reactions, Valve,
    objects::{
        ActualFilter, AllModes, ControllerOutput, CurveTable, DriveModes, ForceControl, Gains,
        Interfaces, ManualMotion, OpenLoopMovement, PositionControl, PqControl, Program,
        SpeedControl, Switchover, ValveChannel, ValveModes,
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
        input approach_speed: i16,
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
        loops.supply_voltage = inputs.supply_voltage;
        loops.temperature = inputs.temperature;
        loops.choose_setpoints(cycle, inputs);
        loops.coil_demand = loops.control(cycle, inputs);
        loops.manual.measure(&loops.drive_sensors, loops.position.feedback.interface());
        loops.log();
        Outputs::driving(loops.coil_demand)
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

    /// The demand for the coils.
    fn control(&mut self, cycle: &mut Cycle, inputs: &Inputs) -> i16 {
        let valve = ValveModes::new(&mut self.spool)
            .with_spool_loop(&mut self.spool_gains)
            .with_pressure(&mut self.pressure, &mut self.pressure_gains)
            .with_pressure_filter(&mut self.pressure_filter)
            .with_pq(&mut self.pq, self.switchover)
            .with_curves(&self.spool_curve, &self.pressure_curve);
        let drive = DriveModes::new(&mut self.output)
            .with_curve(&self.output_curve)
            .with_movement(&mut self.movement)
            .with_speed(&mut self.speed)
            .with_force(&mut self.force, self.approach_speed)
            .with_position(&mut self.position, self.velocity_feed_forward);
        AllModes::new((valve, &mut self.valve_sensors), (drive, &mut self.drive_sensors))
            .step(cycle, &inputs.sensors)
    }
}
