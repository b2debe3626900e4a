//! The EDS reader on any bytes. What it reads, it writes so that it reads the same.

use canopen_core::can::NodeId;
use canopen_host::eds::{Eds, Value};

pub fn run(data: &[u8]) {
    let eds = match Eds::parse(data) {
        Ok(eds) => eds,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    assert!(eds.warnings().is_sorted_by_key(|warning| warning.line()));
    for entry in eds.entries() {
        let settings =
            [entry.default_value(), entry.low_limit(), entry.high_limit(), entry.value()];
        for setting in settings.into_iter().flatten() {
            let value = setting.resolve(NodeId::new(127).unwrap());
            assert_eq!(value.data_type(), entry.data_type());
            assert_eq!(Value::from_bytes(value.data_type(), value.as_bytes()).ok(), Some(value));
        }
    }
    let text = eds.to_string();
    let again = Eds::parse(&text).unwrap_or_else(|error| panic!("{error} in\n{text}"));
    assert_eq!(again.node_id(), eds.node_id());
    assert_eq!(again.objects().len(), eds.objects().len());
    for (again, object) in again.objects().iter().zip(eds.objects()) {
        // The format has no escapes, so a double quote within quotes is written as a single one.
        let unquoted = |object| format!("{object:?}").replace("\\\"", "'");
        assert!(again == object || unquoted(again) == unquoted(object), "{again:?}\n{object:?}");
    }
}
