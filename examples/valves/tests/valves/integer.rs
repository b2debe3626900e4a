//! One valve in floating point and in integers: the one that is measured on a Cortex-M0.

#[path = "../../../firmware/bench/src/pq_valve.rs"]
#[macro_use]
mod declaration;

use canopen_core::{
    Eds, Instant,
    can::{Node, NodeId},
    storage::{FlashStore, Group, RamFlash, Storage, StorageEvent},
};
use cia408::blocks::Fixed;
use hydraulics::BAR;
use valves::Product;

use crate::stand::{RUN, Stand, assert_near};

pq_valve!(FloatValve, FloatLoops, f32);
pq_valve!(IntegerValve, IntegerLoops, Fixed);

/// A value for each object of a controller and of the filter. None is a default.
const TUNING: [(u16, u32); 9] = [
    (0x2110, 7.3_f32.to_bits()),
    (0x2111, 150.1_f32.to_bits()),
    (0x2112, 1e-3_f32.to_bits()),
    (0x2113, 2e-3_f32.to_bits()),
    (0x2114, 1e-20_f32.to_bits()),
    (0x2115, 4),
    (0x2116, 9000),
    (0x2118, 3),
    (0x2119, 1500),
];

#[test]
fn the_eds_is_the_same() {
    let eds = Eds::<IntegerValve>::new().to_string();
    assert!(eds.contains("[2100]") && eds.contains("[2119]"));
    assert_eq!(eds, Eds::<FloatValve>::new().to_string());
}

/// Starts on `flash`, makes these changes, and saves. Returns the flash and the values in effect.
fn start_and_save<P: Product>(flash: Vec<u8>, changes: &[(u16, u32)]) -> (Vec<u8>, [u32; 9]) {
    let mut storage = Storage::new(FlashStore::new(RamFlash::<_>::new(flash), 0..0x8000).unwrap());
    let mut node = Node::new(P::new(), NodeId::new(1));
    assert_eq!(node.poll_storage(&mut storage), Some(StorageEvent::Loaded));
    for &(index, value) in changes {
        let entry = P::TABLE.entry(index, 0).unwrap();
        let bytes = &value.to_le_bytes()[..entry.data_type().size().unwrap()];
        entry.write(node.dictionary_mut(), bytes).unwrap();
    }
    storage.request_save(Group::All);
    let saved = (0..1000).find_map(|_| {
        while node.poll_transmit(Instant::ZERO).is_some() {}
        node.poll_storage(&mut storage)
    });
    assert_eq!(saved, Some(StorageEvent::Saved));
    let valve = node.dictionary_mut();
    let values = TUNING.map(|(index, _)| match index {
        0x2118 => valve.read::<u8>(index, 0).unwrap().into(),
        0x2115.. => valve.read::<u16>(index, 0).unwrap().into(),
        _ => valve.read::<f32>(index, 0).unwrap().to_bits(),
    });
    (storage.store_mut().flash_mut().bytes_mut().to_vec(), values)
}

#[test]
fn a_set_that_one_has_stored_opens_in_the_other() {
    let (by_float, _) = start_and_save::<FloatValve>(vec![0xFF; 0x8000], &TUNING);
    let (by_integer, _) = start_and_save::<IntegerValve>(vec![0xFF; 0x8000], &TUNING);
    assert!(by_float == by_integer);
    let tuned = TUNING.map(|(_, value)| value);
    assert_eq!(start_and_save::<IntegerValve>(by_float, &[]).1, tuned);
    assert_eq!(start_and_save::<FloatValve>(by_integer, &[]).1, tuned);
}

/// The spool in % and the pressure in bar after each millisecond, for each of these legs of a
/// control mode, a spool setpoint and a pressure setpoint.
fn respond<P: Product>(legs: &[(i8, i16, i16)], millis: u32) -> Vec<Vec<[f32; 2]>> {
    let mut stand = Stand::<P>::of();
    stand.rig().sensors.set_noise(0.0);
    stand.set(0x2118, 0, 3);
    stand.set(0x2119, 0, 1500);
    stand.steps(20);
    let leg = |&(mode, spool, pressure): &(i8, i16, i16)| {
        stand.set(0x6043, 0, mode);
        stand.set(0x6300, 1, spool);
        stand.set(0x6380, 1, pressure);
        stand.command(RUN);
        let sample = |_| {
            stand.run(1);
            [100.0 * stand.rig().valve.position(), stand.rig().pressure_a() / BAR]
        };
        let samples = (0..millis).map(sample).collect();
        assert_eq!(stand.status() & 0xF, 0xF, "it is not ACTIVE");
        samples
    };
    legs.iter().map(leg).collect()
}

/// Runs both, holds them to each other all the way, and returns where the integer one has ended.
fn compare(legs: &[(i8, i16, i16)], quantity: usize, tolerance: f32) -> Vec<f32> {
    let (integer, float) = (respond::<IntegerValve>(legs, 400), respond::<FloatValve>(legs, 400));
    for (integer, float) in integer.iter().flatten().zip(float.iter().flatten()) {
        assert_near(integer[quantity], float[quantity], tolerance);
    }
    integer.iter().map(|samples| samples[399][quantity]).collect()
}

#[test]
fn the_spool_follows_as_in_floating_point() {
    let ends = compare(&[(2, 8192, 0), (2, -14_746, 0), (2, 164, 0)], 0, 0.05);
    for (end, percent) in ends.into_iter().zip([50.0, -90.0, 1.0]) {
        assert_near(end, percent, 0.1);
    }
}

#[test]
fn the_pressure_follows_and_limits_the_flow_as_in_floating_point() {
    for mode in [4, 5] {
        let ends = compare(&[(mode, 8192, 4096), (mode, 4000, 2048)], 1, 0.5);
        // 16384 is 400 bar.
        for (end, bar) in ends.into_iter().zip([100.0, 50.0]) {
            assert_near(end, bar, 1.0);
        }
    }
}

#[test]
fn a_spool_at_its_demand_does_not_hunt() {
    for samples in respond::<IntegerValve>(&[(2, 5000, 0), (2, -37, 0)], 800) {
        let [rested, _] = samples[799];
        // One count of the sensor.
        samples[500..].iter().for_each(|&[spool, _]| assert_near(spool, rested, 100.0 / 16_384.0));
    }
}
