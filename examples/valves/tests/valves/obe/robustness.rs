//! Any parameters that the valve accepts and any samples, with overflow checks.

use canopen_core::{ObjectDictionary, od::Level};
use cia408::Controller;
use proptest::{collection::vec, prelude::*, sample::Index, test_runner::RngSeed};
use valves::{ObeBench, ObeOutputs, ObeValve};

fn value() -> impl Strategy<Value = u32> {
    prop_oneof![any::<u32>(), 0..3_u32, 0..300_u32, 0..0x1_0000_u32, Just(0x7FFF), Just(0xFFFF)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(408),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_panics_and_no_bridge_is_on_unless_the_valve_drives(
        rounds in vec((vec((any::<Index>(), value()), 12), 0..10_usize, value(), 0..16_u16), 12),
    ) {
        let entries = ObeValve::TABLE.objects_from(0x2000).flat_map(|object| object.entries());
        let entries: Vec<_> = entries.filter(|it| it.is_writable() && it.index() != 0x2F10).collect();
        let (mut valve, mut controller) = (ObeValve::new(), Controller::new());
        let mut bench = ObeBench::new(1);
        valve.access.set_level(Level::Factory);
        for (writes, channel, sample, word) in rounds {
            valve.write(0x6040, 0, 1_u16).unwrap();
            for (entry, value) in writes {
                let entry = entry.get(&entries);
                _ = entry.write(&mut valve, &value.to_le_bytes()[..entry.data_type().size().unwrap()]);
            }
            for step in 0..400 {
                match step {
                    0 | 10 | 20 => valve.write(0x6040, 0, [1, 9, word | 3][step / 10]).unwrap(),
                    40 => _ = valve.write(0x2230, 0, word as u8 / 4),
                    _ => {}
                }
                if step % 10 == 0 {
                    controller.exchange(&mut valve);
                }
                let mut inputs = bench.measure();
                let channels = inputs.currents.iter_mut().chain(inputs.secondaries.as_flattened_mut());
                let disturbed = channels.chain([&mut inputs.supply, &mut inputs.load_pressure]).nth(channel);
                if let Some(disturbed) = disturbed.filter(|_| (200..390).contains(&step)) {
                    *disturbed = sample as u16;
                }
                let outputs = controller.step(&inputs);
                prop_assert!(valve.device.state().is_driving() || outputs == ObeOutputs::default());
                bench.drive(outputs);
            }
        }
    }
}
