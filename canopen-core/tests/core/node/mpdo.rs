use canopen_core::{
    ObjectDictionary,
    can::{NodeId, SendError},
};

use super::{Bench, NOTHING};

fn multiplexed(index: u16, cob_id: u32, mode: u8) -> Bench {
    let mut bench = Bench::started();
    bench.write(index + 0x200, 1, 0x2007_0208u32);
    bench.write(index + 0x200, 0, mode);
    assert_eq!(bench.write(index, 1, cob_id), NOTHING);
    bench
}

#[test]
fn destination_mode_writes_what_is_addressed_to_this_node_or_all() {
    let mut bench = multiplexed(0x1401, 0x301, 255);
    for (frame, control) in
        [("301#8140600007000000", 7), ("301#8240600009000000", 7), ("301#8040600003000000", 3)]
    {
        assert_eq!(bench.send(frame), NOTHING);
        assert_eq!(bench.od().control, control);
    }
    assert_eq!(bench.send("301#8117100001000000"), ["081#3082111710000000"], "not mappable");
    assert_eq!(bench.send("301#81406000"), ["081#1082110000000000"]);
}

#[test]
fn source_mode_goes_by_the_dispatcher_list() {
    let mut bench = multiplexed(0x1401, 0x301, 254);
    bench.od().write(0x1FD0, 2, 0x0220_0703_6000_0509u64).unwrap();
    for frame in [
        "301#0900600511000000",
        "301#0900600622000000",
        "301#0900600733000000",
        "301#0800600544000000",
    ] {
        assert_eq!(bench.send(frame), NOTHING);
    }
    assert_eq!(bench.od().bytes, [0, 0, 0x11, 0x22]);
}

#[test]
fn the_application_sends_in_either_mode() {
    let mut bench = multiplexed(0x1801, 0x281, 255);
    bench.od().bytes = [1, 2, 3, 4];
    assert_eq!(bench.node.send_destination_mpdo(2, NodeId::new(9), 0x6200, 1), Ok(()));
    assert_eq!(bench.node.send_destination_mpdo(2, None, 0x6200, 1), Err(SendError::Busy));
    assert_eq!(bench.drain(), ["281#8900620102000000"]);
    assert_eq!(bench.node.send_source_mpdo(2, 0x2007, 3), Err(SendError::NotConfigured));

    let mut bench = multiplexed(0x1801, 0x281, 254);
    bench.od().bytes = [1, 2, 3, 4];
    bench.write(0x1FA0, 1, 0x0220_0702u32);
    assert_eq!(bench.node.send_source_mpdo(2, 0x2007, 4), Err(SendError::NotConfigured));
    assert_eq!(bench.node.send_source_mpdo(2, 0x2007, 3), Ok(()));
    assert_eq!(bench.drain(), ["281#0107200303000000"]);
}
