//! The log server.

mod cosigning;
mod ledger;
mod metrics;
mod reads;
mod refusal;
mod sequencer;
mod submit;
mod verifier;

use std::num::NonZero;
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use accjs_trust::staple::LogKey;
use accjs_trust::{Roots, SignedManifest};
use axum::Router;
use axum::routing::{get, post};
use parking_lot::Mutex;
use tokio::time::timeout;

use crate::store::{Database, StoreError};
use crate::turns::Turns;
use crate::upload::Memory;
pub use cosigning::Witnesses;
use ledger::Ledger;
use metrics::Metrics;
use refusal::Refusal;
use sequencer::{Sequencer, Unverified};
use verifier::{Upload, Verifier};

const DEFAULT_STAPLE_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
/// More than there can be connections, so that a queue fills only if submitters hang up.
const MAX_QUEUED: usize = 1024;
/// Database connections for reading. Writing and cosigning take one more each.
const READERS: usize = 8;
/// A database that hangs must not hang its callers. This is above the wait allowed for a commit.
const STORAGE_TIMEOUT: Duration = Duration::from_secs(30);
/// For large uploads, and again for large downloads: three of the largest manifests at once.
const TRANSFER_MEMORY: usize = 3 * SignedManifest::MAX_SIZE;

/// What a log needs to run.
#[non_exhaustive]
pub struct LogConfig {
    /// Signs checkpoints and staples. A database belongs to one key, and a key to one database.
    pub key: LogKey,
    /// The authorities whose certificates may sign manifests.
    pub roots: Roots,
    /// Where entries are kept.
    pub database: Database,
    /// How long a staple is valid: 24 hours by default, 7 days at most.
    pub staple_lifetime: Duration,
    /// If set, no release is stapled until a quorum of these has cosigned it.
    pub witnesses: Option<Witnesses>,
}

impl LogConfig {
    /// A log without witnesses.
    pub fn new(key: LogKey, roots: Roots, database: Database) -> Self {
        Self {
            key,
            roots,
            database,
            staple_lifetime: DEFAULT_STAPLE_LIFETIME,
            witnesses: None,
        }
    }

    /// Opens the log, or makes an empty one, and returns its endpoints.
    ///
    /// This blocks, and so does dropping the router's last clone, which waits for commits under way.
    /// Do neither on an async thread.
    pub fn open(self) -> Result<Router, StoreError> {
        let witnessed = self.witnesses.is_some();
        let ledger = Arc::new(Ledger::open(
            self.database,
            self.key,
            self.staple_lifetime,
            witnessed,
        )?);
        let metrics = Arc::new(Metrics::default());
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let unverified = Unverified::default();

        let (queue, uploads) = mpsc::sync_channel(MAX_QUEUED);
        let (verified, jobs) = mpsc::sync_channel(MAX_QUEUED);
        let (grown, growth) = mpsc::sync_channel(1);
        let sequencer = Sequencer {
            ledger: ledger.clone(),
            metrics: metrics.clone(),
            unverified: unverified.clone(),
            grown,
        };
        let mut threads = vec![thread::spawn(move || sequencer.run(&jobs, MAX_QUEUED))];
        let verifier = Verifier {
            roots: Arc::new(self.roots),
            uploads: Arc::new(Mutex::new(uploads)),
            sequencer: verified,
        };
        let verifiers = std::iter::repeat_n(verifier, cores);
        threads.extend(verifiers.map(|verifier| thread::spawn(move || verifier.run())));
        if let Some(witnesses) = self.witnesses {
            let (ledger, metrics) = (ledger.clone(), metrics.clone());
            threads.push(thread::spawn(move || {
                witnesses.run(&ledger, &metrics, &growth)
            }));
        }
        Ok(routes().with_state(Arc::new(Service {
            ledger,
            metrics,
            unverified,
            readers: Turns::new(READERS),
            uploads: Memory::new(TRANSFER_MEMORY),
            downloads: Memory::new(TRANSFER_MEMORY),
            queue,
            _threads: Threads(threads),
        })))
    }
}

fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/add", post(submit::add))
        .route("/staple", get(reads::staple))
        .route("/latest", get(reads::latest))
        .route("/history", get(reads::history))
        .route("/entry/{index}/exchange", get(reads::exchange))
        .route("/entry/{index}/chain", get(reads::chain))
        .route("/checkpoint", get(reads::checkpoint))
        .route("/tile/{*path}", get(reads::tile))
        .route("/health", get(reads::health))
        .route("/metrics", get(reads::metrics))
        .fallback(async || Refusal::not_found())
}

struct Service {
    ledger: Arc<Ledger>,
    metrics: Arc<Metrics>,
    unverified: Unverified,
    readers: Turns,
    uploads: Memory,
    downloads: Memory,
    queue: SyncSender<Upload>,
    /// After `queue`, since dropping that is what ends them.
    _threads: Threads,
}

impl Service {
    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Ledger) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Refusal> {
        let ledger = self.ledger.clone();
        let reading = timeout(STORAGE_TIMEOUT, self.readers.run(move || work(&ledger)));
        reading
            .await
            .map_err(|_| Refusal::busy())?
            .ok_or_else(Refusal::internal)?
            .map_err(|error| {
                self.metrics.storage_failed(&error);
                Refusal::storage(&error)
            })
    }
}

struct Threads(Vec<JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        for thread in self.0.drain(..) {
            // A thread that panicked has said so already.
            let _ = thread.join();
        }
    }
}
