//! Transducer interfaces, analog and digital signals, and the encoder.

use cia408::objects::axis::AnalogSignal;
use hydraulics::SensorFault;

use super::Axis;
use crate::stand::assert_near;

#[test]
fn every_input_type_has_its_range() {
    let mut axis = Axis::new();
    axis.bench().setpoints[0] = AnalogSignal::new(-5.0, 8.0);
    let values = [
        ([1, 9], -8192),
        ([2, 10], 0),
        ([3, 6], 13107),
        ([4, 7], 13107),
        ([5, 8], 4096),
        ([11, 12], -8192),
    ];
    for (kind, value) in
        values.into_iter().flat_map(|(kinds, value)| kinds.map(|kind| (kind, value)))
    {
        axis.set(0x3200, 0, kind);
        axis.run(1);
        assert_eq!(axis.get(0x3204, 0), f64::from(value), "type {kind}");
    }
}

#[test]
fn local_setpoints_come_from_inputs_0_and_1_and_hold_when_the_cable_breaks() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x6042, 0, 2.0), (0x3200, 0, 11.0), (0x6314, 1, -500.0)]);
    axis.bench().setpoints[0].milliamperes = 16.0;
    axis.start();
    axis.run(2);
    assert_eq!(axis.get(0x6310, 1), 8192.0);
    axis.bench().setpoints[0].milliamperes = 2.9;
    axis.run(10);
    assert_eq!((axis.get(0x6310, 1), axis.get(0x2831, 1)), (8192.0, 0.0));
    axis.run(3);
    assert_eq!((axis.get(0x6310, 1), axis.get(0x2831, 1)), (-500.0, f64::from(1 << 30)));
}

#[test]
fn interfaces_scale_by_their_type() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x0003, 0, 1000.0), (0x6201, 0, 8.0), (0x4032, 0, f64::from(0x0003_0010))]);
    axis.set_all(&[
        (0x6224, 1, 0.0),
        (0x6225, 1, 4000.0),
        (0x6220, 1, 100.0),
        (0x6221, 1, 500.0),
        (0x6223, 1, 7.0),
    ]);
    axis.set_all(&[
        (0x622D, 1, 2000.0),
        (0x6229, 1, 1e6),
        (0x622B, 1, -1.0),
        (0x6240, 1, 5.0),
        (0x6241, 1, 30.0),
    ]);
    axis.set_all(&[(0x6233, 1, 0.0), (0x6234, 1, 100.0), (0x6230, 1, 0.0), (0x6231, 1, 7.0)]);
    for (kind, sign, value) in
        [(2, 1, 207), (2, -1, -193), (5, 1, 499_999), (67, 1, 100), (-2, -1, -4970), (0, 1, 0)]
    {
        axis.set_all(&[(0x6202, 0, kind.into()), (0x6203, 0, sign.into())]);
        axis.run(1);
        assert_eq!(
            [axis.get(0x6204, 1), axis.get(0x6217, 1)],
            [f64::from(value); 2],
            "type {kind}"
        );
    }
}

#[test]
fn analog_outputs_show_any_entry_even_while_the_valve_is_off() {
    let mut axis = Axis::new();
    axis.set_all(&[
        (0x0003, 0, -4096.0),
        (0x3240, 0, f64::from(0x0003_0010)),
        (0x3260, 0, f64::from(0x0003_0010)),
    ]);
    axis.set_all(&[(0x3263, 0, 1.0), (0x3265, 1, -2.0), (0x3265, 2, 1.0), (0x3265, 3, 100.0)]);
    axis.run(1);
    assert_eq!([axis.get(0x3245, 0), axis.get(0x3266, 0)], [-4096.0, 8292.0]);
    assert_eq!(axis.bench().outputs.analog, [6144, 8292]);
}

#[test]
fn digital_outputs_follow_the_function_that_the_factory_gave_them() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x5E42, 1, 1.0), (0x6351, 0, 1.0), (0x2830, 68, 3.0)]);
    let digital = &mut axis.node.dictionary_mut().digital;
    (digital.window_lower, digital.window_upper) = (-500, 500);
    let levels = |axis: &mut Axis| {
        [0, 1, 2, 3, 4].map(|function| {
            axis.node.dictionary_mut().digital.functions[0] = function;
            axis.run(1);
            u8::from(axis.bench().outputs.digital[0])
        })
    };
    assert_eq!(levels(&mut axis), [1, 0, 1, 0, 1], "INIT");
    axis.start();
    assert_eq!(levels(&mut axis), [1, 1, 1, 1, 1], "ACTIVE in the centre");
    axis.set_all(&[(0x5E42, 1, 0.0), (0x6300, 1, 4000.0)]);
    axis.run(50);
    axis.rig().valve.main_stage.as_mut().unwrap().jammed = true;
    axis.set(0x6300, 1, 0);
    axis.run(40);
    assert_eq!(levels(&mut axis), [0; 5], "jammed open");
}

