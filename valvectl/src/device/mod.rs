//! One channel of one node, whichever bus it is on.

mod can;
mod error;
mod ethercat;
mod port;

use std::time::Duration;

use anyhow::Result;
use canopen_core::{
    ObjectValue,
    can::{NmtCommand, NmtState, NodeId, client::SdoMode, lss::LssAddress},
};
use canopen_host::{
    bus::Bus,
    client::{Client, Progress},
    eds::{DataType, Value, ValueError},
};

pub(crate) use self::{
    can::{spare_answers, twin_warning},
    error::{Error, optional},
    ethercat::{EntryInfo, Master, ObjectInfo},
};
use self::{
    error::Cause,
    port::{Port, SignsOfLife},
};
use crate::{clock, dictionary::Address, exit::Exit, job::Job};

pub(crate) const FLUID_POWER_PROFILE: u16 = 408;
pub(crate) const MOST_CHANNELS: u8 = 8;
/// The longest that an operation should wait without a look at its job.
pub(crate) const LATENCY: Duration = Duration::from_millis(20);
/// How long a supervised valve goes on without a sign of life.
pub(crate) const PATIENCE: Duration = Duration::from_secs(1);
/// The least time-out for a request that makes a device write to its flash, or restart.
const SLOW_ANSWER: Duration = Duration::from_secs(10);
/// From this many bytes on, a transfer reports its progress.
const LONG_TRANSFER: usize = 1024;
/// The device type of a logical device, in a node whose 0x1000 says that it has several.
const CHANNEL_TYPE: u16 = 0x67FF;

pub(crate) struct Device {
    link: Link,
    node: NodeId,
    /// From 1.
    channel: u8,
    /// 0x1000, once it has been read.
    device_type: Option<u32>,
    pub(crate) job: Job,
}

enum Link {
    Can { client: Box<Client>, signs: SignsOfLife },
    EtherCat(Box<Master>),
}

impl Device {
    /// The first channel of a node on a CAN bus.
    pub(crate) fn on_can(bus: Box<dyn Bus>, node: NodeId, job: Job) -> Self {
        let signs = SignsOfLife::default();
        let client = Box::new(Client::new(Port::new(bus, signs.clone())));
        Self::new(Link::Can { client, signs }, node, job)
    }

    /// The same for a client that must see frames just as they are. It cannot be supervised.
    pub(crate) fn on_client(client: Client, node: NodeId, job: Job) -> Self {
        Self::new(Link::Can { client: client.into(), signs: SignsOfLife::default() }, node, job)
    }

    /// The first channel of the device at this place on an EtherCAT line, counted from 1.
    pub(crate) fn on_ethercat(master: Master, node: NodeId, job: Job) -> Self {
        Self::new(Link::EtherCat(master.into()), node, job)
    }

    pub(crate) fn ethercat(&mut self) -> Option<&mut Master> {
        match &mut self.link {
            Link::EtherCat(master) => Some(master),
            Link::Can { .. } => None,
        }
    }

