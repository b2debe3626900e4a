//! Reading with a limit, and writing whole or not at all.

use std::{
    fs::{self, File},
    io::{Read, Write},
    path::Path,
};

use anyhow::{Result, ensure};
use tempfile::{Builder, NamedTempFile};

pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    if file.metadata()?.len() <= limit {
        file.take(limit + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 <= limit {
            return Ok(bytes);
        }
    }
    anyhow::bail!("it has more than {limit} bytes")
}

/// A file with `bytes` beside `path`, for the caller to rename.
pub(crate) fn prepare(path: &Path, bytes: &[u8], is_secret: bool) -> Result<NamedTempFile> {
    #[cfg_attr(not(unix), allow(unused_mut))]
    let mut builder = Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if is_secret {
        0o600
    } else {
        0o666
    }));
    #[cfg(not(unix))]
    let _ = is_secret;
    let folder = std::path::absolute(path)?.with_file_name("");
    ensure!(folder.is_dir(), "its folder does not exist");
    let mut file = builder.tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file)
}

/// Replaces an earlier image, but no other file: a slip of the hand must not cost the key.
pub(crate) fn replace_image(path: &Path, image: &[u8]) -> Result<()> {
    if let Ok(old) = fs::metadata(path) {
        let mut start = Vec::new();
        if old.is_file() {
            File::open(path)?.take(3).read_to_end(&mut start)?;
        }
        ensure!(old.is_file() && image.starts_with(&start), "it exists, and is no image");
    }
    prepare(path, image, false)?.persist(path)?;
    Ok(())
}
