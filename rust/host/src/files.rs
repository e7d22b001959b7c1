//! Replacing files so that a crash or a failed run leaves the old content whole.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Atomically replaces the file at `path`, keeping its permissions.
pub fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let kept = fs::metadata(path).ok().map(|old| old.permissions());
    write(path, content, 0o666, kept)
}

/// Atomically replaces the file at `path` with one that only its owner can read.
pub fn replace_private(path: &Path, content: &[u8]) -> io::Result<()> {
    write(path, content, 0o600, None)
}

fn write(path: &Path, content: &[u8], mode: u32, kept: Option<Permissions>) -> io::Result<()> {
    // A rename would swap a device such as /dev/stdout, or a link, for a plain file.
    if fs::metadata(path).is_ok_and(|old| !old.is_file()) {
        return fs::write(path, content);
    }
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    let mut draft = tempfile::Builder::new()
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    if let Some(kept) = kept {
        draft.as_file().set_permissions(kept)?;
    }
    draft.write_all(content)?;
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    File::open(folder)?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_private_file_stays_private_when_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        replace_private(&path, b"old").unwrap();
        replace(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o077, 0);
    }

    #[test]
    fn a_link_is_written_through() {
        let folder = tempfile::tempdir().unwrap();
        let (target, link) = (folder.path().join("target"), folder.path().join("link"));
        fs::write(&target, b"old").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        replace(&link, b"new").unwrap();
        assert_eq!(fs::read(&target).unwrap(), b"new");
    }
}
