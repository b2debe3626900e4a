//! A two-stage servo valve that controls an axis by itself. `docs/devices/axis-valve.md` describes it.

mod bench;
mod board;
mod faults;
mod housekeeping;
mod names;
mod probe;
mod step;

pub use bench::AxisBench;
pub use board::{AxisInputs, AxisOutputs};
use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{
        BlockTransfer, Communication, Guarding, LocalBusObjects, Lss, NodeSettings, PowerOnDelay,
        RpdoCounters,
    },
    heapless::String,
    od::{ObjectBlock, Virtual},
    storage::StorageObjects,
};
use cia408::{
    Device,
    objects::{
        ActualValue, DeviceInformation, Monitoring, ValveCompensation, ValveDemand,
        axis::{
            AnalogInputs, AnalogOutput, AxisMonitoring, AxisStatus, DigitalOutputs, Encoder,
            FlowController, LookUpTable, PositionController, PressureController, Transducers,
            TwoStageControl, VelocityController,
        },
    },
    tools::{Events, Generator, Logger, Route},
};

use self::{board::Health, faults::FaultObjects};

/// A pilot-operated servo valve with pressure, flow, velocity and position control, and a second
/// CAN bus for its sensors.
#[derive(Debug, ObjectDictionary)]
#[od(on_reset = Self::apply_factory_settings)]
pub struct AxisValve {
    #[od(flatten, name = "Free")]
    variables: Variables,
    /// The communication objects.
    #[od(flatten, with(0x1000, default = 408), with(0x1008, default = "Example axis valve"))]
    #[od(with(0x1009, default = "simulated"), with(0x100A, default = env!("CARGO_PKG_VERSION")))]
    #[od(with(0x1018, default = [0, 6, 0x0001_0000]), omit(0x1019, 0x1800..=0x1803:6))]
    #[od(with(0x1600, default = [0x6040_0010]), with(0x1A00, default = [0x6041_0010]))]
    #[od(with(0x1601, default = [0x6040_0010, 0x6300_0110]))]
    #[od(with(0x1A01, default = [0x6041_0010, 0x6301_0110]))]
    #[od(with(0x1602, default = [0x6040_0010, 0x6380_0110]))]
    #[od(with(0x1A02, default = [0x6041_0010, 0x6381_0110]))]
    #[od(with(0x1603, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A03, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    pub communication: Communication,
    #[od(flatten)]
    guarding: Guarding,
    #[od(flatten)]
    lss: Lss,
    #[od(flatten)]
    block_transfer: BlockTransfer,
    #[od(flatten)]
    storage: StorageObjects,
    /// Level of the enable input
    #[od(index = 0x1002, ro, tpdo)]
    enable: u32,
    /// Node-ID
    #[od(index = 0x100B, ro, default = NODE_ID + 0)]
    node_id: u32,
    #[od(flatten, base = 0x200F, name = "")]
    power_on: PowerOnDelay,
    #[od(flatten, base = 0x3002, name = "")]
    node_settings: NodeSettings,
    /// Send a TPDO
    #[od(index = 0x3011, rw, range = 0..=4, set = Self::send_tpdo)]
    tpdo_trigger: Virtual<u8>,
    #[od(flatten, base = 0x3012, name = "")]
    rpdo_counters: RpdoCounters,
    /// The second bus, which a [`LocalBus`](canopen_core::can::LocalBus) runs.
    #[od(flatten, name = "")]
    pub local_bus: LocalBusObjects,

    /// The state machine.
    #[od(flatten, omit(0x604E), with(0x6042..=0x6043, persist = false))]
    #[od(with(0x6040, tpdo), with(0x604F, rpdo, tpdo), with(0x6056, rpdo, tpdo))]
    #[od(with(0x605F, tpdo, default = 0x3F3F_0000))]
    pub device: Device<AxisValve>,
    /// Local control word at start-up
    #[od(index = 0x403F, rw, persist, default = 0x0107)]
    first_local_word: u16,
    /// Local control word
    #[od(index = 0x4040, rw, rpdo, tpdo, default = 0x0107)]
    local_word: u16,
    /// Device mode at start-up
    #[od(index = 0x4042, rw, persist, range = 1..=2, default = 1)]
    first_device_mode: i8,
    /// Control mode at start-up
    #[od(index = 0x4043, rw, persist, default = 2, validate = Self::check_control_mode)]
    first_control_mode: i8,
    #[od(flatten, with(0x6050, default = env!("CARGO_PKG_VERSION")), with(0x6052, default = "0"))]
    #[od(with(0x6054, default = "Example two-stage axis valve"), with(0x6051, rpdo, tpdo))]
    #[od(with(0x6055, default = "https://example.com/valve"), with(0x6057, default = "Example"))]
    information: DeviceInformation,
    #[od(flatten, name = "")]
    faults: FaultObjects,
    #[od(flatten, name = "")]
    health: Health,
    /// Highest electronics temperature. Writing any value starts it afresh.
    #[od(index = 0x2809, rw, persist, unit = "degC", set = Self::set_highest_temperature)]
    highest_temperature: i16,
    /// Step rate
    #[od(index = 0x3030, ro, default = 10_000, unit = "Hz")]
    step_rate: [Virtual<u16>; 1],

