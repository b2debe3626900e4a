//! The device under test, and a CoE client that shares no code with the server.

use canopen_core::{
    AbortCode, Duration, ObjectDictionary,
    objects::{General, PdoMappings},
    od::{Deferred, Domain, Locks, ObjectRecord, Stream, Streamed},
};
use fieldbus_ethercat_coe::{AlState, MailboxProtocols, SubDevice, software::Bench};
use proptest::test_runner::{Config, RngSeed};

pub(crate) const COE: u8 = 3;
pub(crate) const FOE: u8 = 4;
const RUNNING: Locks = Locks::bit(0);

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x88A4),
        failure_persistence: None,
        ..Config::default()
    }
}

#[derive(ObjectDictionary)]
#[od(locks = Self::closed)]
pub(crate) struct Device {
    #[od(flatten, with(0x1008, default = "Tester <1>"), with(0x1018, default = [0x0A0B_0C0D, 7, 0x1_0002, 99]))]
    pub general: General,
    #[od(
        flatten,
        with(0x1600, default = [0x2000_0010]),
        with(0x1601, default = [0x2000_0010, 0x2001_0010]),
        with(0x1A00, default = [0x2002_0020]),
        with(0x1A01, default = [0x2003_0101, 0x0000_0007])
    )]
    pub mappings: PdoMappings<2, 2>,
    #[od(index = 0x2000, rw, rpdo)]
    pub command: u16,
    #[od(index = 0x2001, rw, rpdo, range = -1000..=1000)]
    pub setpoint: i16,
    #[od(index = 0x2002, ro, tpdo)]
    pub position: i32,
    #[od(index = 0x2003)]
    pub mixed: Mixed,
    #[od(index = 0x2004, rw, persist)]
    pub curve: [u32; 70],
    #[od(index = 0x2005, rw)]
    pub notes: Domain<400>,
    #[od(index = 0x2006, rw)]
    pub tape: Streamed<Tape>,
    #[od(index = 0x2007, wo)]
    pub calibrate: Deferred<u8>,
    #[od(index = 0x2008, rw, rpdo, can_only)]
    pub bit_rate: u8,
    #[od(index = 0x2009, rw, lock = RUNNING)]
    pub wide: u64,
    #[od(index = 0x200A)]
    pub window: Window,
    #[od(index = 0x200B)]
    pub job: Job,
}

impl Device {
    fn closed(&self) -> Locks {
        if self.command == 0xFFFF { RUNNING } else { Locks::NONE }
    }
}

#[derive(Debug, PartialEq, ObjectRecord)]
pub(crate) struct Mixed {
    #[od(sub = 1, rw, rpdo, tpdo)]
    pub first: bool,
    #[od(sub = 2, rw, rpdo, tpdo)]
    pub second: bool,
    #[od(sub = 3, rw, rpdo, tpdo, range = 0..=100)]
    pub percent: u8,
    #[od(sub = 5, ro, default = 0x1234)]
    pub fixed: u16,
    #[od(sub = 6, wo)]
    pub secret: u16,
    #[od(sub = 7, rw)]
    pub last: bool,
}

#[derive(ObjectRecord)]
#[od(validate = Self::check)]
pub(crate) struct Window {
    #[od(sub = 1, rw)]
    pub lower: i16,
    #[od(sub = 2, rw)]
    pub upper: i16,
}

impl Window {
    fn check(&self) -> Result<(), AbortCode> {
        if self.lower <= self.upper { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
    }
}

#[derive(ObjectRecord)]
pub(crate) struct Job {
    #[od(sub = 1, rw, name = "Value")]
    pub argument: u8,
    #[od(sub = 2, wo, name = "Value")]
    pub run: Deferred<u8>,
    #[od(sub = 3, ro, default = "ok")]
    pub outcome: heapless::String<4>,
}

/// A stream that is pending on every other call.
#[derive(Default)]
pub(crate) struct Tape {
    pub committed: Vec<u8>,
    pub cancellations: u32,
    incoming: Vec<u8>,
    has_waited: bool,
}

impl Tape {
    fn wait(&mut self) -> Result<(), AbortCode> {
        self.has_waited ^= true;
        if self.has_waited { Err(AbortCode::PENDING) } else { Ok(()) }
    }
}

impl Stream for Tape {
    fn begin_read(&mut self) -> Result<u32, AbortCode> {
        self.wait().map(|()| self.committed.len() as u32)
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
        self.wait()
            .map(|()| buffer.copy_from_slice(&self.committed[offset as usize..][..buffer.len()]))
    }

    fn begin_write(&mut self, _: Option<u32>) -> Result<(), AbortCode> {
        self.wait().map(|()| self.incoming.clear())
    }

    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        assert_eq!(offset as usize, self.incoming.len());
        self.wait().map(|()| self.incoming.extend(data))
    }

    fn commit(&mut self) -> Result<(), AbortCode> {
        self.wait().map(|()| self.committed = self.incoming.clone())
    }

    fn cancel(&mut self) {
        self.cancellations += 1;
    }
}

