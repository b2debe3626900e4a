//! The SDO client against a server whose answers are lost, repeated, changed or made up.

use std::collections::VecDeque;

use canopen_core::{
    Duration, Instant, ObjectDictionary,
    can::{
        BlockTransfer, CanId, Frame, Node, NodeId,
        client::{Exchange, SdoClient, SdoError},
    },
    od::Domain,
};

use crate::support::{entries, input::Input};

#[derive(ObjectDictionary)]
struct Server {
    #[od(flatten)]
    block_transfer: BlockTransfer,
    #[od(index = 0x2000, rw)]
    data: Domain<1000>,
}

/// The worst that has happened to an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Harm {
    None,
    Lost,
    Forged,
}

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let client = SdoClient::new(NodeId::new(1).unwrap());
    let client = client.with_block_size(input.byte()).with_switch_threshold(input.byte());
    let (value, mode) = (input.filler(1000), input.sdo_mode());
    let mut node = Node::new(Server::new(), NodeId::new(1));
    let entry = Server::TABLE.entry(0x2000, 0).unwrap();
    node.poll_transmit(Instant::ZERO);

    let (outcome, harm, arrived) = if input.flag() {
        let (outcome, harm) =
            converse(&mut client.download(0x2000, 0, &value, mode), &mut node, input);
        (outcome, harm, entries::read(node.dictionary_mut(), entry).unwrap())
    } else {
        entry.write(node.dictionary_mut(), &value).unwrap();
        let mut upload = client.upload(0x2000, 0, heapless::Vec::<u8, 1000>::new(), mode);
        let (outcome, harm) = converse(&mut upload, &mut node, input);
        (outcome, harm, upload.into_sink().to_vec())
    };
    assert!(outcome.is_ok() || harm > Harm::None, "{outcome:?}");
    assert!(outcome.is_err() || harm == Harm::Forged || arrived == value, "wrong data");
}

fn converse(
    transfer: &mut dyn Exchange<Outcome = Result<(), SdoError>>,
    node: &mut Node<Server>,
    input: &mut Input,
) -> (Result<(), SdoError>, Harm) {
    let (mut now, mut harm, mut answers) = (Instant::ZERO, Harm::None, VecDeque::new());
    let mut spared = input.byte();
    for _ in 0..20_000 {
        while let Some(request) = transfer.poll_transmit(now) {
            assert_eq!((request.id().raw(), request.data().len()), (0x601, 8));
            node.handle_frame(now, &request);
        }
        answers.extend(std::iter::from_fn(|| node.poll_transmit(now)));
        if let Some(outcome) = transfer.outcome() {
            assert_eq!(transfer.poll_timeout(), None);
            return (outcome, harm);
        }
        let Some(mut answer) = answers.pop_front() else {
            assert!(transfer.poll_timeout().is_some(), "the client would wait for ever");
            now += Duration::from_millis(250);
            node.handle_timeout(now);
            transfer.handle_timeout(now);
            continue;
        };
        if spared == 0 && input.has_more() {
            spared = input.pick(&[0, 0, 0, 1, 2, 20, 127]);
            match input.below(4) {
                0 => {
                    harm = harm.max(Harm::Lost);
                    continue;
                }
                1 => answers.push_front(answer),
                2 => {
                    let mut data = answer.data().to_vec();
                    data[usize::from(input.below(8))] ^= input.byte();
                    answer = Frame::new(answer.id(), &data).unwrap();
                }
                _ => answer = input.frame(CanId::standard(0x581)),
            }
            harm = Harm::Forged;
        } else {
            spared = spared.saturating_sub(1);
        }
        transfer.handle_frame(now, &answer);
    }
    panic!("the transfer never ends");
}
