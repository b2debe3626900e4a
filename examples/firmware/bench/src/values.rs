//! The dictionaries of the images that are compared with other stacks.

use canopen_core::{
    ObjectBlock, ObjectDictionary,
    can::{BlockTransfer, Communication, HeartbeatConsumer, Lss},
    objects::{General, PdoMappings},
    od::{Domain, Quantity},
};
use meter::board;

/// A 1024-byte object and the process data of a p/Q valve.
#[derive(ObjectBlock)]
pub struct Values {
    #[od(index = 0x2000, rw)]
    data: Domain<1024>,
    #[od(index = 0x6040, rw, rpdo)]
    control_word: u16,
    #[od(index = 0x6041, ro, tpdo)]
    status_word: u16,
    #[od(index = 0x6300, rw, rpdo)]
    spool_setpoint: Quantity<i16>,
    #[od(index = 0x6301, ro, tpdo)]
    spool_position: Quantity<i16>,
    #[od(index = 0x6380, rw, rpdo)]
    pressure_setpoint: Quantity<i16>,
    #[od(index = 0x6381, ro, tpdo)]
    pressure: Quantity<i16>,
}

impl Values {
    /// The application: it uses every setpoint and sets every actual value.
    pub fn run(&mut self) {
        let (setpoints, actual_values) = (&board().setpoints, &board().actual_values);
        setpoints[0].set(self.control_word.into());
        setpoints[1].set(self.spool_setpoint.value as u32);
        setpoints[2].set(self.pressure_setpoint.value as u32);
        self.status_word = actual_values[0].get() as u16;
        self.spool_position.value = actual_values[1].get() as i16;
        self.pressure.value = actual_values[2].get() as i16;
    }
}

/// The node.
#[derive(ObjectDictionary)]
pub struct CanDevice {
    #[od(flatten, with(0x1400:2, default = 254), with(0x1800:2, default = 1))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    communication: Communication<4, 4>,
    #[od(flatten)]
    heartbeats: HeartbeatConsumer<8>,
    #[od(flatten)]
    lss: Lss,
    /// The application's objects.
    #[od(flatten)]
    pub values: Values,
}

/// The node with block transfer.
#[derive(ObjectDictionary)]
pub struct BlockDevice {
    /// The node.
    #[od(flatten)]
    pub node: CanDevice,
    #[od(flatten)]
    block_transfer: BlockTransfer,
}

/// For `coe_flash`.
#[derive(ObjectDictionary)]
pub struct CoeDevice {
    #[od(flatten)]
    general: General,
    #[od(flatten, with(0x1600, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    mappings: PdoMappings<4, 4>,
    /// The application's objects.
    #[od(flatten)]
    pub values: Values,
}
