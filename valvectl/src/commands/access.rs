//! `read` and `write`

use std::{
    fs,
    io::Read as _,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use canopen_core::{AbortCode, can::client::SdoMode};
use canopen_host::{
    client::{Client, Progress},
    eds::{DataType, Eds, Entry, Value},
};
use indicatif::ProgressBar;
use serde_json::json;

use crate::{
    commands::backup::identity::{self, Fit},
    device::{Device, value_of},
    dictionary::{Address, Dictionary, parse_address, parse_sub_index},
    exit::Exit,
    files::Kind,
    interrupt, output,
    session::Session,
    units::Scale,
};

/// From this many bytes on, a transfer shows a progress bar.
const LONG_TRANSFER: usize = 1024;

#[derive(clap::Args)]
pub(crate) struct Read {
    /// A name, or an index and sub-index in hexadecimal: 0x6301:01. An object gives all its entries
    #[arg(required = true, value_name = "ENTRY")]
    entries: Vec<String>,
    #[command(flatten)]
    transfer: Transfer,
    /// Print only the raw value
    #[arg(long)]
    raw: bool,
    /// Save the bytes of the entry to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Write {
    /// A name, or an index and sub-index in hexadecimal: 0x6300:01
    entry: String,
    /// A raw number, one with a unit (50%, 250ms, 80bar), text, bytes in hexadecimal, or the
    /// words `save` for 0x1010 and `load` for 0x1011
    #[arg(allow_hyphen_values = true, required_unless_present = "file")]
    value: Option<String>,
    /// Write the bytes of a file
    #[arg(short, long, conflicts_with = "value")]
    file: Option<PathBuf>,
    #[command(flatten)]
    transfer: Transfer,
    /// Then make the device store all its parameters
    #[arg(long)]
    save: bool,
    /// Write although the EDS is for another product
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
struct Transfer {
    /// The entry's type, in place of the EDS's: u8, i16, u32, f32, bool, string, bytes, ...
    #[arg(short = 't', long = "type", value_name = "TYPE")]
    data_type: Option<DataType>,
    /// Use block transfer if the device can: it is faster for long values
    #[arg(long)]
    block: bool,
}

impl Transfer {
    fn mode(&self) -> SdoMode {
        if self.block { SdoMode::PreferBlock } else { SdoMode::Normal }
    }

    fn data_type(&self, dictionary: &Dictionary, address: Address) -> Option<DataType> {
        self.data_type.or(dictionary.entry(address).map(Entry::data_type))
    }
}

/// The names and types that fit the device. Another product's EDS would send a value to the wrong
/// entry, so it is refused unless it `may_misfit`.
fn dictionary_for(device: &mut Device, eds: Option<Eds>, may_misfit: bool) -> Result<Dictionary> {
    let Some(eds) = eds else { return Dictionary::standard(device.is_valve()?) };
    match identity::compare(device, &eds)? {
        Fit::Other(cause) if may_misfit => output::warn(cause),
        Fit::Other(cause) => bail!("{cause}: give the device's own EDS with --eds, or --force"),
        Fit::Same | Fit::Unknown => {}
    }
    Ok(Dictionary::from_eds(eds))
}

/// Makes one entry of `0x6300 1`.
fn with_sub_indices_joined(words: &[String]) -> Vec<String> {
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
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        self.output.iter().try_for_each(|path| session.check_output(path, Kind::Binary))?;
        let eds = session.eds()?;
        let mut device = session.device_to_read()?;
        let dictionary = dictionary_for(&mut device, eds, true)?;
        let entries = with_sub_indices_joined(&self.entries);
        let groups =
            entries.iter().map(|text| dictionary.resolve(text)).collect::<Result<Vec<_>>>()?;
        if self.output.is_some() && groups.concat().len() > 1 {
            return Err(Exit::Usage.because("--output takes one entry: name it with its sub-index"));
        }
        interrupt::catch()?;

        let mut readings = Vec::new();
        for group in groups {
            let before = readings.len();
            for (position, &address) in group.iter().enumerate() {
                let bytes = device.client.upload_with(
                    device.node,
                    address.index,
                    address.sub,
                    self.transfer.mode(),
                    watch("reading"),
                );
                interrupt::check()?;
                // An object need not have all the entries that it may have.
                let may_lack = readings.len() > before || position + 1 < group.len();
                match bytes {
                    Err(error) if may_lack && error.abort_code().is_some() => {
                        let expected =
                            [AbortCode::NO_OBJECT, AbortCode::NO_SUB_INDEX, AbortCode::NO_DATA];
                        if !expected.map(Some).contains(&error.abort_code()) {
                            output::warn(error);
                        }
                    }
                    bytes => readings.push((address, bytes?)),
                }
            }
        }

        if let (Some(path), [(address, bytes)]) = (&self.output, &readings[..]) {
            fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))?;
            let text = format!("{address}: {} bytes saved to {}", bytes.len(), path.display());
            return session.print(
                text,
                json!([{"index": address.index, "sub": address.sub, "size": bytes.len()}]),
            );
        }
        let (mut rows, mut records) = (Vec::new(), Vec::new());
        for (address, bytes) in readings {
            let data_type = self.transfer.data_type(&dictionary, address);
            let value = value_of(data_type.unwrap_or(guess_type(&bytes)), &bytes)
                .with_context(|| format!("{address} is of another type; name that with --type"))?;
            let shown = Shown {
                address,
                value,
                scale: Scale::read(&mut device, &dictionary, address)?,
                dictionary: &dictionary,
            };
            let mut row = shown.row();
            if self.raw {
                row = [shown.value.to_string(), String::new(), String::new()];
            } else if data_type.is_none() {
                row[1] = format!("{} by its size", shown.value.data_type());
            }
            rows.push(row);
            records.push(shown.json());
        }
        let raw: Vec<_> = rows.iter().map(|[value, ..]| output::printable(value)).collect();
        session.print(if self.raw { raw.join("\n") } else { output::table(&rows) }, records.into())
    }
}

