use hydraulics::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::steps;

#[test]
fn an_undriven_rig_comes_to_rest_and_stays() {
    for main_stage in [None, Some(MainStage::new(MainStageParams::DEFAULT))] {
        let mut rig = Rig::new(1);
        rig.valve.main_stage = main_stage;
        steps(0.1).for_each(|_| rig.step(1.0));
        steps(1.0).for_each(|_| rig.step(f32::NAN));
        let position = rig.cylinder.position();
        steps(5.0).for_each(|_| rig.step(0.0));
        assert!(position > 0.13 && rig.valve.position().abs() < 0.01);
        assert_eq!(rig.cylinder.position(), position);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(408),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Down to 10 g on 1 ml of oil, which rings far above the step rate.
    #[test]
    fn any_commands_on_any_cylinder_keep_the_state_bounded(
        mass_exponent in -2.0_f32..3.0,
        volume_exponent in -6.0_f32..-3.0,
        position in 0.0_f32..0.4,
        commands in prop::collection::vec((prop_oneof![-1.0_f32..1.0, prop::num::f32::ANY], 1..600), 20),
    ) {
        let params = CylinderParams {
            mass: 10_f32.powf(mass_exponent),
            dead_volume: 10_f32.powf(volume_exponent),
            ..CylinderParams::DIFFERENTIAL
        };
        let mut rig = Rig::new(1);
        rig.cylinder = Cylinder::new(params, position, 105.0 * BAR);
        for (command, duration) in commands {
            for _ in 0..duration {
                rig.step(command);
                prop_assert!(rig.valve.position().abs() < 1.11);
                prop_assert!((0.0..=0.5).contains(&rig.cylinder.position()));
                prop_assert!(rig.cylinder.velocity().abs() < 3.0);
                prop_assert!(rig.pressure_a() < 1000.0 * BAR && rig.pressure_b() < 1000.0 * BAR);
            }
        }
    }
}
