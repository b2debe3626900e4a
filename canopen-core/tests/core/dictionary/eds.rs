use canopen_core::{
    Eds, ObjectDictionary,
    can::{BitRate, Communication, Lss},
    od::Quantity,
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
            "Unit=1/s",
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
