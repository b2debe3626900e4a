//! `read` and `write`

use anyhow::{Context, Result};
use canopen_core::{AbortCode, can::client::SdoMode};
use canopen_host::eds::{DataType, Entry, Value};
use serde_json::json;

use super::{
    Report,
    storage::{self, Group},
    unlock,
};
use crate::{
    device::{Device, value_of},
    dictionary::{Address, Dictionary, parse_address, parse_sub_index},
    exit::Exit,
    output,
    units::Scale,
};

#[derive(clap::Args)]
pub(crate) struct Read {
    /// A name, or an index and sub-index in hexadecimal: 0x6301:01. An object gives all its entries
    #[arg(required = true, value_name = "ENTRY")]
    pub(crate) entries: Vec<String>,
    #[command(flatten)]
    pub(crate) transfer: Transfer,
    /// Print only the raw value
    #[arg(long)]
    pub(crate) raw: bool,
}

#[derive(clap::Args)]
pub(crate) struct Write {
    /// A name, or an index and sub-index in hexadecimal: 0x6300:01
    pub(crate) entry: String,
    /// A raw number, one with a unit (50%, 250ms, 80bar), the name of a choice, text, bytes in
    /// hexadecimal, or the words `save` for 0x1010 and `load` for 0x1011
    #[arg(allow_hyphen_values = true)]
    pub(crate) value: Option<String>,
    /// In place of a value.
    #[arg(skip)]
    pub(crate) contents: Option<Vec<u8>>,
    #[command(flatten)]
    pub(crate) transfer: Transfer,
    /// Then make the device store all its parameters
    #[arg(long)]
    pub(crate) save: bool,
}

#[derive(clap::Args)]
pub(crate) struct Transfer {
    /// The entry's type, in place of the EDS's: u8, i16, u32, f32, bool, string, bytes, ...
    #[arg(short = 't', long = "type", value_name = "TYPE")]
    pub(crate) data_type: Option<DataType>,
    /// Use block transfer if the device can: it is faster for long values
    #[arg(long)]
    pub(crate) block: bool,
}

impl Transfer {
    pub(crate) fn mode(&self) -> SdoMode {
        if self.block { SdoMode::PreferBlock } else { SdoMode::Normal }
    }

    fn data_type(&self, dictionary: &Dictionary, address: Address) -> Option<DataType> {
        self.data_type.or(dictionary.entry(address).map(Entry::data_type))
    }
}

/// Makes one entry of `0x6300 1`.
pub(crate) fn with_sub_indices_joined(words: &[String]) -> Vec<String> {
    let mut entries: Vec<String> = Vec::new();
    for word in words {
        let is_sub_index = word.starts_with(char::is_numeric) && parse_sub_index(word).is_some();
        match entries.last_mut() {
            Some(last) if is_sub_index && matches!(parse_address(last), Some((_, None))) => {
                *last += &format!(":{word}");
            }
            _ => entries.push(word.clone()),
        }
    }
    entries
}

impl Read {
    pub(crate) fn entries(&self) -> Vec<String> {
        with_sub_indices_joined(&self.entries)
    }
}

pub(crate) fn read(device: &mut Device, dictionary: &Dictionary, options: &Read) -> Result<Report> {
    let groups = (options.entries().iter())
        .map(|text| dictionary.resolve(text, device.channel()))
        .collect::<Result<Vec<_>>>()?;
    device.job.protect()?;
    let mut readings = Vec::new();
    for group in groups {
        readings.extend(read_group(device, &group, options.transfer.mode())?);
    }

    let (mut rows, mut raw, mut records) = (Vec::new(), Vec::new(), Vec::new());
    for (address, bytes) in readings {
        let data_type = options.transfer.data_type(dictionary, address);
        let value = value_of(data_type.unwrap_or(guess_type(&bytes)), &bytes)
            .with_context(|| format!("{address} is of another type; name that with --type"))?;
        let scale = Scale::read(device, dictionary, address)?;
        let shown = Shown { address, value, scale, dictionary };
        let mut row = shown.row();
        if data_type.is_none() {
            row[1] = format!("{} by its size", shown.value.data_type());
        }
        rows.push(row);
        raw.push(output::printable(&shown.value.to_string()));
        records.push(shown.json());
    }
    Ok(Report::new(if options.raw { raw.join("\n") } else { output::table(&rows) }, records.into()))
}

