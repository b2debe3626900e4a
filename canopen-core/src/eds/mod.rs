//! Writes the electronic data sheet (CiA 306) of a dictionary.

use core::{
    fmt::{self, Display, Formatter, Write},
    marker::PhantomData,
};

use crate::{
    can::BitRate,
    od::{Access, DataType, Entry, Fieldbus, Object, ObjectCode, ObjectDictionary},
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

    fn objects() -> impl Iterator<Item = Object> + Clone {
        D::TABLE.objects().filter(|object| object.is_on(Fieldbus::Can))
    }

    fn write_device(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let number =
            |sub_index| D::TABLE.entry(0x1018, sub_index).map_or(0, |entry| entry.default_raw(0));
        let name = D::TABLE.entry(0x1008, 0).map_or(&[][..], |entry| entry.default_bytes());
        let name = Line(str::from_utf8(name).unwrap_or_default());
        let pdos = |first: u16| {
            Self::objects()
                .filter(|object| (first..first + 0x200).contains(&object.index()))
                .count()
        };

        writeln!(f, "[FileInfo]\nFileName={}", Line(self.file_name))?;
        writeln!(f, "FileVersion={}\nFileRevision={}", number(3) >> 16 & 0xFF, number(3) & 0xFF)?;
        // A fixed date keeps the file the same from build to build.
        writeln!(
            f,
            "EDSVersion=4.0\nDescription={name}\nCreationTime=12:00AM\nCreationDate=01-01-2000"
        )?;
        writeln!(
            f,
            "CreatedBy=canopen-core\n\n[DeviceInfo]\nVendorName={}",
            Line(self.vendor_name)
        )?;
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

    fn write_object(f: &mut Formatter<'_>, object: Object) -> fmt::Result {
        let (index, code) = (object.index(), object.code());
        writeln!(f, "\n[{index:04X}]\nParameterName={}", Line(D::NAMES.object(object)))?;
        writeln!(f, "ObjectType=0x{:X}", code as u8)?;
        let entries = object.entries().filter(|entry| entry.is_on(Fieldbus::Can));
        if code != ObjectCode::Var {
            writeln!(f, "SubNumber={}", entries.clone().count())?;
        }
        for entry in entries {
            if code != ObjectCode::Var {
                let name = Line(D::NAMES.entry(object, entry.sub_index()));
                writeln!(
                    f,
                    "\n[{index:04X}sub{:X}]\nParameterName={name}\nObjectType=0x7",
                    entry.sub_index()
                )?;
            }
            Self::write_entry(f, object, entry)?;
        }
        Ok(())
    }

    fn write_entry(f: &mut Formatter<'_>, object: Object, entry: Entry) -> fmt::Result {
        let data_type = entry.data_type();
        let (rpdo, tpdo) = (entry.is_rpdo_mappable(), entry.is_tpdo_mappable());
        let access = match entry.access() {
            Access::Const => "const",
            Access::ReadOnly => "ro",
            Access::WriteOnly => "wo",
            Access::ReadWrite if rpdo && !tpdo => "rww",
            Access::ReadWrite if tpdo && !rpdo => "rwr",
            Access::ReadWrite => "rw",
        };
        writeln!(f, "DataType=0x{:04X}\nAccessType={access}", data_type.code())?;
        if entry.has_default() {
            write_default(f, entry)?;
        }
        if let Some((low, high)) = entry.limits() {
            writeln!(
                f,
                "LowLimit={}\nHighLimit={}",
                Number(data_type, low),
                Number(data_type, high)
            )?;
        }
        writeln!(f, "PDOMapping={}", u8::from(rpdo || tpdo))?;
        // Bit 0 keeps configuration tools from writing commands and process data.
        if entry.is_writable() && !entry.is_persistent() {
            writeln!(f, "ObjFlags=0x1")?;
        }
        let unit = D::UNITS.get(entry.slot());
        if let Some(unit) = unit.filter(|unit| !unit.is_empty()) {
            writeln!(f, "Unit={}", Line(unit))?;
        }
        match D::NAMES.selector(object).and_then(|index| D::TABLE.object(index).ok()) {
            Some(selector) if entry.banks() > 1 => {
                let sub_index = u8::from(selector.code() != ObjectCode::Var);
                writeln!(f, "SelectedBy=0x{:04X}sub{sub_index}", selector.index())
            }
            _ => Ok(()),
        }
    }
}

impl<D: ObjectDictionary> Display for Eds<'_, D> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_device(f)?;
        for list in ["MandatoryObjects", "OptionalObjects", "ManufacturerObjects"] {
            let objects = Self::objects().filter(|object| list_of(object.index()) == list);
            writeln!(f, "\n[{list}]\nSupportedObjects={}", objects.clone().count())?;
            for (object, number) in objects.clone().zip(1u32..) {
                writeln!(f, "{number}=0x{:04X}", object.index())?;
            }
            objects.into_iter().try_for_each(|object| Self::write_object(f, object))?;
        }
        Ok(())
    }
}

