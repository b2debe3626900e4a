//! `ui --demo`: a valve with spool, pressure and position loops, on simulated hydraulics.

use std::time::Duration;

use anyhow::Result;
use canopen_core::{ObjectDictionary, can::Communication, eds::StoredEds, storage::StorageObjects};
use canopen_host::bus::MemoryBus;
use canopen_runner::Simulation;
use cia408::{
    ControlMode as Mode, Controller, Cycle, DeviceMode, Source, Valve,
    objects::{
        AllModes, ControllerOutput, CurveTable, DriveModes, FULL_SCALE, Gains, Interfaces,
        PositionControl, SensorType, ValveChannel, ValveModes,
    },
    tools::{Generator, Logger, Route},
};
use hydraulics::{Consumer, Rig};

use super::Connect;
use crate::{device::Device, session::Session};

/// Starts the valve. It runs until the result is dropped.
pub(super) fn start(session: &Session) -> Result<Connect<'_>> {
    let bus = MemoryBus::new();
    let valve = canopen_runner::Device::new("demo").on_can::<TestRig>();
    let running = valve.spawn(bus.join(), session.node).map_err(anyhow::Error::from_boxed)?;
    Ok(Box::new(move || {
        let _kept_alive = &running;
        Ok(Device::on_can(Box::new(bus.join()), session.node, session.job()))
    }))
}

#[derive(ObjectDictionary)]
#[od(on_reset = Self::connect_sensors)]
struct DemoValve {
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Demo valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    communication: Communication,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(flatten)]
    eds: StoredEds,
    #[od(flatten, base = 0x2100, name = "Spool", with(0x2100, default = 2.5))]
    #[od(with(0x2101, default = 300.0), with(0x2102, default = 0.0045))]
    #[od(with(0x2103, default = 0.0002), with(0x2104, default = 0.8))]
    #[od(with(0x2105, default = 8), with(0x2106, default = 300))]
    spool_gains: Gains,
    #[od(flatten, base = 0x2110, name = "Pressure", with(0x2110, default = 12.0))]
    #[od(with(0x2111, default = 200.0), with(0x2113, default = 0.001))]
    pressure_gains: Gains,
    #[od(flatten, base = 0x2200, name = "Spool")]
    spool_curve: CurveTable<17>,
    #[od(flatten)]
    generator: Generator,
    #[od(flatten)]
    logger: Logger<DemoValve>,
    #[od(flatten, base = 0x3310, name = "Pressure setpoint")]
    pressure_route: Route<DemoValve, 0x6380_0110>,
    #[od(flatten, base = 0x3320, name = "Spool setpoint")]
    spool_route: Route<DemoValve, 0x6300_0110>,
    #[od(flatten)]
    device: cia408::Device<DemoValve>,
    #[od(flatten, base = 0x6100, name = "Valve sensor", with(0x6124, default = 2000))]
    #[od(with(0x6102, default = SensorType::Spool))]
    valve_sensors: Interfaces<i16, 3>,
    #[od(flatten, base = 0x6200, name = "Drive sensor")]
    drive_sensors: Interfaces<i32, 3>,
    #[od(flatten, base = 0x6280, name = "Controller output")]
    output: ControllerOutput,
    #[od(flatten, base = 0x6300, name = "Spool", with(0x6346, range = -1..=0))]
    spool: ValveChannel,
    #[od(flatten, base = 0x6380, name = "Pressure", with(0x6382, default = 2))]
    pressure: ValveChannel,
    #[od(flatten, base = 0x6600, name = "Position", with(0x6602, default = 3))]
    #[od(with(0x6603, default = 1_500_000), with(0x6605, default = 1), with(0x6608, default = 1))]
    #[od(with(0x6609, default = 60), with(0x660A, default = 300), with(0x6612, default = 500_000))]
    position: PositionControl,
}

impl DemoValve {
    /// The three connectors have the spool, the pressure of port A, and the rod.
    fn connect_sensors(&mut self) {
        let [_, pressure, unused] = &mut self.valve_sensors.interfaces;
        pressure.sensor.kind = SensorType::Pressure;
        let [first, second, rod] = &mut self.drive_sensors.interfaces;
        rod.sensor.kind = SensorType::SsiBinary;
        rod.sensor.position_offset.value = -10_000;
        unused.sensor.kind = SensorType::None;
        first.sensor.kind = SensorType::None;
        second.sensor.kind = SensorType::None;
    }
}