#[test]
fn an_ssi_encoder_needs_its_supply_and_the_right_word() {
    let mut axis = Axis::commissioned(9);
    for (kind, bits, value) in [(65, 24, 100_000), (66, 24, 100_000), (65, 22, 25_000)] {
        axis.set_all(&[(0x6202, 0, kind.into()), (0x6243, 1, bits.into())]);
        axis.run(1);
        assert_eq!((axis.get(0x5613, 0), axis.get(0x4032, 0)), (value.into(), 0x5613_0020.into()));
    }
    axis.set(0x5619, 0, 0);
    axis.run(2);
    assert_eq!(axis.get(0x2831, 2), f64::from(1 << 11), "fault 44");
}

fn incremental() -> Axis {
    let mut axis = Axis::commissioned(9);
    axis.set_all(&[(0x6202, 0, 64.0), (0x6600, 1, 0.0), (0x5614, 0, 2e5), (0x561A, 0, 3000.0)]);
    axis.rig().sensors.incremental.mark = 0.01;
    axis.run(2);
    axis
}

#[test]
fn the_reference_run_finds_the_end_stop_and_then_the_mark_or_the_distance() {
    for (ends_at_mark, distance, zero) in
        [(1.0, 0.0, 10.0), (0.0, 15_000.0, 15.0), (1.0, 4000.0, 4.0)]
    {
        let mut axis = incremental();
        axis.set_all(&[
            (0x5617, 0, ends_at_mark),
            (0x561B, 0, distance),
            (0x6042, 0, 4.0),
            (0x6040, 0, 0x407.into()),
        ]);
        let mut phases = Vec::new();
        for _ in 0..110 {
            axis.run(10);
            phases.push(axis.get(0x561D, 0) as u16 & 0x701);
        }
        phases.dedup();
        assert_eq!(phases, [0x300, 0x500, 0x101]);
        assert_eq!(axis.get(0x5611, 0), f64::from(zero == 10.0));
        assert_near(axis.millimetres() - axis.get(0x6601, 1) / 1e3, zero, 0.01);
        assert_near(axis.millimetres(), zero, 1.0);
        axis.set(0x5618, 0, 1);
        assert_eq!(axis.get(0x5611, 0), 0.0);
    }
}

#[test]
fn an_awaited_mark_sets_the_value_once() {
    let mut axis = incremental();
    axis.rig().sensors.incremental.mark = 0.11;
    axis.set_all(&[(0x6043, 0, 7.0), (0x6500, 1, 1e5), (0x5612, 0, 110_000.0), (0x5610, 0, 1.0)]);
    axis.start();
    axis.run(200);
    assert_near(axis.get(0x5613, 0) / 1e3, axis.millimetres(), 0.02);
    assert_eq!((axis.get(0x5610, 0), axis.get(0x561D, 0) as u16 & 1), (0.0, 1));
    axis.set(0x5621, 0, -7);
    axis.run(1);
    assert_near(axis.get(0x5613, 0), 90.0, 20.0);
    assert_near(axis.get(0x6501, 0), 5e4, 6e4);

    axis.rig().sensors.incremental.fault = Some(SensorFault::CableBreak);
    axis.run(2);
    assert_eq!((axis.status(), axis.get(0x561D, 0) as u16 & 1), (0b0001, 0));
}

#[test]
fn install_mode_jogs_while_a_direction_bit_is_set() {
    let mut axis = Axis::commissioned(9);
    axis.set_all(&[(0x5614, 0, 50_000.0), (0x6042, 0, 3.0)]);
    for (word, millimetres) in [(0x207, 109.4), (0x007, 110.0), (0x407, 100.6), (0x607, 100.0)] {
        axis.set(0x6040, 0, word);
        axis.run(200);
        assert_near(axis.millimetres(), millimetres, 0.3);
    }
}