const fn list_of(index: u16) -> &'static str {
    match index {
        0x1000 | 0x1001 | 0x1018 => "MandatoryObjects",
        0x2000..=0x5FFF => "ManufacturerObjects",
        _ => "OptionalObjects",
    }
}

fn write_default(f: &mut Formatter<'_>, entry: Entry) -> fmt::Result {
    f.write_str("DefaultValue=")?;
    match entry.data_type() {
        DataType::VisibleString => {
            Line(str::from_utf8(entry.default_bytes()).unwrap_or_default()).fmt(f)?
        }
        DataType::UnicodeString => {
            let units = entry.default_bytes().as_chunks().0.iter().copied().map(u16::from_le_bytes);
            let letters = char::decode_utf16(units).flatten();
            Line(fmt::from_fn(|f| letters.clone().try_for_each(|letter| f.write_char(letter))))
                .fmt(f)?
        }
        data_type if data_type.size().is_none() => {
            entry.default_bytes().iter().try_for_each(|byte| write!(f, "{byte:02X}"))?;
        }
        _ if entry.follows_node_id() => write!(f, "$NODEID+0x{:X}", entry.default_raw(0))?,
        data_type => Number(data_type, entry.default_raw(0)).fmt(f)?,
    }
    f.write_char('\n')
}

struct Number(DataType, u64);

impl Display for Number {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(data_type, raw) = *self;
        let spare = data_type.spare_bits();
        match data_type {
            // Adding zero turns -0.0 into 0.0.
            DataType::Real32 => write!(f, "{:?}", f32::from_bits(raw as u32) + 0.0),
            DataType::Real64 => write!(f, "{:?}", f64::from_bits(raw) + 0.0),
            _ if data_type.is_signed() => write!(f, "{}", (raw << spare) as i64 >> spare),
            DataType::TimeOfDay | DataType::TimeDifference => write!(f, "0x{raw:012X}"),
            _ if raw > 0xFFFF => write!(f, "0x{raw:08X}"),
            _ => write!(f, "{raw}"),
        }
    }
}

/// Text that stays one value. The format has no escapes, so what would end the line becomes a
/// space, and a semicolon that would start a comment becomes a comma.
struct Line<T>(T);

impl<T: Display> Display for Line<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        struct Filter<'a, 'b>(&'a mut Formatter<'b>, char);

        impl Write for Filter<'_, '_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                text.chars().try_for_each(|letter| {
                    self.1 = match letter {
                        ';' if self.1.is_whitespace() => ',',
                        '\t' => letter,
                        _ if letter.is_control() || letter.is_whitespace() => ' ',
                        _ => letter,
                    };
                    self.0.write_char(self.1)
                })
            }
        }

        write!(Filter(f, ' '), "{}", self.0)
    }
}
