//! SDOs to several nodes at once.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use canopen_core::{
    AbortCode, ObjectValue,
    can::{
        NodeId,
        client::{Exchange, SdoClient, SdoError, SdoMode, SdoReply},
    },
};

use super::{Client, ClientError};
use crate::bus::BusError;

/// Between the first requests to two nodes. Serial adapters drop a burst of 127 frames.
const PACE: Duration = Duration::from_millis(1);

/// A node, an index and a sub-index.
type Address = (NodeId, u16, u8);

/// SDOs to several nodes at once.
///
/// Each node's transfers run in their order, and the nodes side by side. There is one result for
/// each entry, in the same order. Once a node has not answered, its other transfers fail in the
/// same way without being tried, so that dead nodes together cost one time-out.
impl Client {
    /// [`read`](Self::read) for many entries, each given as node, index and sub-index.
    pub fn read_many<T: ObjectValue>(
        &mut self,
        entries: &[(NodeId, u16, u8)],
    ) -> Result<Vec<Result<T, ClientError>>, BusError> {
        let start = |channel: SdoClient, at: usize| channel.read(entries[at].1, entries[at].2);
        let replies = self.run_many(entries, start)?;
        Ok(self
            .explain_all(entries, replies.into_iter().map(|reply| reply.and_then(SdoReply::value))))
    }

    /// [`write`](Self::write) for many entries, each given as node, index, sub-index and value.
    pub fn write_many<T: ObjectValue>(
        &mut self,
        writes: &[(NodeId, u16, u8, T)],
    ) -> Result<Vec<Result<(), ClientError>>, BusError> {
        let entries = addresses(writes);
        let replies = self.run_many(&entries, |channel, at| {
            let (_, index, sub_index, value) = writes[at];
            channel.write(index, sub_index, value)
        })?;
        Ok(self.explain_all(&entries, replies.into_iter().map(|reply| reply.map(drop))))
    }

    /// [`upload`](Self::upload) for many entries.
    pub fn upload_many(
        &mut self,
        entries: &[(NodeId, u16, u8)],
    ) -> Result<Vec<Result<Vec<u8>, ClientError>>, BusError> {
        let buffers = vec![RefCell::new(Vec::new()); entries.len()];
        let outcomes = self.run_many(entries, |channel, at| {
            let buffer = &buffers[at];
            let sink = move |data: &[u8]| {
                let mut buffer = buffer.borrow_mut();
                buffer.extend_from_slice(data);
                if buffer.len() <= Self::MAX_UPLOAD {
                    Ok(())
                } else {
                    Err(AbortCode::OUT_OF_MEMORY)
                }
            };
            channel.upload(entries[at].1, entries[at].2, sink, SdoMode::Normal)
        })?;
        let results = outcomes.into_iter().zip(buffers);
        Ok(self
            .explain_all(entries, results.map(|(outcome, bytes)| outcome.map(|()| bytes.take()))))
    }

    /// [`download`](Self::download) for many entries.
    pub fn download_many(
        &mut self,
        writes: &[(NodeId, u16, u8, &[u8])],
    ) -> Result<Vec<Result<(), ClientError>>, BusError> {
        let entries = addresses(writes);
        let outcomes = self.run_many(&entries, |channel, at| {
            let (_, index, sub_index, data) = writes[at];
            channel.download(index, sub_index, data, SdoMode::Normal)
        })?;
        Ok(self.explain_all(&entries, outcomes.into_iter()))
    }

    /// `start` makes the transfer for the entry at a position.
    fn run_many<T: Clone, E: Exchange<Outcome = Result<T, SdoError>>>(
        &mut self,
        entries: &[Address],
        start: impl Fn(SdoClient, usize) -> E,
    ) -> Result<Vec<E::Outcome>, BusError> {
        let mut outcomes = vec![Err(SdoError::Timeout); entries.len()];
        let mut waiting = BTreeMap::<NodeId, VecDeque<usize>>::new();
        for (at, (node, ..)) in entries.iter().enumerate() {
            waiting.entry(*node).or_default().push_back(at);
        }
        let mut unasked: BTreeSet<NodeId> = waiting.keys().copied().collect();
        let mut next_for = |client: &Self, node| {
            let at = waiting.get_mut(&node)?.pop_front()?;
            Some((node, at, start(client.channel(node), at)))
        };
        let mut running = Vec::new();
        let mut next_ask = self.now();
        // Nothing that came before a request is its answer.
        self.listen(Duration::ZERO, |_| false)?;
        while !running.is_empty() || !unasked.is_empty() {
            if self.now() >= next_ask {
                running.extend(unasked.pop_first().and_then(|node| next_for(self, node)));
                next_ask = self.now() + PACE.into();
            }
            let mut unserved = std::mem::take(&mut running);
            while let Some((node, at, mut transfer)) = unserved.pop() {
                while let Some(frame) = transfer.poll_transmit(self.now()) {
                    self.send(&frame)?;
                }
                match transfer.outcome() {
                    None => running.push((node, at, transfer)),
                    Some(Err(SdoError::Timeout)) => {}
                    Some(outcome) => {
                        outcomes[at] = outcome;
                        unserved.extend(next_for(self, node));
                    }
                }
            }
            let deadlines = running.iter().filter_map(|(.., transfer)| transfer.poll_timeout());
            let Some(due) = deadlines.chain(unasked.first().map(|_| next_ask)).min() else { break };
            let created = self.created;
            let has_answer = self.listen((due - self.now()).into(), |frame| {
                let now = super::since(created);
                running.iter_mut().any(|(.., transfer)| transfer.handle_frame(now, frame))
            })?;
            if !has_answer {
                running.iter_mut().for_each(|(.., transfer)| transfer.handle_timeout(self.now()));
            }
        }
        Ok(outcomes)
    }

    fn explain_all<T>(
        &self,
        entries: &[Address],
        outcomes: impl Iterator<Item = Result<T, SdoError>>,
    ) -> Vec<Result<T, ClientError>> {
        let explain = |(outcome, &(node, index, sub_index)): (Result<T, _>, _)| {
            outcome.map_err(|error| self.explain(node, index, sub_index, error))
        };
        outcomes.zip(entries).map(explain).collect()
    }
}

fn addresses<T>(writes: &[(NodeId, u16, u8, T)]) -> Vec<Address> {
    writes.iter().map(|&(node, index, sub_index, _)| (node, index, sub_index)).collect()
}
