use canopen_core::{
    ObjectDictionary,
    can::{BitRate, Event, NodeId},
};

use super::{Bench, Device, NOTHING};

const CONFIGURE: &str = "7E5#0401000000000000";
const WAIT: &str = "7E5#0400000000000000";

#[test]
fn an_unconfigured_node_speaks_only_lss_until_it_has_a_node_id() {
    let mut bench = Bench::<Device>::unbooted(None);
    bench.od().communication.general.errors.raise(canopen_core::objects::Emergency::new(0x5000));
    for frame in
        ["000#0100", "000#8100", "600#4000100000000000", "6FF#4000100000000000", "700#R", "080#"]
    {
        assert_eq!(bench.send(frame), NOTHING, "{frame}");
    }
    assert_eq!(bench.wait(5000), NOTHING);
    assert_eq!(bench.send("7E5#4C00000000000000"), ["7E4#5000000000000000"]);
    bench.send(CONFIGURE);
    assert_eq!(bench.send("7E5#5E00000000000000"), ["7E4#5EFF000000000000"]);
    assert_eq!(bench.send("7E5#1180000000000000"), ["7E4#1101000000000000"]);
    assert_eq!(bench.send("7E5#1120000000000000"), ["7E4#1100000000000000"]);
    assert_eq!(bench.send(WAIT), ["720#00", "0A0#0050010000000000"]);
    assert_eq!(bench.send("620#4000180100000000"), ["5A0#43001801A0010000"]);
}

#[test]
fn a_new_node_id_of_a_configured_node_waits_for_a_reset() {
    let mut bench = Bench::new();
    bench.od().communication.general.identity.serial_number = 0x55;
    for (frame, answer) in
        [("4011", None), ("4122", None), ("4233", None), ("4355", Some("7E4#4400000000000000"))]
    {
        assert_eq!(
            bench.send(&format!("7E5#{frame}000000000000")).first().map(String::as_str),
            answer
        );
    }
    bench.send("7E5#1109000000000000");
    assert_eq!(bench.send(WAIT), NOTHING);
    assert_eq!(bench.node.node_id(), NodeId::new(1));
    assert_eq!(bench.send("000#8201"), ["709#00"]);
    assert_eq!(bench.od().read(0x1200, 1), Ok(0x609u32));
    assert_eq!(bench.send("601#4000100000000000"), NOTHING);

    bench.node.set_pending_node_id(None);
    assert_eq!(bench.send("000#8209"), NOTHING);
    assert_eq!(bench.send("609#4000100000000000"), NOTHING);
}

#[test]
fn the_node_is_silent_around_a_change_of_bit_rate() {
    let mut bench = Bench::new();
    bench.od().services.lss.set_supported_bit_rates(&[BitRate::Kbit250]);
    bench.write(0x1017, 0, 30u16);
    bench.send(CONFIGURE);
    assert_eq!(bench.send("7E5#1300020000000000"), ["7E4#1301000000000000"]);
    assert_eq!(bench.send("7E5#1300030000000000"), ["7E4#1300000000000000"]);
    assert_eq!(bench.send("7E5#1564000000000000"), NOTHING);
    assert_eq!((bench.wait(99), bench.events()), (vec![], vec![]));
    assert_eq!(
        (bench.wait(1), bench.events()),
        (vec![], vec![Event::SwitchBitRate(BitRate::Kbit250)])
    );
    assert_eq!(bench.wait(110), ["100 701#7F", "110 701#7F"]);
}

#[test]
fn storing_is_the_applications_work_or_else_unsupported() {
    let mut bench = Bench::new();
    bench.send(CONFIGURE);
    bench.send("7E5#1109000000000000");
    assert_eq!(bench.send("7E5#1700000000000000"), NOTHING);
    assert_eq!(
        bench.node.take_lss_store_request().map(|lss| (lss.node_id, lss.bit_rate)),
        Some((NodeId::new(9), None))
    );
    assert_eq!(bench.wait(1000), NOTHING);
    bench.node.complete_lss_store(Ok(()));
    assert_eq!(bench.drain(), ["7E4#1700000000000000"]);

    bench.send("7E5#1700000000000000");
    assert_eq!(bench.wait(1000), ["100 7E4#1701000000000000"]);
}
