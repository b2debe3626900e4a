//! An RPDO acts as a whole, and a setpoint beyond its range is clamped.

use canopen_core::{
    AbortCode, ObjectDictionary,
    can::{Communication, Mpdo},
    od::{Origin, ScaledQuantity},
};

use super::{Bench, NOTHING};

const WORD: u32 = 0x6040_0008;
const MODE: u32 = 0x6043_0008;
const SETPOINT: u32 = 0x6300_0110;
const GAIN: u32 = 0x2000_0020;
const REFUSED: [&str; 1] = ["081#0082110000000000"];
const CLEARED: [&str; 1] = ["081#0000000000000000"];

#[derive(ObjectDictionary)]
struct Drive {
    #[od(flatten)]
    communication: Communication<1, 1>,
    #[od(flatten)]
    mpdo: Mpdo,
    #[od(index = 0x2000, rw, rpdo, persist, range = 0.5..=2.0, default = 1.0, clamp)]
    gain: f32,
    #[od(index = 0x2001, rw, rpdo, range = ..=9, clamp = Self::note_digit)]
    #[od(clamp_with = |drive: &Self, _, digit: u8| digit.max(drive.mode))]
    digits: [u8; 2],
    #[od(index = 0x6040, rw, rpdo, tpdo, on_write = Self::follow)]
    word: u8,
    #[od(index = 0x6043, rw, rpdo, persist, range = ..=3, guard = Self::needs_rest)]
    mode: u8,
    #[od(index = 0x6300, rw, rpdo, tpdo, range = -16384..=16384, clamp = Self::note_setpoint)]
    setpoint: ScaledQuantity<i16>,
    #[od(skip)]
    origin: Origin,
    #[od(skip)]
    digits_clamped: [bool; 2],
    /// The mode in which it was switched on.
    #[od(skip)]
    running: Option<u8>,
}

impl Drive {
    fn note_setpoint(&mut self, origin: Origin) {
        self.origin = origin;
    }

    fn note_digit(&mut self, element: usize, origin: Origin) {
        self.digits_clamped[element] = origin.is_clamped();
    }

    fn follow(&mut self) {
        self.running = (self.word == 7).then(|| self.running.unwrap_or(self.mode));
    }

    fn needs_rest(&self, _: u8) -> Result<(), AbortCode> {
        self.running.map_or(Ok(()), |_| Err(AbortCode::DEVICE_STATE))
    }
}

fn started(transmission_type: u8, entries: &[u32]) -> Bench<Drive> {
    let mut bench = Bench::booted();
    bench.remap(0x1400, 0x201, transmission_type, entries);
    bench.send("000#0101");
    bench
}

#[test]
fn the_order_of_control_word_and_mode_does_not_matter() {
    for (entries, transmission_type) in
        [([WORD, MODE], 255), ([MODE, WORD], 255), ([WORD, MODE], 1), ([MODE, WORD], 1)]
    {
        let mut bench = started(transmission_type, &entries);
        let mut send = |word: u8, mode: u8| {
            let [first, second] = entries.map(|entry| if entry == WORD { word } else { mode });
            let mut sent = bench.send(&format!("201#{first:02X}{second:02X}"));
            sent.extend(bench.send("080#"));
            (sent.join(" "), bench.od().running, bench.od().mode)
        };
        assert_eq!(send(7, 2), (String::new(), Some(2), 2), "on, in the new mode");
        assert_eq!(send(7, 3), (REFUSED[0].into(), Some(2), 2), "no change while it stays on");
        assert_eq!(send(1, 3), (CLEARED[0].into(), None, 3), "off, and the mode changes");
    }
}

#[test]
fn a_setpoint_beyond_its_range_is_clamped_and_the_block_knows() {
    let mut bench = started(255, &[SETPOINT]);
    for (sent, taken) in [(16384i16, 16384), (-16385, -16384), (-16384, -16384), (32767, 16384)] {
        assert_eq!(bench.send(&format!("201#{:04X}", sent.swap_bytes())), NOTHING);
        assert_eq!(
            (bench.od().setpoint.value, bench.od().origin.is_clamped()),
            (taken, sent != taken)
        );
    }
    assert_eq!(bench.try_write(0x6300, 1, -16385i16), Err(AbortCode::VALUE_TOO_LOW.get()));
    bench.write(0x6300, 3, 1i8);
    assert!(bench.od().origin.is_clamped(), "the value is still the clamped one");
    bench.write(0x6300, 1, 5i16);
    let origin = bench.od().origin;
    assert!(origin.is_given() && !origin.is_process_data() && !origin.is_clamped());
    bench.send("201#FF7F");
    assert!(bench.od().origin.is_process_data());
    bench.send("000#8101");
    assert!(!bench.od().origin.is_given());
}

#[test]
fn each_element_of_an_array_is_clamped_by_itself() {
    let mut bench = started(255, &[0x2001_0108, 0x2001_0208]);
    bench.send("201#03FF");
    assert_eq!((bench.od().digits, bench.od().digits_clamped), ([3, 9], [false, true]));
    bench.write(0x6043, 0, 2u8);
    bench.send("201#0109");
    assert_eq!((bench.od().digits, bench.od().digits_clamped), ([2, 9], [true, false]));
}

#[test]
fn what_is_no_number_is_refused_and_not_clamped() {
    let mut bench = started(255, &[GAIN]);
    let frame = |gain: f32| format!("201#{:08X}", gain.to_bits().swap_bytes());
    for gain in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY] {
        assert_eq!(bench.send(&frame(gain)), REFUSED);
        assert_eq!(bench.send(&frame(-3.0)), CLEARED);
        assert_eq!(bench.od().gain, 0.5);
    }
}

#[test]
fn a_multiplexed_pdo_clamps_too() {
    let mut bench = Bench::<Drive>::booted();
    bench.write(0x1600, 0, 255u8);
    bench.write(0x1400, 1, 0x201u32);
    bench.send("000#0101");
    assert_eq!(bench.send("201#81006301FF7F0000"), NOTHING);
    assert_eq!((bench.od().setpoint.value, bench.od().origin.is_clamped()), (16384, true));
}

#[test]
fn a_tpdo_reads_back_what_an_rpdo_wrote() {
    let mut bench = started(255, &[WORD, SETPOINT]);
    assert_eq!(bench.remap(0x1800, 0x181, 255, &[WORD, SETPOINT]), ["181#000000"]);
    assert_eq!(bench.send("201#07FF7F"), ["181#070040"]);
}
