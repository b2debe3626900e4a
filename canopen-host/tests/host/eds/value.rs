use canopen_host::eds::DataType::{self, *};
use canopen_host::eds::Value;

#[test]
fn every_type_goes_between_text_and_the_bytes_of_cia_301() {
    let cases: [(u16, &str, &[u8]); 25] = [
        (0x01, "1", &[1]),
        (0x02, "-128", &[0x80]),
        (0x03, "-266", &[0xF6, 0xFE]),
        (0x04, "-2147483648", &[0, 0, 0, 0x80]),
        (0x05, "255", &[0xFF]),
        (0x06, "266", &[0x0A, 0x01]),
        (0x07, "4294967295", &[0xFF; 4]),
        (0x08, "6.25", &[0, 0, 0xC8, 0x40]),
        (0x09, " a;b ", b" a;b "),
        (0x0A, "01A2FF", &[1, 0xA2, 0xFF]),
        (0x0B, "a€", &[0x61, 0, 0xAC, 0x20]),
        (0x0C, "365 43200000", &[0x00, 0x2E, 0x93, 0x02, 0x6D, 0x01]),
        (0x0D, "0 1", &[1, 0, 0, 0, 0, 0]),
        (0x0F, "", &[]),
        (0x10, "-2", &[0xFE, 0xFF, 0xFF]),
        (0x11, "-2.0", &[0, 0, 0, 0, 0, 0, 0, 0xC0]),
        (0x12, "-549755813888", &[0, 0, 0, 0, 0x80]),
        (0x13, "-1", &[0xFF; 6]),
        (0x14, "1", &[1, 0, 0, 0, 0, 0, 0]),
        (0x15, "-9223372036854775808", &[0, 0, 0, 0, 0, 0, 0, 0x80]),
        (0x16, "16777215", &[0xFF; 3]),
        (0x18, "4294967296", &[0, 0, 0, 0, 1]),
        (0x19, "256", &[0, 1, 0, 0, 0, 0]),
        (0x1A, "72057594037927935", &[0xFF; 7]),
        (0x1B, "18446744073709551615", &[0xFF; 8]),
    ];
    for (code, text, bytes) in cases {
        let data_type = DataType::from_code(code).unwrap();
        assert_eq!(Value::parse(data_type, text).unwrap().as_bytes(), bytes, "{data_type}");
        assert_eq!(Value::from_bytes(data_type, bytes).unwrap().to_string(), text, "{data_type}");
        assert_eq!(data_type.to_string().parse(), Ok(data_type));
    }
}

#[test]
fn numbers_have_several_spellings() {
    for (data_type, text, number) in [
        (Integer16, "0xFFF4", -12.0),
        (Integer16, "-0x0C", -12.0),
        (Integer24, "0X800000", -8_388_608.0),
        (Unsigned16, " +0x001f ", 31.0),
        (Unsigned16, "1Fh", 31.0),
        (Unsigned16, "007", 7.0),
        (Unsigned16, "0089", 89.0),
        (Unsigned16, "12.0", 12.0),
        (Boolean, "TRUE", 1.0),
        (Real32, "0x3FC00000", 1.5),
        (Real32, "0x0", 0.0),
        (Real64, "-25e-2", -0.25),
    ] {
        assert_eq!(Value::parse(data_type, text).unwrap().as_f64(), Some(number), "{text}");
    }
}

#[test]
fn text_that_is_no_value_is_refused_with_the_cause() {
    for (data_type, text, cause) in [
        (Unsigned8, "256", "holds 0 to 255"),
        (Unsigned8, "-1", "holds 0 to 255"),
        (Integer8, "128", "holds -128 to 127"),
        (Integer8, "0x100", "holds -128 to 127"),
        (Unsigned64, &"9".repeat(99), "does not fit"),
        (Boolean, "2", "holds 0 to 1"),
        (Unsigned8, "010", "write 8 if it is octal, or else 10"),
        (Unsigned8, "1.5", "whole number"),
        (Unsigned8, "", "whole number"),
        (Real32, "1e39", "does not fit"),
        (Real32, "0x10", "8 hexadecimal digits"),
        (Domain, "ABC", "pairs"),
        (TimeOfDay, "1 86400000", "days and milliseconds"),
    ] {
        let error = Value::parse(data_type, text).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn padding_is_dropped_and_other_lengths_are_refused() {
    assert_eq!(Value::from_bytes(Integer8, &[0xFF, 0, 0, 0]).unwrap().as_integer(), Some(-1));
    assert_eq!(Value::from_bytes(VisibleString, b"ab\0\0").unwrap().as_bytes(), b"ab");
    let error = Value::from_bytes(Unsigned32, &[1, 2]).unwrap_err();
    assert_eq!(error.to_string(), "UNSIGNED32 takes 4 bytes, not 2");
}
