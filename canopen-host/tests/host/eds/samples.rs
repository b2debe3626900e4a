//! Whole files: ours, and those from vendors and other tools.

use std::{env, fs, path::Path};

use super::*;

fn assert_written_back_the_same(folder: &Path) {
    let mut count = 0;
    for path in fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "eds" || extension == "dcf") {
            let eds = Eds::read(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            let again = read(eds.to_string());
            assert!(again.objects() == eds.objects(), "{path:?}");
            assert_eq!(again.node_id(), eds.node_id(), "{path:?}");
            count += 1;
        }
    }
    assert!(count > 0, "{folder:?} holds no EDS or DCF");
}

#[test]
fn our_samples_are_read_and_written_back_the_same() {
    assert_written_back_the_same(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/host/eds/samples"),
    );
}

#[test]
#[ignore = "needs the files in EDS_SAMPLES_DIR"]
fn reference_samples_are_read_and_written_back_the_same() {
    assert_written_back_the_same(env::var_os("EDS_SAMPLES_DIR").expect("EDS_SAMPLES_DIR").as_ref());
}
