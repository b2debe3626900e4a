//! `watch`: entries that are read again and again.

use anyhow::{Context, Result};
use canopen_host::eds::Entry;

use super::{
    entries::{Shown, guess_type, with_sub_indices_joined},
    state,
};
use crate::{
    device::{Device, value_of},
    dictionary::{Address, Dictionary},
    exit::Exit,
    units::Scale,
    valve::STATUS_WORD,
};

pub(crate) struct Watcher<'a> {
    dictionary: &'a Dictionary,
    entries: Vec<(Address, Scale)>,
}

impl<'a> Watcher<'a> {
    /// Without `entries` it takes a valve's status word, setpoints and actual values.
    pub(crate) fn new(
        device: &mut Device,
        dictionary: &'a Dictionary,
        entries: &[String],
    ) -> Result<Self> {
        let mut addresses =
            dictionary.resolve_all(&with_sub_indices_joined(entries), device.channel())?;
        if addresses.is_empty() {
            if !device.is_valve()? {
                return Err(Exit::Usage.because("name the entries to watch: see `valvectl list`"));
            }
            device.status()?;
            addresses.push(device.in_channel(Address { index: STATUS_WORD, sub: 0 }));
            addresses.extend(state::signals(device, dictionary)?.iter().map(|it| it.address));
        }
        let scaled = |address| Ok((address, Scale::read(device, dictionary, address)?));
        Ok(Self { dictionary, entries: addresses.into_iter().map(scaled).collect::<Result<_>>()? })
    }

    /// One SDO transfer for each entry, so the values are not of one instant.
    pub(crate) fn sample(&self, device: &mut Device) -> Result<Vec<Shown<'a>>> {
        let dictionary = self.dictionary;
        let read = |(address, scale): &(Address, Scale)| {
            let bytes = device.upload(*address)?;
            let data_type = dictionary.entry(*address).map_or(guess_type(&bytes), Entry::data_type);
            let value = value_of(data_type, &bytes).with_context(|| address.to_string())?;
            Ok(Shown { address: *address, value, scale: scale.clone(), dictionary })
        };
        self.entries.iter().map(read).collect()
    }
}
