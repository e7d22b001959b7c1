//! Keeping a second process off state that only one may change.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

/// Locks the file at `path`, making it if need be, for as long as the result is kept.
pub(crate) fn exclusive(path: &Path) -> io::Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(io::Error::other("another process is using it")),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
