//! Copying one entry to or from another node by SDO.

use heapless::Vec;

use crate::{
    AbortCode, Duration, Instant, ObjectDictionary,
    can::{
        Frame, NodeId,
        client::{Exchange, SdoClient, SdoDownload, SdoError, SdoMode, SdoUpload},
    },
    od::{Entry, Fieldbus, ObjectBlock},
};

const TIMEOUT: Duration = Duration::from_millis(500);
pub(super) const FAILED: i8 = -1;
pub(super) const DONE: i8 = 0;
const DOWNLOAD: i8 = 1;

/// Entries are named as in a PDO mapping.
#[derive(Clone, Copy, Debug, ObjectBlock)]
pub(super) struct GatewayObjects {
    /// own entry
    #[od(index = 0x5B10, rw)]
    own: u32,
    /// remote entry
    #[od(index = 0x5B11, rw)]
    remote: u32,
    /// remote node-ID
    #[od(index = 0x5B12, rw, range = 0..=127)]
    node_id: u8,
    /// transfer. 1 sends the own entry and 2 fetches it; then it reads 0, or -1 after a failure.
    #[od(index = 0x5B13, rw, range = -1..=2, guard = Self::check_idle)]
    pub(super) transfer: i8,
}

impl GatewayObjects {
    pub(super) fn is_requested(&self) -> bool {
        self.transfer > DONE
    }

    fn check_idle(&self, _: i8) -> Result<(), AbortCode> {
        if self.is_requested() { Err(AbortCode::DEVICE_STATE) } else { Ok(()) }
    }
}

#[derive(Debug)]
pub(super) enum Transfer {
    Download(SdoDownload<Vec<u8, 4>>),
    Upload(SdoUpload<Vec<u8, 4>>, Entry),
}

fn address(pointer: u32) -> (u16, u8) {
    ((pointer >> 16) as u16, (pointer >> 8) as u8)
}

impl Transfer {
    /// `None` unless both entries are given the length of the own one, and the node is another.
    pub(super) fn begin<D: ObjectDictionary>(
        request: GatewayObjects,
        own_id: Option<NodeId>,
        dictionary: &mut D,
    ) -> Option<Self> {
        let server = NodeId::new(request.node_id).filter(|server| Some(*server) != own_id)?;
        let client = SdoClient::new(server).with_timeout(TIMEOUT);
        let ((index, sub_index), (own_index, own_sub)) =
            (address(request.remote), address(request.own));
        let entry = D::TABLE.entry_on(Fieldbus::Can, own_index, own_sub).ok()?;
        let size = entry.data_type().size().filter(|size| {
            *size <= 4
                && [request.own, request.remote].map(|pointer| usize::from(pointer as u8))
                    == [8 * size; 2]
        })?;
        if request.transfer == DOWNLOAD {
            entry.check_readable().ok()?;
            let bytes = entry.read_raw(dictionary).ok()?.to_le_bytes();
            let data = Vec::from_slice(bytes.get(..size)?).ok()?;
            Some(Self::Download(client.download(index, sub_index, data, SdoMode::Normal)))
        } else {
            entry.check_writable(None).ok()?;
            Some(Self::Upload(client.upload(index, sub_index, Vec::new(), SdoMode::Normal), entry))
        }
    }

    fn exchange(&mut self) -> &mut dyn Exchange<Outcome = Result<(), SdoError>> {
        match self {
            Self::Download(download) => download,
            Self::Upload(upload, _) => upload,
        }
    }

    pub(super) fn handle_frame(&mut self, now: Instant, frame: &Frame) -> bool {
        self.exchange().handle_frame(now, frame)
    }

    pub(super) fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.exchange().poll_transmit(now)
    }

    pub(super) fn has_ended(&mut self, now: Instant) -> bool {
        self.exchange().handle_timeout(now);
        self.exchange().outcome().is_some()
    }

    /// Writes what was fetched, with the checks of any other write. Returns whether all went well.
    pub(super) fn finish<D: ObjectDictionary>(mut self, dictionary: &mut D) -> bool {
        match (self.exchange().outcome(), self) {
            (Some(Ok(())), Self::Download(_)) => true,
            (Some(Ok(())), Self::Upload(upload, entry)) => {
                let is_sized = upload.size().is_some();
                let mut data = upload.into_sink();
                // An expedited answer without a size fills all four bytes.
                data.truncate(if is_sized { 4 } else { entry.data_type().width() });
                entry.write(dictionary, &data).inspect_err(|_| entry.cancel(dictionary)).is_ok()
            }
            _ => false,
        }
    }
}
