//! What the blocking client adds to the engines: waiting, keeping other traffic, and advice.

use std::{thread, time::Duration};

use canopen_core::can::manager::{Manager, NodePlan};
use canopen_core::{
    AbortCode,
    can::{Frame, NmtCommand, NmtState, NodeId, client::SdoMode},
};
use canopen_host::{
    bus::{Bus, BusCondition, BusError, BusEvent, MemoryBus},
    client::{Client, ClientError, Pdo},
    eds::Eds,
};

use crate::bus::{PATIENCE, frame, next};

const NODE: NodeId = NodeId::new(1).unwrap();

/// Runs `calls` against a device that expects each request in turn, and sends the frames beside it.
fn against(script: &[(&str, &[&str])], calls: impl FnOnce(&mut Client, &mut MemoryBus)) {
    let mut device = MemoryBus::new();
    let (mut client, mut other) = (Client::new(device.join()), device.join());
    client.set_timeout(PATIENCE);
    thread::scope(|scope| {
        scope.spawn(|| {
            for (request, answers) in script {
                assert_eq!(next(&mut device), frame(request));
                answers.iter().for_each(|answer| device.send(&frame(answer)).unwrap());
            }
        });
        calls(&mut client, &mut other);
    });
}

const READ: &str = "601#4041600000000000";

#[test]
fn an_old_answer_is_not_taken_and_other_traffic_is_kept() {
    const OLD: &str = "581#4B41600008000000";
    against(&[(OLD, &[]), (READ, &["181#0F00", "581#4B4160000F000000"])], |client, other| {
        other.send(&frame(OLD)).unwrap();
        assert_eq!(client.read(NODE, 0x6041, 0), Ok(15u16));
        for kept in [OLD, "181#0F00"] {
            assert_eq!(client.receive(Duration::ZERO), Ok(Some(BusEvent::Frame(frame(kept)))));
        }
    });
}

#[test]
fn a_number_of_another_size_is_an_error_unless_the_node_gave_no_size() {
    against(
        &[(READ, &["581#434160000F000100"]), (READ, &["581#424160000F00AAAA"])],
        |client, _| {
            assert!(
                client.read::<u16>(NODE, 0x6041, 0).unwrap_err().to_string().contains("length")
            );
            assert_eq!(client.read(NODE, 0x6041, 0), Ok(15u16));
        },
    );
}

#[test]
fn aborts_are_told_in_words() {
    against(&[(READ, &["581#8041600000000206"])], |client, _| {
        let error = client.upload(NODE, 0x6041, 0).unwrap_err();
        assert_eq!(error.abort_code(), Some(AbortCode::NO_OBJECT));
        assert_eq!(
            error.to_string(),
            "0x6041:00 of node 1: the node refused: no such object (0x06020000)"
        );
    });
}

#[test]
fn huge_and_cancelled_uploads_are_aborted() {
    let script: &[(&str, &[&str])] = &[
        (READ, &["581#41416000FFFFFFFF"]),
        ("601#8041600005000405", &[]),
        (READ, &["581#4141600009000000"]),
        ("601#8041600000000008", &[]),
    ];
    against(script, |client, _| {
        assert!(client.upload(NODE, 0x6041, 0).is_err());
        assert!(
            client
                .upload_with(NODE, 0x6041, 0, SdoMode::Normal, |so_far| so_far.total.is_none())
                .is_err()
        );
    });
}

#[test]
fn reset_and_guarding_wait_for_the_right_node() {
    against(
        &[("000#8101", &["702#00", "701#05", "701#00"]), ("701#R1", &["702#05", "701#FF"])],
        |client, _| {
            client
                .await_boot_up(NODE, PATIENCE, |client| {
                    Ok(client.nmt(NmtCommand::ResetNode, Some(NODE))?)
                })
                .unwrap();
            assert_eq!(client.guard(NODE), Ok(NmtState::PreOperational));
        },
    );
}

/// A bus on which no one acknowledges.
struct Lonely(Option<BusEvent>);

impl Bus for Lonely {
    fn try_send(&mut self, _: &Frame) -> Result<bool, BusError> {
        self.0 = Some(BusEvent::Condition(BusCondition::NoAcknowledge));
        Ok(true)
    }

    fn receive(&mut self, _: Duration) -> Result<Option<BusEvent>, BusError> {
        Ok(self.0.take())
    }
}

#[test]
fn a_timeout_says_what_to_check() {
    for (mut client, advice) in [
        (Client::new(MemoryBus::new()), ": check its node-ID"),
        (Client::new(Lonely(None)), ", and no node acknowledged a frame: check the bit rate"),
    ] {
        client.set_timeout(Duration::from_millis(5));
        let error = client.write(NODE, 0x6040, 0, 7u16).unwrap_err().to_string();
        assert!(error.starts_with(&format!("node 1 did not answer within 5ms{advice}")), "{error}");
    }
}

