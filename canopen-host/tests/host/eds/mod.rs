//! The EDS and DCF reader and writer.

mod objects;
mod samples;
mod spelling;
mod value;
mod writing;

use canopen_core::can::NodeId;
use canopen_host::eds::{Eds, EdsError, Setting};

const NODE: NodeId = NodeId::new(5).unwrap();

/// A file whose one object has this data type, and `more` from line 5 on.
fn variable(data_type: u16, more: &str) -> String {
    format!("[2000]\nParameterName=Gain\nDataType={data_type:#06X}\nAccessType=rw\n{more}\n")
}

#[track_caller]
fn read(text: impl AsRef<[u8]>) -> Eds {
    Eds::parse(text).unwrap()
}

/// The setting as text, on node 5.
fn shown(setting: Option<&Setting>) -> Option<String> {
    setting.map(|setting| setting.resolve(NODE).to_string())
}

#[track_caller]
fn assert_warns(eds: &Eds, line: usize, words: &str) {
    let warnings = eds.warnings();
    assert!(
        warnings.iter().any(|w| w.line() == line && w.message().contains(words)),
        "{warnings:?}"
    );
}

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, line: usize, words: &str) {
    let Err(error @ EdsError::Invalid(_)) = Eds::parse(text) else { panic!("the file was read") };
    let message = error.to_string();
    assert!(message.starts_with(&format!("line {line}: ")) && message.contains(words), "{message}");
}
