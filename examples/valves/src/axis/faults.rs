//! The axis valve's fault numbers, error codes and default reactions.

use canopen_core::{
    AbortCode,
    od::{ObjectBlock, Virtual},
};
use cia408::{
    Fault,
    Reaction::{self, Disable as OFF, Ignore as NO, ShutDown as END, Warn as TELL},
    objects::axis::{FaultTable, NumberedFault},
};

/// The faults that the profile's engine has no name for.
pub(super) mod own {
    use cia408::Fault;

    macro_rules! faults {
        ($($name:ident: $type:ty = $numbers:tt;)*) => {
            $(pub(in crate::axis) const $name: $type = faults!(@ $numbers);)*
        };
        (@ [$($number:literal),*]) => { [$(Fault::own::<$number>()),*] };
        (@ $number:literal) => { Fault::own::<$number>() };
    }

    faults! {
        LOGIC_LOW: Fault = 0;
        LOGIC_HIGH: Fault = 1;
        COLD: Fault = 2;
        BURNING: Fault = 3;
        PILOT_SENSOR: Fault = 4;
        MAIN_SENSOR: Fault = 5;
        ENCODER_LINE: Fault = 6;
        SSI: Fault = 7;
        EXPRESSION: Fault = 8;
        SYNC_LATE: Fault = 9;
        SENSOR_SUPPLY: [Fault; 3] = [10, 11, 12];
        RPDO_LATE: [Fault; 4] = [13, 14, 15, 16];
        RPDO_DATA: [Fault; 4] = [17, 18, 19, 20];
        LOCAL_RPDO_LATE: [Fault; 4] = [21, 22, 23, 24];
        LOCAL_RPDO_DATA: [Fault; 4] = [25, 26, 27, 28];
    }
}

const fn row(number: u8, fault: Fault, code: u16, text: &'static str) -> NumberedFault {
    NumberedFault::new(number, fault, code, text)
}

pub(super) const CATALOGUE: &[NumberedFault] = &[
    row(5, Fault::SUPPLY_LOW, 0x3412, "supply below 17 V"),
    row(6, Fault::SUPPLY_HIGH, 0x3411, "supply above 32.5 V"),
    row(7, own::LOGIC_LOW, 0x3220, "processor supply below 3.1 V"),
    row(8, own::LOGIC_HIGH, 0x3210, "processor supply above 3.5 V"),
    row(13, own::COLD, 0x4212, "electronics below -20 C"),
    row(14, Fault::OVERHEATED, 0x4211, "electronics above 85 C"),
    row(15, own::BURNING, 0x4211, "electronics above 105 C"),
    row(17, own::PILOT_SENSOR, 0x5212, "pilot sensor broken"),
    row(20, own::MAIN_SENSOR, 0x5238, "main stage sensor broken"),
    row(28, own::SENSOR_SUPPLY[0], 0x5235, "sensor supply of analog input 2"),
    row(29, own::SENSOR_SUPPLY[1], 0x5236, "sensor supply of analog input 3"),
    row(30, own::SENSOR_SUPPLY[2], 0x5237, "sensor supply of analog input 4"),
    row(31, Fault::sensor(1), 0x5233, "analog input 0 out of range"),
    row(32, Fault::sensor(2), 0x5234, "analog input 1 out of range"),
    row(33, Fault::sensor(3), 0x5235, "analog input 2 out of range"),
    row(34, Fault::sensor(4), 0x5236, "analog input 3 out of range"),
    row(35, Fault::sensor(5), 0x5237, "analog input 4 out of range"),
    row(41, own::ENCODER_LINE, 0x5232, "encoder line broken"),
    row(44, own::SSI, 0x5232, "no valid SSI word"),
    row(50, Fault::NOT_FINITE, 0x6101, "a controller overflowed"),
    row(53, Fault::MAIN_LOOP_STALLED, 0x6103, "main loop stalled"),
    row(54, Fault::PARAMETERS, 0x6320, "parameters do not fit together"),
    row(54, Fault::NO_FEEDBACK, 0x6320, "a control loop has no sound feedback"),
    row(56, Fault::PARAMETERS_LOST, 0x6312, "stored parameters lost"),
    row(61, Fault::POSITION_DEVIATION, 0x8303, "position off its demand"),
    row(61, Fault::REFERENCE_FAILED, 0x8303, "the reference run is blocked"),
    row(62, Fault::SPEED_DEVIATION, 0x8304, "velocity off its demand"),
    row(65, Fault::PRESSURE_DEVIATION, 0x8302, "pressure off its demand"),
    row(66, Fault::POWER_STAGE, 0x8307, "coil open or shorted"),
    row(67, Fault::SPOOL_DEVIATION, 0x8301, "spool off its demand"),
    row(69, own::EXPRESSION, 0x6201, "an event expression failed"),
    row(74, own::LOCAL_RPDO_LATE[0], 0x8251, "local RPDO 1 late"),
    row(75, own::LOCAL_RPDO_LATE[1], 0x8252, "local RPDO 2 late"),
    row(76, own::LOCAL_RPDO_LATE[2], 0x8253, "local RPDO 3 late"),
    row(77, own::LOCAL_RPDO_LATE[3], 0x8254, "local RPDO 4 late"),
    row(78, own::LOCAL_RPDO_DATA[0], 0x8261, "local RPDO 1 has bad data"),
    row(79, own::LOCAL_RPDO_DATA[1], 0x8262, "local RPDO 2 has bad data"),
    row(80, own::LOCAL_RPDO_DATA[2], 0x8263, "local RPDO 3 has bad data"),
    row(81, own::LOCAL_RPDO_DATA[3], 0x8264, "local RPDO 4 has bad data"),
    row(90, Fault::COMMUNICATION_STOPPED, 0x8100, "communication stopped while driving"),
    row(90, Fault::BUS_FAILED, 0x8100, "bus-off while driving"),
    row(94, own::RPDO_LATE[0], 0x8231, "RPDO 1 late"),
    row(95, own::RPDO_LATE[1], 0x8232, "RPDO 2 late"),
    row(96, own::RPDO_LATE[2], 0x8233, "RPDO 3 late"),
    row(97, own::RPDO_LATE[3], 0x8234, "RPDO 4 late"),
    row(98, own::RPDO_DATA[0], 0x8241, "RPDO 1 has bad data"),
    row(99, own::RPDO_DATA[1], 0x8242, "RPDO 2 has bad data"),
    row(100, own::RPDO_DATA[2], 0x8243, "RPDO 3 has bad data"),
    row(101, own::RPDO_DATA[3], 0x8244, "RPDO 4 has bad data"),
    row(110, Fault::GUARDING_LOST, 0x8130, "node guarding stopped"),
    row(112, own::SYNC_LATE, 0x823A, "SYNC late"),
];

