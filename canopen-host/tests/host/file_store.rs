//! The file behind `--store`.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use canopen_core::storage::{Section, Store, StoreError};
use canopen_host::FileStore;

/// Names the file that a second copy of this test program saves to.
const CHILD_STORE: &str = "FILE_STORE_TEST_CHILD";

fn load(path: &Path) -> Result<Vec<u8>, StoreError> {
    let mut store = FileStore::new(path).unwrap();
    let mut set = vec![0; store.open()?];
    store.read(0, &mut set)?;
    Ok(set)
}

fn save(path: &Path, set: &[u8]) -> Result<(), StoreError> {
    let mut store = FileStore::new(path).unwrap();
    let _ = store.open();
    write(&mut store, set)
}

fn write(store: &mut FileStore, set: &[u8]) -> Result<(), StoreError> {
    nb::block!(store.begin(set.len()))?;
    store.append(set)?;
    nb::block!(store.commit())
}

#[test]
fn a_missing_or_empty_file_is_blank() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    assert_eq!(load(&path), Ok(vec![]));
    fs::write(&path, "").unwrap();
    assert_eq!(load(&path), Ok(vec![]));
}

#[test]
fn factory_data_has_a_file_of_its_own_and_outlasts_damage_to_the_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    let mut store = FileStore::new(&path).unwrap();
    for (section, set) in [(Section::Factory, "calibration"), (Section::Parameters, "gains")] {
        assert!(store.select(section));
        assert_eq!(store.open(), Ok(0));
        write(&mut store, set.as_bytes()).unwrap();
    }
    assert_eq!(load(&path), Ok(b"gains".to_vec()));
    assert_eq!(load(&folder.path().join("store.factory")), Ok(b"calibration".to_vec()));
    fs::write(&path, "damage").unwrap();
    assert_eq!(store.open(), Err(StoreError::Damaged));
    store.select(Section::Factory);
    assert_eq!(store.open(), Ok(11));
}

#[test]
fn the_layout_is_magic_set_and_crc() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    save(&path, b"set").unwrap();
    // The checksum is from Python's zlib.crc32.
    assert_eq!(fs::read(&path).unwrap(), b"COF\x01set\x61\x3E\xDB\x60");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn any_changed_or_missing_byte_is_damage_and_the_file_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    save(&path, b"parameters").unwrap();
    let good = fs::read(&path).unwrap();
    for at in 0..good.len() {
        let mut changed = good.clone();
        changed[at] ^= 1;
        for bad in [&changed, &good[..at.max(1)]] {
            fs::write(&path, bad).unwrap();
            assert_eq!(load(&path), Err(StoreError::Damaged));
        }
    }
    fs::write(&path, "somebody's notes").unwrap();
    save(&path, b"new").unwrap();
    assert_eq!(load(&path).unwrap(), b"new");
    assert_eq!(fs::read(folder.path().join("store.damaged")).unwrap(), b"somebody's notes");
}

#[test]
fn a_bad_path_is_named() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().to_owned(), folder.path().join("missing/store")] {
        let error = FileStore::new(&path).unwrap_err().to_string();
        assert!(error.starts_with(path.to_str().unwrap()), "{error}");
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_followed() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link");
    std::os::unix::fs::symlink("store", &link).unwrap();
    for set in [b"one", b"two"] {
        save(&link, set).unwrap();
        assert_eq!(load(&folder.path().join("store")).unwrap(), set);
    }
}

#[test]
fn a_kill_during_a_save_leaves_a_whole_set() {
    if let Some(path) = env::var_os(CHILD_STORE) {
        // The bound ends a child whose parent has died.
        for filler in (0..=255).cycle().take(5000) {
            save(path.as_ref(), &[filler; 20_000]).unwrap();
            eprintln!("saved");
        }
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    for round in 0..20 {
        let mut child = Command::new(env::current_exe().unwrap())
            .args(["a_kill_during_a_save", "--nocapture"])
            .env(CHILD_STORE, &path)
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "saved");
        thread::sleep(Duration::from_micros(300 * round));
        child.kill().unwrap();
        child.wait().unwrap();
        let set = load(&path).unwrap();
        assert_eq!(set, [set[0]; 20_000]);
    }
}

/// A limit on file sizes fails a write half-way, as a full disk does.
#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_room_keeps_the_old_set() {
    if let Some(path) = env::var_os(CHILD_STORE) {
        let mut store = FileStore::new(path).unwrap();
        store.open().unwrap();
        assert!(write(&mut store, &[1; 20_000]).is_err());
        eprintln!("{}", store.take_error().unwrap());
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    save(&path, b"old").unwrap();
    let child = Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 4; exec \"$0\" a_write_that_runs_out --nocapture"])
        .arg(env::current_exe().unwrap())
        .env(CHILD_STORE, &path)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&child.stderr);
    assert!(child.status.success() && said.contains("store: "), "{said}");
    assert_eq!(load(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
