//! Following a log, checking all of it, and reporting on the sites that one cares about.

mod audit;
mod finding;
mod state;
mod watch;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use accjs_trust::Roots;
use accjs_trust::staple::{Checkpoint, Entry, LogPolicy, Staple};

use crate::client::{ClientError, LogClient, RemoteTree};
use crate::tile::WIDTH;
use audit::reached;
pub use finding::Finding;
use state::State;
pub use watch::Watch;

/// While catching up, the state is saved after this many bundles: about 65,000 entries.
const BUNDLES_PER_SAVE: usize = 256;

type Report<'a> = dyn FnMut(Finding) -> io::Result<()> + 'a;

/// What a monitor follows, and what it finds suspicious.
#[non_exhaustive]
pub struct MonitorConfig {
    /// The log.
    pub client: LogClient,
    /// What its checkpoints must meet.
    pub policy: LogPolicy,
    /// The authorities whose certificates may sign manifests.
    pub roots: Roots,
    /// The sites whose releases to verify and report. By default, all.
    pub watch: Vec<Watch>,
    /// More releases of one URL than this within `window` raise an alert. By default, 5.
    pub max_releases: usize,
    /// By default, an hour.
    pub window: Duration,
    /// How long after an entry's time the log may still staple its predecessor: the time to commit
    /// it, and the difference between replicas' clocks. By default, a minute.
    pub grace: Duration,
}

