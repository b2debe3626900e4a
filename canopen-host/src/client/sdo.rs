use canopen_core::{
    AbortCode,
    can::{
        NodeId,
        client::{SdoClient, SdoError, SdoMode},
    },
};

use super::{Client, ClientError};

/// The most bytes that an upload takes: 64 MiB.
pub const MAX_UPLOAD: usize = 64 << 20;

/// How far a transfer has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Bytes so far.
    pub done: usize,
    /// Bytes in all, if known.
    pub total: Option<usize>,
}

/// The integers and floats that [`Client::read`] and [`Client::write`] take.
pub trait Number: sealed::Bytes {}

mod sealed {
    pub trait Bytes: Copy {
        fn decode(bytes: &[u8]) -> Option<Self>;
        fn encode(self) -> impl AsRef<[u8]>;
    }
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {}

        impl sealed::Bytes for $type {
            fn decode(bytes: &[u8]) -> Option<Self> {
                bytes.first_chunk().copied().map(Self::from_le_bytes)
            }

            fn encode(self) -> impl AsRef<[u8]> {
                self.to_le_bytes()
            }
        }
    )*};
}

numbers!(u8, u16, u32, u64, i8, i16, i32, i64, f32, f64);

/// SDO, on each node's default channel.
impl Client {
    /// Reads a number. An entry of another size is an error.
    pub fn read<T: Number>(&mut self, node: NodeId, index: u16, sub: u8) -> Result<T, ClientError> {
        let (bytes, sized) = self.upload_sized(node, index, sub, SdoMode::Normal, |_| true)?;
        let fits = bytes.len() == size_of::<T>() || !sized && bytes.len() == 4;
        T::decode(&bytes).filter(|_| fits).ok_or_else(|| {
            self.explain(node, index, sub, SdoError::Aborted(AbortCode::WRONG_LENGTH))
        })
    }

    /// Writes a number.
    pub fn write<T: Number>(
        &mut self,
        node: NodeId,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), ClientError> {
        self.download(node, index, sub, value.encode().as_ref())
    }

    /// Reads an entry's bytes.
    pub fn upload(&mut self, node: NodeId, index: u16, sub: u8) -> Result<Vec<u8>, ClientError> {
        self.upload_with(node, index, sub, SdoMode::Normal, |_| true)
    }

    /// Writes an entry's bytes.
    pub fn download(
        &mut self,
        node: NodeId,
        index: u16,
        sub: u8,
        data: &[u8],
    ) -> Result<(), ClientError> {
        self.download_with(node, index, sub, data, SdoMode::Normal, |_| true)
    }

    /// Reads an entry's bytes in the given mode. It aborts if `go_on` returns `false`.
    pub fn upload_with(
        &mut self,
        node: NodeId,
        index: u16,
        sub: u8,
        mode: SdoMode,
        go_on: impl FnMut(Progress) -> bool,
    ) -> Result<Vec<u8>, ClientError> {
        Ok(self.upload_sized(node, index, sub, mode, go_on)?.0)
    }

    /// Writes an entry's bytes in the given mode. It aborts if `go_on` returns `false`.
    pub fn download_with(
        &mut self,
        node: NodeId,
        index: u16,
        sub: u8,
        data: &[u8],
        mode: SdoMode,
        mut go_on: impl FnMut(Progress) -> bool,
    ) -> Result<(), ClientError> {
        let mut download = self.channel(node).download(index, sub, data, mode);
        let outcome = self.run(&mut download, |download| {
            if !go_on(Progress { done: download.transferred(), total: Some(data.len()) }) {
                download.abort(AbortCode::GENERAL);
            }
        })?;
        outcome.map_err(|error| self.explain(node, index, sub, error))
    }

    /// Also tells whether the server gave a size: without one, four bytes may hold padding.
    fn upload_sized(
        &mut self,
        node: NodeId,
        index: u16,
        sub: u8,
        mode: SdoMode,
        mut go_on: impl FnMut(Progress) -> bool,
    ) -> Result<(Vec<u8>, bool), ClientError> {
        let mut bytes = Vec::new();
        let sink = |data: &[u8]| {
            bytes.extend_from_slice(data);
            Ok(())
        };
        let mut upload = self.channel(node).upload(index, sub, sink, mode);
        let outcome = self.run(&mut upload, |upload| {
            let (done, total) = (upload.transferred(), upload.size().map(|size| size as usize));
            if total.unwrap_or(done) > MAX_UPLOAD {
                upload.abort(AbortCode::OUT_OF_MEMORY);
            } else if !go_on(Progress { done, total }) {
                upload.abort(AbortCode::GENERAL);
            }
        })?;
        outcome.map_err(|error| self.explain(node, index, sub, error))?;
        let sized = upload.size().is_some();
        Ok((bytes, sized))
    }

    fn channel(&self, node: NodeId) -> SdoClient {
        SdoClient::new(node).with_timeout(self.timeout.into())
    }

    fn explain(&self, node: NodeId, index: u16, sub: u8, error: SdoError) -> ClientError {
        match error {
            SdoError::Timeout => self.timed_out(node, self.timeout),
            error => ClientError::Sdo { node, index, sub, error },
        }
    }
}
