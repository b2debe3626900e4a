use cia408::blocks::*;
use proptest::prelude::*;

use super::*;

const EDGE: Trigger = Trigger::new(TriggerCondition::Level(0), TriggerSlope::Rising);

fn started<const BYTES: usize>() -> Recording<BYTES> {
    let mut recording = Recording::new();
    recording.start();
    recording
}

/// The step at which `signal` fires the trigger.
fn fires_at(condition: TriggerCondition, slope: TriggerSlope, signal: &[i32]) -> Option<usize> {
    let logger = DataLogger::<8>::new([1, 0, 0, 0], 1, Trigger::new(condition, slope)).unwrap();
    let mut recording = started();
    signal.iter().position(|&value| {
        logger.step(&mut recording, [0; 4], value);
        recording.status() == RecordingStatus::Sampling
    })
}

#[test]
fn the_memory_holds_whole_little_endian_samples() {
    let count = |widths| DataLogger::<2048>::new(widths, 1, EDGE).unwrap().sample_count();
    assert_eq!([[1, 0, 2, 4], [0, 0, 1, 0], [4; 4], [0; 4]].map(count), [292, 2048, 128, 0]);

    let trigger = EDGE.with_position(-1);
    let logger = DataLogger::<15>::new([1, 0, 2, 4], 1, trigger).unwrap();
    let mut recording = started();
    (-4..9).for_each(|n| logger.step(&mut recording, [n, 0x77, 0x1234, -0x0100_0000], n));
    let sample = |n| [n, 0x34, 0x12, 0, 0, 0, 0xFF];
    assert_eq!(recording.memory()[..], [&sample(0)[..], &sample(0xFF), &[0]].concat());
    assert_eq!(recording.start_offset(), 7);
}

#[test]
fn triggers_fire_on_their_edges() {
    use TriggerCondition::*;
    use TriggerSlope::*;
    let signal = [9, 9, 2, 1, 6];
    assert_eq!(
        [Rising, Falling, Both].map(|s| fires_at(Level(5), s, &signal)),
        [4, 2, 2].map(Some)
    );
    assert_eq!([Rising, Falling].map(|s| fires_at(Bits(0b110), s, &signal)), [2, 3].map(Some));
    assert_eq!(fires_at(Level(10), Both, &signal), None);
    assert_eq!(fires_at(Level(0), Rising, &[0, 0, 50]), Some(2));

    let drifting: Vec<_> = (0..100).map(|n| 5000 + n + if n == 70 { 40 } else { 0 }).collect();
    assert_eq!(fires_at(AcLevel(30), Rising, &drifting), Some(70));
}

#[test]
fn normal_mode_repeats_until_stopped_and_keeps_the_last_recording() {
    let trigger = EDGE.with_mode(TriggerMode::Normal);
    let (logger, mut recording) =
        (DataLogger::<2>::new([1, 0, 0, 0], 1, trigger).unwrap(), started());
    (0..28).for_each(|n| logger.step(&mut recording, [n, 0, 0, 0], 2 * (n % 10) - 5));
    assert_eq!(recording.status(), RecordingStatus::Waiting);
    recording.stop();
    assert_eq!(recording.status(), RecordingStatus::Ready);
    assert!(logger.samples(&recording).map(|sample| sample[0]).eq([23, 24]));
}

#[test]
fn free_mode_completes_its_recording_when_stopped() {
    let trigger = EDGE.with_mode(TriggerMode::Free);
    let (logger, mut recording) =
        (DataLogger::<3>::new([1, 0, 0, 0], 1, trigger).unwrap(), started());
    for n in 0..20 {
        logger.step(&mut recording, [n, 0, 0, 0], 0);
        if n == 4 {
            assert_eq!(logger.samples(&recording).count(), 0);
            recording.stop();
        }
    }
    assert!(logger.samples(&recording).map(|sample| sample[0]).eq([3, 4, 5]));
}

#[test]
fn a_new_layout_starts_over_and_bad_ones_are_refused() {
    let logger = |widths, divider| DataLogger::<8>::new(widths, divider, EDGE);
    let mut recording = started();
    (-1..3).for_each(|n| logger([1, 0, 0, 0], 1).unwrap().step(&mut recording, [0; 4], n));
    assert_eq!(recording.status(), RecordingStatus::Sampling);
    logger([4, 0, 0, 0], 1).unwrap().step(&mut recording, [0; 4], 3);
    assert_eq!(recording.status(), RecordingStatus::Waiting);
    logger([0; 4], 1).unwrap().step(&mut recording, [0; 4], 3);
    assert_eq!(recording.status(), RecordingStatus::Idle);
    assert_eq!(logger([1; 4], 0), Err(ParameterError::Zero));
    assert_eq!([logger([5, 0, 0, 0], 1), logger([4; 4], 1)], [Err(ParameterError::TooHigh); 2]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_recording_is_the_signal_around_the_trigger(
        widths in (2..=4_u8, 0..=4_u8), divider in 1..6_u16, position in -40..40_i32, edge in 160..200_i32,
    ) {
        let trigger = EDGE.with_position(position);
        let logger = DataLogger::<50>::new([0, widths.0, 0, widths.1], divider, trigger).unwrap();
        let mut recording = started();
        (0..900).for_each(|n| logger.step(&mut recording, [1, -n, 1, -1], 2 * (n - edge) + 1));

        let (count, divider) = (logger.sample_count() as i32, i32::from(divider));
        let first = (edge + divider - 1) / divider + position.max(1 - count);
        let last = -i32::from(widths.1 > 0);
        let expected: Vec<_> = (first..first + count).map(|n| [0, -n * divider, 0, last]).collect();
        assert_eq!(logger.samples(&recording).collect::<Vec<_>>(), expected);
    }
}
