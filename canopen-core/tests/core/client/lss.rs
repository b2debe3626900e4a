use canopen_core::{
    Duration,
    can::{
        BitRate, NodeId,
        client::{Exchange, LssError, LssMaster},
    },
};

const MASTER: LssMaster = LssMaster::new(Duration::from_millis(100));

#[track_caller]
fn play<E: Exchange>(mut exchange: E, dialogue: &str) -> E::Outcome {
    super::play(&mut exchange, ["7E5", "7E4"], dialogue).expect("an outcome")
}

#[test]
fn switching_and_activating_wait_for_no_answer() {
    assert_eq!(play(MASTER.select_all(), ">0401"), Ok(()));
    assert_eq!(play(MASTER.release(), ">0400"), Ok(()));
    assert_eq!(play(MASTER.activate_bit_rate(1000), ">15E803"), Ok(()));
}

#[test]
fn selection_sends_the_address_and_waits_for_its_own_answer() {
    let select = || MASTER.select(&[0x0102_0304, 2, 3, 4].into());
    assert_eq!(play(select(), ">4004030201 >4102 >4203 >4304 <4F <44"), Ok(()));
    assert_eq!(play(select(), ">4004030201 >4102 >4203 >4304 wait <44"), Err(LssError::Timeout));
}

#[test]
fn configuration_reports_the_slaves_error_codes() {
    assert_eq!(play(MASTER.configure_node_id(NodeId::new(9)), ">1109 <1100"), Ok(()));
    assert_eq!(play(MASTER.configure_node_id(None), ">11FF <1100"), Ok(()));
    let refused = |code, manufacturer_code| Err(LssError::Refused { code, manufacturer_code });
    assert_eq!(play(MASTER.configure_bit_rate(BitRate::Kbit125), ">130004 <1301"), refused(1, 0));
    assert_eq!(play(MASTER.store(), ">17 <17FF2A"), refused(255, 42));
}

#[test]
fn inquiries_return_values() {
    for (request, command) in MASTER.inquire_address().into_iter().zip(["5A", "5B", "5C", "5D"]) {
        assert_eq!(play(request, &format!(">{command} <{command}78563412")), Ok(0x1234_5678));
    }
    assert_eq!(play(MASTER.inquire_node_id(), ">5E <5E07"), Ok(NodeId::new(7)));
    assert_eq!(play(MASTER.inquire_node_id(), ">5E <5EFF"), Ok(None));
}

#[test]
fn identification_waits_for_all_slaves() {
    let identify = MASTER.identify(1, 2, 3..=4, 5..=6);
    assert_eq!(play(identify, ">4601 >4702 >4803 >4904 >4A05 >4B06 <4F <4F wait"), Ok(true));
    assert_eq!(play(MASTER.identify_unconfigured(), ">4C <50 wait"), Ok(true));
    assert_eq!(play(MASTER.identify_unconfigured(), ">4C wait"), Ok(false));
}

#[test]
fn fastscan_confirms_known_parts_and_searches_the_others() {
    let scan = || MASTER.fastscan([Some(1), Some(2), Some(3), None]);
    let known = ">510000000080 <4F wait >5101000000000001 <4F wait \
                 >5102000000000102 <4F wait >5103000000000203 <4F wait";
    let zeros: String =
        (3..32).rev().map(|bit| format!(">5100000000{bit:02X}0303 <4F wait ")).collect();
    let five = ">5100000000020303 wait >5104000000010303 <4F wait >5104000000000303 wait";
    let search = format!("{known} {zeros} {five} >5105000000000300");
    assert_eq!(play(scan(), &format!("{search} <4F wait")), Ok(Some([1, 2, 3, 5].into())));
    assert_eq!(play(scan(), &format!("{search} wait")), Err(LssError::ScanDisturbed));
    assert_eq!(play(scan(), ">510000000080 wait"), Ok(None));
    assert_eq!(play(scan(), ">510000000080 <4F wait >5101000000000001 wait"), Ok(None));
}
