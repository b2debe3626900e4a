//! The local bus and the field bus's extras, against frames worked out from CiA 301.

use canopen_core::AbortCode;

use super::Axis;

fn sent_locally(axis: &mut Axis) -> Vec<String> {
    axis.take().1
}

#[test]
fn a_sensor_on_the_local_bus_feeds_an_interface_and_is_missed() {
    let mut axis = Axis::new();
    axis.set_all(&[
        (0x5401, 1, 0x185.into()),
        (0x5401, 5, 20.0),
        (0x2830, 76, 1.0),
        (0x2830, 80, 1.0),
    ]);
    axis.set_all(&[
        (0x5601, 1, 0x0005_0008.into()),
        (0x5601, 2, 0x0004_0020.into()),
        (0x5601, 0, 2.0),
    ]);
    axis.set_all(&[
        (0x4032, 0, 0x0004_0020.into()),
        (0x6202, 0, -1.0),
        (0x5B02, 0, 5.0),
        (0x5B02, 0, 0.0),
    ]);
    axis.run(1);
    assert_eq!(sent_locally(&mut axis), ["000#0100", "000#0105"]);

    axis.receive_locally("185#07C01DFEFF");
    axis.run(19);
    assert_eq!(
        (axis.get(0x0005, 0), axis.get(0x6210, 1), axis.take().0),
        (7.0, -123_456.0, vec![])
    );
    axis.run(4);
    assert_eq!(axis.take().0, ["0FF#5282114B00000000"]);
    axis.receive_locally("185#07");
    axis.run(3);
    assert_eq!(axis.take().0, ["0FF#6282114F00000000"]);
    axis.receive_locally("185#0700000000");
    axis.run(3);
    assert_eq!(axis.take(), (vec!["0FF#0000000000000000".to_owned()], vec![]));
}

#[test]
fn local_tpdos_go_by_timer_by_trigger_and_by_an_emulated_sync() {
    let mut axis = Axis::new();
    for pdo in 0..3 {
        axis.set_all(&[
            (0x5A00 + pdo, 1, 0x6041_0010.into()),
            (0x5A00 + pdo, 2, 0x0002_0008.into()),
            (0x5A00 + pdo, 0, 2.0),
        ]);
    }
    axis.set_all(&[
        (0x0002, 0, -2.0),
        (0x5800, 5, 10.0),
        (0x5802, 2, 2.0),
        (0x5803, 1, 128.0),
        (0x5803, 5, 12.0),
    ]);
    axis.run(25);
    assert_eq!(sent_locally(&mut axis), ["1FF#0800FE", "080#", "1FF#0800FE", "080#", "3FF#0800FE"]);
    axis.set(0x5B03, 0, 2);
    axis.run(1);
    assert_eq!(sent_locally(&mut axis), ["2FF#0800FE"]);
}

#[test]
fn a_local_mapping_must_fit_a_frame() {
    let mut axis = Axis::new();
    assert_eq!(axis.try_set(0x5600, 1, 0x6041_0010), Err(AbortCode::NOT_MAPPABLE));
    (1..=3).for_each(|sub| axis.set(0x5600, sub, 0x0004_0020));
    assert_eq!(axis.try_set(0x5600, 0, 3), Err(AbortCode::PDO_TOO_LONG));
}

