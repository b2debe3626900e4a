//! What a master learns before it talks to the device: the ESI file and the SII image.

mod esi;
mod esi_dictionary;
pub(crate) mod sii;
mod xml;

use core::fmt;

use canopen_core::{
    ObjectDictionary,
    od::{Entry, Name, Object},
};
use heapless::String;

pub use self::sii::SiiError;
use crate::{
    objects::{Side, View},
    process_data,
    registers::{RAM, sm, sm::Settings},
};

/// The one source of a device's ESI file and SII image, from
/// [`SubDevice::describe`](crate::SubDevice::describe).
///
/// ```
/// # use canopen_core::ObjectDictionary;
/// # use fieldbus_ethercat_coe::SubDevice;
/// #[derive(ObjectDictionary)]
/// struct Switch {
///     #[od(index = 0x2000, rw)]
///     closed: bool,
/// }
///
/// let description = SubDevice::new(Switch::new()).describe().with_vendor_name("Nuts & Bolts");
/// assert!(description.esi().to_string().contains("<Name>Nuts &amp; Bolts</Name>"));
///
/// let mut eeprom = [0; 2048];
/// let image = description.write_sii(&mut eeprom)?;
/// assert!(image.ends_with(&[0xFF, 0xFF]));
/// # Ok::<(), fieldbus_ethercat_coe::SiiError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Description<'a> {
    view: &'static View,
    /// The vendor, product, revision and serial number.
    identity: [u32; 4],
    profile: u32,
    name: String<64>,
    vendor_name: &'a str,
    group: &'a str,
    esc_words: [u16; 4],
    eeprom_size: u32,
    mailbox_size: u16,
    has_foe: bool,
    has_device_id: bool,
}

impl Description<'_> {
    pub(crate) fn new<D: ObjectDictionary>(
        dictionary: &mut D,
        mailbox_size: u16,
        has_foe: bool,
        has_device_id: bool,
    ) -> Self {
        let mut bytes = [0; 64];
        let length =
            D::TABLE.entry(0x1008, 0).and_then(|name| name.read(dictionary, 0, &mut bytes));
        let name = bytes.get(..length.unwrap_or(0)).and_then(|name| name.utf8_chunks().next());
        let name =
            name.map(|name| name.valid()).filter(|name| !name.is_empty()).unwrap_or("SubDevice");
        Self {
            view: View::of::<D>(),
            identity: [1, 2, 3, 4].map(|sub_index| dictionary.read(0x1018, sub_index).unwrap_or(0)),
            profile: dictionary.read(0x1000, 0).unwrap_or(0),
            name: name.try_into().unwrap_or_default(),
            vendor_name: "Unnamed vendor",
            group: "Devices",
            esc_words: [0x0E80, 0x0E00, 0, 0],
            eeprom_size: 2048,
            mailbox_size,
            has_foe,
            has_device_id,
        }
    }
}

impl<'a> Description<'a> {
    /// Names the vendor in the ESI.
    #[must_use]
    pub const fn with_vendor_name(mut self, name: &'a str) -> Self {
        self.vendor_name = name;
        self
    }

    /// Names the group under which a configuration tool lists the device.
    #[must_use]
    pub const fn with_group(mut self, name: &'a str) -> Self {
        self.group = name;
        self
    }

    /// Sets the first four words of the SII, which the controller loads into its registers 0x0140,
    /// 0x0150, 0x0982 and 0x0152. The default, `[0x0E80, 0x0E00, 0, 0]`, suits a LAN9252 on SPI.
    /// For DC mode, SYNC0 must raise an AL event (bit 11 of the second word) and wait to be
    /// acknowledged (the third word is 0).
    #[must_use]
    pub const fn with_esc_words(mut self, words: [u16; 4]) -> Self {
        self.esc_words = words;
        self
    }

    /// Sets the EEPROM's size in kilobits, in place of 16.
    #[must_use]
    pub const fn with_eeprom_kilobits(mut self, kilobits: u16) -> Self {
        self.eeprom_size = kilobits as u32 * 128;
        self
    }

    /// The ESI file, to print or to turn into a string.
    pub fn esi(&self) -> impl fmt::Display {
        fmt::from_fn(|f| self.write_esi(&mut xml::Xml::new(f)))
    }

