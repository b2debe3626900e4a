use canopen_core::ObjectDictionary;
use fieldbus_ethercat_coe::{Foe, SubDevice};

use crate::{
    foe::Slot,
    process_data::Sensor,
    support::{Device, hex},
};

fn category(image: &[u8], wanted: u16) -> &[u8] {
    let mut rest = &image[0x80..];
    loop {
        let word = |at: usize| u16::from_le_bytes([rest[at], rest[at + 1]]);
        if word(0) == 0xFFFF {
            assert_eq!(rest.len(), 2, "the end marker ends the image");
            return &[];
        }
        let (body, next) = rest[4..].split_at(2 * usize::from(word(2)));
        if word(0) == wanted {
            return body;
        }
        rest = next;
    }
}

fn strings(image: &[u8]) -> Vec<&str> {
    let (&count, mut rest) = category(image, 10).split_first().unwrap();
    let next = |_| {
        let text;
        (text, rest) = rest[1..].split_at(rest[0].into());
        str::from_utf8(text).unwrap()
    };
    (0..count).map(next).collect()
}

/// The ESI without its line breaks and indentation.
fn flat(esi: impl ToString) -> String {
    esi.to_string().lines().map(str::trim).collect()
}

#[test]
fn the_sii_has_what_a_master_needs_and_the_esi_agrees() {
    let mut subdevice =
        SubDevice::new(Device::new()).with_foe(Foe::new(Slot::default())).with_mailbox::<256>();
    let description = subdevice.describe().with_esc_words([0x0280, 0, 0, 0]);
    let (mut eeprom, esi) = ([0; 2048], flat(description.esi()));
    let image = description.write_sii(&mut eeprom).unwrap();

    assert_eq!(
        image[..0x20],
        hex("8002 0000 0000 0000 0000 0000 0000 C600 0D0C0B0A 07000000 02000100 63000000")
    );
    assert_eq!(image[0x28..0x3A], hex("0010 0001 0011 0001  0010 0001 0011 0001  0C00"));
    assert_eq!(image[0x7C..0x80], hex("0F00 0100"));
    assert_eq!(category(image, 30)[..12], hex("02 00 01 01 00 2F 01 00 00 00 00 04"));
    assert_eq!(
        category(image, 41),
        hex(
            "0010 0001 26 00 01 01  0011 0001 22 00 01 02  0012 0400 64 00 01 03  0015 0500 20 00 01 04"
        )
    );
    assert_eq!(
        category(image, 50),
        hex("001A 01 03 00 07 0200  0220 00 08 04 20 0000
             011A 02 03 00 09 0200  0320 01 0A 01 01 0000  0000 00 00 00 07 0000")
    );
    assert_eq!(category(image, 51)[..6], hex("0016 01 FF 00 0B"));
    assert_eq!(
        category(image, 60)[24..],
        hex("00000000 00000000 00000000 0000 0003 0100 05 06 00000000")
    );
    assert_eq!(category(image, 99), []);
    let strings = strings(image);
    assert_eq!((strings[0], strings[7], strings[9]), ("Tester <1>", "Position", "Mixed: First"));

    for part in [
        "<Id>#x0A0B0C0D</Id>",
        r##"<Type ProductCode="#x00000007" RevisionNo="#x00010002">Tester &lt;1&gt;</Type>"##,
        r##"<Sm DefaultSize="256" StartAddress="#x1100" ControlByte="#x22" Enable="1">MBoxIn</Sm>"##,
        r##"<Sm DefaultSize="4" StartAddress="#x1200" ControlByte="#x64" Enable="1">Outputs</Sm>"##,
        r##"<Sm DefaultSize="5" StartAddress="#x1500" ControlByte="#x20" Enable="1">Inputs</Sm>"##,
        r#"<RxPdo Fixed="false"><Index>#x1600</Index>"#,
        "<Entry><Index>0</Index><BitLen>7</BitLen></Entry>",
        "<ConfigData>8002000000000000000000000000</ConfigData><BootStrap>0010000100110001</BootStrap>",
        "<SubIdx>2</SubIdx><Name>Second</Name><Type>BOOL</Type><BitSize>1</BitSize><BitOffs>17</BitOffs>",
        "<Name>Elements</Name><Type>DT2004ARR</Type><BitSize>2240</BitSize><BitOffs>16</BitOffs>",
        "<MinData>18FC</MinData><MaxData>E803</MaxData><DefaultData>0000</DefaultData>",
        "<Name>ARRAY [0..399] OF BYTE</Name>",
        "<Name>Value (2)</Name>",
    ] {
        assert!(esi.contains(part), "{part}");
    }
    assert!(!esi.contains("#x2008"), "it is only on CAN");
}

#[test]
fn a_fixed_sensor_offers_no_choices() {
    let description = SubDevice::new(Sensor::new()).describe().with_vendor_name("A & B\u{1}");
    let (mut eeprom, esi) = ([0; 2048], flat(description.esi()));
    let image = description.write_sii(&mut eeprom).unwrap();
    assert_eq!(image[0x28..0x3A], hex("0000 0000 0000 0000  0010 8000 8010 8000  0400"));
    assert_eq!(category(image, 30)[5..7], [0x23, 0]);
    assert_eq!(category(image, 41)[16..24], hex("0011 0000 64 00 00 03"));
    assert_eq!(category(image, 51), []);
    for part in [
        r#"PdoAssign="false" PdoConfig="false""#,
        r#"<TxPdo Fixed="true" Mandatory="true" Sm="3">"#,
        "A &amp; B <",
    ] {
        assert!(esi.contains(part), "{part}");
    }
    assert!(!esi.contains("FoE"));
}

#[test]
fn in_a_small_eeprom_the_names_go_first() {
    let description = SubDevice::new(Device::new()).describe();
    let mut outcomes: Vec<_> = (0..700)
        .map(|size| {
            description.write_sii(&mut vec![0; size]).ok().map(|image| strings(image).len())
        })
        .collect();
    outcomes.dedup();
    assert_eq!(outcomes, [None, Some(6), Some(15)]);
    assert!(description.with_eeprom_kilobits(2).write_sii(&mut [0; 2048]).is_err());
}
