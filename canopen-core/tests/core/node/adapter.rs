use std::collections::VecDeque;

use canopen_core::{
    Instant, ObjectDictionary,
    can::{Adapter, Frame, Node, NodeId},
};
use embedded_can::ErrorKind;
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

use super::{Device, adapter_model};

/// A controller with one mailbox, which a more urgent frame takes over.
#[derive(Default)]
struct Controller {
    received: VecDeque<Result<Frame, ErrorKind>>,
    mailbox: Option<Frame>,
    /// No frame takes the mailbox over.
    keeps_order: bool,
}

impl embedded_can::nb::Can for Controller {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        match self.mailbox {
            Some(_) if self.keeps_order => Err(nb::Error::WouldBlock),
            Some(waiting) if waiting.id().raw() <= frame.id().raw() => Err(nb::Error::WouldBlock),
            _ => Ok(self.mailbox.replace(*frame)),
        }
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        Ok(self.received.pop_front().ok_or(nb::Error::WouldBlock)??)
    }
}

#[test]
fn a_full_or_displacing_mailbox_loses_nothing() {
    let mut node = Node::new(Device::new(), NodeId::new(1));
    let mut adapter = Adapter::new(Controller::default());
    adapter.poll(&mut node, Instant::ZERO).unwrap();
    assert_eq!(adapter.driver_mut().mailbox.take(), "701#00".parse().ok());

    let frames =
        ["601#4018100100000000", "000#0101", "555#01"].map(|frame| Ok(frame.parse().unwrap()));
    adapter.driver_mut().received.extend(frames.into_iter().chain([Err(ErrorKind::Overrun)]));
    let mut others = Vec::new();
    let result =
        adapter.poll_sharing(&mut node, Instant::ZERO, |frame| others.push(frame.to_string()));
    assert_eq!((result, others), (Err(ErrorKind::Overrun), vec!["555#01".to_owned()]));

    let mut sent = Vec::new();
    while let Some(frame) = adapter.driver_mut().mailbox.take() {
        sent.push(frame.to_string());
        adapter.poll(&mut node, Instant::ZERO).unwrap();
    }
    sent.sort();
    assert_eq!(sent, ["081#1081110000000000", "181#00000000", "581#4318100111000000"]);
}

#[test]
fn an_urgent_frame_passes_an_answer_that_is_kept() {
    let mut node = Node::new(Device::new(), NodeId::new(1));
    let mut adapter = Adapter::new(Controller::default());
    adapter.poll(&mut node, Instant::ZERO).unwrap();
    // Someone else's frame waits in the mailbox, so the answer is kept.
    adapter.driver_mut().mailbox = "400#".parse().ok();
    adapter.driver_mut().received.push_back(Ok("601#4018100100000000".parse().unwrap()));
    adapter.poll(&mut node, Instant::ZERO).unwrap();

    node.handle_overrun(Instant::ZERO);
    let mut sent = Vec::new();
    for _ in 0..4 {
        adapter.poll(&mut node, Instant::ZERO).unwrap();
        sent.extend(adapter.driver_mut().mailbox.take().map(|frame| frame.to_string()));
    }
    assert_eq!(sent, ["081#1081110000000000", "400#", "581#4318100111000000"]);
}

#[test]
fn no_frame_from_before_a_reset_follows_the_boot_up_message() {
    let mut node = Node::new(Device::new(), NodeId::new(1));
    let mut adapter = Adapter::new(Controller { keeps_order: true, ..Controller::default() });
    adapter.poll(&mut node, Instant::ZERO).unwrap();
    adapter.driver_mut().mailbox = "400#".parse().ok();
    for request in ["601#4018100100000000", "000#8201"] {
        adapter.driver_mut().received.push_back(Ok(request.parse().unwrap()));
        adapter.poll(&mut node, Instant::ZERO).unwrap();
    }

    let mut sent = Vec::new();
    while let Some(frame) = adapter.driver_mut().mailbox.take() {
        sent.push(frame.to_string());
        adapter.poll(&mut node, Instant::ZERO).unwrap();
    }
    assert_eq!(sent, ["400#", "581#4318100111000000", "701#00"]);
}

#[test]
fn kept_frames_can_be_discarded() {
    let mut node = Node::new(Device::new(), NodeId::new(1));
    let mut adapter =
        Adapter::new(Controller { mailbox: "001#".parse().ok(), ..Controller::default() });
    adapter.poll(&mut node, Instant::ZERO).unwrap();
    adapter.driver_mut().mailbox = None;
    adapter.discard_unsent();
    adapter.poll(&mut node, Instant::ZERO).unwrap();
    assert_eq!(adapter.driver().mailbox, None);
}

#[test]
fn a_flooded_bus_does_not_hold_the_caller() {
    let mut adapter = Adapter::new(Controller::default());
    adapter.driver_mut().received.extend([Ok("555#".parse().unwrap()); 100]);
    adapter.poll(&mut Node::new(Device::new(), NodeId::new(1)), Instant::ZERO).unwrap();
    assert_eq!(adapter.driver_mut().received.len(), 84);
}

#[test]
fn a_displaced_heartbeat_holds_up_neither_emergencies_nor_tpdos() {
    // A long rival transfer; the heartbeat and an answer get stuck; two emergencies.
    adapter_model::play(&[2, 0xF9, 0xF8, 0x02, 0x40, 0x03, 0x06, 0x06]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(301), ..ProptestConfig::default() })]

    #[test]
    fn on_any_controller_nothing_is_lost_doubled_or_held_up(input in vec(any::<u8>(), 0..120)) {
        adapter_model::play(&input);
    }
}
