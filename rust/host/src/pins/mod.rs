//! Pins in a profile folder.

mod file;

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use accjs_trust::Pin;
pub use file::PinFile;
use url::Url;

use crate::files;

/// A writer holds the lock for one write. Longer than this, and it is stopped or its disk hangs.
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);
const LOCK_POLL: Duration = Duration::from_millis(5);

/// Why the store cannot be used. Whatever depends on it must be refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PinStoreError {
    /// A file holds something other than what was written to it.
    #[error("the pin store is damaged at {}: {cause}; restore that file, or delete it to forget its pins", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file or folder cannot be read, written or locked.
    #[error("cannot use the pin store at {}: {cause}", path.display())]
    #[non_exhaustive]
    Unavailable {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

impl PinStoreError {
    /// A name for this kind of failure that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Damaged { .. } => "pin_store_damaged",
            Self::Unavailable { .. } => "pin_store_unavailable",
        }
    }
}

/// The pins of a profile, which several processes may use at once.
///
/// Each origin has its own file in each partition, so no site can crowd out or slow down another.
/// Files are replaced atomically under a lock; reading takes no lock.
///
/// Before a visit, [`remember`](accjs_trust::Trust::remember) what [`read`](Self::read) gives for
/// its URL, to learn what other browsers have pinned. Answer
/// [`Step::Store`](accjs_trust::Step::Store) with [`put`](Self::put), and remember what that gives.
///
/// ```
/// use accjs_host::pins::PinStore;
/// use accjs_manifest::Scope;
/// use accjs_trust::Pin;
///
/// # let profile = tempfile::tempdir()?;
/// let store = PinStore::open(profile.path())?;
/// let url: url::Url = "https://app.example/".parse()?;
/// store.put("", &Pin::new(url.clone(), Scope::Prefix, None)?)?;
/// assert_eq!(store.read("", &url.join("inbox")?)?.len(), 1);
///
/// assert_eq!(store.forget(&url)?.len(), 1);
/// assert!(store.list()?.is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct PinStore {
    folder: PathBuf,
}

impl PinStore {
    /// The store's folder within a profile.
    pub const FOLDER: &str = "pins";

