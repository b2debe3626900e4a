//! `list`

use anyhow::Result;
use canopen_core::can::NodeId;
use canopen_host::eds::{DataType, Entry, Setting};
use serde_json::json;

use super::{
    Report, backup,
    entries::{Shown, raw_json},
};
use crate::{
    device::{Device, optional, value_of},
    dictionary::{Address, Dictionary, parse_address},
    exit::Exit,
    output,
    units::Scale,
};

#[derive(clap::Args)]
pub(crate) struct List {
    /// Only the entries whose name has all these words, or that are at this index
    #[arg(value_name = "WORD")]
    pub(crate) words: Vec<String>,
    /// Read the present values too
    #[arg(long)]
    pub(crate) values: bool,
    /// Only what a backup restores
    #[arg(long)]
    pub(crate) parameters: bool,
    /// Also the counts at sub-index 0, and the units and prefixes of quantities
    #[arg(long)]
    pub(crate) all: bool,
    /// Leaves out the entries of the other channels.
    #[arg(skip)]
    pub(crate) only_channel: Option<u8>,
}

impl List {
    fn wants(&self, dictionary: &Dictionary, entry: &Entry) -> bool {
        let address = Address::of(entry);
        let name = dictionary.eds.full_name(entry).to_lowercase();
        let has_word = |word: &str| {
            let is_here = |(index, sub): (u16, Option<u8>)| {
                let wanted = Address { index, sub: sub.unwrap_or(address.sub) };
                wanted.in_channel(self.only_channel.unwrap_or(1)) == address
            };
            name.contains(&word.to_lowercase()) || parse_address(word).is_some_and(is_here)
        };
        let has_sub_indices = (dictionary.eds.object(address.index))
            .is_some_and(|object| object.object_type().has_sub_indices());
        let is_detail = match address.sub {
            0 => has_sub_indices && !entry.access().is_writable(),
            2 | 3 => dictionary.is_quantity(Address { sub: 1, ..address }),
            _ => false,
        };
        let named_channel = || name.strip_prefix("channel ")?.split(' ').next()?.parse().ok();
        let channel = address.channel().or_else(named_channel);
        self.words.iter().flat_map(|words| words.split_whitespace()).all(has_word)
            && (self.all || !is_detail)
            && (!self.parameters || backup::is_parameter(&dictionary.eds, entry))
            && self.only_channel.zip(channel).is_none_or(|(wanted, own)| wanted == own)
    }
}

/// Without a device there are no values, and defaults that follow the node-ID are those of node 1.
pub(crate) fn list(
    mut device: Option<&mut Device>,
    dictionary: &Dictionary,
    options: &List,
) -> Result<Report> {
    let entries: Vec<_> =
        dictionary.eds.entries().filter(|entry| options.wants(dictionary, entry)).collect();
    if entries.is_empty() {
        return Err(Exit::Failed.because("no entry fits: give fewer words, or --all"));
    }
    let node = device.as_ref().map(|device| device.node()).or(NodeId::new(1));
    let mut progress = (device.as_ref().filter(|_| options.values))
        .map(|device| device.job.progress("reading", entries.len()));

    let mut rows =
        vec![["Entry", "Name", "Type", "Access", "Value", "Default", "Range"].map(String::from)];
    let mut records = Vec::new();
    for entry in entries {
        let address = Address::of(entry);
        let mut scale = Scale::assume(dictionary, address);
        let mut value = None;
        if let (Some(device), Some(progress)) = (&mut device, &mut progress) {
            device.job.check()?;
            progress.advance();
            if backup::is_recorded(entry) && entry.data_type() != DataType::Domain {
                scale = Scale::read(device, dictionary, address)?;
                let bytes = optional(device.upload(address))?;
                value = bytes.and_then(|bytes| value_of(entry.data_type(), &bytes).ok());
            }
        }
        let resolve = |setting: Option<&Setting>| Some(setting?.resolve(node?));
        let [default, low, high] =
            [entry.default_value(), entry.low_limit(), entry.high_limit()].map(resolve);
        let choices = dictionary.named_values(address);
        let (unit, count) = scale.shown();
        let name = dictionary.name(address).unwrap_or_default();
        let level = entry.key("AccessLevel");
        let is_factory_data = backup::is_factory_data(entry);
        let named =
            choices.iter().map(|(value, name)| json!({"value": *value as i64, "name": name}));
        records.push(json!({
            "index": address.index, "sub": address.sub, "name": name,
            "object": dictionary.eds.object(address.index).map(|object| object.name()),
            "type": entry.data_type().to_string(), "access": entry.access().to_string(),
            "parameter": backup::is_parameter(&dictionary.eds, entry),
            "mappable": entry.is_mappable(), "level": level, "factory_data": is_factory_data,
            "unit": Some(&unit).filter(|unit| !unit.is_empty()), "scale": count,
            "default": default.as_ref().map(raw_json), "value": value.as_ref().map(raw_json),
            "low": low.as_ref().map(raw_json), "high": high.as_ref().map(raw_json),
            "choices": named.collect::<Vec<_>>(),
        }));

        let range = match (&low, &high) {
            _ if !choices.is_empty() => {
                Vec::from_iter(choices.iter().map(|(value, name)| format!("{value} {name}")))
                    .join(" | ")
            }
            (Some(low), Some(high)) => {
                format!("{} to {}", scale.describe(low), scale.describe(high))
            }
            (Some(low), None) => format!("from {}", scale.describe(low)),
            (None, Some(high)) => format!("up to {}", scale.describe(high)),
            (None, None) if unit.is_empty() => String::new(),
            (None, None) => format!("in {unit}"),
        };
        let [value, default] = [value, default].map(|value| {
            let shown =
                value.map(|value| Shown { address, value, scale: scale.clone(), dictionary });
            shown.map_or(String::new(), |shown| shortened(shown.text()))
        });
        let access = [Some(&*entry.access().to_string()), level, is_factory_data.then_some("data")]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ");
        let data_type = entry.data_type().to_string();
        rows.push([address.to_string(), name, data_type, access, value, default, range]);
    }
    let text = if options.values {
        output::table(&rows)
    } else {
        let without_values = |[entry, name, kind, access, _, default, range]: [String; 7]| {
            [entry, name, kind, access, default, range]
        };
        output::table(&Vec::from_iter(rows.into_iter().map(without_values)))
    };
    Ok(Report::new(text, records.into()))
}

/// One long text must not widen the whole column.
fn shortened(text: String) -> String {
    const LONGEST: usize = 36;
    text.char_indices().nth(LONGEST).map(|(end, _)| format!("{}...", &text[..end])).unwrap_or(text)
}
