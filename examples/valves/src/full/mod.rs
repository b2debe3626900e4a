//! The default valve: everything that the profile has.

mod step;
mod tools;

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{Communication, FurtherServices},
    od::{Domain, Virtual},
    program::ProgramDownload,
    storage::StorageObjects,
};
use cia408::{
    Device, locks,
    objects::{
        ActualFilter, ControllerOutput, CurveTable, DeviceInformation, FaultReactions,
        ForceControl, Gains, Interfaces, ManualMotion, OpenLoopMovement, PositionControl,
        PqControl, Program, SensorType, SpeedControl, Switchover, ValveChannel,
    },
    tools::{Generator, Logger, Route},
};

use crate::{Product, connector, spool::tuning};

/// The points of each characteristic table.
const POINTS: usize = 17;
/// The most steps of a program.
const STEPS: usize = 8;
/// The logger's memory. It takes twice this, and the valve is to fit 16 KiB of RAM.
const LOGGER_BYTES: usize = 1280;

/// A servo-proportional valve with an axis controller: control modes 1 to 9, device modes 0 to 6.
#[derive(Debug, ObjectDictionary)]
#[od(on_reset = Self::connect_sensors)]
pub struct FullValve {
    /// The communication objects.
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 1, 0x0001_0000]))]
    #[od(with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    #[od(with(0x1601, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A01, default = [0x6041_0010, 0x6301_0110]))]
    #[od(with(0x1602, default = [0x6040_0010, 0x6380_0110]))]
    #[od(with(0x1A02, default = [0x6041_0010, 0x6381_0110]))]
    #[od(with(0x1603, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A03, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    pub communication: Communication,
    /// The other CAN services.
    #[od(flatten)]
    pub services: FurtherServices,
    #[od(flatten)]
    storage: StorageObjects,
    /// Firmware update.
    #[od(flatten, with(0x1F50..=0x1F51, lock = locks::DRIVING))]
    pub download: ProgramDownload,

    /// Supply voltage
    #[od(index = 0x2001, ro, tpdo, unit = "mV")]
    pub supply_voltage: u16,
    /// Coil temperature
    #[od(index = 0x2002, ro, tpdo, unit = "degC")]
    pub temperature: i16,
    /// Coil demand
    ///
    /// 16384 is the rated current of solenoid A, -16384 that of B.
    #[od(index = 0x2003, ro, tpdo)]
    pub coil_demand: i16,
    /// Local control word
    #[od(index = 0x2040, rw, persist)]
    pub local_control_word: u16,
    /// The spool's controller.
    #[od(flatten, base = 0x2100, name = "Spool")]
    #[od(with(0x2100, default = tuning::PROPORTIONAL), with(0x2101, default = tuning::INTEGRAL))]
    #[od(with(0x2102, default = tuning::DERIVATIVE), with(0x2103, default = tuning::DERIVATIVE_LAG))]
    #[od(with(0x2104, default = tuning::FEED_FORWARD), with(0x2105, default = tuning::DEAD_ZONE))]
    #[od(with(0x2106, default = tuning::WINDOW))]
    pub spool_gains: Gains,
    /// The pressure's controller.
    #[od(flatten, base = 0x2110, name = "Pressure")]
    #[od(
        with(0x2110, default = 12.0),
        with(0x2111, default = 200.0),
        with(0x2113, default = 0.001)
    )]
    pub pressure_gains: Gains,
    /// The filter of the pressure's actual value.
    #[od(flatten, base = 0x2118, name = "Pressure")]
    pub pressure_filter: ActualFilter,
    /// p/Q switch-over
    #[od(index = 0x211A, rw, persist)]
    pub switchover: Switchover,
    /// Position velocity feed-forward
    ///
    /// The controller output, where 1 is 100 %, for each m/s of a profile's velocity.
    #[od(index = 0x2120, rw, persist, range = 0.0..=1000.0, default = 1.8, unit = "s/m")]
    pub velocity_feed_forward: f32,
    /// Position hold setpoint is set
    ///
    /// Writing 0x6614 sets it. Until then, or while that is zero and this is not set, an axis holds
    /// where it is.
    #[od(index = 0x2121, rw, persist, get = Self::is_hold_set, set = Self::set_hold)]
    hold_is_set: Virtual<bool>,
    /// Force approach speed
    ///
    /// The share of its top speed at which the axis travels to its workpiece; 16384 is all of it.
    #[od(index = 0x2130, rw, persist, range = 0..=16384, default = 4500)]
    pub approach_speed: i16,
    /// The spool's characteristic.
    #[od(flatten, base = 0x2200, name = "Spool")]
    pub spool_curve: CurveTable<POINTS>,
    /// The pressure's characteristic.
    #[od(flatten, base = 0x2201, name = "Pressure")]
    pub pressure_curve: CurveTable<POINTS>,
    /// The controller output's characteristic.
    #[od(flatten, base = 0x2202, name = "Controller output")]
    pub output_curve: CurveTable<POINTS>,
    /// Install mode and reference mode.
    #[od(flatten, base = 0x2300)]
    pub manual: ManualMotion,
    /// The program of the automatic modes.
    #[od(flatten, base = 0x2310)]
    pub program: Program<STEPS>,
    /// The reactions to faults.
    #[od(flatten, base = 0x2400)]
    pub reactions: FaultReactions<FullValve>,
    /// User data
    #[od(index = 0x2F00, rw)]
    pub user_data: Domain<1024>,
    /// The function generator.
    #[od(flatten)]
    pub generator: Generator,
    /// The data logger.
    #[od(flatten)]
    pub logger: Logger<FullValve, LOGGER_BYTES>,
    /// Where the pressure's setpoint comes from.
    #[od(flatten, base = 0x3310, name = "Pressure setpoint")]
    pub pressure_route: Route<FullValve, 0x6380_0110>,
    /// Where the spool's setpoint comes from.
    #[od(flatten, base = 0x3320, name = "Spool setpoint")]
    pub spool_route: Route<FullValve, 0x6300_0110>,

    /// The state machine.
    #[od(flatten)]
    pub device: Device<FullValve>,
    /// The device's texts.
    #[od(flatten, with(0x6050, default = env!("CARGO_PKG_VERSION")), with(0x6052, default = "0"))]
    #[od(with(0x6054, default = "Example valve with all nine control modes"))]
    #[od(with(0x6055, default = "https://example.com/valve"), with(0x6057, default = "Example"))]
    pub information: DeviceInformation,
    /// The valve's sensors.
    #[od(flatten, base = 0x6100, name = "Valve sensor")]
    #[od(with(0x6102, default = SensorType::Spool), with(0x6124, default = 2000))]
    pub valve_sensors: Interfaces<i16, 8>,
    /// The axis's sensors.
    #[od(flatten, base = 0x6200, name = "Drive sensor", with(0x6224, default = 2000))]
    pub drive_sensors: Interfaces<i32, 8>,
    /// What lies between the axis's controllers and the spool.
    #[od(flatten, base = 0x6280, name = "Controller output", with(0x62A2, range = -1..=0))]
    pub output: ControllerOutput,
    /// Control modes 1 and 2.
    #[od(flatten, base = 0x6300, name = "Spool", with(0x6346, range = -1..=0))]
    pub spool: ValveChannel,
    /// Control modes 3 and 4.
    #[od(flatten, base = 0x6380, name = "Pressure", with(0x63C6, range = -1..=0))]
    #[od(with(0x6382, default = connector::PRESSURE_A))]
    pub pressure: ValveChannel,
    /// Control mode 5.
    #[od(flatten, base = 0x6400, name = "p/Q")]
    pub pq: PqControl,
    /// Control mode 6.
    #[od(flatten, base = 0x6480, name = "Movement", with(0x6492, default = TOP_SPEED))]
    pub movement: OpenLoopMovement,
    /// Control mode 7.
    #[od(flatten, base = 0x6500, name = "Speed", with(0x6502, default = connector::SSI))]
    #[od(with(0x6503, default = 1500), with(0x6504, default = 5), with(0x6512, default = TOP_SPEED))]
    pub speed: SpeedControl,
    /// Control mode 8.
    #[od(flatten, base = 0x6580, name = "Force", with(0x6582, default = connector::PRESSURE_A))]
    #[od(with(0x6583, default = 150), with(0x6585, default = 1), with(0x6586, default = 300))]
    #[od(with(0x6592, default = 200_000))]
    pub force: ForceControl,
    /// Control mode 9.
    #[od(flatten, base = 0x6600, name = "Position", with(0x6602, default = connector::SSI))]
    #[od(with(0x6603, default = 1_500_000), with(0x6605, default = 1), with(0x6608, default = 1))]
    #[od(with(0x6609, default = 60), with(0x660A, default = 300), with(0x6612, default = 500_000))]
    #[od(with(0x6637, default = 18_000), with(0x6638..=0x6639, default = 3000))]
    pub position: PositionControl,
}

