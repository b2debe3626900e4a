//! Files as vendors and Windows save them.

use canopen_host::eds::{Eds, EdsError};
use proptest::prelude::*;

use super::*;

const PLAIN: &str =
    "[2000]\nParameterName=Öl in °C\nDataType=0x0003\nAccessType=rw\nDefaultValue=-5\n";

fn default_of(data_type: u16, text: &str) -> Option<String> {
    shown(read(variable(data_type, text)).entry(0x2000, 0).unwrap().default_value())
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{PLAIN}");
    let latin1: Vec<u8> = PLAIN.chars().map(|c| c as u8).collect();
    assert_warns(&read(&latin1), 2, "Latin-1");
    for file in [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        marked.into_bytes(),
        latin1,
        PLAIN.replace('\n', "\r\n").into(),
        PLAIN.replace('\n', "\r").into(),
        PLAIN.replace('\n', " \t\n  ").replace('=', " = ").into(),
        format!("{}\x1A", PLAIN.trim_end()).into(),
    ] {
        assert_eq!(read(&file).objects(), read(PLAIN).objects(), "{file:?}");
    }
}

#[test]
fn letter_case_does_not_matter() {
    let eds = read("[1a00]\nobjecttype=0X9\n[1A00SUBa]\nDATATYPE=0x001b\naccesstype=RWW\n");
    let entry = eds.entry(0x1A00, 10).unwrap();
    assert_eq!(format!("{} {}", entry.data_type(), entry.access()), "UNSIGNED64 rww");
}

#[test]
fn comments_follow_values_but_do_not_cut_text() {
    for line in
        ["DefaultValue=7;8", "DefaultValue=7 # 8", "DefaultValue=7#8", "#a=1\nDefaultValue=7"]
    {
        assert_eq!(default_of(6, line).unwrap(), "7");
    }
    for (written, meant) in [
        ("Input #1", "Input #1"),
        ("Input # 1", "Input # 1"),
        ("a;b", "a;b"),
        ("a ; comment", "a"),
        ("a  # comment", "a"),
        ("\"a ; b\" ; comment", "a ; b"),
        ("x=y", "x=y"),
    ] {
        assert_eq!(default_of(9, &format!("DefaultValue={written}")).unwrap(), meant);
    }
    assert_eq!(default_of(6, "DefaultValue= ; none"), None);
}

#[test]
fn the_node_id_may_stand_anywhere_in_a_sum() {
    for sum in ["$NODEID+0x180", "384 + $NodeID", "0x100+$nodeid+0x80", "$NODEID+0x181-1"] {
        assert_eq!(default_of(7, &format!("DefaultValue={sum}")).unwrap(), "389");
    }
    assert_eq!(default_of(5, "DefaultValue=$NODEID").unwrap(), "5");
    for sum in ["$NODEID+$NODEID", "$NODEID*2", "5-$NODEID", "$NODEID+200", "$NODE+1"] {
        assert_refused(variable(5, &format!("DefaultValue={sum}")), 5, "one $NODEID");
    }
}

#[test]
fn a_leading_zero_is_octal_in_a_description_and_refused_in_a_configuration() {
    assert_warns(&read(variable(6, "DefaultValue=010")), 5, "is read as 8");
    assert_eq!(default_of(6, "DefaultValue=010").unwrap(), "8");
    assert_refused(variable(6, "ParameterValue=010"), 5, "octal");
}

#[test]
fn unreadable_values_are_never_guessed() {
    assert_warns(&read(variable(5, "HighLimit=300")), 5, "HighLimit is ignored");
    assert_warns(&read(variable(5, "DefaultValue=n/a")), 5, "DefaultValue is ignored");
    assert_warns(&read(variable(5, "LowLimit=3\nHighLimit=1")), 5, "both are ignored");
    assert_warns(&read(variable(5, "LowLimit=3\nDefaultValue=1")), 6, "outside");
    assert_eq!(default_of(8, "DefaultValue=1,5").unwrap(), "1.5");
    assert_refused(variable(8, "DefaultValue=1,500"), 5, "`1,500`");
    assert_refused(variable(5, "DefaultValue=1O"), 5, "whole number");
    assert_refused(variable(5, "ParameterValue=300"), 5, "does not fit");
}