/// The fault table, and shorter ways to a few of its reactions.
#[derive(Debug, ObjectBlock)]
pub(super) struct FaultObjects {
    #[rustfmt::skip]
    #[od(flatten, name = "", with(0x2830, default = [
        NO, END, END, OFF, OFF, OFF, OFF, END, END, END, // 0
        END, END, OFF, TELL, OFF, END, END, END, NO, NO, // 10
        END, NO, NO, END, END, NO, NO, NO, NO, NO, // 20
        NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, // 30
        NO, NO, NO, NO, NO, END, END, END, END, OFF, // 40
        OFF, OFF, OFF, OFF, OFF, OFF, OFF, END, END, END, // 50
        NO, NO, NO, NO, NO, NO, NO, OFF, NO, NO, // 60
        NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, // 70
        NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, // 80
        NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, // 90
        NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, // 100
        NO, NO, NO, NO, TELL, NO, NO, NO, NO, TELL, // 110
    ]))]
    pub(super) table: FaultTable,
    /// Reaction to a high supply
    #[od(index = 0x4015, rw, default = OFF, get = Self::get::<6>, set = Self::set::<6>)]
    supply: Virtual<Reaction>,
    /// Reactions to faults 26 to 30
    #[od(index = 0x4019, rw, get = Self::get_sensor_supply, set = Self::set_sensor_supply)]
    sensor_supplies: [Virtual<Reaction>; 5],
    /// Reaction to a broken main stage sensor
    #[od(index = 0x401A, rw, default = END, get = Self::get::<20>, set = Self::set::<20>)]
    main_sensor: Virtual<Reaction>,
    /// Reaction to stopped communication
    #[od(index = 0x401B, rw, get = Self::get::<90>, set = Self::set::<90>)]
    communication: Virtual<Reaction>,
}

impl FaultObjects {
    fn get<const NUMBER: u8>(&self) -> Result<Reaction, AbortCode> {
        Ok(self.table.reaction(NUMBER))
    }

    fn set<const NUMBER: u8>(&mut self, reaction: Reaction) -> Result<(), AbortCode> {
        self.table.set_reaction(NUMBER, reaction)
    }

    fn get_sensor_supply(&self, input: usize) -> Result<Reaction, AbortCode> {
        Ok(self.table.reaction(26 + input as u8))
    }

    fn set_sensor_supply(&mut self, input: usize, reaction: Reaction) -> Result<(), AbortCode> {
        self.table.set_reaction(26 + input as u8, reaction)
    }
}
