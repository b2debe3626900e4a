use cia408::{
    ControlMode, ControlWord, Fault, State, StatusWord,
    blocks::{MotionLimits, Period},
    policy::Policy,
};
use serde_json::{from_str, to_string};

#[test]
fn values_have_a_plain_form() {
    let values = (State::FaultHold, ControlMode::PQ, Fault::OVERHEATED, StatusWord::READY);
    let text = r#"["FaultHold",5,23,"READY"]"#;
    assert_eq!(to_string(&values).unwrap(), text);
    assert_eq!(from_str(text).ok(), Some(values));
}

#[test]
fn nothing_is_lost_on_the_way() {
    let unnamed_bit = ControlWord::from_bits_retain(0x8007);
    let values = (unnamed_bit, Policy::SAFEST, MotionLimits::new(1.5, 2.0, 3.0));
    assert_eq!(from_str(&to_string(&values).unwrap()).ok(), Some(values));
}

#[test]
fn what_no_constructor_gives_is_refused() {
    assert!(from_str::<Fault>("64").unwrap_err().to_string().contains("0 to 63"));
    assert_eq!(from_str(r#"{"nanos":1000}"#).ok(), Some(Period::from_micros(1)));
    assert!(from_str::<Period>(r#"{"nanos":0}"#).is_err());
}