#[test]
fn duplicates_are_warnings_unless_they_disagree() {
    let eds = read(variable(6, "DataType=6\nParameterName=Other\n[2000]\nDefaultValue=3"));
    assert_warns(&eds, 5, "already set in line 3");
    assert_warns(&eds, 7, "joined with that of line 1");
    let entry = eds.entry(0x2000, 0).unwrap();
    assert_eq!((entry.name(), shown(entry.default_value()).unwrap().as_str()), ("Gain", "3"));
    assert_refused(variable(6, "[2000]\nDataType=7"), 6, "DataType of line 3");
    assert_refused(variable(6, "DefaultValue=1\ndefaultvalue=2"), 6, "line 5");
}

#[test]
fn stray_lines_are_warnings() {
    let eds = read(format!("Exported by\x1B[2J\r\n{}", variable(6, "-----").replace('\n', "\r")));
    assert_warns(&eds, 1, "`Exported by\u{FFFD}[2J` is in no section");
    assert_warns(&eds, 6, "not key=value");
}

#[test]
fn other_kinds_of_file_are_refused() {
    assert_refused("", 1, "no EDS");
    assert_refused("<?xml version=\"1.0\"?>", 1, "XML");
    assert_refused((0..=255).collect::<Vec<u8>>(), 1, "no EDS");
}

#[test]
fn the_limits_hold() {
    assert!(matches!(Eds::parse(vec![b'\n'; Eds::MAX_BYTES + 1]), Err(EdsError::TooLarge)));
    let array = |index| format!("[{index:X}]\nCompactSubObj=254\nDataType=5\nAccessType=ro\n");
    assert_refused((0x2000..0x3000).map(array).collect::<String>(), 3137, "200000 entries");
    assert_eq!(read(variable(5, &"?\n".repeat(5000))).warnings().len(), 1000);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(306), ..Default::default() })]

    #[test]
    fn what_is_read_from_a_damaged_file_is_written_back_the_same(
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    ) {
        let mut file = writing::BACKUP.to_vec();
        for (at, byte) in edits {
            *at.get_mut(&mut file) = byte;
        }
        if let Ok(eds) = Eds::parse(file) {
            let again = read(eds.to_string());
            prop_assert_eq!(again.objects(), eds.objects());
        }
    }
}

#[test]
fn a_misspelt_key_is_named_with_its_line() {
    for (key, meant) in [
        ("ParamterValue", "ParameterValue"),
        ("Parameter Value", "ParameterValue"),
        ("Value", "ParameterValue"),
        ("DefualtValue", "DefaultValue"),
        (";@BankVaule2", "BankValue"),
        ("BankValue256", "BankValue"),
        ("SelectBy", "SelectedBy"),
        ("[DeviceComissioning]\nNode_ID", "NodeID"),
    ] {
        let eds = read(variable(5, &format!("{key}=1")));
        assert_warns(&eds, 4 + key.lines().count(), &format!("is {meant} meant?"));
    }
    let eds = read(variable(5, "Factor=2\nDenotation=x\nParamRefd=y\nSelectedBy=0x2001\nUnit=V"));
    assert!(eds.warnings().iter().all(|warning| warning.line() == 1), "{:?}", eds.warnings());
}

#[test]
fn a_bad_entry_spoils_only_itself_unless_it_has_a_value() {
    let record = "[2001]\nObjectType=9\n[2001sub1]\nDataType=5\nAccessType=ro\n[2001sub2]";
    for (section, entries) in [("[2001]", 1), (record, 2)] {
        for fault in ["DataType=5\nAccessType=", "AccessType=ro", "DataType=5\nAccessType=maybe"] {
            let text = variable(5, &format!("{section}\n{fault}"));
            let eds = read(&text);
            assert_eq!(eds.entries().count(), entries);
            assert!(eds.warnings().iter().any(|it| it.message().ends_with("is left out")));
            assert!(Eds::parse(text + "ParameterValue=1").is_err());
        }
    }
}
