//! The default valve's control modes 1 to 5, in an arithmetic of choice.
//!
//! The tests of the crate `valves` include this file, to compare the measured valve with its twin.

/// Declares the dictionary `$name` and its `$loops`.
macro_rules! pq_valve {
    ($name:ident, $loops:ident, $arithmetic:ty) => {
        #[derive(canopen_core::ObjectDictionary)]
        #[od(on_reset = Self::connect_sensors)]
        struct $name {
            #[od(flatten, with(0x1000, default = 408))]
            communication: canopen_core::can::Communication,
            #[od(flatten)]
            storage: canopen_core::storage::StorageObjects,
            #[od(flatten, base = 0x2100, name = "Spool")]
            #[od(with(0x2100, default = 2.5), with(0x2101, default = 300.0))]
            #[od(with(0x2102, default = 0.0045), with(0x2103, default = 0.0002))]
            #[od(
                with(0x2104, default = 0.8),
                with(0x2105, default = 8),
                with(0x2106, default = 300)
            )]
            spool_gains: cia408::objects::Gains<$arithmetic>,
            #[od(flatten, base = 0x2110, name = "Pressure", with(0x2110, default = 12.0))]
            #[od(with(0x2111, default = 200.0), with(0x2113, default = 0.001))]
            pressure_gains: cia408::objects::Gains<$arithmetic>,
            #[od(flatten, base = 0x2118, name = "Pressure")]
            filter: cia408::objects::ActualFilter<$arithmetic>,
            /// p/Q switch-over
            #[od(index = 0x211A, rw, persist)]
            switchover: cia408::objects::Switchover,
            #[od(flatten, base = 0x2200, name = "Spool")]
            spool_curve: cia408::objects::CurveTable<17>,
            #[od(flatten, base = 0x2201, name = "Pressure")]
            pressure_curve: cia408::objects::CurveTable<17>,
            #[od(flatten)]
            device: cia408::Device<$name>,
            #[od(flatten, base = 0x6100, name = "Sensor", with(0x6124, default = 2000))]
            sensors: cia408::objects::Interfaces<i16, 8>,
            #[od(flatten, base = 0x6300, name = "Spool", with(0x6346, range = -1..=0))]
            spool: cia408::objects::ValveChannel,
            #[od(flatten, base = 0x6380, name = "Pressure", with(0x63C6, range = -1..=0))]
            #[od(with(0x6382, default = valves::connector::PRESSURE_A))]
            pressure: cia408::objects::ValveChannel,
            #[od(flatten, base = 0x6400, name = "p/Q")]
            pq: cia408::objects::PqControl,
        }

        cia408::loops! {
            struct $loops for $name {
                input switchover: cia408::objects::Switchover,
                part spool_gains: cia408::objects::Gains<$arithmetic>,
                part pressure_gains: cia408::objects::Gains<$arithmetic>,
                part filter: cia408::objects::ActualFilter<$arithmetic>,
                part spool_curve: cia408::objects::CurveTable<17>,
                part pressure_curve: cia408::objects::CurveTable<17>,
                part sensors: cia408::objects::Interfaces<i16, 8>,
                part spool: cia408::objects::ValveChannel,
                part pressure: cia408::objects::ValveChannel,
                part pq: cia408::objects::PqControl,
            }
        }

        const _: () = {
            use cia408::objects::{SensorType, ValveModes};
            use cia408::{ControlMode, Cycle, Device, Valve};
            use valves::{Inputs, Outputs, Product};

            impl $name {
                fn connect_sensors(&mut self) {
                    let kinds = [SensorType::Spool, SensorType::Pressure];
                    for (place, interface) in self.sensors.interfaces.iter_mut().enumerate() {
                        interface.sensor.kind =
                            kinds.get(place).copied().unwrap_or(SensorType::None);
                    }
                }
            }

            impl Valve for $name {
                type Inputs = Inputs;
                type Outputs = Outputs;
                const CONTROL_MODES: &[ControlMode] = &[
                    ControlMode::SPOOL,
                    ControlMode::SPOOL_OPEN_LOOP,
                    ControlMode::PRESSURE_OPEN_LOOP,
                    ControlMode::PRESSURE,
                    ControlMode::PQ,
                ];

                fn device(&mut self) -> &mut Device<Self> {
                    &mut self.device
                }

                fn step(loops: &mut $loops, cycle: &mut Cycle, inputs: &Inputs) -> Outputs {
                    inputs.watch_board(cycle);
                    loops.sensors.step(cycle, &inputs.sensors);
                    let spool = loops.sensors.spool(loops.spool.feedback.interface());
                    let pressure =
                        loops.sensors.valve_pressure(loops.pressure.feedback.interface());
                    let modes = ValveModes::new(&mut loops.spool)
                        .with_spool_loop(&mut loops.spool_gains)
                        .with_pressure(&mut loops.pressure, &mut loops.pressure_gains)
                        .with_pressure_filter(&mut loops.filter)
                        .with_pq(&mut loops.pq, loops.switchover)
                        .with_curves(&loops.spool_curve, &loops.pressure_curve);
                    Outputs::driving(modes.step(cycle, spool, pressure))
                }
            }

            impl Product for $name {
                const NAME: &str = "pq";
            }
        };
    };
}
