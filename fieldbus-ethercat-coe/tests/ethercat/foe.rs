use canopen_core::{
    ObjectDictionary,
    objects::{Emergency, General},
    od::Locks,
    program::{ProgramDownload, ProgramError, ProgramSink},
};
use fieldbus_ethercat_coe::{AlState, Foe, SubDevice, software::Bench};

use crate::support::{COE, Device, FOE, Master, hex, pattern};

const PACKET: usize = 116;
const WRITE: u8 = 2;
const DATA: u8 = 3;
const ACKNOWLEDGE: u8 = 4;
const ERROR: u8 = 5;
const BUSY: u8 = 6;

/// An update slot of 1000 bytes. Each call blocks `delay` times first.
#[derive(Default)]
pub(crate) struct Slot {
    bytes: Vec<u8>,
    calls: Vec<&'static str>,
    delay: u32,
    waited: u32,
    fails_in: Option<(&'static str, ProgramError)>,
}

impl Slot {
    fn call(&mut self, name: &'static str) -> nb::Result<(), ProgramError> {
        self.waited = (self.waited + 1) % (self.delay + 1);
        match self.fails_in {
            _ if self.waited != 0 => return Err(nb::Error::WouldBlock),
            Some((failing, error)) if failing == name => return Err(error.into()),
            _ if self.calls.last() != Some(&name) || name != "write" => self.calls.push(name),
            _ => {}
        }
        Ok(())
    }
}

impl ProgramSink for Slot {
    fn clear(&mut self) -> nb::Result<(), ProgramError> {
        self.call("clear").map(|()| self.bytes.clear())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> nb::Result<(), ProgramError> {
        assert_eq!(offset as usize, self.bytes.len());
        if self.bytes.len() + bytes.len() > 1000 {
            return Err(ProgramError::Address.into());
        }
        self.call("write").map(|()| self.bytes.extend(bytes))
    }

    fn finish(&mut self, length: u32) -> nb::Result<(), ProgramError> {
        assert_eq!(length as usize, self.bytes.len());
        self.call("finish")
    }

    fn start(&mut self) -> nb::Result<(), ProgramError> {
        self.call("start")
    }

    fn identification(&self) -> u32 {
        0
    }
}

pub(crate) type Updatable = Bench<Device, Foe<Slot>>;

pub(crate) fn bench(foe: Foe<Slot>, state: AlState) -> Updatable {
    let mut bench = Bench::new(SubDevice::new(Device::new()).with_foe(foe)).unwrap();
    bench.go_to(state).unwrap();
    bench
}

fn ask<D: ObjectDictionary>(
    bench: &mut Bench<D, Foe<Slot>>,
    opcode: u8,
    number: u32,
    data: &[u8],
) -> (u8, u32) {
    bench.post(FOE, &[&[opcode, 0][..], &number.to_le_bytes(), data].concat());
    for _ in 0..=20 {
        if let Some(reply) = bench.receive() {
            assert_eq!((reply[0], reply[5] & 0x0F), (6, FOE));
            return (reply[6], u32::from_le_bytes(reply[8..12].try_into().unwrap()));
        }
        bench.wait(1);
    }
    panic!("no reply within 20 ms");
}

/// Returns how often the device was busy, or the error code.
pub(crate) fn write_file(bench: &mut Updatable, file: &[u8]) -> Result<u32, u32> {
    let (mut packet, mut busy) = (0, 0);
    while packet <= file.len() / PACKET + 1 {
        let reply = match packet.checked_sub(1).map(|done| &file[done * PACKET..]) {
            None => ask(bench, WRITE, 7, b"app.bin"),
            Some(rest) => ask(bench, DATA, packet as u32, &rest[..rest.len().min(PACKET)]),
        };
        match reply {
            (ERROR, code) => return Err(code),
            (BUSY, _) if packet > 0 => busy += 1,
            _ if reply == (ACKNOWLEDGE, packet as u32) => packet += 1,
            _ => panic!("{reply:?}"),
        }
    }
    Ok(busy)
}

#[test]
fn a_file_of_any_length_reaches_the_sink_and_starts_in_init() {
    for length in [1, 115, 116, 117, 232, 1000] {
        let mut bench = bench(Foe::new(Slot::default()), AlState::Bootstrap);
        assert_eq!(write_file(&mut bench, &pattern(length)), Ok(0));
        assert_eq!(bench.subdevice.program_sink().calls, ["clear", "write", "finish"]);
        bench.go_to(AlState::Init).unwrap();
        bench.poll();
        let slot = bench.subdevice.program_sink();
        assert_eq!((&slot.bytes, &slot.calls[3..]), (&pattern(length), &["start"][..]));
    }
}

#[test]
fn a_slow_sink_makes_the_answer_wait_and_a_very_slow_one_says_busy() {
    for (delay, is_busy) in [(3, false), (100, true)] {
        let mut bench = bench(Foe::new(Slot { delay, ..Slot::default() }), AlState::PreOperational);
        assert_eq!(write_file(&mut bench, &pattern(300)).map(|busy| busy > 0), Ok(is_busy));
        bench.go_to(AlState::Init).unwrap();
        bench.wait(delay);
        let slot = bench.subdevice.program_sink();
        assert_eq!(
            (&slot.bytes, &slot.calls[..]),
            (&pattern(300), &["clear", "write", "finish", "start"][..])
        );
    }
}

#[test]
fn name_password_and_state_can_be_required() {
    let foe = || Foe::new(Slot::default());
    for (foe, outcome) in [
        (foe().with_file_name("app.bin").with_password(7), Ok(0)),
        (foe().with_file_name("app"), Err(0x8001)),
        (foe().with_password(8), Err(0x8002)),
        (foe().bootstrap_only(), Err(0x8008)),
    ] {
        let mut bench = bench(foe, AlState::PreOperational);
        assert_eq!(write_file(&mut bench, &[1]), outcome);
        assert_eq!(bench.subdevice.program_sink().calls.is_empty(), outcome.is_err());
    }
}

#[test]
fn a_failed_or_unfinished_file_never_starts() {
    let failures: [fn(&mut Updatable); 6] = [
        |bench| assert_eq!(write_file(bench, &pattern(1001)), Err(0x8003)),
        |bench| assert_eq!(ask(bench, DATA, 3, &[1]), (ERROR, 0x8005)),
        |bench| assert_eq!(ask(bench, 1, 0, b"app.bin"), (ERROR, 0x8001)),
        |bench| bench.post(FOE, &hex("0500 00800000")),
        |bench| assert_eq!((bench.request(1), bench.request(3)), ((1, 0), (3, 0))),
        |bench| {
            bench.subdevice.program_sink_mut().fails_in = Some(("finish", ProgramError::Corrupt));
            assert_eq!(ask(bench, DATA, 2, &[1]), (ERROR, 0x8004));
        },
    ];
    for failure in failures {
        let mut bench = bench(Foe::new(Slot::default()), AlState::Bootstrap);
        ask(&mut bench, WRITE, 0, b"x");
        ask(&mut bench, DATA, 1, &pattern(PACKET));
        failure(&mut bench);
        assert_eq!(ask(&mut bench, DATA, 2, &[1]), (ERROR, 0x8004));
        bench.go_to(AlState::Init).unwrap();
        assert_eq!(bench.subdevice.program_sink().calls.last(), Some(&"write"));
    }
}

#[test]
fn a_program_that_cannot_start_is_reported() {
    let slot = Slot { fails_in: Some(("start", ProgramError::NoProgram)), ..Slot::default() };
    let mut bench = bench(Foe::new(slot), AlState::Bootstrap);
    write_file(&mut bench, &[1]).unwrap();
    assert_eq!(bench.request(0x01), (0x11, 0x14));
}

#[test]
fn boot_connects_only_to_init_and_has_no_coe() {
    let mut bench = bench(Foe::new(Slot::default()), AlState::Bootstrap);
    bench.subdevice.dictionary_mut().general.errors.raise(Emergency::new(0x1000));
    bench.post(COE, &hex("0020 40 0010 00 00000000"));
    assert_eq!((bench.message(), bench.message()), (Some((0, vec![1, 0, 2, 0])), None));
    for request in [0x12, 0x14, 0x18] {
        assert_eq!(bench.request(request), (0x13, 0x11));
    }
    bench.request(0x01);
    bench.set(0x0802, &[64]);
    assert_eq!(bench.request(0x03), (0x11, 0x15));
}

const DRIVING: Locks = Locks::bit(3);

#[derive(ObjectDictionary)]
#[od(locks = Self::closed)]
struct Valve {
    #[od(flatten)]
    general: General,
    #[od(flatten, with(0x1F50..=0x1F51, lock = DRIVING))]
    download: ProgramDownload,
    #[od(skip)]
    is_driving: bool,
}

impl Valve {
    fn closed(&self) -> Locks {
        if self.is_driving { DRIVING } else { Locks::NONE }
    }
}

#[test]
fn no_file_is_taken_or_started_while_program_data_is_locked() {
    let subdevice = SubDevice::new(Valve::new()).with_foe(Foe::new(Slot::default()));
    let mut bench = Bench::new(subdevice).unwrap();
    bench.go_to(AlState::PreOperational).unwrap();
    for (is_driving, opcode, packet, answer) in [
        (true, WRITE, 0, (ERROR, 0x8002)),
        (false, WRITE, 0, (ACKNOWLEDGE, 0)),
        (true, DATA, 1, (ERROR, 0x8002)),
        (false, DATA, 1, (ERROR, 0x8004)),
        (false, WRITE, 0, (ACKNOWLEDGE, 0)),
        (false, DATA, 1, (ACKNOWLEDGE, 1)),
    ] {
        bench.subdevice.dictionary_mut().is_driving = is_driving;
        assert_eq!(ask(&mut bench, opcode, packet, b"x"), answer);
    }

    // As under local control, which goes on in INIT.
    bench.subdevice.dictionary_mut().is_driving = true;
    bench.go_to(AlState::Init).unwrap();
    bench.wait(5);
    assert_eq!(bench.subdevice.program_sink().calls, ["clear", "clear", "write", "finish"]);
    bench.subdevice.dictionary_mut().is_driving = false;
    bench.poll();
    assert_eq!(bench.subdevice.program_sink().calls[4..], ["start"]);
}
