//! Writes the electronic data sheet (CiA 306) of a dictionary, and has the objects by which a
//! configuration tool fetches it from the device and marks its work.
//!
//! The file has only the keys of CiA 306, because strict tools refuse any other. Units, access
//! levels and the selectors of multiplexed objects are comments that start with `;@`, which
//! `canopen-host` reads.

mod booted;
mod file_time;
mod object;
mod stored;
mod text;
mod verify;

use core::{
    fmt::{self, Display, Formatter},
    marker::PhantomData,
};

pub use self::{
    booted::BootedEds,
    file_time::FileTime,
    stored::StoredEds,
    text::{ParseRealsError, Reals},
    verify::VerifyConfiguration,
};
use self::{
    object::{Declared, Presence, View},
    text::Line,
};
use crate::{
    can::BitRate,
    od::{Entry, Fieldbus, Object, ObjectDictionary},
    parts::{self, has},
};

/// The EDS of a dictionary. Print it, or write it to a file, with `{}`.
///
/// ```
/// use canopen_core::{Eds, ObjectDictionary, can::Communication};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     communication: Communication,
///     #[od(index = 0x2000, ro, tpdo, unit = "degC")]
///     temperature: i16,
/// }
///
/// let eds = Eds::<Sensor>::new().with_vendor_name("Example").to_string();
/// assert!(eds.contains("[2000]\nParameterName=Temperature\n"));
/// ```
pub struct Eds<'a, D> {
    file_name: &'a str,
    vendor_name: &'a str,
    order_code: &'a str,
    bit_rates: &'a [BitRate],
    reals: Reals,
    modified: FileTime,
    dictionary: PhantomData<fn() -> D>,
}

const ALL_RATES: [BitRate; 8] = {
    use BitRate::*;
    [Kbit10, Kbit20, Kbit50, Kbit125, Kbit250, Kbit500, Kbit800, Kbit1000]
};

impl<D> fmt::Debug for Eds<'_, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Eds").field("file_name", &self.file_name).finish_non_exhaustive()
    }
}

impl<D: ObjectDictionary> Default for Eds<'_, D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, D: ObjectDictionary> Eds<'a, D> {
    /// An EDS that takes the product's name from 0x1008 and its numbers from 0x1018.
    pub const fn new() -> Self {
        Self {
            file_name: "device.eds",
            vendor_name: "",
            order_code: "",
            bit_rates: &ALL_RATES,
            reals: Reals::Decimal,
            modified: FileTime::FIXED,
            dictionary: PhantomData,
        }
    }

    /// Sets the name that the file calls itself by.
    #[must_use]
    pub const fn with_file_name(self, file_name: &'a str) -> Self {
        Self { file_name, ..self }
    }

    /// Sets the maker's name.
    #[must_use]
    pub const fn with_vendor_name(self, vendor_name: &'a str) -> Self {
        Self { vendor_name, ..self }
    }

    /// Sets the order code.
    #[must_use]
    pub const fn with_order_code(self, order_code: &'a str) -> Self {
        Self { order_code, ..self }
    }

    /// Sets the bit rates that the device supports, if they are not all from 10 kbit/s to 1 Mbit/s.
    #[must_use]
    pub const fn with_bit_rates(self, bit_rates: &'a [BitRate]) -> Self {
        Self { bit_rates, ..self }
    }

    /// Sets how reals are written. The default is [`Reals::Decimal`].
    #[must_use]
    pub const fn with_reals(self, reals: Reals) -> Self {
        Self { reals, ..self }
    }

    /// Sets the modification date and time. The default is the start of the year 2000, so that the
    /// file is the same from build to build.
    #[must_use]
    pub const fn with_modified(self, modified: FileTime) -> Self {
        Self { modified, ..self }
    }