/// An object need not have all the entries that it may have, but it must have one.
fn read_group(
    device: &mut Device,
    group: &[Address],
    mode: SdoMode,
) -> Result<Vec<(Address, Vec<u8>)>> {
    let mut readings = Vec::new();
    for (position, &address) in group.iter().enumerate() {
        let bytes = device.upload_long(address, mode, "reading");
        device.job.check()?;
        let may_lack = !readings.is_empty() || position + 1 < group.len();
        match bytes {
            Err(error) if may_lack && error.abort_code().is_some() => {
                let expected = [AbortCode::NO_OBJECT, AbortCode::NO_SUB_INDEX, AbortCode::NO_DATA];
                if !expected.map(Some).contains(&error.abort_code()) {
                    device.job.warn(error);
                }
            }
            bytes => readings.push((address, bytes?)),
        }
    }
    Ok(readings)
}

pub(crate) fn write(
    device: &mut Device,
    dictionary: &Dictionary,
    options: &Write,
) -> Result<Report> {
    let word = options.value.as_deref().map(str::to_lowercase);
    let signature = |index| {
        let is_signature =
            matches!((index, word.as_deref()), (0x1010, Some("save")) | (0x1011, Some("load")));
        word.as_deref().filter(|_| is_signature)
    };
    let address = match dictionary.resolve(&options.entry, device.channel())?[..] {
        // The object alone stands for all parameters.
        [Address { index, .. }, _, ..] if signature(index).is_some() => Address { index, sub: 1 },
        _ => dictionary.resolve_one(&options.entry, device.channel())?,
    };
    let scale = Scale::read(device, dictionary, address)?;
    let data_type = options.transfer.data_type(dictionary, address);
    let value = match (&options.contents, data_type, &options.value) {
        (Some(bytes), ..) => Value::from_bytes(DataType::Domain, bytes)?,
        _ if let Some(word) = signature(address.index) => {
            Value::from_bytes(DataType::Unsigned32, word.as_bytes())?
        }
        (None, Some(data_type), Some(text)) => {
            parse_value(dictionary, address, &scale, data_type, text)?
        }
        (None, _, None) => return Err(Exit::Usage.because("give a value to write")),
        (None, None, _) => {
            return Err(Exit::Usage.because(format_args!(
                "the type of {address} is not known: give --type, or the device's EDS with --eds"
            )));
        }
    };

    device.job.protect()?;
    let is_slow = matches!(address.index, 0x1010 | 0x1011);
    let timeout = if is_slow { device.slow_timeout() } else { device.timeout() };
    let result = device.using_timeout(timeout, |device| {
        device.download_long(address, value.as_bytes(), options.transfer.mode(), "writing")
    });
    if let Err(error) = result {
        device.job.check()?;
        let entry = dictionary.entry(address);
        let is_locked =
            error.abort_code().is_some_and(|code| unlock::explains(device, entry, code));
        return if is_locked { Err(error).context(unlock::CURE) } else { Err(error.into()) };
    }
    if options.save {
        storage::store(device, Group::All)?;
    }
    if options.contents.is_some() {
        let size = value.as_bytes().len();
        return Ok(Report::new(
            format_args!("{address}: {size} bytes written"),
            json!({"index": address.index, "sub": address.sub, "size": size}),
        ));
    }
    let shown = Shown { address, value, scale, dictionary };
    Ok(Report::new(output::table(&[shown.row()]), shown.json()))
}