/// Why a monitor could not do its job. It carries on from its saved state when asked again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MonitorError {
    /// The log could not be read.
    #[error(transparent)]
    Log(#[from] ClientError),
    /// The state file could not be used.
    #[error("{}: {}", .0.display(), .1)]
    State(PathBuf, io::Error),
    /// A finding could not be delivered.
    #[error("cannot report a finding")]
    Report(#[from] io::Error),
    /// The state file follows the log of this name.
    #[error("the state file follows another log, {0:?}; use one file for each log")]
    OtherLog(String),
}

/// Reads every entry of a log, checks it against the log's checkpoints, and reports [`Finding`]s.
pub struct Monitor {
    config: MonitorConfig,
    path: PathBuf,
    state: State,
    _lock: File,
}

impl MonitorConfig {
    /// Watches every site in the log.
    pub fn new(client: LogClient, policy: LogPolicy, roots: Roots) -> Self {
        Self {
            client,
            policy,
            roots,
            watch: vec![Watch::all()],
            max_releases: 5,
            window: Duration::from_secs(60 * 60),
            grace: Duration::from_secs(60),
        }
    }

    /// Resumes from the state file at `path`, or starts at the log's first entry if there is none.
    pub fn open(self, path: &Path) -> Result<Monitor, MonitorError> {
        let failed = |error| MonitorError::State(path.to_owned(), error);
        let mut lock_path = path.as_os_str().to_owned();
        lock_path.push(".lock");
        let lock = crate::lock::exclusive(lock_path.as_ref()).map_err(failed)?;
        let mut state = State::load(path).map_err(failed)?;
        self.watch.iter().for_each(|watch| state.track(watch));
        Ok(Monitor {
            config: self,
            path: path.to_owned(),
            state,
            _lock: lock,
        })
    }
}

impl Monitor {
    /// How many of the log's entries have been verified.
    pub fn verified(&self) -> u64 {
        self.state.read.size
    }

    /// Catches up with the log, then judges `staples`, which were seen in use.
    ///
    /// A finding is reported before the state is saved, so a crash may repeat one but loses none.
    pub fn poll(
        &mut self,
        staples: &[Staple],
        report: &mut dyn FnMut(Finding) -> io::Result<()>,
    ) -> Result<(), MonitorError> {
        let checkpoint = self.config.client.checkpoint()?;
        if let Err(error) = checkpoint.verify(&self.config.policy) {
            report(Finding::BadLog(format!(
                "the log's checkpoint is refused: {error} ({})",
                error.code()
            )))?;
            return Ok(());
        }
        if let Some(known) = self
            .state
            .checkpoint
            .as_ref()
            .filter(|known| known.origin() != checkpoint.origin())
        {
            return Err(MonitorError::OtherLog(known.origin().to_owned()));
        }
        if !self.reconcile(&checkpoint, report)? {
            return Ok(());
        }
        let mut genuine = Vec::new();
        for staple in staples {
            let (release, origin) = (staple.release(), staple.checkpoint().origin());
            if let Err(error) = staple.verify_signatures(&self.config.policy, release) {
                report(Finding::BadStaple(
                    release.clone(),
                    format!("{error} ({})", error.code()),
                ))?;
            } else if origin != checkpoint.origin() {
                report(Finding::BadStaple(
                    release.clone(),
                    format!("it is from another log, {origin:?}"),
                ))?;
            } else if self.reconcile(staple.checkpoint(), report)? {
                self.state.track(&Watch::url(release.url()));
                genuine.push(staple);
            }
        }
        while let Some(head) = self
            .state
            .checkpoint
            .clone()
            .filter(|head| head.size() > self.state.read.size)
        {
            // After a failure, start again from what was saved.
            let mut state = self.state.clone();
            let read = match self.read_on(&mut state, &head, report) {
                Err(MonitorError::Log(error)) => reached(Err(error))?,
                read => Ok(read?),
            };
            if let Err(fault) = read {
                report(Finding::BadLog(fault))?;
                break;
            }
            self.state = state;
            self.save()?;
        }
        for staple in genuine {
            let history = self.state.history(staple.release().url());
            if let Some(finding) = self.config.audit_staple(staple, history) {
                report(finding)?;
            }
        }
        Ok(())
    }

    /// Checks that `other` and the known checkpoint are of one history, and keeps the larger.
    fn reconcile(
        &mut self,
        other: &Checkpoint,
        report: &mut Report<'_>,
    ) -> Result<bool, MonitorError> {
        if let Some(known) = &self.state.checkpoint {
            let (smaller, larger) = if other.size() > known.size() {
                (known, other)
            } else {
                (other, known)
            };
            let root =
                reached(RemoteTree::new(&self.config.client, larger).root_at(smaller.size()))?;
            if root.as_ref() != Ok(smaller.root()) {
                report(Finding::Fork {
                    known: known.clone(),
                    other: other.clone(),
                    proven: root.is_ok(),
                })?;
                return Ok(false);
            }
            if other.size() <= known.size() {
                return Ok(true);
            }
        }
        self.state.checkpoint = Some(other.clone());
        self.save().map(|()| true)
    }

    /// Reads the next stretch of entries. None is looked at before it is proven to be in `head`.
    fn read_on(
        &self,
        state: &mut State,
        head: &Checkpoint,
        report: &mut Report<'_>,
    ) -> Result<(), MonitorError> {
        let tree = RemoteTree::new(&self.config.client, head);
        for number in (state.read.size / WIDTH..head.size().div_ceil(WIDTH)).take(BUNDLES_PER_SAVE)
        {
            let first = state.read.size;
            let entries = tree.bundle(number)?.split_off((first % WIDTH) as usize);
            let root = state.read.extend(&entries).ok();
            if root != Some(tree.root_at(state.read.size)?) {
                return Err(ClientError::Invalid(format!(
                    "entry bundle {number} does not match its checkpoint"
                ))
                .into());
            }
            for (index, bytes) in (first..).zip(&entries) {
                self.read_entry(state, index, bytes, report)?;
            }
        }
        state.reported = state.reported.max(state.read.size);
        Ok(())
    }

    fn read_entry(
        &self,
        state: &mut State,
        index: u64,
        bytes: &[u8],
        report: &mut Report<'_>,
    ) -> Result<(), MonitorError> {
        let is_news = index >= state.reported;
        let entry = match Entry::parse(bytes) {
            Ok(entry) => entry,
            Err(error) => {
                if is_news {
                    report(Finding::BadEntry(index, error.to_string()))?;
                }
                return Ok(());
            }
        };
        let url = entry.release().url();
        if is_news && self.config.watch.iter().any(|watch| watch.matches(url)) {
            self.config
                .audit_entry(index, &entry, state.history(url), report)?;
        }
        if state.tracked.iter().any(|watch| watch.matches(url)) {
            state.remember(index, entry);
        }
        Ok(())
    }

    fn save(&self) -> Result<(), MonitorError> {
        self.state
            .save(&self.path)
            .map_err(|error| MonitorError::State(self.path.clone(), error))
    }
}