    /// The four SyncManagers, as they are with the default mapping.
    pub(crate) fn sync_managers(&self) -> [Settings; 4] {
        let [requests, replies] = Settings::mailboxes(self.mailbox_size);
        let first = RAM + (2 * self.mailbox_size).next_multiple_of(0x100);
        let buffers = |side: Side, start, control| {
            let assigned = self.pdos(side).filter(|pdo| pdo.is_assigned);
            let bits: usize =
                assigned.flat_map(|pdo| pdo.entries()).map(|entry| usize::from(entry.bits)).sum();
            let length = bits.div_ceil(8) as u16;
            Settings { start, length, control, activate: u8::from(length > 0) }
        };
        [
            requests,
            replies,
            buffers(Side::Outputs, first, sm::PDI_EVENT | sm::MASTER_WRITES | sm::WATCHDOG),
            buffers(Side::Inputs, first + 3 * process_data::MAX_BYTES as u16, sm::PDI_EVENT),
        ]
    }

    fn pdos(&self, side: Side) -> impl Iterator<Item = Pdo> + Clone + use<> {
        let (view, assigned) = (self.view, self.view.initial_assignments[side as usize]);
        view.mappings(side).map(move |object| Pdo {
            view,
            object,
            is_assigned: assigned.contains(object.index()),
        })
    }

    /// Whether the master may choose which of the side's PDOs are exchanged.
    fn is_assignable(&self, side: Side) -> bool {
        self.view.entry(side.assignment(), 0).is_ok_and(Entry::is_writable)
            && self.pdos(side).next().is_some()
    }

    fn has_pdo_assignment(&self) -> bool {
        Side::BOTH.into_iter().any(|side| self.is_assignable(side))
    }

    fn has_pdo_configuration(&self) -> bool {
        Side::BOTH.into_iter().flat_map(|side| self.pdos(side)).any(|pdo| !pdo.is_fixed())
    }

    /// The first seven words of the SII. The alias is 0.
    fn configuration(&self) -> [u8; 14] {
        crate::wire::array(self.esc_words.map(u16::to_le_bytes).as_flattened(), 0)
    }

    /// The start and length of both mailboxes.
    fn mailbox_words(&self) -> [u8; 8] {
        let [requests, replies] = Settings::mailboxes(self.mailbox_size);
        let words = [requests.start, requests.length, replies.start, replies.length];
        crate::wire::array(words.map(u16::to_le_bytes).as_flattened(), 0)
    }
}

/// The AssignActivate word that starts SYNC0.
const ACTIVATE_SYNC0: u16 = 0x0300;
/// The name, description and AssignActivate word of each mode.
const MODES: [(&str, &str, u16); 2] = [
    ("Synchron", "Free run or SM-synchronous", 0),
    ("DC", "DC-synchronous on SYNC0", ACTIVATE_SYNC0),
];

/// One entry of a mapping.
#[derive(Clone, Copy)]
struct Mapped {
    index: u16,
    sub_index: u8,
    bits: u8,
}

/// A PDO with its default mapping.
#[derive(Clone, Copy)]
struct Pdo {
    view: &'static View,
    object: Object,
    is_assigned: bool,
}

impl Pdo {
    fn name(self) -> Name {
        self.view.names(self.object.index()).object(self.object)
    }

    fn is_fixed(self) -> bool {
        !self.object.entries().any(Entry::is_writable)
    }

    fn entries(self) -> impl Iterator<Item = Mapped> + Clone {
        self.view.initial_mapping(self.object.index()).map(|value| Mapped {
            index: (value >> 16) as u16,
            sub_index: (value >> 8) as u8,
            bits: value as u8,
        })
    }

    /// What a mapped entry refers to, and its name. Padding has neither.
    fn target(self, mapped: Mapped) -> Option<(Entry, impl fmt::Display)> {
        let object = self.view.object(mapped.index).ok()?;
        let entry = object.entry(mapped.sub_index).ok()?;
        let names = self.view.names(mapped.index);
        let name = fmt::from_fn(move |f| match mapped.sub_index {
            0 => write!(f, "{}", names.object(object)),
            sub_index => write!(f, "{}: {}", names.object(object), names.entry(object, sub_index)),
        });
        Some((entry, name))
    }
}
