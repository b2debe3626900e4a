//! The DCF that a backup is.

use canopen_host::eds::{DataType, Reals, Value};
use proptest::prelude::*;

use super::*;

/// A backup in the format of release 0.1. Users keep such files, so never change it.
pub(super) const BACKUP: &[u8] = include_bytes!("backup-0.1.dcf");

#[test]
fn a_backup_of_release_0_1_still_opens() {
    let dcf = read(BACKUP);
    assert_eq!(dcf.warnings(), []);
    assert_eq!(dcf.node_id(), Some(NODE));
    let value = |index, sub| dcf.entry(index, sub).unwrap().value().unwrap().resolve(NODE);
    let bytes = |index, sub| value(index, sub).as_bytes().to_vec();
    assert_eq!(bytes(0x1018, 2), [0x08, 0x04, 0, 0]);
    assert_eq!(bytes(0x1400, 1), [0x05, 0x02, 0, 0]);
    assert_eq!(bytes(0x2000, 0), [0xCD, 0xCC, 0xCC, 0x3D]);
    assert_eq!(bytes(0x2001, 0), b"");
    assert_eq!(bytes(0x2F00, 0), [0, 0xFF, 0x10]);
    assert_eq!(bytes(0x6053, 0), b"left ; 2\n");
    let banks = dcf.entry(0x6102, 0).unwrap().bank_values();
    let banks: Vec<_> = banks.map(|(bank, value)| format!("{bank}: {value}")).collect();
    assert_eq!(banks, ["1: 2", "2: -1"]);
}

#[test]
fn a_backup_that_was_cut_short_never_passes_in_silence() {
    let last_needed = BACKUP.windows(13).rposition(|text| text == b"AccessType=rw").unwrap();
    for length in 0..last_needed + 13 {
        let cut = Eds::parse(&BACKUP[..length]);
        assert!(cut.map_or(true, |dcf| !dcf.warnings().is_empty()), "{length} bytes");
    }
}

#[test]
fn text_cannot_add_lines_to_a_file() {
    let mut eds = read(variable(5, ""));
    eds.set_info("FileInfo", "Description", "a ; b\r\n[2001]");
    let again = read(eds.to_string());
    assert_eq!(again.info("fileinfo", "description"), Some("a ; b  [2001]"));
    assert_eq!(again.objects().len(), 1);
}

#[test]
fn a_section_means_the_same_after_control_characters_have_left_its_name() {
    for name in ["20\u{1}01", "2000su\u{7F}b1", "Optional\u{1B}Objects"] {
        let eds = read(variable(5, &format!("[{name}]\nDataType=5\nAccessType=rw")));
        assert_eq!(read(eds.to_string()).objects(), eds.objects(), "{name:?}");
    }
}

#[test]
fn a_list_of_names_renames_a_variable_with_its_entry() {
    let eds = read("[2000]\nParameterName=Old\nDataType=6\nAccessType=ro\n[2000Name]\n0=New");
    assert_eq!((eds.objects()[0].name(), eds.entry(0x2000, 0).unwrap().name()), ("New", "New"));
    assert_eq!(read(eds.to_string()).objects(), eds.objects());
}

#[test]
fn empty_names_stay_empty() {
    let eds = read(
        "[2000]\nParameterName=\"\"\nObjectType=9\n[2000sub0]\nParameterName=\u{1}\nAccessType=ro",
    );
    assert_eq!((eds.objects()[0].name(), eds.entry(0x2000, 0).unwrap().name()), ("", ""));
    assert_eq!(read(eds.to_string()).objects(), eds.objects());
}

#[test]
fn the_extra_keys_of_an_old_backup_become_comments_and_keep_their_meaning() {
    let old = read(BACKUP);
    let text = old.to_string();
    assert!(text.contains("\n;@BankValue2=-1\r\n") && text.contains("\n;@ParameterValueBytes="));
    let mut keys = text.lines().filter(|line| !line.starts_with(';'));
    assert!(keys.all(|line| !line.contains("BankValue") && !line.contains("Bytes=")));
    assert_eq!(read(text).objects(), old.objects());
}

#[test]
fn other_comments_stay_comments() {
    let eds = read(variable(5, ";BankValue1=2\n;@ see x=1\n;@[2001]\n;@Unit=bar"));
    let entry = eds.entry(0x2000, 0).unwrap();
    assert_eq!((entry.bank_values().count(), entry.unit()), (0, Some("bar")));
    assert!(eds.warnings().iter().all(|warning| warning.line() == 1), "{:?}", eds.warnings());
}

#[test]
fn reals_can_be_written_as_their_bits() {
    for (data_type, bits) in [(0x08, "0xBFC00000"), (0x11, "0xBFF8000000000000")] {
        let mut eds = read(variable(data_type, "DefaultValue=-1.5"));
        eds.set_reals(Reals::Hex);
        assert!(eds.to_string().contains(&format!("\nDefaultValue={bits}\r\n")));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(306), cases: 2000, ..Default::default() })]

    #[test]
    fn any_value_that_a_device_sends_survives_the_file(
        code in 1..=0x1B_u16,
        reals in prop::sample::select(&[Reals::Decimal, Reals::Hex]),
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(b" ;#\"\n\xFF\0a")], 0..12),
    ) {
        let data_type = DataType::from_code(code).unwrap_or(DataType::VisibleString);
        let mut bytes = bytes;
        bytes.resize(data_type.size().unwrap_or(bytes.len() & !usize::from(code == 0x0B)), 0xFF);
        let value = Value::from_bytes(data_type, &bytes).unwrap();
        let mut eds = read(variable(data_type.code(), ""));
        let entry = eds.entry_mut(0x2000, 0).unwrap();
        entry.set_value(value.clone());
        entry.set_bank_value(3, value);
        eds.set_reals(reals);
        let again = read(eds.to_string());
        prop_assert_eq!(again.objects(), eds.objects());
    }
}
