//! The concise DCF, in the layout of CiA 302-3.

use super::*;

const FILE: &[u8] = &[
    3, 0, 0, 0, //
    0x10, 0x20, 0, 2, 0, 0, 0, 0x2C, 0x01, //
    0x13, 0x20, 0, 0, 0, 0, 0, //
    0x13, 0x20, 0, 5, 0, 0, 0, b'h', b'e', b'l', b'l', b'o',
];

#[test]
fn a_node_is_given_its_settings() {
    let configuration = Configuration::from_concise_dcf(FILE).unwrap();
    let mut rig = Rig::new(&[NodePlan::optional(node_id(1)).with_configuration(configuration)]);
    let module = rig.network.add(Plugged::new(1));
    assert_eq!(rig.run(500), ["node 1: running"]);
    assert_eq!((rig.module(module).gain, &rig.module(module).label[..]), (300, &b"hello"[..]));
}

#[test]
fn a_damaged_file_is_refused_whole_and_with_the_reason() {
    let error = |file: &[u8]| Configuration::from_concise_dcf(file).unwrap_err().to_string();
    for length in 0..FILE.len() {
        assert!(error(&FILE[..length]).starts_with("not a concise DCF: "));
    }
    assert!(error(&FILE[..15]).ends_with("it announces 3 settings and ends after 1"));
    assert!(error(&[FILE, &[0]].concat()).ends_with("more follows the 3 settings it announces"));
    assert!(error(&[0xFF; 11]).ends_with("4294967295 settings and ends after 0"));
    assert_eq!(Configuration::from_concise_dcf(&[0; 4]).unwrap().settings().count(), 0);
}
