//! Stored parameters in a file.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
};

use canopen_core::storage::{Crc32, Section, Store, StoreError};

/// "COF" and the version of the file's layout.
const MAGIC: [u8; 4] = *b"COF\x01";
/// No longer set is read or written.
const MAX_SET_LEN: usize = 16 << 20;

/// A [`Store`] in a file, for a node that runs on a host computer.
///
/// A save writes `FILE.new` on a thread of its own, flushes it to the disk and renames it, so a kill,
/// a power cut or a full disk leaves the old set or the new. A file that is missing or empty is a
/// blank store. A damaged one is copied to `FILE.damaged` before a save replaces it.
///
/// Factory data goes into `FILE.factory` in the same way, so it outlasts damage to `FILE`.
///
/// ```
/// use canopen_core::storage::Store;
/// use canopen_host::FileStore;
///
/// # let folder = tempfile::tempdir()?;
/// let mut store = FileStore::new(folder.path().join("parameters"))?;
/// assert_eq!(store.open()?, 0);
/// nb::block!(store.begin(5))?;
/// store.append(b"a set")?;
/// nb::block!(store.commit())?;
/// assert_eq!(store.open()?, 5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct FileStore {
    /// The file of the selected section, and that of the other.
    file: SetFile,
    other: SetFile,
    selected: Section,
    new_set: Vec<u8>,
    writer: Option<JoinHandle<io::Result<()>>>,
    error: Option<io::Error>,
}

#[derive(Debug)]
struct SetFile {
    path: PathBuf,
    set: Vec<u8>,
    damaged: bool,
}

impl SetFile {
    fn new(path: PathBuf) -> Self {
        Self { path, set: Vec::new(), damaged: false }
    }
}

impl FileStore {
    /// A store in this file, which need not exist. Its folder must.
    pub fn new(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        let resolved = resolve(path).map_err(|error| naming(path, &error))?;
        // What is wrong with this one shows when it is opened, which most dictionaries never do.
        let factory = resolved.with_added_extension("factory");
        Ok(Self {
            file: SetFile::new(resolved),
            other: SetFile::new(resolve(&factory).unwrap_or(factory)),
            selected: Section::Parameters,
            new_set: Vec::new(),
            writer: None,
            error: None,
        })
    }

    /// What the operating system said about the last [`StoreError::Medium`] or
    /// [`StoreError::Full`], once.
    pub fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }

    fn fail(&mut self, error: &io::Error) -> StoreError {
        self.error = Some(naming(&self.file.path, error));
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => StoreError::Full,
            _ => StoreError::Medium,
        }
    }

    fn join_writer(&mut self) -> io::Result<()> {
        let Some(writer) = self.writer.take() else { return Ok(()) };
        writer.join().unwrap_or_else(|_| Err(io::Error::other("the writing thread panicked")))
    }
}

impl Store for FileStore {
    fn open(&mut self) -> Result<usize, StoreError> {
        // The file tells how an abandoned save ended.
        let _ = self.join_writer();
        self.file.set.clear();
        self.file.damaged = true;
        let mut contents = Vec::new();
        let limit = MAX_SET_LEN as u64 + 8;
        match File::open(&self.file.path)
            .and_then(|file| file.take(limit).read_to_end(&mut contents))
        {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(self.fail(&error)),
            _ if contents.is_empty() => {}
            _ => self.file.set = decode(&contents).ok_or(StoreError::Damaged)?.to_vec(),
        }
        self.file.damaged = false;
        Ok(self.file.set.len())
    }

    fn read(&mut self, offset: usize, bytes: &mut [u8]) -> Result<(), StoreError> {
        let stored = self.file.set.get(offset..).and_then(|rest| rest.get(..bytes.len()));
        bytes.copy_from_slice(stored.ok_or(StoreError::Damaged)?);
        Ok(())
    }

    fn begin(&mut self, length: usize) -> nb::Result<(), StoreError> {
        self.new_set.clear();
        if length > MAX_SET_LEN { Err(StoreError::Full.into()) } else { Ok(()) }
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.new_set.extend(bytes);
        Ok(())
    }

    fn commit(&mut self) -> nb::Result<(), StoreError> {
        match &self.writer {
            None => {
                let (path, contents, damaged) =
                    (self.file.path.clone(), encode(&self.new_set), self.file.damaged);
                let writer =
                    thread::Builder::new().spawn(move || replace(&path, &contents, damaged));
                self.writer = Some(writer.map_err(|error| self.fail(&error))?);
            }
            Some(writer) if writer.is_finished() => {
                self.join_writer().map_err(|error| self.fail(&error))?;
                self.file.set = std::mem::take(&mut self.new_set);
                self.file.damaged = false;
                return Ok(());
            }
            Some(_) => thread::yield_now(),
        }
        Err(nb::Error::WouldBlock)
    }

    fn select(&mut self, section: Section) -> bool {
        let is_known = matches!(section, Section::Parameters | Section::Factory);
        if is_known && std::mem::replace(&mut self.selected, section) != section {
            std::mem::swap(&mut self.file, &mut self.other);
        }
        is_known
    }
}

impl Drop for FileStore {
    fn drop(&mut self) {
        let _ = self.join_writer();
    }
}

/// Follows links, so that a save replaces the file and not a link to it.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match fs::canonicalize(path) {
        Ok(path) if path.is_file() => Ok(path),
        Ok(_) => Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file")),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let path = std::path::absolute(path)?;
            let (folder, name) = path.parent().zip(path.file_name()).ok_or(error)?;
            match fs::read_link(&path) {
                Ok(target) => resolve(&folder.join(target)),
                Err(_) => Ok(fs::canonicalize(folder)?.join(name)),
            }
        }
        Err(error) => Err(error),
    }
}

fn naming(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn encode(set: &[u8]) -> Vec<u8> {
    let crc = Crc32::new().update(&MAGIC).update(set);
    [&MAGIC, set, &crc.get().to_le_bytes()].concat()
}

fn decode(contents: &[u8]) -> Option<&[u8]> {
    let (set, _crc) = contents.strip_prefix(&MAGIC)?.split_last_chunk::<4>()?;
    (encode(set) == contents).then_some(set)
}

fn replace(path: &Path, contents: &[u8], damaged: bool) -> io::Result<()> {
    if damaged && path.exists() {
        fs::copy(path, path.with_added_extension("damaged"))?;
    }
    let new = path.with_added_extension("new");
    // One may be left from a save that was killed.
    let _ = fs::remove_file(&new);
    let written = File::create_new(&new).and_then(|mut file| {
        if let Ok(old) = fs::metadata(path) {
            file.set_permissions(old.permissions())?;
        }
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&new, path)
    });
    if written.is_err() {
        let _ = fs::remove_file(&new);
    }
    written?;
    // The rename reaches the disk with its folder.
    match path.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
