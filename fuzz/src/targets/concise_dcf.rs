//! The concise DCF reader, and a manager that gives what it has read to a real node.

use canopen_core::can::manager::{Configuration, ManagerEvent, NodePlan};

use super::manager::{Bench, VALVE};

/// What is accepted must be written back as the same bytes, and its boot must come to an end.
pub fn run(file: &[u8]) {
    let configuration = match Configuration::from_concise_dcf(file) {
        Ok(configuration) => configuration,
        Err(error) => return assert!(error.to_string().starts_with("not a concise DCF")),
    };
    let mut written = (configuration.settings().count() as u32).to_le_bytes().to_vec();
    for setting in configuration.settings() {
        written.extend(setting.index().to_le_bytes());
        written.push(setting.sub_index());
        written.extend((setting.data().len() as u32).to_le_bytes());
        written.extend(setting.data());
    }
    assert_eq!(written, file);

    let mut bench = Bench::new(NodePlan::mandatory(VALVE).with_configuration(configuration));
    let has_ended = (0..20_000).any(|_| {
        bench.advance();
        matches!(
            bench.manager.poll_event(),
            Some(ManagerEvent::Running(_) | ManagerEvent::Failed(_))
        )
    });
    assert!(has_ended);
}