    #[od(flatten, name = "")]
    analog: AnalogInputs,
    /// Internal pressure transducer. At port A; 16384 is 400 bar.
    #[od(index = 0x3404, ro, tpdo)]
    internal_pressure: i16,
    #[od(flatten, name = "")]
    encoder: Encoder,
    #[od(flatten, name = "")]
    transducers: Transducers<AxisValve>,
    #[od(flatten, base = 0x3240, name = "Analog output 0")]
    output_0: AnalogOutput<AxisValve>,
    #[od(flatten, base = 0x3260, name = "Analog output 1", with(0x3260, default = 0x6381_0110))]
    output_1: AnalogOutput<AxisValve, 5>,
    /// The digital outputs, whose functions are for the factory to choose.
    #[od(flatten, name = "")]
    pub digital: DigitalOutputs,

    #[od(flatten, base = 0x3320, name = "Spool setpoint", with(0x3320, persist))]
    spool_route: Route<AxisValve, 0x6300_0110>,
    #[od(flatten, base = 0x6300, name = "Spool")]
    spool: Demand,
    #[od(flatten, base = 0x6300, name = "Spool", omit(0x6302))]
    spool_feedback: ActualValue<i16>,
    #[od(flatten, base = 0x6300, name = "Spool", with(.., rpdo, tpdo), with(0x6346, range = -1..=0))]
    compensation: ValveCompensation,
    #[od(flatten, name = "")]
    curve: LookUpTable,
    #[od(flatten, name = "")]
    stages: TwoStageControl,

    #[od(flatten, base = 0x3310, name = "Pressure setpoint", with(0x3310, persist))]
    pressure_route: Route<AxisValve, 0x6380_0110>,
    #[od(flatten, base = 0x6380, name = "Pressure")]
    pressure_demand: Demand,
    #[od(flatten, name = "")]
    pressure: PressureController<AxisValve>,
    #[od(flatten, name = "")]
    flow: FlowController<AxisValve>,
    #[od(flatten, name = "")]
    velocity: VelocityController<AxisValve>,
    #[od(flatten, base = 0x6500, name = "Velocity")]
    velocity_monitoring: AxisMonitoring,
    #[od(flatten, name = "")]
    position: PositionController<AxisValve>,
    #[od(flatten, base = 0x6600, name = "Position")]
    position_monitoring: AxisMonitoring,
    #[od(flatten, name = "")]
    status: AxisStatus,
    /// Position hold setpoint is set
    ///
    /// Writing 0x6614 sets it. While that is zero and this is not set, the axis holds where it is.
    #[od(index = 0x5F21, rw, persist, get = Self::is_hold_set, set = Self::set_hold)]
    hold_is_set: Virtual<bool>,
    /// Force approach speed
    ///
    /// The most that force control opens the valve; 16384 is fully.
    #[od(index = 0x5F30, rw, persist, range = 0..=16384, default = 4500)]
    approach_speed: i16,

    #[od(flatten, name = "", with(0x3103, tpdo), with(0x3104..=0x3105, tpdo))]
    #[od(with(0x3107..=0x3108, rpdo, tpdo))]
    generator: Generator,
    #[od(flatten, name = "")]
    logger: Logger<AxisValve>,
    #[od(flatten, name = "", with(0x2909, tpdo))]
    events: Events<AxisValve>,
    /// Whether the start-up values have been taken since the last reset.
    #[od(skip)]
    has_started: bool,
}

impl AxisValve {
    fn is_hold_set(&self) -> Result<bool, AbortCode> {
        Ok(self.position.is_hold_set())
    }

    fn set_hold(&mut self, is_set: bool) -> Result<(), AbortCode> {
        self.position.set_hold(is_set);
        Ok(())
    }
}

/// The demand value generator and the monitoring of the spool or of the pressure.
#[derive(Debug, ObjectBlock)]
struct Demand {
    #[od(flatten, name = "", with(0x11, ro, tpdo, persist = false))]
    #[od(with(0x14..=0x36, rpdo, tpdo))]
    #[od(with(0x20:1, default = 16384), with(0x21:1, default = -16384), with(0x30, range = 0..=3))]
    #[od(with(0x31..=0x36:2, ro, persist = false), with(0x31..=0x36:3, rpdo, tpdo, range = -4..=0))]
    generator: ValveDemand,
    #[od(flatten, name = "", omit(0x53), with(.., rpdo, tpdo), with(0x51, range = 0..=1))]
    #[od(with(0x52:1, default = 30), with(0x52:2..=3, ro, persist = false))]
    #[od(with(0x54:1, default = 512), with(0x55:1, default = -512))]
    monitoring: Monitoring<i16>,
}

/// Variables for PDOs, pointers and expressions, at the indices of their data types.
#[derive(Debug, ObjectBlock)]
struct Variables {
    /// INTEGER8
    #[od(index = 0x0002, rw, rpdo, tpdo)]
    signed8: i8,
    /// INTEGER16
    #[od(index = 0x0003, rw, rpdo, tpdo)]
    signed16: i16,
    /// INTEGER32
    #[od(index = 0x0004, rw, rpdo, tpdo)]
    signed32: i32,
    /// UNSIGNED8
    #[od(index = 0x0005, rw, rpdo, tpdo)]
    unsigned8: u8,
    /// UNSIGNED16
    #[od(index = 0x0006, rw, rpdo, tpdo)]
    unsigned16: u16,
    /// UNSIGNED32
    #[od(index = 0x0007, rw, rpdo, tpdo)]
    unsigned32: u32,
    /// REAL32
    #[od(index = 0x0008, rw, rpdo, tpdo)]
    real: f32,
    /// VISIBLE_STRING
    #[od(index = 0x0009, rw)]
    text: String<64>,
}
