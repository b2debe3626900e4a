use canopen_core::{
    AbortCode, Eds, ObjectDictionary,
    can::{BitRate, Communication, Lss},
    eds::{FileTime, Reals, StoredEds, VerifyConfiguration},
    od::{Area, Fieldbus, Quantity},
};

#[derive(ObjectDictionary)]
struct Device {
    #[od(flatten, with(0x1008, default = "Probe"), with(0x1018, default = [0, 0x408, 0x2_0003]))]
    #[od(with(0x1A00, default = [0x6301_0110]))]
    communication: Communication<1, 2>,
    #[od(flatten)]
    lss: Lss,
    /// Gain of the loop. More text that is no part of the name.
    #[od(index = 0x2000, rw, persist, default = 0.1, range = 0.0..=1e6, unit = "1/s")]
    gain: f32,
    #[od(index = 0x2001, rw, persist, name = "a\n[2002]\r\nb ;c", default = "x\n[y] ; z;")]
    text: heapless::String<16>,
    #[od(index = 0x2002, ro, ethercat_only)]
    hidden: u8,
    #[od(index = 0x6300, rw, rpdo, range = -16384..=16384, default = -1)]
    setpoint: Quantity<i16>,
    #[od(index = 0x6301, ro, tpdo)]
    actual: Quantity<i16>,
}

fn section(name: &str) -> Vec<String> {
    let eds = Eds::<Device>::new()
        .with_vendor_name("Example")
        .with_bit_rates(&[BitRate::Kbit250])
        .to_string();
    let lines = eds.lines().skip_while(|line| *line != format!("[{name}]")).skip(1);
    lines.take_while(|line| !line.is_empty()).map(str::to_owned).collect()
}

#[track_caller]
fn assert_has(name: &str, expected: &[&str]) {
    let lines = section(name);
    for line in expected {
        assert!(lines.iter().any(|other| other == line), "{line} is not in {lines:?}");
    }
}

#[test]
fn the_device_information_comes_from_the_dictionary() {
    assert_has(
        "DeviceInfo",
        &[
            "VendorName=Example",
            "ProductName=Probe",
            "ProductNumber=0x00000408",
            "RevisionNumber=0x00020003",
        ],
    );
    assert_has(
        "DeviceInfo",
        &["NrOfRXPDO=1", "NrOfTXPDO=2", "LSS_Supported=1", "BaudRate_250=1", "BaudRate_500=0"],
    );
    assert_eq!(
        section("MandatoryObjects"),
        ["SupportedObjects=3", "1=0x1000", "2=0x1001", "3=0x1018"]
    );
    assert_eq!(section("ManufacturerObjects"), ["SupportedObjects=2", "1=0x2000", "2=0x2001"]);
}

#[test]
fn entries_have_the_keys_of_cia_306() {
    assert_has(
        "2000",
        &[
            "ParameterName=Gain of the loop",
            "DataType=0x0008",
            "DefaultValue=0.1",
            "LowLimit=0.0",
            "HighLimit=1000000.0",
            ";@Unit=1/s",
        ],
    );
    assert_eq!(section("6300"), ["ParameterName=Setpoint", "ObjectType=0x9", "SubNumber=4"]);
    assert_has(
        "6300sub1",
        &["AccessType=rww", "DefaultValue=-1", "LowLimit=-16384", "PDOMapping=1", "ObjFlags=0x1"],
    );
    assert_eq!(
        section("6301sub1"),
        [
            "ParameterName=Value",
            "ObjectType=0x7",
            "DataType=0x0003",
            "AccessType=ro",
            "PDOMapping=1"
        ]
    );
    assert_has("1801", &["ParameterName=TPDO 2 communication parameter", "SubNumber=6"]);
    assert_has("1800sub1", &["DefaultValue=$NODEID+0x180"]);
    assert_has("1801sub1", &["DefaultValue=$NODEID+0x80000280"]);
    assert_has("1A00sub1", &["ParameterName=Mapped object 1", "DefaultValue=0x63010110"]);
    assert_has("1003sub10", &["ParameterName=Standard error field 16"]);
}

#[test]
fn a_users_text_stays_one_value() {
    assert_has("2001", &["ParameterName=a [2002]  b ,c", "DefaultValue=x [y] , z;"]);
    assert!(section("2002").is_empty());
}

#[test]
fn reals_can_be_written_as_their_bits() {
    let eds = Eds::<Device>::new().with_reals(Reals::Hex).to_string();
    assert!(eds.contains("DefaultValue=0x3DCCCCCD\nLowLimit=0x00000000\nHighLimit=0x49742400\n"));
}

