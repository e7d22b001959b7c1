//! The folder in which Servo stores a site's data when there is no profile.
//!
//! Left to itself, Servo makes temporary folders and does not remove them.

use std::fs::{self, DirBuilder, DirEntry, File};
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, io};

const PREFIX: &str = "accjs-browser-storage-";
/// A younger folder may belong to a browser that is just about to lock it.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Scratch {
    path: PathBuf,
    _lock: File,
}

impl Scratch {
    /// Makes a private folder, and removes those of this user's browsers that were killed.
    pub(super) fn new() -> io::Result<Self> {
        let name = format!("{PREFIX}{:016x}", RandomState::new().hash_one(()));
        let path = env::temp_dir().join(name);
        DirBuilder::new().mode(0o700).create(&path)?;
        let lock = File::open(&path)?;
        lock.lock()?;
        let owner = lock.metadata()?.uid();
        for entry in fs::read_dir(env::temp_dir())?.flatten() {
            if is_abandoned(&entry, owner).unwrap_or(false) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        Ok(Self { path, _lock: lock })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The next run removes whatever this cannot.
    pub(super) fn remove(&self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.remove();
    }
}

fn is_abandoned(entry: &DirEntry, owner: u32) -> io::Result<bool> {
    if !entry.file_name().to_string_lossy().starts_with(PREFIX) {
        return Ok(false);
    }
    let metadata = entry.metadata()?;
    let age = metadata.modified()?.elapsed().unwrap_or_default();
    Ok(metadata.is_dir()
        && metadata.uid() == owner
        && age > ABANDONED_AFTER
        && File::open(entry.path())?.try_lock().is_ok())
}
