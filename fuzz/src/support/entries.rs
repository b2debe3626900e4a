//! Entries and values to try, and what must always hold of a dictionary.

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Access, DataType, Entry},
};

use super::input::Input;

/// Some entries of a dictionary to choose from.
pub(crate) struct Catalogue {
    by_address: Vec<Entry>,
    /// A hash of each address, and its place. Choosing by hash keeps the meaning of the corpus when
    /// the dictionary gains or loses entries.
    by_hash: Vec<(u16, usize)>,
}

impl Catalogue {
    pub(crate) fn of<D: ObjectDictionary>(wanted: fn(&Entry) -> bool) -> Self {
        let by_address: Vec<_> = all::<D>().filter(wanted).collect();
        let hash = |entry: &Entry| {
            let address = u32::from(entry.index()) << 8 | u32::from(entry.sub_index());
            (address.wrapping_mul(0x9E37_79B1) >> 16) as u16
        };
        let mut by_hash: Vec<_> = by_address.iter().map(hash).zip(0..).collect();
        by_hash.sort_unstable();
        Self { by_address, by_hash }
    }

    pub(crate) fn pick(&self, input: &mut Input) -> Entry {
        self.run(input)[0]
    }

    /// An entry and up to seven that follow it, since neighbours work together.
    pub(crate) fn run(&self, input: &mut Input) -> &[Entry] {
        let wanted = input.word();
        let found = self.by_hash.partition_point(|(hash, _)| *hash < wanted) % self.by_hash.len();
        let rest = &self.by_address[self.by_hash[found].1..];
        &rest[..rest.len().min(1 + usize::from(input.below(16).saturating_sub(8)))]
    }
}

fn all<D: ObjectDictionary>() -> impl Iterator<Item = Entry> {
    D::TABLE.objects().flat_map(|object| object.entries())
}

/// Something to write, which the entry will often take.
pub(crate) fn value(input: &mut Input, entry: Entry) -> Vec<u8> {
    let (kind, size) = match (input.below(16), entry.data_type().size()) {
        (15, _) | (8.., None) => return input.bytes(80).to_vec(),
        (_, None) => return input.filler(1100),
        (kind, Some(size)) => (kind, size),
    };
    let raw = match (kind, entry.limits()) {
        (0, Some((low, _))) => low.wrapping_sub(input.below(2).into()),
        (1, Some((_, high))) => high.wrapping_add(input.below(2).into()),
        (2, _) => entry.default_raw(1) ^ 1 << input.below(32),
        (3, _) => input.pick(&MAPPINGS).into(),
        (4, _) => u64::from_le_bytes(input.array()),
        _ if entry.data_type() == DataType::Real32 => {
            let scale = input.pick(&[1.0, 1e-3, 1e-6, 1e-40, 1e28, f32::INFINITY]);
            (input.number() as f32 * scale).to_bits().into()
        }
        _ => input.number().cast_unsigned(),
    };
    raw.to_le_bytes()[..size].to_vec()
}

/// Numbers that mean something as a mapping, a route or a channel of the logger.
const MAPPINGS: [u32; 6] =
    [0x3101_0010, 0x6040_0010, 0x6041_0010, 0x6300_0110, 0x6301_0110, 0x6601_0120];

/// The value, fetched with no bus in between.
pub(crate) fn read<D: ObjectDictionary>(
    dictionary: &mut D,
    entry: Entry,
) -> Result<Vec<u8>, AbortCode> {
    entry.check_readable()?;
    let mut bytes = vec![0; entry.size(dictionary)? as usize];
    entry.read(dictionary, 0, &mut bytes)?;
    Ok(bytes)
}

fn magnitude(raw: u64, data_type: DataType) -> f64 {
    let spare = 64 - 8 * data_type.size().unwrap();
    match data_type {
        DataType::Real32 => f32::from_bits(raw as u32).into(),
        DataType::Real64 => f64::from_bits(raw),
        _ if data_type.is_signed() => ((raw << spare).cast_signed() >> spare) as f64,
        _ => raw as f64,
    }
}

/// Constants and the identity are as declared, and every value is within its limits.
pub(crate) fn assert_sound<D: ObjectDictionary>(dictionary: &mut D) {
    for entry in all::<D>() {
        let data_type = entry.data_type();
        let is_identity =
            matches!(entry.index(), 0x1000 | 0x1008..=0x100A | 0x1018 | 0x6050..0x6060);
        let is_fixed = entry.access() == Access::Const || is_identity && !entry.is_writable();
        if is_fixed && entry.has_default() && !entry.follows_node_id() {
            let default = entry.default_raw(0).to_le_bytes();
            let default = data_type.size().map_or(entry.default_bytes(), |size| &default[..size]);
            assert_eq!(read(dictionary, entry).as_deref(), Ok(default), "{entry:?} has changed");
        }
        let Some((low, high)) = entry.limits() else { continue };
        let limits = magnitude(low, data_type)..=magnitude(high, data_type);
        for bank in 0..entry.banks() {
            if let Ok(raw) = entry.in_bank(bank).read_raw(dictionary) {
                let value = magnitude(raw, data_type);
                let is_no_node_id = limits == (1.0..=127.0) && raw == 255;
                assert!(
                    limits.contains(&value) || is_no_node_id,
                    "{entry:?} is {value}, outside {limits:?}"
                );
            }
        }
    }
}
