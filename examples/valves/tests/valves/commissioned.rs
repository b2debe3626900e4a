//! Any example device, set up as its page says, behind one interface.

use canopen_core::AbortCode;
use hydraulics::Rig;
use valves::{
    Amplifier, AxisValve, EtherCatValve, FullValve, PqValve, Simulated, Simulation, SpoolValve,
};

/// An index and a value: for sub-index 1 of a record or an array, or else for sub-index 0.
pub(crate) type Setting = (u16, f64);

pub(crate) trait Commissioned: Simulated {
    const MODES: &[i8];

    /// Gives a device in this control mode its sensors and gains, and hands it to the bus.
    fn commission(_device: &mut Device<Self>, _mode: i8) {}

    /// The setpoints of a control mode at this share of their usual range.
    fn setpoints(mode: i8, share: f64) -> Vec<Setting> {
        match mode {
            1 | 2 => vec![(0x6300, 8000.0 * share)],
            3 | 4 => vec![(0x6380, 8000.0 * share)],
            5 => vec![(0x6300, 30_000.0 * share), (0x6380, 4000.0)],
            6 => vec![(0x6480, 15_000.0 * share)],
            7 => vec![(0x6500, 15_000.0 * share)],
            8 => vec![(0x6580, 100_000.0 * share)],
            _ => vec![(0x6600, 400_000.0 * share)],
        }
    }
}

pub(crate) struct Device<P: Simulated> {
    pub(crate) valve: Box<P>,
    pub(crate) simulation: Box<Simulation<P>>,
}

impl<P: Commissioned> Device<P> {
    pub(crate) fn in_mode(mode: i8) -> Self {
        let mut device =
            Self { valve: Box::new(P::new()), simulation: Box::new(Simulation::new(7)) };
        device.run(1);
        _ = device.try_write(0x604F, 0, 0.0);
        device.set(&[(0x6043, mode.into())]);
        P::commission(&mut device, mode);
        device.run(2);
        device
    }

    pub(crate) fn aim(&mut self, share: f64) {
        let mode = self.valve.device().control_mode().number();
        self.set(&P::setpoints(mode, share));
    }

    pub(crate) fn command(&mut self, word: u16) {
        self.set(&[(0x6040, word.into())]);
    }

    pub(crate) fn rig(&mut self) -> &mut Rig {
        P::hydraulics(&mut self.simulation.bench)
    }

    pub(crate) fn try_write(&mut self, index: u16, sub: u8, value: f64) -> Result<(), AbortCode> {
        let entry = P::TABLE.entry(index, sub)?;
        let raw = match entry.data_type().is_float() {
            true => (value as f32).to_bits().into(),
            false => value as i64,
        };
        entry.write(&mut *self.valve, &raw.to_le_bytes()[..entry.data_type().size().unwrap()])
    }

    #[track_caller]
    pub(crate) fn set(&mut self, settings: &[Setting]) {
        for &(index, value) in settings {
            let sub = P::TABLE.entry(index, 1).is_ok().into();
            assert_eq!(self.try_write(index, sub, value), Ok(()), "{index:#X} = {value}");
        }
    }

    /// Runs with one exchange every millisecond.
    pub(crate) fn run(&mut self, milliseconds: u32) {
        self.simulation.exchange(&mut self.valve);
        for _ in 0..milliseconds {
            (0..10).for_each(|_| self.simulation.step());
            self.simulation.exchange(&mut self.valve);
        }
    }
}

impl Commissioned for FullValve {
    const MODES: &[i8] = &[1, 2, 3, 4, 5, 6, 7, 8, 9];

    fn commission(device: &mut Device<Self>, _: i8) {
        device.set(&[(0x6630, 5.0)]);
    }
}

impl Commissioned for SpoolValve {
    const MODES: &[i8] = &[1, 2];
}

impl Commissioned for EtherCatValve {
    const MODES: &[i8] = &[2, 4];
}

impl Commissioned for Amplifier {
    const MODES: &[i8] = &[1, 3, 4, 6, 7, 9];

    fn commission(device: &mut Device<Self>, mode: i8) {
        for &(index, value) in crate::amplifier::tuning(mode) {
            device.set(&[(index, value as f64)]);
        }
        device.set(&[(0x2047, 1.0)]);
    }

    fn setpoints(mode: i8, share: f64) -> Vec<Setting> {
        match mode {
            1 => vec![(0x6300, 8000.0 * share)],
            3 | 4 => vec![(0x6380, 8000.0 + 4000.0 * share)],
            6 => vec![(0x6480, 50_000.0 * share)],
            7 => vec![(0x6500, 30_000.0 * share.abs())],
            _ => vec![(0x6600, 400_000.0 * share.abs())],
        }
    }
}

impl Commissioned for PqValve {
    const MODES: &[i8] = &[2, 5, -3, -9];

    fn commission(device: &mut Device<Self>, _: i8) {
        device.set(&[(0x6042, 1.0)]);
    }

    fn setpoints(mode: i8, share: f64) -> Vec<Setting> {
        match mode {
            2 => vec![(0x6300, 8000.0 * share)],
            5 => vec![(0x6300, 30_000.0 * share), (0x6380, 1000.0)],
            -3 => vec![(0x6300, 700.0 * share), (0x6380, 1200.0)],
            _ => vec![(0x6300, 13_107.0 * share)],
        }
    }
}

impl Commissioned for AxisValve {
    const MODES: &[i8] = &[1, 2, 3, 4, 5, 7, 8, 9, 13, 14];

    fn commission(device: &mut Device<Self>, mode: i8) {
        for &(index, sub, value) in crate::axis::SENSORS.iter().chain(crate::axis::GAINS) {
            device.try_write(index, sub, value).unwrap();
        }
        device.set(&[(0x2350, if mode >= 7 { 2.0 } else { 1.0 })]);
    }

    fn setpoints(mode: i8, share: f64) -> Vec<Setting> {
        match mode {
            1 => vec![(0x6300, 1500.0 * share)],
            7 => vec![(0x6500, 250_000.0 * share)],
            8 => vec![(0x6380, 4096.0 * share)],
            13 => vec![(0x5300, 5000.0 * share)],
            14 => vec![(0x5300, 5000.0 * share), (0x6380, 300.0)],
            _ => FullValve::setpoints(mode, share),
        }
    }
}
