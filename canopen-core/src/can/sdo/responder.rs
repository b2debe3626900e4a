//! An SDO server for a dictionary that belongs to another node.

use super::{
    parameters::DEFAULT_TIMEOUT_MICROS,
    server::{Phase, Server},
};
use crate::{AbortCode, Duration, Instant, ObjectDictionary, od::Buffer, sdo::Message};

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
        let (server, buffer, request) = (&mut self.server, self.buffer.as_mut(), Message(request));
        let result = if server.expects_block_segment::<D>(request) {
            server.take_block_segment(dictionary, buffer, request)
        } else {
            let runs = server.accept(dictionary, request);
            runs.and_then(|runs| if runs { server.run(dictionary, buffer) } else { Ok(()) })
        };
        self.conclude(now, dictionary, result);
    }

    /// Repeats a pending access, or gives up on a silent client.
    pub(in crate::can) fn poll(&mut self, now: Instant, dictionary: &mut D) {
        let patience = Duration::from_micros(DEFAULT_TIMEOUT_MICROS.into());
        if self.server.pending {
            let result = self.server.run(dictionary, self.buffer.as_mut());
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
        self.server.take_response().map(|response| response.0)
    }

    pub(in crate::can) fn close(&mut self, dictionary: &mut D) {
        self.server.close(dictionary);
    }

    fn conclude(&mut self, now: Instant, dictionary: &mut D, result: Result<(), AbortCode>) {
        if !core::mem::take(&mut self.server.stalled) {
            self.heard_at = now;
        }
        self.server.pending = result == Err(AbortCode::PENDING);
        if let (Err(code), false) = (result, self.server.pending) {
            self.server.abort(dictionary, code);
        }
    }
}