#[test]
fn the_gateway_copies_an_entry_either_way() {
    let mut axis = Axis::new();
    axis.set_all(&[
        (0x0003, 0, 0x1234.into()),
        (0x5B10, 0, 0x0003_0010.into()),
        (0x5B11, 0, 0x2000_0110.into()),
    ]);
    axis.set(0x5B12, 0, 5);
    let transfers = [
        (1, "605#2B00200134120000", "585#6000200100000000", 0, 0x1234),
        (2, "605#4000200100000000", "585#4B002001FEFF0000", 0, -2),
        (2, "605#4000200100000000", "585#4200200107005555", 0, 7),
        (2, "605#4000200100000000", "585#4300200101000000", -1, 7),
        (1, "605#2B00200107000000", "585#8000200102000106", -1, 7),
    ];
    for (direction, request, answer, result, value) in transfers {
        axis.set(0x5B13, 0, direction);
        axis.run(1);
        assert_eq!(sent_locally(&mut axis), [request]);
        assert_eq!(axis.try_set(0x5B13, 0, 1), Err(AbortCode::DEVICE_STATE));
        axis.receive_locally(answer);
        assert_eq!(
            [axis.get(0x5B13, 0), axis.get(0x0003, 0)],
            [result, value].map(f64::from),
            "{answer}"
        );
    }

    axis.set(0x5B13, 0, 2);
    axis.run(499);
    assert_eq!(axis.get(0x5B13, 0), 2.0);
    axis.run(2);
    assert_eq!(axis.get(0x5B13, 0), -1.0);
    assert_eq!(sent_locally(&mut axis)[1], "605#8000200100000405");

    for (index, nonsense) in
        [(0x5B12, 127), (0x5B12, 0), (0x5B10, 0x6041_0010), (0x5B11, 0x2000_0120)]
    {
        let sound = axis.get(index, 0);
        axis.set_all(&[(index, 0, nonsense.into()), (0x5B13, 0, 2.0)]);
        axis.run(1);
        assert_eq!((axis.get(0x5B13, 0), sent_locally(&mut axis)), (-1.0, vec![]), "{index:#X}");
        axis.set(index, 0, sound);
    }
}

#[test]
fn a_service_tool_reaches_the_whole_dictionary_on_the_local_bus() {
    let mut axis = Axis::new();
    let exchanges = [
        ("67F#2B40600001000000", "5FF#6040600000000000"),
        ("67F#4041600000000000", "5FF#4B41600009000000"),
        ("67F#2310100173617665", "5FF#6010100100000000"),
        ("67F#4000700000000000", "5FF#8000700000000206"),
        ("67F#4057600000000000", "5FF#4157600007000000"),
    ];
    for (request, answer) in exchanges {
        axis.receive_locally(request);
        assert_eq!(sent_locally(&mut axis), [answer]);
    }
    axis.run(1000);
    assert_eq!(sent_locally(&mut axis), ["5FF#8057600000000405"], "the upload was left unfinished");
}

#[test]
fn the_field_bus_counts_rpdos_and_sends_tpdos_only_when_asked() {
    let mut axis = Axis::new();
    axis.set(0x3011, 0, 1);
    axis.set(0x3012, 1, 10);
    axis.run(1);
    axis.receive("000#017F");
    for frame in ["27F#0100", "27F#0100", "57F#010000000000", "57F#01"] {
        axis.receive(frame);
    }
    axis.run(5);
    assert_eq!([1, 2, 4].map(|sub| axis.get(0x3012, sub)), [12.0, 0.0, 1.0]);
    assert!(axis.take().0.is_empty());
    axis.set(0x3011, 0, 2);
    axis.run(1);
    assert_eq!(axis.take().0, ["2FF#09000000"]);
}

#[test]
fn a_node_id_and_a_bit_rate_by_sdo_wait_for_the_reset_and_need_no_save() {
    let mut axis = Axis::new();
    axis.set_all(&[(0x3002, 0, 3.0), (0x3003, 0, 125_000.0)]);
    axis.run(1);
    assert_eq!((axis.get(0x100B, 0), axis.take().0), (127.0, vec![]));
    axis.receive("000#827F");
    assert_eq!(axis.take().0, ["703#00"]);
    let switch = canopen_core::can::Event::SwitchBitRate(canopen_core::can::BitRate::Kbit125);
    assert!(std::iter::from_fn(|| axis.node.poll_event()).any(|event| event == switch));
    let mut axis = axis.after_power_cut();
    assert_eq!([0x100B, 0x3002, 0x3003].map(|index| axis.get(index, 0)), [3.0, 3.0, 125_000.0]);
}