impl Write {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        let contents = self.file.as_deref().map(read_file).transpose()?;
        let eds = session.eds()?;
        let mut device = session.sole_device()?;
        let dictionary = dictionary_for(&mut device, eds, self.force)?;
        let word = self.value.as_deref().map(str::to_lowercase);
        let signature = |index| {
            let is_signature =
                matches!((index, word.as_deref()), (0x1010, Some("save")) | (0x1011, Some("load")));
            word.as_deref().filter(|_| is_signature)
        };
        let address = match dictionary.resolve(&self.entry)?[..] {
            [address] => address,
            // The object alone stands for all parameters.
            [Address { index, .. }, ..] if signature(index).is_some() => Address { index, sub: 1 },
            ref several => {
                let choices = dictionary.choices(several);
                return Err(Exit::Usage.because(format_args!("name one entry: {choices}")));
            }
        };
        let scale = Scale::read(&mut device, &dictionary, address)?;
        let value = match (contents, self.transfer.data_type(&dictionary, address), &self.value) {
            (Some(bytes), ..) => Value::from_bytes(DataType::Domain, &bytes)?,
            _ if let Some(word) = signature(address.index) => {
                Value::from_bytes(DataType::Unsigned32, word.as_bytes())?
            }
            (None, Some(data_type), Some(text)) => {
                let is_signal = scale == Scale::Plain
                    && dictionary.is_valve
                    && data_type == DataType::Integer16;
                if is_signal { &Scale::INTERNAL } else { &scale }.parse(data_type, text)?
            }
            _ => {
                let cure = "give --type, or the device's EDS with --eds";
                return Err(
                    Exit::Usage.because(format_args!("the type of {address} is not known: {cure}"))
                );
            }
        };

        interrupt::catch()?;
        let (node, Address { index, sub }) = (device.node, address);
        let timeout = if matches!(index, 0x1010 | 0x1011) {
            device.slow_timeout()
        } else {
            device.client.timeout()
        };
        let result = device.client.using_timeout(timeout, |client| {
            client.download_with(
                node,
                index,
                sub,
                value.as_bytes(),
                self.transfer.mode(),
                watch("writing"),
            )
        });
        result.or_else(|error| interrupt::check().and(Err(error.into())))?;
        if self.save {
            device.save()?;
        }
        if self.file.is_some() {
            let size = value.as_bytes().len();
            return session.print(
                format_args!("{address}: {size} bytes written"),
                json!({"index": index, "sub": sub, "size": size}),
            );
        }
        let shown = Shown { address, value, scale, dictionary: &dictionary };
        session.print(output::table(&[shown.row()]), shown.json())
    }
}

/// A value with all that is known about its entry.
pub(crate) struct Shown<'a> {
    pub(crate) address: Address,
    pub(crate) value: Value,
    pub(crate) scale: Scale,
    pub(crate) dictionary: &'a Dictionary,
}

impl Shown<'_> {
    pub(crate) fn text(&self) -> String {
        let value = &self.value;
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
        let raw = match (value.as_integer().and_then(serde_json::Number::from_i128), value.as_f64())
        {
            (Some(integer), _) => integer.into(),
            // By way of its text, so that an f32 keeps its few digits.
            (_, Some(real)) if real.is_finite() => json!(value.to_string().parse().unwrap_or(real)),
            _ => json!(value.to_string()),
        };
        let mut record = json!({
            "index": self.address.index, "sub": self.address.sub, "name": self.dictionary.name(self.address),
            "type": value.data_type().to_string(), "value": raw,
        });
        if let (Some(raw), (unit, count)) = (value.as_f64(), self.scale.shown())
            && !unit.is_empty()
        {
            record["scaled"] = json!(raw * count);
            record["unit"] = json!(unit);
        }
        record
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

pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(Client::MAX_UPLOAD as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() <= Client::MAX_UPLOAD,
        "{} is larger than {} MiB",
        path.display(),
        Client::MAX_UPLOAD >> 20
    );
    Ok(bytes)
}

/// Shows the progress of a long transfer, and ends it on Ctrl-C.
pub(crate) fn watch(activity: &'static str) -> impl FnMut(Progress) -> bool {
    let mut bar: Option<ProgressBar> = None;
    move |progress| {
        if let Some(total @ LONG_TRANSFER..) = progress.total {
            bar.get_or_insert_with(|| output::progress(activity, total))
                .set_position(progress.done as u64);
        }
        !interrupt::is_requested()
    }
}