/// The speed of the simulated cylinder with the valve wide open, in mm/min.
const TOP_SPEED: i32 = 32_000;

impl FullValve {
    fn is_hold_set(&self) -> Result<bool, AbortCode> {
        Ok(self.position.generator.is_hold_set())
    }

    fn set_hold(&mut self, is_set: bool) -> Result<(), AbortCode> {
        self.position.generator.set_hold(is_set);
        Ok(())
    }

    /// Gives the interfaces the defaults that differ from one to the next.
    fn connect_sensors(&mut self) {
        let [_, port_a, unused @ ..] = &mut self.valve_sensors.interfaces;
        port_a.sensor.kind = SensorType::Pressure;
        for interface in unused {
            interface.sensor.kind = SensorType::None;
        }
        let [_, port_a, port_b, ssi, incremental, _, start_stop, _] =
            &mut self.drive_sensors.interfaces;
        for chamber in [port_a, port_b] {
            chamber.sensor.kind = SensorType::Pressure;
            chamber.sensor.area.value = 2099;
        }
        ssi.sensor.kind = SensorType::SsiBinary;
        ssi.sensor.position_offset.value = -10_000;
        start_stop.sensor.position_offset.value = -10_000;
        incremental.sensor.zero_shift.value = 50_000;
    }
}

impl Product for FullValve {
    const NAME: &str = "valve";

    fn download(&mut self) -> Option<&mut ProgramDownload> {
        Some(&mut self.download)
    }
}