/// What the user means by `text` as a value of this entry.
pub(crate) fn parse_value(
    dictionary: &Dictionary,
    address: Address,
    scale: &Scale,
    data_type: DataType,
    text: &str,
) -> Result<Value> {
    let choices = dictionary.named_values(address);
    if !choices.is_empty() && Value::parse(data_type, text).is_err() {
        let number = dictionary.named_value(address, text).ok_or_else(|| {
            let names =
                Vec::from_iter(choices.iter().map(|(_, name)| format!("{name:?}"))).join(", ");
            Exit::Usage.because(format_args!(
                "{text:?} is no value of {address}: give a number, or one of {names}"
            ))
        })?;
        return Ok(Value::from_integer(data_type, number)?);
    }
    let is_signal =
        *scale == Scale::Plain && dictionary.is_valve && data_type == DataType::Integer16;
    if is_signal { &Scale::INTERNAL } else { scale }.parse(data_type, text)
}

/// A value with all that is known about its entry.
pub(crate) struct Shown<'a> {
    pub(crate) address: Address,
    pub(crate) value: Value,
    pub(crate) scale: Scale,
    pub(crate) dictionary: &'a Dictionary,
}

impl Shown<'_> {
    /// The entry's name, or else its address.
    pub(crate) fn label(&self) -> String {
        self.dictionary.name(self.address).unwrap_or(self.address.to_string())
    }

    fn choice(&self) -> Option<String> {
        let mut choices = self.dictionary.named_values(self.address).into_iter();
        choices.find(|choice| Some(choice.0) == self.value.as_integer()).map(|choice| choice.1)
    }

    pub(crate) fn text(&self) -> String {
        let value = &self.value;
        if let Some(name) = self.choice() {
            return format!("{value} ({name})");
        }
        let is_bits = matches!(
            value.data_type(),
            DataType::Unsigned8
                | DataType::Unsigned16
                | DataType::Unsigned32
                | DataType::Unsigned64
        );
        if is_bits && self.scale == Scale::Plain && value.as_integer() > Some(9) {
            format!("{value} ({value:#X})")
        } else {
            self.scale.describe(value)
        }
    }

    fn row(&self) -> [String; 3] {
        [
            self.address.to_string(),
            self.dictionary.name(self.address).unwrap_or_default(),
            self.text(),
        ]
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        let value = &self.value;
        let mut record = json!({
            "index": self.address.index, "sub": self.address.sub, "name": self.dictionary.name(self.address),
            "type": value.data_type().to_string(), "value": raw_json(value),
        });
        if let (Some(raw), (unit, count)) = (value.as_f64(), self.scale.shown())
            && !unit.is_empty()
        {
            record["scaled"] = json!(raw * count);
            record["unit"] = json!(unit);
        }
        if let Some(name) = self.choice() {
            record["choice"] = json!(name);
        }
        record
    }
}

pub(crate) fn raw_json(value: &Value) -> serde_json::Value {
    match (value.as_integer().and_then(serde_json::Number::from_i128), value.as_f64()) {
        (Some(integer), _) => integer.into(),
        // By way of its text, so that an f32 keeps its few digits.
        (_, Some(real)) if real.is_finite() => json!(value.to_string().parse().unwrap_or(real)),
        _ => json!(value.to_string()),
    }
}

pub(crate) fn guess_type(bytes: &[u8]) -> DataType {
    let padding = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
    let text = &bytes[..bytes.len() - if bytes.len() > 8 { padding } else { 0 }];
    let is_text = text.len() > 2 && text.iter().all(|byte| (b' '..=b'~').contains(byte));
    match bytes.len() {
        1 => DataType::Unsigned8,
        2 => DataType::Unsigned16,
        4 => DataType::Unsigned32,
        _ if is_text => DataType::VisibleString,
        _ => DataType::OctetString,
    }
}
