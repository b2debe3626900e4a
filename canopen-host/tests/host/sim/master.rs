//! A master that runs transfers with many nodes at once.

use std::collections::{BTreeMap, VecDeque};

use canopen_core::can::Frame;
use canopen_core::can::client::{Exchange, SdoClient, SdoDownload, SdoError, SdoMode, SdoUpload};
use canopen_core::{Instant, heapless};
use canopen_host::sim::Station;

use super::{millis, node_id};

/// What was uploaded, or nothing for a download.
pub(super) type Outcome = Result<Vec<u8>, SdoError>;

enum Transfer {
    Download(SdoDownload<Vec<u8>>),
    Upload(Box<SdoUpload<heapless::Vec<u8, 1200>>>),
}

impl Transfer {
    fn exchange(&mut self) -> &mut dyn Exchange<Outcome = Result<(), SdoError>> {
        match self {
            Self::Download(download) => download,
            Self::Upload(upload) => &mut **upload,
        }
    }
}

#[derive(Default)]
pub(super) struct Master {
    transfers: BTreeMap<u8, Transfer>,
    /// The nodes whose transfers may have a frame to send, in turn.
    turns: VecDeque<u8>,
    deadline: Option<Instant>,
    pub(super) frames: VecDeque<Frame>,
    pub(super) finished: Vec<(u8, Outcome)>,
}

impl Master {
    /// Starts to write `data`, or without any to read.
    pub(super) fn start(&mut self, node: u8, index: u16, data: Option<&[u8]>, mode: SdoMode) {
        let client = SdoClient::new(node_id(node)).with_timeout(millis(200));
        let transfer = match data {
            Some(data) => Transfer::Download(client.download(index, 0, data.to_vec(), mode)),
            None => Transfer::Upload(Box::new(client.upload(index, 0, heapless::Vec::new(), mode))),
        };
        assert!(self.transfers.insert(node, transfer).is_none());
        self.turns.push_back(node);
    }

    fn review(&mut self, node: u8) {
        let Some(exchange) = self.transfers.get_mut(&node).map(Transfer::exchange) else { return };
        self.deadline = self.deadline.into_iter().chain(exchange.poll_timeout()).min();
        if let Some(outcome) = exchange.outcome() {
            let data = match self.transfers.remove(&node) {
                Some(Transfer::Upload(upload)) => upload.into_sink().to_vec(),
                _ => Vec::new(),
            };
            self.finished.push((node, outcome.map(|()| data)));
        }
    }

    fn visit(
        &mut self,
        node: u8,
        act: impl FnOnce(&mut dyn Exchange<Outcome = Result<(), SdoError>>),
    ) {
        if let Some(transfer) = self.transfers.get_mut(&node) {
            act(transfer.exchange());
            self.turns.push_back(node);
            self.review(node);
        }
    }
}

impl Station for Master {
    fn handle_frame(&mut self, now: Instant, frame: &Frame) {
        if let answer @ 0x581..=0x5FF = frame.id().raw() {
            self.visit(answer as u8 & 0x7F, |exchange| _ = exchange.handle_frame(now, frame));
        }
    }

    fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        while self.frames.is_empty()
            && let Some(node) = self.turns.pop_front()
        {
            let transfer = self.transfers.get_mut(&node);
            if let Some(frame) =
                transfer.and_then(|transfer| transfer.exchange().poll_transmit(now))
            {
                self.frames.push_back(frame);
                self.turns.push_back(node);
            }
            self.review(node);
        }
        self.frames.pop_front()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.deadline = None;
        for node in self.transfers.keys().copied().collect::<Vec<_>>() {
            self.visit(node, |exchange| exchange.handle_timeout(now));
        }
    }
}
