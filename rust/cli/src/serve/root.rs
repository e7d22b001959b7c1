//! Opening what a URL's path names, and nothing outside the folder.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use rustix::fs::{Mode, OFlags};

/// Without `NONBLOCK`, opening a named pipe would wait for a writer.
const FLAGS: OFlags = OFlags::RDONLY
    .union(OFlags::NONBLOCK)
    .union(OFlags::NOFOLLOW)
    .union(OFlags::NOCTTY)
    .union(OFlags::CLOEXEC);

/// The folder that is served, with every link in its own path resolved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Root {
    path: PathBuf,
    /// Keys and their folders, which are never served even if they lie inside.
    secrets: Arc<[PathBuf]>,
}

impl Root {
    pub(super) fn resolve(folder: &Path, secrets: &[PathBuf]) -> io::Result<Self> {
        let path = fs::canonicalize(folder)?;
        if !path.is_dir() {
            return Err(io::Error::new(ErrorKind::NotADirectory, "not a folder"));
        }
        // Each is compared with every request's path, and those elsewhere can match none.
        let secrets: Arc<[_]> = secrets
            .iter()
            .filter_map(|secret| fs::canonicalize(secret).ok())
            .filter(|secret| secret.starts_with(&path) || path.starts_with(secret))
            .collect();
        Ok(Self { path, secrets })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Opens a file or folder by the percent-encoded path of its URL.
    pub(super) fn open(&self, url_path: &str) -> io::Result<File> {
        let path = self.locate(url_path).ok_or(ErrorKind::NotFound)?;
        self.check(&path)?;
        match open_without_links(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                let target = fs::canonicalize(&path)?;
                self.check(&target)?;
                open_resolved(&target)
            }
            opened => opened,
        }
    }

    fn locate(&self, url_path: &str) -> Option<PathBuf> {
        let mut path = self.path.clone();
        for segment in url_path.split_terminator('/').skip(1) {
            let name: Vec<u8> = percent_decode_str(segment).collect();
            if matches!(&name[..], b"" | b"." | b"..")
                || name.iter().any(|byte| b"/\\\0".contains(byte))
            {
                return None;
            }
            path.push(OsStr::from_bytes(&name));
        }
        Some(path)
    }

    /// Names that begin with a dot, such as `.git` and `.env`, are seldom meant for the public.
    fn check(&self, path: &Path) -> io::Result<()> {
        let is_public = |part: Component<'_>| {
            let name = part.as_os_str().as_bytes();
            !name.starts_with(b".") || name == b".well-known"
        };
        let inside = path
            .strip_prefix(&self.path)
            .is_ok_and(|rest| rest.components().all(is_public));
        if !inside || self.secrets.iter().any(|secret| path.starts_with(secret)) {
            return Err(ErrorKind::NotFound.into());
        }
        Ok(())
    }
}

/// Opens a path that had no link in it a moment ago. Where the kernel can, it makes sure that none
/// has been put there since.
fn open_resolved(path: &Path) -> io::Result<File> {
    match open_without_links(path) {
        // A container that does not know the call may answer with either.
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::Unsupported | ErrorKind::PermissionDenied
            ) =>
        {
            Ok(rustix::fs::open(path, FLAGS, Mode::empty())?.into())
        }
        opened => opened,
    }
}

#[cfg(target_os = "linux")]
fn open_without_links(path: &Path) -> io::Result<File> {
    use rustix::fs::{CWD, ResolveFlags, openat2};
    Ok(openat2(CWD, path, FLAGS, Mode::empty(), ResolveFlags::NO_SYMLINKS)?.into())
}

#[cfg(not(target_os = "linux"))]
fn open_without_links(_: &Path) -> io::Result<File> {
    Err(ErrorKind::Unsupported.into())
}
