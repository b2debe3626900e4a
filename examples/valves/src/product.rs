//! What a runner needs to know of a product, and the board that all products share.

use canopen_core::{ObjectDictionary, program::ProgramDownload};
use cia408::{ControlMode, StatusWord, Valve};
use hydraulics::{Consumer, Rig};

/// Bit 13 of the status word: a setpoint may come from a test signal instead of its usual object.
pub(crate) const REROUTED: StatusWord = StatusWord::from_bits_retain(1 << 13);

/// A valve that any runner can serve.
pub trait Product: ObjectDictionary + Valve<Inputs = Inputs, Outputs = Outputs> {
    /// Its name on the command line.
    const NAME: &'static str;

    /// The simulated hydraulics that it is tuned for.
    fn rig(seed: u32) -> Rig {
        Rig::new(seed)
    }

    /// What a simulation pipes the valve to in this control mode.
    fn consumer(mode: ControlMode) -> Consumer {
        if matches!(mode.number(), 3..=5) { Consumer::Volume } else { Consumer::Cylinder }
    }

    /// Its objects for program download over CAN, if it has them. The runner gives them a sink.
    fn download(&mut self) -> Option<&mut ProgramDownload> {
        None
    }
}

/// The numbers of the board's sensor connectors, which are also the interface numbers.
pub mod connector {
    /// The spool's position; 16384 is full stroke towards A.
    pub const SPOOL: u8 = 1;
    /// The pressure at port A, in µV: 2 V to 10 V for 0 bar to 400 bar.
    pub const PRESSURE_A: u8 = 2;
    /// The pressure at port B, likewise.
    pub const PRESSURE_B: u8 = 3;
    /// The rod's SSI encoder: 24 bits of 1 µm, counted from 10 mm behind the end stop.
    pub const SSI: u8 = 4;
    /// The counter of the rod's incremental encoder: 1 µm a count, with a mark at 50 mm.
    pub const INCREMENTAL: u8 = 5;
    /// The rod's analog transducer, in µV: -10 V to 10 V for 0 mm to 500 mm.
    pub const ANALOG_POSITION: u8 = 6;
    /// The rod's magnetostrictive sensor, in ns at 2800 m/s, from 10 mm behind the end stop.
    pub const START_STOP: u8 = 7;
    /// The pressure at port P, like that at port A.
    pub const SUPPLY_PRESSURE: u8 = 8;
}

/// What the board measures for one control step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inputs {
    /// The level of the enable pin.
    pub enable: bool,
    /// The readings of [`connector`]s 1 to 8. `None` is one that the board knows to be dead.
    pub sensors: [Option<i32>; 8],
    /// Whether the incremental encoder has passed its mark since the last step.
    pub reference_mark: bool,
    /// The analog flow and pressure setpoints, where 16384 is 100 %. `None` is a broken cable.
    pub local_setpoints: Option<[i16; 2]>,
    /// The supply voltage in mV.
    pub supply_voltage: u16,
    /// The temperature of the warmer coil in °C.
    pub temperature: i16,
    /// Whether the power stage reports an open or shorted coil.
    pub coil_fault: bool,
}

impl Inputs {
    /// A healthy board with its enable pin low and nothing connected.
    pub const IDLE: Self = Self {
        enable: false,
        sensors: [None; 8],
        reference_mark: false,
        local_setpoints: None,
        supply_voltage: 24_000,
        temperature: 20,
        coil_fault: false,
    };
}

/// What the board drives after one control step. The default is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    /// Whether the power stage is switched on.
    pub powered: bool,
    /// The current for solenoid A, which opens P to A; 16384 is the rated current.
    pub coil_a: u16,
    /// The current for solenoid B.
    pub coil_b: u16,
}

impl Outputs {
    /// Drives solenoid A for a positive demand and B for a negative one, at most at rated current.
    pub fn driving(demand: i16) -> Self {
        let current = |demand: i32| demand.clamp(0, 16384) as u16;
        Self { powered: true, coil_a: current(demand.into()), coil_b: current(-i32::from(demand)) }
    }
}
