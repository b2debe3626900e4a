use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

fn read<const N: usize>(sensor: Transducer, raw: [i32; N]) -> [Result<i32, CableBreak>; N] {
    let mut state = TransducerState::default();
    raw.map(|raw| sensor.step(&mut state, raw))
}

fn ratio(numerator: i64, denominator: i64) -> Ratio {
    Ratio::new(numerator, denominator).unwrap()
}

#[test]
fn analog_sensors_scale_then_take_sign_and_offset() {
    let sensor = Transducer::analog((2000, 50), (10_000, 450)).unwrap();
    assert_eq!(read(sensor, [2000, 6000, 12_000]), [50, 250, 550].map(Ok));
    let sensor = sensor.with_sign(Sign::Negative).with_offset(1000);
    assert_eq!(read(sensor, [2000, 6000]), [950, 750].map(Ok));
    assert_eq!(read(Transducer::OFF, [77]), [Ok(0)]);
    assert_eq!(Transducer::SPOOL.step(&mut TransducerState::default(), 99_999), Ok(i16::MAX));
}

#[test]
fn the_lag_starts_settled() {
    let sensor = Transducer::SPOOL.with_lag(Pt1::new(1e-4, PERIOD).unwrap());
    assert_eq!(read(sensor, [800, 0, 0]), [800, 400, 200].map(Ok));
}

#[test]
fn a_wrapping_counter_is_followed_and_can_be_referenced() {
    let sensor = Transducer::incremental(ratio(5, 2), 16).unwrap().with_offset(100);
    let counts = [65_000, 464, 30_464, 60_464, 24_928, 60_464];
    assert_eq!(read(sensor, counts), [100, 2600, 77_600, 152_600, 227_600, 152_600].map(Ok));
    let mut state = TransducerState::default();
    assert_eq!([10, 50].map(|raw| sensor.step(&mut state, raw)), [Ok(100), Ok(200)]);
    state.set_reference();
    assert_eq!(sensor.step(&mut state, 48), Ok(95));
}

#[test]
fn start_stop_multiplies_the_time_of_flight() {
    // 2800 m/s in micrometres, timed at 112 MHz: 25 µm a tick.
    let sensor = Transducer::start_stop(2_800_000_000, 112_000_000).unwrap();
    assert_eq!(read(sensor, [40_000, 0]), [Ok(1_000_000), Err(CableBreak)]);
}

#[test]
fn an_offset_brings_a_large_unsigned_position_into_range() {
    let sensor = Transducer::endat(Ratio::ONE).unwrap().with_offset(-2_000_000_000);
    assert_eq!(read(sensor, [3_000_000_001_u32.cast_signed()]), [Ok(1_000_000_001)]);
}

#[test]
fn a_bad_reading_is_bridged_for_the_delay_and_never_used() {
    let valid = Limit::new(3000, 22_000).unwrap();
    let sensor = Transducer::SPOOL.with_cable_break(valid, Duration::from_micros(200), PERIOD);
    let (held, broken) = (Ok(5000), Err(CableBreak));
    assert_eq!(
        read(sensor, [0, 5000, 0, 30_000, 5000, 0, 0, 0, 0, 3000]),
        [broken, held, held, held, held, held, held, broken, broken, Ok(3000)]
    );
}

#[test]
fn a_stuck_ssi_line_is_a_cable_break() {
    let valid = Limit::new(1, (1 << 24) - 2).unwrap();
    let sensor = Transducer::ssi(SsiCode::Gray, Ratio::ONE, 24).unwrap();
    let readings = read(sensor.with_cable_break(valid, ms(0), PERIOD), [-1, 0b110, 0]);
    assert_eq!(readings, [Err(CableBreak), Ok(4), Err(CableBreak)]);
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    use ParameterError::*;
    assert_eq!(Transducer::analog((1, 0), (1, 5)), Err(Zero));
    assert_eq!(Transducer::ssi(SsiCode::Gray, Ratio::ONE, 33), Err(TooHigh));
    assert_eq!(Transducer::incremental(Ratio::ONE, 1), Err(TooLow));
    assert_eq!(Transducer::endat(ratio(0, 1)), Err(Zero));
    assert_eq!(Transducer::start_stop(1, 0), Err(Zero));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn an_analog_sensor_is_a_straight_line(
        [x0, y0, x1, y1, offset, raw] in prop::array::uniform6(any_signal()), inverts: bool,
    ) {
        let Ok(sensor) = Transducer::analog((x0, y0), (x1, y1)) else { return Ok(()) };
        let sign = if inverts { Sign::Negative } else { Sign::Positive };
        let [x0, y0, x1, y1, x] = [x0, y0, x1, y1, raw].map(f64::from);
        let scaled = y0 + (y1 - y0) * (x - x0) / (x1 - x0);
        let exact = f64::from(sign as i8) * scaled + f64::from(offset);
        for sensor in [sensor.with_sign(sign).with_offset(offset), sensor.with_offset(offset).with_sign(sign)] {
            assert_rounds(read(sensor, [raw])[0].unwrap(), exact, x - x0);
        }
    }

    #[test]
    fn ssi_words_decode(
        word: u32, bits in 2..=32_u8, resolution in -9000..9000_i64, offset in any_signal(),
    ) {
        prop_assume!(resolution != 0);
        let mask = u32::MAX >> (32 - bits);
        let position = word & mask;
        let exact = f64::from(position) * resolution as f64 / 1000.0 + f64::from(offset);
        for (code, sent) in [(SsiCode::Binary, position), (SsiCode::Gray, position ^ position >> 1)] {
            let sensor = Transducer::ssi(code, ratio(resolution, 1000), bits).unwrap();
            let [value] = read(sensor.with_offset(offset), [(sent | word & !mask).cast_signed()]);
            assert_rounds(value.unwrap(), exact, position.into());
        }
    }
}