    /// Opens the store of `profile`, making both if need be. [`list`](Self::list) checks all of it.
    pub fn open(profile: &Path) -> Result<Self, PinStoreError> {
        let folder = profile.join(Self::FOLDER);
        // Pins tell where the user has been.
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&folder)
            .map_err(at(&folder))?;
        // So that a power cut cannot take the new folder, and its pins, away again.
        sync(&folder.join(".."))?;
        Ok(Self { folder })
    }

    /// Takes the folder of a store as it is, to look at it without making anything.
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// The pins of the origin of `url` in `partition`.
    pub fn read(&self, partition: &str, url: &Url) -> Result<Vec<Pin>, PinStoreError> {
        Ok(self.load(partition, url)?.pins)
    }

    /// Merges `pin` with what is stored, durably. Returns the pins of its origin as they now are:
    /// another process may have stored a later version meanwhile, and that one stays.
    pub fn put(&self, partition: &str, pin: &Pin) -> Result<Vec<Pin>, PinStoreError> {
        let _lock = self.lock()?;
        let mut file = self.load(partition, pin.url())?;
        match file
            .pins
            .iter_mut()
            .find(|stored| stored.url() == pin.url())
        {
            Some(stored) => _ = stored.merge(pin),
            None => file.pins.push(pin.clone()),
        }
        self.save(&file)?;
        Ok(file.pins)
    }

    /// Every pin with its partition, ordered by URL.
    pub fn list(&self) -> Result<Vec<(String, Pin)>, PinStoreError> {
        let mut all = Vec::new();
        for file in self.load_all()? {
            all.extend(
                file.pins
                    .into_iter()
                    .map(|pin| (file.partition.clone(), pin)),
            );
        }
        all.sort_by(|a, b| (a.1.url(), &a.0).cmp(&(b.1.url(), &b.0)));
        Ok(all)
    }

    /// Removes, in every partition, each pin that covers `url`. Returns what it removed.
    ///
    /// A browser that is running keeps them until it ends, unless it is told to
    /// [`forget`](accjs_trust::Trust::forget) them too.
    pub fn forget(&self, url: &Url) -> Result<Vec<(String, Pin)>, PinStoreError> {
        let _lock = self.lock()?;
        let mut removed = Vec::new();
        for mut file in self.load_all()? {
            let gone: Vec<_> = file.pins.extract_if(.., |pin| pin.covers(url)).collect();
            if !gone.is_empty() {
                self.save(&file)?;
            }
            removed.extend(gone.into_iter().map(|pin| (file.partition.clone(), pin)));
        }
        Ok(removed)
    }

    /// Removes every pin, and every damaged file.
    pub fn forget_all(&self) -> Result<(), PinStoreError> {
        let _lock = self.lock()?;
        for path in self.paths()? {
            fs::remove_file(&path).map_err(at(&path))?;
        }
        sync(&self.folder)
    }

    fn load(&self, partition: &str, url: &Url) -> Result<PinFile, PinStoreError> {
        let origin = url.origin().ascii_serialization();
        let empty = PinFile {
            partition: partition.to_owned(),
            origin,
            pins: Vec::new(),
        };
        Ok(self
            .load_path(&self.folder.join(empty.name()))?
            .unwrap_or(empty))
    }

    fn load_all(&self) -> Result<Vec<PinFile>, PinStoreError> {
        self.paths()?
            .iter()
            .filter_map(|path| self.load_path(path).transpose())
            .collect()
    }

    fn load_path(&self, path: &Path) -> Result<Option<PinFile>, PinStoreError> {
        let damaged = |cause| PinStoreError::Damaged {
            path: path.to_owned(),
            cause,
        };
        let bytes = match fs::read(path) {
            // Not if the whole store has gone, or a link leads nowhere.
            Err(error)
                if error.kind() == ErrorKind::NotFound
                    && self.folder.is_dir()
                    && !path.is_symlink() =>
            {
                return Ok(None);
            }
            other => other.map_err(at(path))?,
        };
        let file = PinFile::parse(&bytes).map_err(damaged)?;
        if !path.ends_with(file.name()) {
            return Err(damaged(format!(
                "it holds the pins of {}, under another name",
                file.origin
            )));
        }
        Ok(Some(file))
    }

    fn save(&self, file: &PinFile) -> Result<(), PinStoreError> {
        let path = self.folder.join(file.name());
        if file.pins.is_empty() {
            fs::remove_file(&path).map_err(at(&path))?;
            return sync(&self.folder);
        }
        let bytes = file.to_bytes().map_err(io::Error::other);
        bytes
            .and_then(|bytes| files::replace_private(&path, &bytes))
            .map_err(at(&path))
    }

    /// Leaves out the lock, and the drafts of writers that crashed.
    fn paths(&self) -> Result<Vec<PathBuf>, PinStoreError> {
        let entries = fs::read_dir(&self.folder).map_err(at(&self.folder))?;
        let paths: io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.path())).collect();
        let mut paths = paths.map_err(at(&self.folder))?;
        paths.retain(|path| path.extension().is_some_and(|ending| ending == "json"));
        Ok(paths)
    }

    /// The system releases the lock when its holder dies, so none is ever stale.
    fn lock(&self) -> Result<File, PinStoreError> {
        let path = self.folder.join("lock");
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(at(&path))?;
        let start = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(file),
                Err(TryLockError::WouldBlock) if start.elapsed() < LOCK_TIMEOUT => {
                    std::thread::sleep(LOCK_POLL)
                }
                Err(TryLockError::WouldBlock) => {
                    return Err(at(&path)(io::Error::other(
                        "another process keeps it locked",
                    )));
                }
                Err(TryLockError::Error(cause)) => return Err(at(&path)(cause)),
            }
        }
    }
}

fn sync(folder: &Path) -> Result<(), PinStoreError> {
    File::open(folder)
        .and_then(|folder| folder.sync_all())
        .map_err(at(folder))
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> PinStoreError {
    |cause| PinStoreError::Unavailable {
        path: path.to_owned(),
        cause,
    }
}
