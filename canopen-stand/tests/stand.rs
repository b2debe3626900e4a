//! The stand's own clock, numbers and transfers, on a device that only counts its steps.

use std::time::Duration;

use canopen_core::{AbortCode, ObjectDictionary, can::Communication, storage::StorageObjects};
use canopen_stand::{Plc, Simulation, Stand};

#[derive(ObjectDictionary)]
struct Counter {
    #[od(flatten, with(0x1008, default = "A name of several segments"))]
    communication: Communication,
    #[od(flatten)]
    storage: StorageObjects,
    #[od(index = 0x2000, rw, persist)]
    small: i8,
    #[od(index = 0x2001, rw)]
    real: f32,
    #[od(index = 0x2002, rw)]
    wide: u64,
}

#[derive(Default)]
struct Steps<const NANOS: u64 = 100_000>(u32);

impl<const NANOS: u64> Simulation for Steps<NANOS> {
    type Dictionary = Counter;
    const PERIOD: Duration = Duration::from_nanos(NANOS);

    fn step(&mut self) {
        self.0 += 1;
    }

    fn exchange(&mut self, _: &mut Counter) {}
}

fn plc() -> Plc<Steps> {
    Plc::new(Steps(0))
}

#[test]
fn periods_that_do_not_divide_a_millisecond_add_up() {
    assert_eq!(Plc::new(Steps::<62_500>(0)).record(2, |steps| steps.0), [32, 48]);
    assert_eq!(Plc::new(Steps::<300_000>(0)).record(2, |steps| steps.0), [6, 10]);
    assert_eq!(Stand::new(Steps::<2_500_000>(0)).record(5, |steps| steps.0), [1, 1, 2, 2, 3]);
}

#[test]
fn a_number_takes_the_entrys_type_or_is_refused() {
    let mut plc = plc();
    plc.set(0x2000, 0, -128);
    plc.set(0x2001, 0, 3);
    plc.set(0x2002, 0, 1e12);
    for (number, refusal) in [
        (128.0, AbortCode::VALUE_TOO_HIGH),
        (-129.0, AbortCode::VALUE_TOO_LOW),
        (0.5, AbortCode::INVALID_VALUE),
        (f64::NAN, AbortCode::INVALID_VALUE),
        (f64::INFINITY, AbortCode::INVALID_VALUE),
    ] {
        assert_eq!(plc.try_set(0x2000, 0, number), Err(refusal));
    }
    assert_eq!(plc.get::<i8>(0x2000, 0), -128);
    assert_eq!(plc.get::<f32>(0x2001, 0), 3.0);
    assert_eq!(plc.get::<u64>(0x2002, 0), 1_000_000_000_000);
}

#[test]
#[should_panic(expected = "0x2000:00: the length does not match")]
fn reading_as_another_size_names_the_entry() {
    plc().get::<u16>(0x2000, 0);
}

#[test]
fn a_transfer_leaves_other_frames_and_a_stopped_node_times_out() {
    let mut plc = plc();
    assert_eq!(plc.upload(0x1008, 0).unwrap(), b"A name of several segments");
    assert_eq!(plc.received(), ["701#00".parse().unwrap()]);
    plc.send("000#0201");
    assert_eq!(plc.upload(0x1008, 0), Err(AbortCode::TIMEOUT));
    assert_eq!(plc.now().as_micros(), 1_001_000);
}

#[test]
fn only_what_was_saved_outlasts_a_restart() {
    let mut plc = plc();
    plc.set(0x2000, 0, 5);
    plc.download(0x1010, 1, b"save").unwrap();
    plc.set(0x2000, 0, 6);
    plc.restart(Steps(0));
    assert_eq!(plc.get::<i8>(0x2000, 0), 5);
}