const SENSOR: &str = "\
[1400]\nParameterName=RPDO 1\nObjectType=9
[1400sub1]\nParameterName=COB-ID\nDataType=7\nAccessType=rw\nDefaultValue=$NODEID+0x80000200
[1800]\nParameterName=TPDO 1\nObjectType=9
[1800sub1]\nParameterName=COB-ID\nDataType=7\nAccessType=rw\nDefaultValue=$NODEID+0x180
[1A00]\nParameterName=TPDO 1 mapping\nObjectType=9
[1A00sub0]\nParameterName=Count\nDataType=5\nAccessType=rw\nDefaultValue=1\nParameterValue=3
[1A00sub1]\nParameterName=First\nDataType=7\nAccessType=rw\nDefaultValue=0x20010001
[1A00sub2]\nParameterName=Second\nDataType=7\nAccessType=rw\nDefaultValue=0x00050003
[1A00sub3]\nParameterName=Third\nDataType=7\nAccessType=rw\nDefaultValue=0x20000010
[2000]\nParameterName=Angle\nDataType=3\nAccessType=ro\nPDOMapping=1
[2001]\nParameterName=Lamp\nDataType=1\nAccessType=rw\nPDOMapping=1
[2002]\nParameterName=Count\nDataType=0x1B\nAccessType=rw\nPDOMapping=1
[2003]\nParameterName=Gain\nDataType=6\nAccessType=rw\nPDOMapping=0
[6300]\nParameterName=Setpoint\nObjectType=9
[6300sub0]\nParameterName=Count\nDataType=5\nAccessType=ro
[6300sub1]\nParameterName=Value\nDataType=3\nAccessType=rw\nPDOMapping=1";

#[test]
fn a_pdo_is_decoded_and_encoded_bit_by_bit_as_the_file_maps_it() {
    let eds = Eds::parse(SENSOR).unwrap();
    let tpdo = Pdo::tpdo(&eds, NODE, 1).unwrap();
    let values = tpdo.decode(&frame("181#61FA0F")).unwrap();
    assert_eq!(
        values.iter().map(|value| value.as_integer().unwrap()).collect::<Vec<_>>(),
        [1, 0, -90]
    );
    assert_eq!(tpdo.encode(&values), Ok(frame("181#61FA0F")));
    for other in ["182#61FA0F", "181#61FA", "181#R3"] {
        assert_eq!(tpdo.decode(&frame(other)), None);
    }

    let rpdo = Pdo::rpdo(&eds, NODE, 1).unwrap();
    assert_eq!(rpdo.can_id(), None);
    let whole = rpdo.clone().with_entries(&eds, &[(0x2002, 0)]).unwrap();
    let values = whole.decode(&frame("201#01020304050607F8")).unwrap();
    assert_eq!(whole.encode(&values), Ok(frame("201#01020304050607F8")));

    let refusal = |entries: &[_]| rpdo.clone().with_entries(&eds, entries).unwrap_err().to_string();
    assert_eq!(refusal(&[(0x2000, 0)]), "0x2000:00 cannot be mapped into this PDO");
    assert_eq!(refusal(&[(0x2003, 0)]), "0x2003:00 cannot be mapped into this PDO");
    assert!(refusal(&[(0x6300, 0)]).ends_with("into this PDO: is sub-index 1 meant?"));
    assert_eq!(refusal(&[(0x2004, 0)]), "0x2004:00 is not in the file");
    assert_eq!(refusal(&[(0x2002, 0), (0x2001, 0)]), "the entries take 72 bits, and a PDO has 64");
    assert_eq!(tpdo.encode(&values).unwrap_err().to_string(), "the PDO has 3 entries, not 1");
    for number in [0, 2, u16::MAX] {
        assert!(Pdo::tpdo(&eds, NODE, number).is_err());
    }
}

#[test]
fn a_pdo_is_invalid_while_it_is_remapped() {
    let script: &[(&str, &[&str])] = &[
        ("601#40001A0000000000", &["581#4F001A0000000000"]),
        ("601#4000180200000000", &["581#4F001802FF000000"]),
        ("601#4000180100000000", &["581#4300180181010000"]),
        ("601#2300180181010080", &["581#6000180100000000"]),
        ("601#2F00180201000000", &["581#6000180200000000"]),
        ("601#2F001A0000000000", &["581#60001A0000000000"]),
        ("601#23001A0110000020", &["581#60001A0100000000"]),
        ("601#2F001A0001000000", &["581#60001A0000000000"]),
        ("601#2300180181010000", &["181#0100", "581#6000180100000000", "182#0300", "181#0200"]),
    ];
    against(script, |client, _| {
        let eds = Eds::parse(SENSOR).unwrap();
        let tpdo = Pdo::tpdo(&eds, NODE, 1).unwrap().with_entries(&eds, &[(0x2000, 0)]).unwrap();
        client.configure_pdo(&tpdo.clone().with_transmission_type(1)).unwrap();
        for angle in ["1", "2"] {
            assert_eq!(client.receive_pdo(&tpdo, PATIENCE).unwrap().unwrap()[0].to_string(), angle);
        }
        assert_eq!(client.receive_pdo(&tpdo, Duration::ZERO), Ok(None));
    });
}

