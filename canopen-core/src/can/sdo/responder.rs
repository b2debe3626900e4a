//! An SDO server for a dictionary that belongs to another node.

use super::{
    parameters::DEFAULT_TIMEOUT_MICROS,
    server::{Phase, Server},
};
use crate::{AbortCode, Duration, Instant, ObjectDictionary, od::Buffer};

pub(in crate::can) struct Responder<D: ObjectDictionary> {
    server: Server,
    buffer: D::Buffer,
    heard_at: Instant,
}

impl<D: ObjectDictionary> Responder<D> {
    pub(in crate::can) fn new() -> Self {
        Self { server: Server::new(), buffer: Buffer::zeroed(), heard_at: Instant::ZERO }
    }

    pub(in crate::can) fn handle(&mut self, now: Instant, dictionary: &mut D, request: u64) {
        let result = self.server.handle(dictionary, self.buffer.as_mut(), request);
        self.conclude(now, dictionary, result);
    }

    /// Repeats a pending access, or gives up on a silent client.
    pub(in crate::can) fn poll(&mut self, now: Instant, dictionary: &mut D) {
        let patience = Duration::from_micros(DEFAULT_TIMEOUT_MICROS.into());
        if self.server.pending {
            let result = self.server.resume(dictionary, self.buffer.as_mut());
            self.conclude(now, dictionary, result);
        } else if self.server.phase != Phase::Idle && now - self.heard_at >= patience {
            self.conclude(now, dictionary, Err(AbortCode::TIMEOUT));
        }
    }

    pub(in crate::can) fn take_response(
        &mut self,
        now: Instant,
        dictionary: &mut D,
    ) -> Option<u64> {
        if self.server.owes_block_segment::<D>() {
            let result = self.server.next_block_segment(dictionary, self.buffer.as_mut());
            self.conclude(now, dictionary, result);
        }
        self.server.take_response()
    }

    pub(in crate::can) fn close(&mut self, dictionary: &mut D) {
        self.server.drop_transfer(dictionary);
        self.server.responds = false;
    }

    fn conclude(&mut self, now: Instant, dictionary: &mut D, result: Result<(), AbortCode>) {
        (self.heard_at, self.server.pending) = (now, result == Err(AbortCode::PENDING));
        if let (Err(code), false) = (result, self.server.pending) {
            self.server.abort(dictionary, code);
        }
    }
}
