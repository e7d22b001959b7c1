//! The background work: taking up new releases, and keeping staples fresh.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use accjs_trust::rfc3339;
use anyhow::{Context, Result, bail};
use parking_lot::RwLock;

use super::loader::Loader;
use super::release::Release;
use super::root::Root;
use super::site::Site;
use super::{note, preflight, warn};

const POLL: Duration = Duration::from_millis(200);
/// Between tries at a file that has changed but cannot be served, as when it is not logged yet.
const RELOAD_RETRY: Duration = Duration::from_secs(1);
/// The most that a staple ages before it is refreshed. A log's outage then has nearly all of the
/// staple's life to end in.
const MAX_STAPLE_AGE: Duration = Duration::from_secs(60 * 60);
/// The longest wait between tries at a log that fails.
const MAX_STAPLE_RETRY: Duration = Duration::from_secs(30);
/// How long before a signature expires the operator is told.
const EXPIRY_NOTICE: Duration = Duration::from_secs(24 * 60 * 60);

/// The folder as the operator named it, which may be a link that moves with each release.
pub(super) struct Location {
    pub(super) folder: PathBuf,
    pub(super) secrets: Vec<PathBuf>,
}

pub(super) struct Keeper {
    loader: Loader,
    location: Option<Location>,
    watched: Vec<Watched>,
    site: Arc<RwLock<Arc<Site>>>,
    next_reload: Instant,
}

/// One `--manifest` file.
struct Watched {
    path: PathBuf,
    /// The file as it was when the release being served was read from it.
    stamp: Stamp,
    next_staple: Instant,
    reload_trouble: Trouble,
    staple_trouble: Trouble,
    expiry_trouble: Trouble,
}

type Stamp = Option<(u64, u64, i64, i64)>;

fn stamp(path: &Path) -> Stamp {
    fs::metadata(path)
        .ok()
        .map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

/// Warns of a lasting trouble once, and again when it changes.
#[derive(Default)]
struct Trouble(Option<String>);

impl Trouble {
    fn set(&mut self, trouble: Option<String>) {
        if let Some(new) = trouble.as_ref().filter(|_| trouble != self.0) {
            warn(new);
        }
        self.0 = trouble;
    }
}

impl Keeper {
    /// Fails unless every manifest is fit to serve and has its staple.
    pub(super) fn start(
        loader: Loader,
        location: Option<Location>,
        manifests: Vec<PathBuf>,
    ) -> Result<Self> {
        let root = resolve(location.as_ref())?;
        let (mut watched, mut releases) = (Vec::new(), Vec::<Arc<Release>>::new());
        for path in manifests {
            let stamp = stamp(&path);
            let release = loader.load(&path, None)?;
            let url = &release.manifest().url;
            if releases.iter().any(|other| other.manifest().url == *url) {
                bail!("two manifests are for {url}; give only the latest");
            }
            releases.push(Arc::new(release));
            watched.push(Watched {
                path,
                stamp,
                next_staple: Instant::now(),
                reload_trouble: Trouble::default(),
                staple_trouble: Trouble::default(),
                expiry_trouble: Trouble::default(),
            });
        }
        let site = Site::new(releases, root);
        (0..watched.len()).for_each(|index| announce(&site, index));
        let site = Arc::new(RwLock::new(Arc::new(site)));
        Ok(Self {
            loader,
            location,
            watched,
            site,
            next_reload: Instant::now(),
        })
    }

    pub(super) fn site(&self) -> Arc<RwLock<Arc<Site>>> {
        self.site.clone()
    }

    pub(super) fn run(mut self) -> ! {
        loop {
            if Instant::now() >= self.next_reload {
                self.reload();
            }
            for index in 0..self.watched.len() {
                self.refresh_staple(index);
                self.watch_expiry(index);
            }
            thread::sleep(POLL);
        }
    }

    /// When the folder is a link that has moved, it and the manifests change together or not at
    /// all: new files under an old staple would be evidence against us.
    fn reload(&mut self) {
        let old = self.site.read().clone();
        // A link is briefly absent when it is replaced in two steps.
        let Ok(root) = resolve(self.location.as_ref()) else {
            return;
        };
        let (mut loaded, mut failed) = (Vec::new(), false);
        for (index, file) in self.watched.iter_mut().enumerate() {
            let stamp = stamp(&file.path);
            if stamp == file.stamp {
                continue;
            }
            let current = &old.releases[index];
            let release = self.loader.load(&file.path, Some(current));
            let still = format!("still serving version {}", current.manifest().version);
            file.reload_trouble.set(
                release
                    .as_ref()
                    .err()
                    .map(|error| format!("{error:#}; {still}")),
            );
            failed |= release.is_err();
            loaded.extend(release.map(|release| (index, stamp, release)));
        }
        if failed {
            self.next_reload = Instant::now() + RELOAD_RETRY;
        }
        let moved = root != old.root;
        let moved_meanwhile = || resolve(self.location.as_ref()).ok().as_ref() != Some(&root);
        if (moved && failed) || (!moved && loaded.is_empty()) || moved_meanwhile() {
            return;
        }

        let mut site = Site::clone(&old);
        site.root = root;
        let changed: Vec<_> = loaded.iter().map(|(index, ..)| *index).collect();
        for (index, stamp, release) in loaded {
            self.watched[index].stamp = stamp;
            site.replace(index, release);
        }
        let site = Arc::new(site);
        *self.site.write() = site.clone();
        changed.into_iter().for_each(|index| announce(&site, index));
    }

    fn refresh_staple(&mut self, index: usize) {
        let (file, release) = (
            &mut self.watched[index],
            self.site.read().releases[index].clone(),
        );
        let (issued, expires) = (release.staple().issued(), release.staple().expires());
        let life = expires.duration_since(issued).unwrap_or_default();
        let life = life.min(self.loader.settings.max_staple_age.unwrap_or(life));
        if SystemTime::now() < issued + MAX_STAPLE_AGE.min(life / 3)
            || Instant::now() < file.next_staple
        {
            return;
        }
        let staple = self.loader.staple(&release.verified);
        file.next_staple = Instant::now() + MAX_STAPLE_RETRY.min(life / 10);
        file.staple_trouble.set(staple.as_ref().err().map(|error| {
            let outlook = match release.staple_header(SystemTime::now()) {
                Some(_) => format!("the staple holds until {}", rfc3339(expires)),
                None => "the staple has expired, so browsers that check refuse the site".to_owned(),
            };
            format!("{}: {error:#}; {outlook}", file.path.display())
        }));
        if let Ok(staple) = staple {
            let release = release.restapled(staple);
            Arc::make_mut(&mut self.site.write()).replace(index, release);
        }
    }

    fn watch_expiry(&mut self, index: usize) {
        let end = self.site.read().releases[index].verified.period().end;
        let file = &mut self.watched[index];
        file.expiry_trouble
            .set((end < SystemTime::now() + EXPIRY_NOTICE).then(|| {
                format!(
                    "{}: browsers refuse it after {}; sign it again",
                    file.path.display(),
                    rfc3339(end)
                )
            }));
    }
}

fn resolve(location: Option<&Location>) -> Result<Option<Root>> {
    let resolve = |Location { folder, secrets }: &Location| {
        Root::resolve(folder, secrets).with_context(|| format!("cannot serve {}", folder.display()))
    };
    location.map(resolve).transpose()
}

fn announce(site: &Site, index: usize) {
    let manifest = site.releases[index].manifest();
    note(format_args!(
        "serving {} version {}",
        manifest.url, manifest.version
    ));
    if let Some(root) = &site.root {
        preflight::warn_of_violations(root, manifest);
    }
}