#[test]
fn the_modification_time_is_fixed_unless_it_is_given() {
    assert_has("FileInfo", &["ModificationDate=01-01-2000", "ModificationTime=12:00AM"]);
    // From `date -u -d @SECONDS '+%I:%M%p %m-%d-%Y'`.
    for (seconds, time, date) in [
        (0, "12:00AM", "01-01-1970"),
        (951_825_600, "12:00PM", "02-29-2000"),
        (1_798_761_599, "11:59PM", "12-31-2026"),
        (4_107_542_460, "12:01AM", "03-01-2100"),
        (u64::MAX, "11:59PM", "12-31-9999"),
    ] {
        let eds = Eds::<Device>::new().with_modified(FileTime::from_unix_seconds(seconds));
        let expected = format!("ModificationTime={time}\nModificationDate={date}\n");
        assert!(eds.to_string().contains(&expected), "{seconds}");
    }
}

#[derive(ObjectDictionary)]
#[od(on_boot = Self::boot, sdo_guard = Self::admit)]
struct Hooked {
    #[od(index = 0x0005, rw)]
    free: u8,
    #[od(flatten)]
    stored: StoredEds,
    #[od(flatten)]
    verify: VerifyConfiguration,
    #[od(index = 0x2000, rw, persist, default = 1)]
    gain: u8,
    #[od(index = 0x2001, rw, persist, default = 7)]
    hidden: u8,
    #[od(index = 0x2002, rw, persist, default = "a text of more than 16 bytes")]
    text: heapless::String<32>,
    #[od(index = 0x2003, rw)]
    setpoint: u8,
}

impl Hooked {
    fn boot(&mut self) {
        self.gain = 9;
    }

    fn admit(&self, index: u16, _: bool) -> Result<(), AbortCode> {
        if index == 0x2001 { Err(AbortCode::NO_OBJECT) } else { Ok(()) }
    }

    fn stamp(&mut self) -> u32 {
        VerifyConfiguration::update(self, true, |this| &mut this.verify);
        self.read(0x1020, 2).unwrap()
    }
}

#[test]
fn a_booted_dictionary_is_described_as_a_master_finds_it() {
    let eds = Eds::new().booted_with(Hooked::new()).to_string();
    assert!(eds.contains("\nDefaultValue=9\n") && eds.contains("\n;@DefaultValue=7\n"));
    let eds = Eds::new().booted_with(Hooked::new()).without_hidden_objects().to_string();
    assert!(!eds.contains("2001") && eds.contains("[ManufacturerObjects]\nSupportedObjects=3\n"));
}

#[test]
fn an_object_among_the_data_types_is_described_but_not_listed() {
    let eds = Eds::<Hooked>::new().to_string();
    assert!(eds.contains("\n[0005]\n") && !eds.contains("\n1=0x0005\n"));
}

#[test]
fn an_upload_of_the_stored_eds_ends_with_the_text_that_it_began_with() {
    let (mut device, entry) = (Hooked::new(), Hooked::TABLE.entry(0x1021, 0).unwrap());
    assert_eq!(entry.size(&mut device), Err(AbortCode::NO_DATA));
    device.stored.set_text(b"first");
    assert_eq!(entry.size(&mut device), Ok(5));
    device.stored.set_text(b"second");
    let mut piece = [0; 3];
    assert_eq!((entry.read(&mut device, 2, &mut piece), &piece), (Ok(3), b"rst"));
    assert_eq!(entry.read(&mut device, 3, &mut piece), Err(AbortCode::NO_DATA));
    device.reset(Area::All, 1);
    assert_eq!(entry.size(&mut device), Ok(6));
}

#[test]
fn the_configuration_stamp_lasts_until_a_parameter_changes() {
    let mut device = Hooked::new();
    device.write(0x1020, 2, 500_u32).unwrap();
    assert_eq!(device.stamp(), 500);
    device.write(0x2000, 0, 1_u8).unwrap();
    device.write(0x2003, 0, 5_u8).unwrap();
    assert_eq!(device.stamp(), 500, "neither the same value nor a setpoint is a change");
    super::write(&mut device, 0x2002, 0, b"a text of more than 16 byteS").unwrap();
    assert_eq!(device.stamp(), 0);
    device.write(0x1020, 2, 500_u32).unwrap();
    assert_eq!(device.stamp(), 500, "the same stamp may mark the new configuration");

    assert_eq!(device.read(0x1020, 0), Ok(2_u8));
    let checksum = Hooked::TABLE.entry(0x1020, 4).unwrap();
    assert!(!checksum.is_on(Fieldbus::Can) && !checksum.is_on(Fieldbus::EtherCat));
}
