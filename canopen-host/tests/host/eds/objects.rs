//! Arrays, records, compact forms and lists.

use canopen_host::eds::{DataType, Entry, ObjectType};

use super::*;

const COMPACT: &str = "[2100]\nParameterName=Gain\nObjectType=8\nDataType=3\nAccessType=rw\n\
    DefaultValue=7\nCompactSubObj=12\n[2100Name]\nNrOfEntries=1\n2=Second\n\
    [2100Value]\nNrOfEntries=1\n12=-1\n[2100Denotation]\n1=Left\n";

#[test]
fn compact_sub_objects_are_expanded() {
    let eds = read(COMPACT);
    let entry = |sub| eds.entry(0x2100, sub).unwrap();
    assert_eq!(eds.entries().count(), 13);
    assert_eq!(entry(0).data_type(), DataType::Unsigned8);
    assert_eq!(shown(entry(0).default_value()).unwrap(), "12");
    assert_eq!([entry(1).name(), entry(2).name()], ["Gain1", "Second"]);
    assert_eq!(shown(entry(12).default_value()).unwrap(), "7");
    assert_eq!([shown(entry(11).value()), shown(entry(12).value())], [None, Some("-1".into())]);
    assert_eq!(entry(1).key("denotation"), Some("Left"));
    assert_warns(&read(format!("{COMPACT}13=x")), 16, "no sub-index `13`");
    assert_refused(COMPACT.replace("12=-1", "12=-1\n12=2"), 14, "another value");
}

#[test]
fn compact_pdos_fill_what_the_file_leaves_out() {
    let eds = read(
        "[DeviceInfo]\nNrOfRXPDO=2\nNrOfTXPDO=5\nCompactPDO=0x13\n\
         [1400]\nObjectType=9\n[1400sub1]\nDataType=7\nAccessType=ro\nDefaultValue=1",
    );
    let cob_id = |index| shown(eds.entry(index, 1).unwrap().default_value()).unwrap();
    assert_eq!([0x1400, 0x1401, 0x1803, 0x1804].map(cob_id), ["1", "773", "1157", "2147483648"]);
    let subs: Vec<_> = eds.object(0x1800).unwrap().entries().iter().map(Entry::sub_index).collect();
    assert_eq!(subs, [0, 1, 2, 5]);
    assert!(eds.entry(0x1A04, 64).is_some() && eds.object(0x1402).is_none());
    assert_eq!(read(eds.to_string()).objects(), eds.objects());
}

#[test]
fn slips_in_the_structure_are_warnings() {
    let eds = read(
        "[MandatoryObjects]\nSupportedObjects=3\n1=0x1000\n2=0x2001\n\
         [2001]\nObjectType=7\nSubNumber=5\n[2001sub1]\nDataType=0x40\nAccessType=ro\n\
         [2002sub1]\nDataType=5\nAccessType=ro\n[2003]\nObjectType=2",
    );
    assert_warns(&eds, 2, "there are 2");
    assert_warns(&eds, 3, "listed but not described");
    assert_warns(&eds, 5, "has sub-indices");
    assert_warns(&eds, 7, "there are 1");
    assert_warns(&eds, 9, "read as DOMAIN");
    assert_warns(&eds, 11, "[2002] is missing");
    assert_warns(&eds, 14, "in no list");
    assert_eq!(eds.object(0x2001).unwrap().object_type(), ObjectType::Record);
    assert_eq!(eds.entry(0x2003, 0).unwrap().data_type(), DataType::Domain);
}

#[test]
fn an_entry_whose_meaning_is_open_is_an_error() {
    assert_refused("[2000]\nAccessType=rw", 1, "no DataType");
    assert_refused("[2000]\nDataType=5", 1, "no AccessType");
    assert_refused("[2000]\nDataType=5\nAccessType=maybe", 3, "`maybe`");
    assert_refused("[2000]\nDataType=0010\nAccessType=rw", 2, "octal");
    assert_refused(variable(5, "ObjectType=3"), 5, "ObjectType");
    assert_refused(variable(5, "[2000sub100]"), 5, "sub-index");
    assert_refused(variable(5, "[DeviceCommissioning]\nNodeID=200"), 6, "1 to 127");
    assert_refused(variable(5, "[DeviceComissioning]\nNodeID=0\nNodeID=5"), 7, "differs");
}

#[test]
fn an_empty_node_id_does_not_hide_the_one_after_it() {
    let eds = read(variable(5, "[DeviceComissioning]\nNodeID=\nNodeID=5"));
    let node_ids = [&eds, &read(eds.to_string())].map(|eds| eds.node_id().map(u8::from));
    assert_eq!(node_ids, [Some(5); 2]);
}

#[test]
fn entries_are_found_by_name() {
    let eds = read(format!("{COMPACT}{}", variable(5, "").replace("Gain", "Max. current")));
    let found =
        |name| eds.find(name).iter().map(|e| (e.index(), e.sub_index())).collect::<Vec<_>>();
    assert_eq!(found("max_current"), [(0x2000, 0)]);
    assert_eq!(found("gain.second"), [(0x2100, 2)]);
    assert_eq!(found("Second"), [(0x2100, 2)]);
    assert_eq!(found("Gain").len(), 13);
    assert_eq!(found("Gai"), []);
}

#[test]
fn duplicate_names_are_found_among_objects_and_within_one() {
    let entry =
        |heading, name| format!("[{heading}]\nParameterName={name}\nDataType=5\nAccessType=rw\n");
    let record = |index, name| format!("[{index}]\nParameterName={name}\nObjectType=9\n");
    let eds = read(
        [
            entry("2000", "Ramp time"),
            entry("2001", "ramp_time"),
            record("2002", "Limits"),
            entry("2002sub1", "Value"),
            entry("2002sub2", "Value"),
            record("2003", "Gains"),
            entry("2003sub1", "Value"),
            entry("2003sub2", "Ramp time"),
        ]
        .concat(),
    );
    assert_eq!(
        eds.duplicate_names().iter().map(ToString::to_string).collect::<Vec<_>>(),
        [
            "line 6: warning: duplicate name: `2001` is called `ramp_time`, as `2000` is",
            "line 17: warning: duplicate name: `2002sub2` is called `Value`, as `2002sub1` is",
        ]
    );
}