pub(crate) fn bench(state: AlState) -> Bench<Device> {
    let mut bench = Bench::new(SubDevice::new(Device::new())).unwrap();
    bench.go_to(state).unwrap();
    bench
}

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

pub(crate) fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at * 7 + at / 256) as u8).collect()
}

pub(crate) trait Master {
    const MAILBOX: usize;

    /// The type and payload of the next message, after at most a few polls.
    fn message(&mut self) -> Option<(u8, Vec<u8>)>;
    fn post(&mut self, protocol: u8, payload: &[u8]);
    fn register<const N: usize>(&mut self, address: u16) -> [u8; N];
    /// Writes registers, and polls.
    fn set(&mut self, address: u16, bytes: &[u8]);
    /// Lets time pass, with a poll every millisecond.
    fn wait(&mut self, millis: u32);

    /// The AL status and its code.
    fn status(&mut self) -> (u8, u16) {
        (self.register::<1>(0x0130)[0], u16::from_le_bytes(self.register(0x0134)))
    }

    fn request(&mut self, control: u8) -> (u8, u16) {
        self.set(0x0120, &[control, 0]);
        self.status()
    }

    fn coe(&mut self, request: &[u8]) -> Vec<u8> {
        self.post(COE, request);
        let (protocol, reply) = self.message().expect("a reply");
        assert_eq!(protocol, COE, "{reply:02X?}");
        reply
    }

    /// Checks the reply to a request; both are in hexadecimal.
    #[track_caller]
    fn expect(&mut self, request: &str, reply: &str) {
        assert_eq!(self.coe(&hex(request)), hex(reply), "to {request}");
    }

    /// The reply from its command on, or the abort code.
    fn sdo(&mut self, request: &[u8]) -> Result<Vec<u8>, u32> {
        let mut request = [&[0, 0x20], request].concat();
        request.resize(request.len().max(10), 0);
        match self.coe(&request)[..] {
            [0, 0x30, ref reply @ ..] if reply.len() >= 8 => Ok(reply.to_vec()),
            [0, 0x20, 0x80, _, _, _, a, b, c, d] => Err(u32::from_le_bytes([a, b, c, d])),
            ref other => panic!("{other:02X?}"),
        }
    }

    fn upload(&mut self, index: u16, sub_index: u8, complete: bool) -> Result<Vec<u8>, u32> {
        let [low, high] = index.to_le_bytes();
        let first = self.sdo(&[0x40 | u8::from(complete) << 4, low, high, sub_index])?;
        if first[0] & 2 != 0 {
            return Ok(first[4..8 - usize::from(first[0] >> 2 & 3)].to_vec());
        }
        let size = u32::from_le_bytes(first[4..8].try_into().unwrap()) as usize;
        let (mut value, mut toggle) = (first[8..].to_vec(), 0);
        while value.len() < size {
            let segment = self.sdo(&[0x60 | toggle])?;
            value.extend(&segment[1..segment.len() - usize::from(segment[0] >> 1 & 7)]);
            assert_eq!(segment[0] & 0xF1, toggle | u8::from(value.len() == size));
            toggle ^= 0x10;
        }
        Ok(value)
    }

    fn download(
        &mut self,
        index: u16,
        sub_index: u8,
        complete: bool,
        value: &[u8],
    ) -> Result<(), u32> {
        let [low, high] = index.to_le_bytes();
        let (first, rest) = value.split_at(value.len().min(Self::MAILBOX - 16));
        let head = [0x21 | u8::from(complete) << 4, low, high, sub_index];
        self.sdo(&[&head[..], &(value.len() as u32).to_le_bytes(), first].concat())?;
        let segments = rest.chunks(Self::MAILBOX - 9);
        let count = segments.len();
        for (number, data) in segments.enumerate() {
            let toggle = (number as u8 % 2) << 4;
            let command = toggle
                | (7_usize.saturating_sub(data.len()) as u8) << 1
                | u8::from(number + 1 == count);
            assert_eq!(self.sdo(&[&[command], data].concat())?[0], 0x20 | toggle);
        }
        Ok(())
    }
}

impl<D: ObjectDictionary, F: MailboxProtocols, const M: usize> Master for Bench<D, F, M> {
    const MAILBOX: usize = M;

    fn message(&mut self) -> Option<(u8, Vec<u8>)> {
        let message = (0..12).find_map(|_| self.receive())?;
        let length = usize::from(u16::from_le_bytes([message[0], message[1]]));
        Some((message[5] & 0x0F, message[6..6 + length].to_vec()))
    }

    fn post(&mut self, protocol: u8, payload: &[u8]) {
        self.send(protocol, payload).unwrap();
    }

    fn register<const N: usize>(&mut self, address: u16) -> [u8; N] {
        let mut bytes = [0; N];
        assert!(self.esc.master_read(address, &mut bytes));
        bytes
    }

    fn set(&mut self, address: u16, bytes: &[u8]) {
        assert!(self.esc.master_write(address, bytes));
        self.poll();
    }

    fn wait(&mut self, millis: u32) {
        (0..millis).for_each(|_| self.advance(Duration::from_millis(1)));
    }
}
