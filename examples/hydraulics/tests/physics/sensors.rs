use hydraulics::*;

use crate::assert_close;

#[test]
fn noise_has_the_stated_deviation_and_repeats_with_its_seed() {
    let samples = |seed| {
        let (mut sensor, mut noise) = (AnalogSensor::new(-10.0, 10.0, 20), Noise::new(seed));
        sensor.noise = 0.1;
        (0..50_000).map(|_| f64::from(sensor.read(3.0, &mut noise))).collect::<Vec<_>>()
    };
    let run = samples(0);
    let variance = run.iter().map(|x| (x - 3.0).powi(2)).sum::<f64>() / 50_000.0;
    assert_close(run.iter().sum::<f64>() / 50_000.0, 3.0, 0.001);
    assert_close(variance.sqrt(), 0.1, 0.02);
    assert!(run == samples(0) && run != samples(1));
}

#[test]
fn an_analog_sensor_quantises_saturates_and_fails() {
    let (mut sensor, mut noise) = (AnalogSensor::new(0.0, 256.0, 8), Noise::new(1));
    sensor.noise = 0.0;
    let mut read = |fault, value| {
        sensor.fault = fault;
        let reading = sensor.read(value, &mut noise);
        (reading, sensor.milliamperes(reading))
    };
    assert_eq!(read(None, 1000.0).0, 261.0);
    assert_eq!(read(None, 127.6), (128.0, 12.0));
    assert_eq!(read(Some(SensorFault::Stuck), 5.0).0, 128.0);
    assert_eq!(read(Some(SensorFault::Offset(-8.0)), 5.0).0, -3.0);
    assert_eq!(read(Some(SensorFault::CableBreak), 5.0).1, 0.0);
    assert_eq!(read(Some(SensorFault::ShortCircuit), 5.0).1, 24.0);
    assert!(read(Some(SensorFault::NotANumber), 5.0).0.is_nan());
    assert_eq!(read(None, 5.0).0, 5.0);
}

#[test]
fn an_incremental_encoder_counts_from_power_on_and_latches_its_mark() {
    let mut encoder = IncrementalEncoder::new(1e-3, 0.05);
    assert_eq!((encoder.read(0.1), encoder.take_mark()), (Some(0), None));
    assert_eq!((encoder.read(0.06), encoder.take_mark()), (Some(-40), None));
    assert_eq!((encoder.read(0.04), encoder.take_mark()), (Some(-60), Some(-50)));
    assert_eq!(encoder.take_mark(), None);
    encoder.fault = Some(SensorFault::Stuck);
    assert_eq!(encoder.read(0.3), Some(-60));
    encoder.fault = Some(SensorFault::CableBreak);
    assert_eq!(encoder.read(0.3), None);
}

#[test]
fn an_ssi_encoder_sends_binary_or_gray_code() {
    let mut encoder = SsiEncoder::new(1.0, 3);
    assert_eq!([5.0, 9.0].map(|x| encoder.read(x)), [5, 1]);
    encoder.gray = true;
    let words: Vec<_> = (0..8_u8).map(|x| encoder.read(x.into())).collect();
    assert_eq!(words, [0b000, 0b001, 0b011, 0b010, 0b110, 0b111, 0b101, 0b100]);
    encoder.fault = Some(SensorFault::CableBreak);
    assert_eq!(encoder.read(2.0), 0b111);
}
