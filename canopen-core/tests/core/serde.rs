//! The `serde` feature.

use canopen_core::{
    can::{CanId, Frame, NodeId},
    od::{I24, Quantity},
};
use serde_json::{from_str, json, to_value};

#[test]
fn values_have_their_natural_form() {
    let frame: Frame = "701#05".parse().unwrap();
    let values = (frame, NodeId::new(5).unwrap(), Quantity { value: I24::MIN });
    let expected = json!(["701#05", 5, { "value": -8_388_608 }]);
    assert_eq!(to_value(values).unwrap(), expected);
    assert_eq!(from_str(&expected.to_string()).ok(), Some(values));
}

#[test]
fn an_identifier_is_its_cob_id_and_stray_bits_are_dropped() {
    assert_eq!(to_value(CanId::extended(5)).unwrap(), json!(0x2000_0005));
    assert_eq!(from_str::<CanId>(&0x2000_0005.to_string()).ok(), Some(CanId::extended(5)));
    assert_eq!(from_str::<CanId>(&0xC000_0981_u32.to_string()).ok(), Some(CanId::standard(0x181)));
}

#[test]
fn what_a_type_cannot_hold_is_refused() {
    assert!(from_str::<NodeId>("128").is_err());
    assert!(from_str::<I24>("8388608").is_err());
    assert!(from_str::<Frame>(r#""701#010203040506070809""#).is_err());
}
