//! Files from vendors and other tools.

use std::{env, fs};

use super::*;

#[test]
fn every_sample_is_read_and_written_back_the_same() {
    let Some(folder) = env::var_os("EDS_SAMPLES_DIR") else {
        return eprintln!("skipped: EDS_SAMPLES_DIR is not set");
    };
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
    assert!(count > 0, "EDS_SAMPLES_DIR holds no EDS or DCF");
}
