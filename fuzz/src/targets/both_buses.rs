//! The same accesses to two default valves, by SDO on CAN and by CoE, have the same results.

use std::sync::LazyLock;

use canopen_core::{
    AbortCode, Instant, ObjectDictionary,
    can::{
        Node, NodeId,
        client::{Exchange, SdoClient, SdoError},
    },
    od::Fieldbus,
};
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};
use valves::FullValve;

use crate::support::{
    board::Board,
    coe::{self, COE},
    entries::{self, Catalogue},
    input::Input,
};

/// Below these, each bus has objects and rules of its own.
static SHARED: LazyLock<[Catalogue; 3]> = LazyLock::new(|| {
    [
        Catalogue::of::<FullValve>(|entry| {
            entry.index() >= 0x2000 && entry.is_on(Fieldbus::Can) && entry.is_on(Fieldbus::EtherCat)
        }),
        Catalogue::of::<FullValve>(|entry| entry.index() >= 0x2000 && entry.capacity() > 4),
        Catalogue::of::<FullValve>(|entry| {
            matches!(entry.index(), 0x1000 | 0x1018 | 0x6040..0x6050)
        }),
    ]
});

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let client = SdoClient::new(NodeId::new(1).unwrap());
    let mut node = Node::new(FullValve::new(), NodeId::new(1));
    let mut bench = Bench::new(SubDevice::new(FullValve::new())).unwrap();
    let mut boards = [Board::new(), Board::new()];
    while node.poll_transmit(Instant::ZERO).is_some() {}
    bench.go_to(AlState::PreOperational).unwrap();

    while input.has_more() {
        boards[0].cycle(node.dictionary_mut());
        boards[1].cycle(bench.subdevice.dictionary_mut());
        assert_eq!(boards[0].coils, boards[1].coils);
        for &entry in SHARED[input.pick(&[0, 0, 1, 2])].run(input) {
            let (index, sub) = match input.below(16) {
                14 => (input.word().max(0x2000), input.below(4)),
                15 => (entry.index(), input.byte()),
                _ => (entry.index(), entry.sub_index()),
            };
            let (value, mode) = (entries::value(input, entry), input.sdo_mode());
            let entry = FullValve::TABLE.entry(index, sub);
            let before = entry.and_then(|entry| entries::read(node.dictionary_mut(), entry));

            let written = on_can(&mut node, &mut client.download(index, sub, &value, mode));
            let by_coe = coe::download(|message| ask(&mut bench, message), 0, (index, sub), &value);
            assert_eq!(Some(written), by_coe, "writing {value:02X?} to {index:04X}:{sub}");
            assert!(written.is_err() || entry.unwrap().is_writable());

            let mut upload = client.upload(index, sub, heapless::Vec::<u8, 4096>::new(), mode);
            let read = on_can(&mut node, &mut upload).map(|()| upload.into_sink().to_vec());
            let by_coe = coe::upload(|message| ask(&mut bench, message), 0, (index, sub));
            assert_eq!(Some(&read), by_coe.as_ref(), "reading {index:04X}:{sub}");
            assert!(written.is_ok() || read == before, "a refusal changed {index:04X}:{sub}");
        }
    }
    entries::assert_sound(bench.subdevice.dictionary_mut());
}

fn on_can(
    node: &mut Node<FullValve>,
    transfer: &mut dyn Exchange<Outcome = Result<(), SdoError>>,
) -> Result<(), AbortCode> {
    while let Some(request) = transfer.poll_transmit(Instant::ZERO) {
        node.handle_frame(Instant::ZERO, &request);
        while let Some(answer) = node.poll_transmit(Instant::ZERO) {
            transfer.handle_frame(Instant::ZERO, &answer);
        }
    }
    transfer.outcome().expect("an answer").map_err(|error| match error {
        SdoError::Refused(code) => code,
        other => panic!("{other}"),
    })
}

fn ask(bench: &mut Bench<FullValve>, message: &[u8]) -> Option<Vec<u8>> {
    bench.send(COE, message).ok()?;
    let mut replies = std::iter::from_fn(|| bench.receive()).map(|reply| coe::open(&reply));
    replies.find(|reply| !coe::is_emergency(reply)).map(|(_, payload)| payload)
}