    /// What brings back the stored settings, as words for advice.
    pub(crate) fn restart_advice(&self) -> &'static str {
        if self.is_can() { "`valvectl nmt reset`" } else { "a power cycle" }
    }

    fn new(link: Link, node: NodeId, job: Job) -> Self {
        Self { link, node, channel: 1, device_type: None, job }
    }

    pub(crate) fn node(&self) -> NodeId {
        self.node
    }

    pub(crate) fn channel(&self) -> u8 {
        self.channel
    }

    /// Turns to another node or channel on the same bus.
    pub(crate) fn select(&mut self, node: NodeId, channel: u8) {
        debug_assert!((1..=MOST_CHANNELS).contains(&channel));
        if node != self.node {
            self.device_type = None;
        }
        self.node = node;
        self.channel = channel;
    }

    /// Runs `work` on another node or channel, and turns back.
    pub(crate) fn visit<T>(
        &mut self,
        node: NodeId,
        channel: u8,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let home = (self.node, self.channel);
        self.select(node, channel);
        let result = work(self);
        self.select(home.0, home.1);
        result
    }

    /// `5`, or `5, channel 2,`: what follows the word "node" as the subject of a sentence.
    pub(crate) fn label(&self) -> String {
        match self.channel {
            1 => self.node.to_string(),
            channel => format!("{}, channel {channel},", self.node),
        }
    }

    /// Where the selected channel has what the first one has at `address`.
    pub(crate) fn in_channel(&self, address: Address) -> Address {
        address.in_channel(self.channel)
    }

    pub(crate) fn timeout(&self) -> Duration {
        match &self.link {
            Link::Can { client, .. } => client.timeout(),
            Link::EtherCat(master) => master.timeout,
        }
    }

    pub(crate) fn set_timeout(&mut self, timeout: Duration) {
        match &mut self.link {
            Link::Can { client, .. } => client.set_timeout(timeout),
            Link::EtherCat(master) => master.timeout = timeout,
        }
    }

    pub(crate) fn slow_timeout(&self) -> Duration {
        self.timeout().max(SLOW_ANSWER)
    }

    pub(crate) fn using_timeout<T>(
        &mut self,
        timeout: Duration,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let usual = self.timeout();
        self.set_timeout(timeout);
        let result = work(self);
        self.set_timeout(usual);
        result
    }

    pub(crate) fn upload(&mut self, address: Address) -> Result<Vec<u8>, Error> {
        self.upload_with(address, SdoMode::Normal, |_, _| true)
    }

    pub(crate) fn download(&mut self, address: Address, bytes: &[u8]) -> Result<(), Error> {
        self.download_with(address, bytes, SdoMode::Normal, |_, _| true)
    }

    /// An upload that reports its progress, and is aborted when the job is cancelled.
    pub(crate) fn upload_long(
        &mut self,
        address: Address,
        mode: SdoMode,
        activity: &'static str,
    ) -> Result<Vec<u8>, Error> {
        self.upload_with(address, mode, follow(self.job.clone(), activity))
    }

    /// The same for a download.
    pub(crate) fn download_long(
        &mut self,
        address: Address,
        bytes: &[u8],
        mode: SdoMode,
        activity: &'static str,
    ) -> Result<(), Error> {
        self.download_with(address, bytes, mode, follow(self.job.clone(), activity))
    }

    fn upload_with(
        &mut self,
        address: Address,
        mode: SdoMode,
        mut go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<Vec<u8>, Error> {
        match &mut self.link {
            Link::Can { client, .. } => {
                let go_on = |progress: Progress| go_on(progress.done, progress.total);
                Ok(client.upload_with(self.node, address.index, address.sub, mode, go_on)?)
            }
            Link::EtherCat(master) => match master.output(self.node, address)? {
                Some(bytes) => Ok(bytes),
                None => master.upload(self.node, address, go_on),
            },
        }
    }

    fn download_with(
        &mut self,
        address: Address,
        bytes: &[u8],
        mode: SdoMode,
        mut go_on: impl FnMut(usize, Option<usize>) -> bool,
    ) -> Result<(), Error> {
        match &mut self.link {
            Link::Can { client, .. } => {
                let Address { index, sub } = address;
                let go_on = |progress: Progress| go_on(progress.done, progress.total);
                Ok(client.download_with(self.node, index, sub, bytes, mode, go_on)?)
            }
            Link::EtherCat(master) => match master.set_output(self.node, address, bytes)? {
                true => Ok(()),
                false => master.download(self.node, address, bytes, go_on),
            },
        }
    }

    /// Reads a number whose type a standard gives, in the selected channel. Some devices send four
    /// bytes for every value, so its size on the bus does not count.
    pub(crate) fn read<T: ObjectValue>(&mut self, index: u16, sub: u8) -> Result<T, Error> {
        let address = self.in_channel(Address { index, sub });
        let bytes = self.upload(address)?;
        let size = T::DATA_TYPE.size().unwrap_or(0);
        let raw = bytes.iter().take(size).rev().fold(0, |raw, &byte| raw << 8 | u64::from(byte));
        T::from_raw(raw).filter(|_| (1..=size.max(4)).contains(&bytes.len())).ok_or_else(|| {
            let (node, length, expected) = (self.node, bytes.len(), T::DATA_TYPE);
            let message = format!("{address} of node {node}: its {length} bytes are no {expected}");
            Error::new(Cause::Aborted, message)
        })
    }

    /// Reads an entry that the device need not have.
    pub(crate) fn read_optional<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
    ) -> Result<Option<T>, Error> {
        optional(self.read(index, sub))
    }

    /// The items of a mapping or an assignment: as many as its sub-index 0 counts.
    pub(crate) fn read_list<T: ObjectValue>(&mut self, index: u16) -> Result<Vec<T>, Error> {
        // The two highest counts mark multiplexed PDOs, which have no list.
        let count = self.read_optional::<u8>(index, 0)?.filter(|&count| count < 0xFE).unwrap_or(0);
        (1..=count).map(|sub| self.read(index, sub)).collect()
    }

    /// Whether the node shows that it exchanges process data.
    pub(crate) fn is_operational(&mut self) -> Result<bool, Error> {
        match &mut self.link {
            Link::Can { .. } => Ok(self.nmt_state()? == Some(NmtState::Operational)),
            Link::EtherCat(master) => Ok(master.status(self.node)?.is_operational()),
        }
    }

    /// Makes the node pre-operational.
    pub(crate) fn stop_process_data(&mut self) -> Result<(), Error> {
        match &mut self.link {
            Link::Can { .. } => self.nmt(NmtCommand::EnterPreOperational),
            Link::EtherCat(master) => master.stop_process_data(self.node),
        }
    }

    /// Writes a number in the selected channel.
    pub(crate) fn write<T: ObjectValue>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), Error> {
        self.download(self.in_channel(Address { index, sub }), &bytes_of(value))
    }

    /// Lets time pass, until the job is cancelled. Signs of life go on meanwhile.
    pub(crate) fn wait(&mut self, time: Duration) -> Result<()> {
        let started = clock::now();
        loop {
            self.job.check()?;
            if self.ethercat().is_some_and(|master| std::mem::take(&mut master.was_stopped)) {
                return Err(Exit::Interrupted.because("stopped by `valvectl disable`"));
            }
            let Some(left) = time.checked_sub(clock::since(started)) else { return Ok(()) };
            self.pause(left.min(LATENCY))?;
        }
    }

    /// The same for a moment, whether or not the job is cancelled.
    pub(crate) fn pause(&mut self, time: Duration) -> Result<(), Error> {
        let started = clock::now();
        while let Some(left) = time.checked_sub(clock::since(started)) {
            match &mut self.link {
                Link::Can { client, .. } => _ = client.receive(left)?,
                Link::EtherCat(master) => master.pause(left)?,
            }
        }
        Ok(())
    }

    /// Whether the node watches this process, and stops when that falls silent.
    pub(crate) fn is_supervised(&self) -> bool {
        match &self.link {
            Link::Can { signs, .. } => signs.of(self.node).is_some(),
            Link::EtherCat(master) => master.is_cyclic(self.node),
        }
    }

    fn device_type(&mut self) -> Result<u32, Error> {
        if self.device_type.is_none() {
            self.device_type = Some(self.read_optional(0x1000, 0)?.unwrap_or(0));
        }
        Ok(self.device_type.unwrap_or(0))
    }

    pub(crate) fn is_valve(&mut self) -> Result<bool, Error> {
        Ok(self.device_type()? as u16 == FLUID_POWER_PROFILE)
    }

    /// The channels that are valves. The upper half of 0x1000 is 0xFFFF if there are several.
    pub(crate) fn channels(&mut self) -> Result<Vec<u8>, Error> {
        let mut channels = vec![1];
        if self.device_type()? >> 16 == 0xFFFF {
            for channel in 2..=MOST_CHANNELS {
                let index = Address { index: CHANNEL_TYPE, sub: 0 }.in_channel(channel).index;
                let Some(device_type) = self.read_optional::<u32>(index, 0)? else { break };
                channels.extend((device_type as u16 == FLUID_POWER_PROFILE).then_some(channel));
            }
        }
        Ok(channels)
    }

    /// Runs `work` on every channel, also after it has failed on one.
    pub(crate) fn each_channel<T>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let channels = self.channels()?.into_iter();
        let results: Vec<_> = channels.map(|it| self.visit(self.node, it, &mut work)).collect();
        results.into_iter().collect()
    }

    /// The identity in 0x1018, with 0 for the parts that the device lacks.
    pub(crate) fn identity(&mut self) -> Result<LssAddress, Error> {
        let mut part = |sub| self.read_optional(0x1018, sub).map(Option::unwrap_or_default);
        Ok([part(1)?, part(2)?, part(3)?, part(4)?].into())
    }

    /// For an operation that must not act on two devices at once, or mix their answers.
    pub(crate) fn ensure_sole(&mut self) -> Result<()> {
        self.twin_warning()?.map_or(Ok(()), |warning| Err(Exit::Usage.because(warning)))
    }
}

/// Reports the progress of a long transfer, and says whether it may go on.
pub(crate) fn follow(job: Job, activity: &'static str) -> impl FnMut(usize, Option<usize>) -> bool {
    let mut progress = None;
    move |done, total| {
        if let Some(total @ LONG_TRANSFER..) = total {
            progress.get_or_insert_with(|| job.progress(activity, total)).set(done);
        }
        !job.is_cancelled()
    }
}

pub(crate) fn bytes_of<T: ObjectValue>(value: T) -> Vec<u8> {
    value.to_raw().to_le_bytes()[..T::DATA_TYPE.size().unwrap_or(0)].to_vec()
}

/// What a device means by these bytes. A text ends at its first NUL, whatever pads it.
pub(crate) fn value_of(data_type: DataType, bytes: &[u8]) -> Result<Value, ValueError> {
    let end = bytes.iter().position(|&byte| byte == 0 && data_type == DataType::VisibleString);
    Value::from_bytes(data_type, &bytes[..end.unwrap_or(bytes.len())])
}
