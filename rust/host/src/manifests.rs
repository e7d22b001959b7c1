//! Signed manifests in a profile folder, so that a visit after a restart need not fetch one.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use accjs_trust::SignedManifest;
use sha2::{Digest, Sha256};
use url::Url;

use crate::files;

/// More sites than a user keeps busy. A miss costs only a fetch.
const MAX_FILES: usize = 128;
const MAX_BYTES: u64 = 2 * SignedManifest::MAX_SIZE as u64;

/// The signed exchange that each URL last gave. It is only a cache: verify what it gives, and fetch
/// if that fails. It is for one partition, since what it holds shows where the user has been.
///
/// ```
/// use accjs_host::manifests::ManifestStore;
///
/// # let profile = tempfile::tempdir()?;
/// let store = ManifestStore::new(profile.path());
/// let url = "https://app.example/manifest.sxg".parse()?;
/// store.put(&url, b"an exchange")?;
/// assert_eq!(store.get(&url).as_deref(), Some(&b"an exchange"[..]));
/// store.clear()?;
/// assert_eq!(store.get(&url), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ManifestStore {
    folder: PathBuf,
}

impl ManifestStore {
    /// The store of `profile`. Its folder is made when first needed.
    pub fn new(profile: &Path) -> Self {
        let folder = profile.join("manifests-1");
        Self { folder }
    }

    /// `None` if there is none, or it cannot be read.
    pub fn get(&self, url: &Url) -> Option<Vec<u8>> {
        let (file, mut exchange) = (File::open(self.path(url)).ok()?, Vec::new());
        let mut start = file.take(SignedManifest::MAX_SIZE as u64);
        start.read_to_end(&mut exchange).ok().map(|_| exchange)
    }

    /// Keeps `exchange`, and drops the oldest others if the store is full.
    pub fn put(&self, url: &Url, exchange: &[u8]) -> io::Result<()> {
        (DirBuilder::new().recursive(true).mode(0o700)).create(&self.folder)?;
        files::replace_private(&self.path(url), exchange)?;
        let mut others = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            let details = entry.metadata()?;
            if entry.path() != self.path(url) {
                others.push((details.modified()?, details.len(), entry.path()));
            }
        }
        others.sort();
        let mut total = exchange.len() as u64;
        for (index, (_, size, path)) in others.into_iter().rev().enumerate() {
            total += size;
            if index + 1 >= MAX_FILES || total > MAX_BYTES {
                fs::remove_file(path)?;
            }
        }
        Ok(())
    }

    /// Drops every manifest.
    pub fn clear(&self) -> io::Result<()> {
        match fs::remove_dir_all(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            other => other,
        }
    }

    /// A digest, so that nothing a site chooses becomes part of a path.
    fn path(&self, url: &Url) -> PathBuf {
        let digest = Sha256::digest(url.as_str());
        let name: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        self.folder.join(name + ".sxg")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_store_makes_room_for_the_latest() {
        let profile = tempfile::tempdir().unwrap();
        let store = ManifestStore::new(profile.path());
        fs::create_dir(&store.folder).unwrap();
        let count = || fs::read_dir(&store.folder).unwrap().count();
        for number in 0..MAX_FILES {
            File::create(store.folder.join(number.to_string())).unwrap();
        }
        let url = "https://app.example/../m.sxg".parse().unwrap();
        store.put(&url, b"new").unwrap();
        assert_eq!(
            (count(), store.get(&url).unwrap()),
            (MAX_FILES, b"new".into())
        );

        let large = store.folder.join("large");
        File::create(&large).unwrap().set_len(MAX_BYTES).unwrap();
        store.put(&url, b"newer").unwrap();
        assert!(!large.exists());
        assert_eq!(store.get(&url).unwrap(), b"newer");
    }
}
