//! What the blocking client adds to the engines: waiting, keeping other traffic, and advice.

use std::{thread, time::Duration};

use canopen_core::{
    AbortCode,
    can::{Frame, NmtCommand, NmtState, NodeId, client::SdoMode},
};
use canopen_host::{
    bus::{Bus, BusCondition, BusError, BusEvent, MemoryBus},
    client::Client,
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
