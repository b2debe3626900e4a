//! Any example device, set up as its page says, behind one interface. The fuzz target `motion`
//! uses it too.

use canopen_core::{
    AbortCode, Duration, Instant,
    can::{Node, NodeId},
};
use fieldbus_ethercat_coe::{AlState, SubDevice, software};
use hydraulics::Rig;
use valves::{
    Amplifier, AxisValve, EtherCatValve, FullValve, ObeValve, PqValve, Simulated, Simulation,
    SpoolValve,
};

/// An index and a value: for sub-index 1 of a record or an array, or else for sub-index 0.
pub(crate) type Setting = (u16, f64);

pub(crate) trait Commissioned: Simulated {
    const MODES: &[i8];

    /// The device on its bus, started.
    fn connect() -> Box<dyn Bus<Self>>;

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

/// What can befall a device's connection to its master.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Upset {
    Loss,
    CommunicationReset,
    NodeReset,
}

pub(crate) trait Bus<P> {
    fn valve(&mut self) -> &mut P;
    fn pass(&mut self, now: Instant);
    /// Returns whether the parameters are back at their defaults.
    fn upset(&mut self, now: Instant, upset: Upset) -> bool;
    fn resume(&mut self, now: Instant);
}

impl<P: Simulated> Bus<P> for Node<P> {
    fn valve(&mut self) -> &mut P {
        self.dictionary_mut()
    }

    fn pass(&mut self, now: Instant) {
        self.handle_timeout(now);
        while self.poll_transmit(now).is_some() {}
    }

    fn upset(&mut self, now: Instant, upset: Upset) -> bool {
        let frame = ["000#0201", "000#8201", "000#8101"][upset as usize];
        self.handle_frame(now, &frame.parse().unwrap());
        matches!(upset, Upset::NodeReset)
    }

    fn resume(&mut self, now: Instant) {
        self.handle_frame(now, &"000#0101".parse().unwrap());
    }
}

/// It idles in PRE-OP, where no process data overwrites what a test has written.
impl Bus<EtherCatValve> for software::Bench<EtherCatValve> {
    fn valve(&mut self) -> &mut EtherCatValve {
        self.subdevice.dictionary_mut()
    }

    fn pass(&mut self, _: Instant) {}

    fn upset(&mut self, _: Instant, _: Upset) -> bool {
        self.go_to(AlState::Operational).unwrap();
        self.go_to(AlState::Init).unwrap();
        false
    }

    fn resume(&mut self, _: Instant) {
        self.go_to(AlState::PreOperational).unwrap();
    }
}

macro_rules! on_can {
    () => {
        fn connect() -> Box<dyn Bus<Self>> {
            Box::new(Node::new(<Self as canopen_core::ObjectDictionary>::new(), NodeId::new(1)))
        }
    };
}

pub(crate) struct Device<P: Simulated> {
    bus: Box<dyn Bus<P>>,
    pub(crate) simulation: Box<Simulation<P>>,
    now: Instant,
}

impl<P: Commissioned> Device<P> {
    pub(crate) fn in_mode(mode: i8) -> Self {
        let simulation = Box::new(Simulation::new(7));
        let mut device = Self { bus: P::connect(), simulation, now: Instant::ZERO };
        device.run(1);
        device.resume();
        device.commission(mode);
        device.run(2);
        device
    }

    pub(crate) fn commission(&mut self, mode: i8) {
        _ = self.try_write(0x604F, 0, 0.0);
        self.set(&[(0x6043, mode.into())]);
        P::commission(self, mode);
    }

    pub(crate) fn valve(&mut self) -> &mut P {
        self.bus.valve()
    }

    pub(crate) fn upset(&mut self, upset: Upset) -> bool {
        self.bus.upset(self.now, upset)
    }

    pub(crate) fn resume(&mut self) {
        self.bus.resume(self.now);
    }

    #[track_caller]
    pub(crate) fn get(&mut self, index: u16) -> f32 {
        let entry = P::TABLE.entry(index, 1).or(P::TABLE.entry(index, 0)).unwrap();
        let unused = 64 - 8 * entry.data_type().size().unwrap();
        ((entry.read_raw(self.valve()).unwrap() << unused).cast_signed() >> unused) as f32
    }

    pub(crate) fn millimetres(&mut self) -> f32 {
        1e3 * self.rig().cylinder.position()
    }

    pub(crate) fn aim(&mut self, share: f64) {
        let mode = self.valve().device().control_mode().number();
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
        entry.write(self.valve(), &raw.to_le_bytes()[..entry.data_type().size().unwrap()])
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
        self.simulation.exchange(self.bus.valve());
        for _ in 0..milliseconds {
            (0..10).for_each(|_| self.simulation.step());
            self.now += Duration::from_millis(1);
            self.simulation.exchange(self.bus.valve());
            self.bus.pass(self.now);
        }
    }
}