    /// Describes a device that boots with this dictionary, rather than the declaration alone. Use
    /// it if hooks set defaults or PDO mappings, or hide objects.
    pub fn booted_with(self, dictionary: D) -> BootedEds<'a, D> {
        BootedEds::new(self, dictionary)
    }

    fn objects(view: &dyn View) -> impl Iterator<Item = Object> + Clone {
        D::TABLE.objects().filter(|object| {
            object.is_on(Fieldbus::Can) && view.presence(object.index()) != Presence::LeftOut
        })
    }

    fn write_device(&self, f: &mut Formatter<'_>, view: &dyn View) -> fmt::Result {
        let number =
            |sub_index| D::TABLE.entry(0x1018, sub_index).map_or(0, |entry| view.default(entry));
        let name = D::TABLE.entry(0x1008, 0).map_or(&[][..], |entry| entry.default_bytes());
        let name = Line(str::from_utf8(name).unwrap_or_default());
        let pdos = |first: u16| {
            Self::objects(view)
                .filter(|object| (first..first + 0x200).contains(&object.index()))
                .count()
        };

        writeln!(f, "[FileInfo]\nFileName={}", Line(self.file_name))?;
        writeln!(f, "FileVersion={}\nFileRevision={}", number(3) >> 16 & 0xFF, number(3) & 0xFF)?;
        writeln!(f, "EDSVersion=4.0\nDescription={name}")?;
        let created = FileTime::FIXED;
        writeln!(f, "CreationTime={}\nCreationDate={}", created.time(), created.date())?;
        writeln!(f, "CreatedBy=canopen-core\nModificationTime={}", self.modified.time())?;
        writeln!(f, "ModificationDate={}\nModifiedBy=canopen-core", self.modified.date())?;
        writeln!(f, "\n[DeviceInfo]\nVendorName={}", Line(self.vendor_name))?;
        writeln!(
            f,
            "VendorNumber=0x{:08X}\nProductName={name}\nProductNumber=0x{:08X}",
            number(1),
            number(2)
        )?;
        writeln!(f, "RevisionNumber=0x{:08X}\nOrderCode={}", number(3), Line(self.order_code))?;
        for rate in ALL_RATES {
            let supported = u8::from(self.bit_rates.contains(&rate));
            writeln!(f, "BaudRate_{}={supported}", rate.bits_per_second().unwrap_or(0) / 1000)?;
        }
        let remappable = [0x1600, 0x1A00]
            .iter()
            .any(|&index| D::TABLE.entry(index, 1).is_ok_and(Entry::is_writable));
        writeln!(
            f,
            "SimpleBootUpMaster=0\nSimpleBootUpSlave=1\nGranularity={}",
            u8::from(remappable)
        )?;
        writeln!(
            f,
            "DynamicChannelsSupported=0\nGroupMessaging={}",
            u8::from(has!(D, MpdoScanner))
        )?;
        writeln!(f, "NrOfRXPDO={}\nNrOfTXPDO={}", pdos(0x1400), pdos(0x1800))?;
        writeln!(f, "LSS_Supported={}\n\n[DummyUsage]", u8::from(has!(D, Lss)))?;
        let dummies = u8::from(remappable && parts::count::<D>(parts::PartKind::Rpdo) > 0);
        (1..=7).try_for_each(|data_type| writeln!(f, "Dummy{data_type:04}={dummies}"))?;
        writeln!(f, "\n[Comments]\nLines=0")
    }

    fn write(&self, f: &mut Formatter<'_>, view: &dyn View) -> fmt::Result {
        self.write_device(f, view)?;
        for list in ["MandatoryObjects", "OptionalObjects", "ManufacturerObjects"] {
            let objects = Self::objects(view).filter(|object| list_of(object.index()) == list);
            // Indices below 0x1000 are meant for data types, and Lely refuses a list that has one.
            let listed = objects.clone().filter(|object| object.index() >= 0x1000);
            writeln!(f, "\n[{list}]\nSupportedObjects={}", listed.clone().count())?;
            for (object, number) in listed.zip(1u32..) {
                writeln!(f, "{number}=0x{:04X}", object.index())?;
            }
            for object in objects {
                object::write::<D>(f, object, view, self.reals)?;
            }
        }
        Ok(())
    }
}

impl<D: ObjectDictionary> Display for Eds<'_, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write(f, &Declared)
    }
}

const fn list_of(index: u16) -> &'static str {
    match index {
        0x1000 | 0x1001 | 0x1018 => "MandatoryObjects",
        0x2000..=0x5FFF => "ManufacturerObjects",
        _ => "OptionalObjects",
    }
}