cia408::loops! {
    struct Loops for DemoValve {
        part spool_gains: Gains,
        part pressure_gains: Gains,
        part spool_curve: CurveTable<17>,
        part generator: Generator,
        part logger: Logger<DemoValve>,
        part pressure_route: Route<DemoValve, 0x6380_0110>,
        part spool_route: Route<DemoValve, 0x6300_0110>,
        part valve_sensors: Interfaces<i16, 3>,
        part drive_sensors: Interfaces<i32, 3>,
        part output: ControllerOutput,
        part spool: ValveChannel,
        part pressure: ValveChannel,
        part position: PositionControl,
    }
}

impl Valve for DemoValve {
    type Inputs = [Option<i32>; 3];
    /// The demand for the coils.
    type Outputs = i16;
    const CONTROL_MODES: &[Mode] =
        &[Mode::SPOOL, Mode::SPOOL_OPEN_LOOP, Mode::PRESSURE, Mode::POSITION];

    fn device(&mut self) -> &mut cia408::Device<Self> {
        &mut self.device
    }

    fn update(&mut self) {
        Route::update(self, |valve| &mut valve.spool_route);
        Route::update(self, |valve| &mut valve.pressure_route);
        Logger::update(self, |valve| &mut valve.logger);
    }

    fn step(loops: &mut Loops, cycle: &mut Cycle, sensors: &Self::Inputs) -> i16 {
        loops.generator.step();
        if cycle.is_active_in(DeviceMode::BUS) && !cycle.control_mode().is_drive() {
            let [flow, pressure] = [&loops.spool_route, &loops.pressure_route].map(|route| {
                route.value(|index, sub| loops.probe(index, sub)).map_or(Source::Bus, Source::Value)
            });
            cycle.supply(flow, pressure);
        }
        let valve = ValveModes::new(&mut loops.spool)
            .with_spool_loop(&mut loops.spool_gains)
            .with_pressure(&mut loops.pressure, &mut loops.pressure_gains)
            .with_curves(&loops.spool_curve, &());
        let drive = DriveModes::new(&mut loops.output).with_position(&mut loops.position, 1.8);
        let coils =
            AllModes::new((valve, &mut loops.valve_sensors), (drive, &mut loops.drive_sensors))
                .step(cycle, sensors);
        if let Some(sample) = loops.logger.sample(|index, sub| loops.probe(index, sub)) {
            loops.logger.record(sample);
        }
        coils
    }
}

impl Loops {
    fn probe(&self, index: u16, sub: u8) -> Option<i32> {
        match (index & !0x7F, index & 0x7F, sub) {
            (0x3100, 1, 0) => Some(self.generator.output().into()),
            (0x6300, offset, 1) => self.spool.probe(offset),
            (0x6380, offset, 1) => self.pressure.probe(offset),
            (0x6600, offset, 1) => self.position.probe(offset),
            _ => None,
        }
    }
}

struct TestRig {
    rig: Rig,
    controller: Controller<DemoValve>,
}

impl Default for TestRig {
    fn default() -> Self {
        Self { rig: Rig::new(1), controller: Controller::new() }
    }
}

impl Simulation for TestRig {
    type Dictionary = DemoValve;
    const PERIOD: Duration = Duration::from_micros(100);

    fn step(&mut self) {
        let (rig, full_scale) = (&mut self.rig, f32::from(FULL_SCALE));
        let measured = rig.measure();
        let microvolts = rig.sensors.pressure_a.milliamperes(measured.pressure_a) * 500e3;
        let coils = self.controller.step(&[
            Some((measured.spool * full_scale).round() as i32),
            Some(microvolts.round() as i32),
            Some(rig.sensors.ssi.read(rig.cylinder.position() + 0.01).cast_signed()),
        ]);
        let is_pressure = self.controller.cycle().control_mode() == Mode::PRESSURE;
        rig.consumer = if is_pressure { Consumer::Volume } else { Consumer::Cylinder };
        rig.step(f32::from(coils) / full_scale);
    }

    fn exchange(&mut self, valve: &mut DemoValve) {
        self.controller.exchange(valve);
    }

    fn silence(&mut self) {
        self.rig.sensors.set_noise(0.0);
    }

    fn stored_eds(valve: &mut DemoValve) -> Option<&mut StoredEds> {
        Some(&mut valve.eds)
    }
}