impl Commissioned for FullValve {
    const MODES: &[i8] = &[1, 2, 3, 4, 5, 6, 7, 8, 9];
    on_can!();

    fn commission(device: &mut Device<Self>, _: i8) {
        device.set(&[(0x6630, 5.0)]);
    }
}

impl Commissioned for SpoolValve {
    const MODES: &[i8] = &[1, 2];
    on_can!();
}

impl Commissioned for ObeValve {
    const MODES: &[i8] = &[1, 2];
    on_can!();
}

impl Commissioned for EtherCatValve {
    const MODES: &[i8] = &[2, 4];

    fn connect() -> Box<dyn Bus<Self>> {
        let valve = <Self as canopen_core::ObjectDictionary>::new();
        Box::new(software::Bench::new(SubDevice::new(valve)).unwrap())
    }
}

impl Commissioned for Amplifier {
    const MODES: &[i8] = &[1, 3, 4, 6, 7, 9];
    on_can!();

    fn commission(device: &mut Device<Self>, mode: i8) {
        for &(index, value) in amplifier_tuning(mode) {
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
    on_can!();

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
    on_can!();

    fn commission(device: &mut Device<Self>, mode: i8) {
        for &(index, sub, value) in AXIS_SENSORS.iter().chain(AXIS_GAINS) {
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

/// Interfaces 1 to 4: the built-in transducer at A, the transducers at B and P, the SSI encoder.
#[rustfmt::skip]
pub(crate) const AXIS_SENSORS: &[(u16, u8, f64)] = &[
    (0x6201, 0, 1.0), (0x4032, 0, 0x3404_0010 as f64), (0x6202, 0, 2.0),
    (0x6201, 0, 2.0), (0x4032, 0, 0x3214_0010 as f64), (0x6202, 0, 2.0),
    (0x6201, 0, 3.0), (0x4032, 0, 0x321C_0010 as f64), (0x6202, 0, 2.0),
    (0x5619, 0, 24.0), (0x6201, 0, 4.0), (0x6202, 0, 65.0), (0x6602, 1, 4.0), (0x5545, 1, 1.0),
];

/// The gains of docs/devices/axis-valve.md. Pressure set 1 is for the volume, 2 for the cylinder.
#[rustfmt::skip]
pub(crate) const AXIS_GAINS: &[(u16, u8, f64)] = &[
    (0x2304, 1, 6.0), (0x2305, 1, 120.0), (0x2307, 1, 1000.0),
    (0x230F, 2, 2.0), (0x2304, 2, 2.0), (0x2305, 2, 5.0), (0x2307, 2, 1000.0),
    (0x6342, 0, 2.0), (0x6343, 1, 320.0), (0x6344, 1, 320.0), (0x6345, 1, 20.0),
    (0x5501, 1, 1.5), (0x5506, 1, 0.03), (0x5700, 0, 2.0), (0x5702, 0, 2e6), (0x5703, 0, 2e5),
    (0x5547, 1, 0.03), (0x5522, 2, 0.6), (0x5548, 1, 0.002), (0x6520, 1, 4e5), (0x6521, 1, -4e5),
    (0x2330, 0, 3.0), (0x5203, 0, 210.0), (0x5215, 0, 40.0), (0x5216, 0, 40.0), (0x521E, 0, 35.0),
    (0x5210, 0, 0.02),
];

/// The scaling of each closed-loop mode's transmitter, and gains that suit the plant.
pub(crate) fn amplifier_tuning(mode: i8) -> &'static [(u16, i64)] {
    match mode {
        4 => &[
            (0x2200, 3),
            (0x6221, 400_000),
            (0x6224, 4000),
            (0x6225, 20_000),
            (0x63E0, 1),
            (0x2303, 5000),
            (0x2304, 5000),
            (0x2305, 80),
            (0x2306, 80),
            (0x2307, 400_000),
            (0x2308, 400_000),
        ],
        7 => &[
            (0x2200, 3),
            (0x2223, 50_000),
            (0x2220, 4000),
            (0x2221, 20_000),
            (0x62D0, 1),
            (0x6503, 200),
            (0x2504, 200),
            (0x6509, 20),
            (0x2506, 20),
            (0x650A, 50_000),
            (0x2508, 50_000),
        ],
        9 => {
            &[(0x6231, 500_000), (0x6234, 10_000), (0x62D0, 1), (0x6603, 20_000), (0x2604, 20_000)]
        }
        _ => &[(0x2042, 2)],
    }
}