#[test]
fn an_emergency_outlasts_a_flood_of_process_data() {
    let mut device = MemoryBus::new();
    let mut client = Client::new(device.join());
    for text in ["080#", "085#1134050102030405"].into_iter().chain(["181#00"; 5000]) {
        device.send(&frame(text)).unwrap();
    }
    client.set_timeout(Duration::ZERO);
    assert!(client.upload(NODE, 0x1000, 0).is_err());
    let (node, emergency) = client.receive_emergency(Duration::ZERO).unwrap().unwrap();
    assert_eq!((node.get(), emergency.code(), emergency.data()), (5, 0x3411, [1, 2, 3, 4, 5]));
    assert_eq!(client.receive_emergency(Duration::ZERO), Ok(None));
}

#[test]
fn sync_goes_on_between_calls_and_during_them() {
    let mut device = MemoryBus::new();
    let mut client = Client::new(device.join());
    client.set_timeout(PATIENCE);
    let syncs =
        |device: &mut MemoryBus| (0..3).for_each(|_| assert_eq!(next(device), frame("080#")));
    client.start_sync(Duration::from_millis(2));
    syncs(&mut device);
    thread::scope(|scope| {
        scope.spawn(|| {
            while next(&mut device) != frame(READ) {}
            syncs(&mut device);
            device.send(&frame("581#4B4160000F000000")).unwrap();
        });
        assert_eq!(client.read(NODE, 0x6041, 0), Ok(15u16));
    });
    client.stop_sync();
    while device.receive(Duration::ZERO).unwrap().is_some() {}
    assert_eq!(client.receive(Duration::from_millis(20)), Ok(None));
    assert_eq!(device.receive(Duration::ZERO), Ok(None));
}

#[test]
fn several_nodes_are_asked_before_any_has_answered() {
    let script: &[(&str, &[&str])] = &[
        (READ, &[]),
        ("602#4041600000000000", &["582#8041600000000206", "581#4B4160000F000000"]),
        ("601#4040600000000000", &["581#4B40600007000000"]),
    ];
    against(script, |client, _| {
        let other = NodeId::new(2).unwrap();
        let entries = [(other, 0x6041, 0), (NODE, 0x6041, 0), (NODE, 0x6040, 0)];
        let results = client.read_many::<u16>(&entries).unwrap();
        assert_eq!(results[0].clone().unwrap_err().abort_code(), Some(AbortCode::NO_OBJECT));
        assert_eq!(results[1..], [Ok(15), Ok(7)]);
    });
}

#[test]
fn a_dead_node_is_asked_once() {
    let mut device = MemoryBus::new();
    let mut client = Client::new(device.join());
    client.set_timeout(Duration::from_millis(1));
    let results = client.write_many(&[(NODE, 0x2000, 1, 5u8), (NODE, 0x2000, 2, 6)]).unwrap();
    assert!(matches!(
        results[..],
        [Err(ClientError::Timeout { .. }), Err(ClientError::Timeout { .. })]
    ));
    for expected in ["601#2F00200105000000", "601#8000200100000405"] {
        assert_eq!(next(&mut device), frame(expected));
    }
    assert_eq!(device.receive(Duration::ZERO), Ok(None));
}

#[test]
fn a_manager_gets_what_came_during_other_calls_but_nothing_twice() {
    let mut device = MemoryBus::new();
    let mut client = Client::new(device.join());
    let mut manager: Manager =
        Manager::new(NodeId::new(127).unwrap()).with_sdo_timeout(PATIENCE.into());
    manager.add(NodePlan::mandatory(NODE).with_device_type(408)).unwrap();

    // A stranger's answer from before the request.
    device.send(&frame("581#4300100091010000")).unwrap();
    for _ in 0..3 {
        assert_eq!(client.manage(&mut manager, Duration::ZERO), Ok(None));
    }
    device.send(&frame("581#4300100092010000")).unwrap();
    assert_eq!(client.receive_emergency(Duration::ZERO), Ok(None));
    let event = client.manage(&mut manager, Duration::ZERO).unwrap().unwrap();
    assert!(event.to_string().ends_with("found 0x00000192"), "{event}");
}
