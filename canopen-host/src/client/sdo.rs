//! Reading and writing entries.

use canopen_core::{
    AbortCode, ObjectValue,
    can::{
        NodeId,
        client::{SdoClient, SdoError, SdoMode, SdoReply},
    },
};

use super::{Client, ClientError};

/// How far a transfer has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Bytes so far.
    pub done: usize,
    /// Bytes in all, if known.
    pub total: Option<usize>,
}

/// SDO, on each node's default channel.
impl Client {
    /// The most bytes that an upload takes: 64 MiB.
    pub const MAX_UPLOAD: usize = 64 << 20;

    /// Reads a number, or an enum or flag set that derives [`ObjectValue`]. An entry of another
    /// size is an error, and so is a value that `T` does not have.
    pub fn read<T: ObjectValue>(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
    ) -> Result<T, ClientError> {
        let outcome = self.run(&mut self.channel(node).read(index, sub_index), |_| ())?;
        outcome
            .and_then(SdoReply::value)
            .map_err(|error| self.explain(node, index, sub_index, error))
    }

    /// Writes a number, enum or flag set.
    pub fn write<T: ObjectValue>(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        value: T,
    ) -> Result<(), ClientError> {
        let outcome = self.run(&mut self.channel(node).write(index, sub_index, value), |_| ())?;
        outcome.map(drop).map_err(|error| self.explain(node, index, sub_index, error))
    }

    /// Reads an entry's bytes.
    pub fn upload(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
    ) -> Result<Vec<u8>, ClientError> {
        self.upload_with(node, index, sub_index, SdoMode::Normal, |_| true)
    }

    /// Writes an entry's bytes.
    pub fn download(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        data: &[u8],
    ) -> Result<(), ClientError> {
        self.download_with(node, index, sub_index, data, SdoMode::Normal, |_| true)
    }

    /// Reads an entry's bytes in the given mode. It aborts if `go_on` returns `false`.
    pub fn upload_with(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        mode: SdoMode,
        mut go_on: impl FnMut(Progress) -> bool,
    ) -> Result<Vec<u8>, ClientError> {
        let mut bytes = Vec::new();
        let sink = |data: &[u8]| {
            bytes.extend_from_slice(data);
            Ok(())
        };
        let mut upload = self.channel(node).upload(index, sub_index, sink, mode);
        let outcome = self.run(&mut upload, |upload| {
            let (done, total) = (upload.transferred(), upload.size().map(|size| size as usize));
            if total.unwrap_or(done) > Self::MAX_UPLOAD {
                upload.abort(AbortCode::OUT_OF_MEMORY);
            } else if !go_on(Progress { done, total }) {
                upload.abort(AbortCode::GENERAL);
            }
        })?;
        outcome.map_err(|error| self.explain(node, index, sub_index, error))?;
        Ok(bytes)
    }

    /// Writes an entry's bytes in the given mode. It aborts if `go_on` returns `false`.
    pub fn download_with(
        &mut self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        data: &[u8],
        mode: SdoMode,
        mut go_on: impl FnMut(Progress) -> bool,
    ) -> Result<(), ClientError> {
        let mut download = self.channel(node).download(index, sub_index, data, mode);
        let outcome = self.run(&mut download, |download| {
            if !go_on(Progress { done: download.transferred(), total: Some(data.len()) }) {
                download.abort(AbortCode::GENERAL);
            }
        })?;
        outcome.map_err(|error| self.explain(node, index, sub_index, error))
    }

    pub(super) fn channel(&self, node: NodeId) -> SdoClient {
        SdoClient::new(node).with_timeout(self.timeout.into())
    }

    pub(super) fn explain(
        &self,
        node: NodeId,
        index: u16,
        sub_index: u8,
        error: SdoError,
    ) -> ClientError {
        match error {
            SdoError::Timeout => self.timed_out(node, self.timeout),
            error => ClientError::Sdo { node, index, sub_index, error },
        }
    }
}
