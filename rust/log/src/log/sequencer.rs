//! Committing submissions in batches, so that many share one sync of the disk.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::ledger::{Ledger, Submission};
use super::metrics::Metrics;
use super::refusal::Refusal;
use crate::wire::Added;

/// A submission that has waited this long is turned away, so an entry's time is close to its commit.
const MAX_WAIT: Duration = Duration::from_secs(20);
/// While more submissions are being verified, a commit waits for them this many times.
const LINGER_STEPS: u32 = 5;
const LINGER_STEP: Duration = Duration::from_millis(2);

pub(super) struct Job {
    pub(super) submission: Submission,
    pub(super) queued: Instant,
    pub(super) submitter: Submitter,
}

pub(super) struct Submitter {
    pub(super) reply: oneshot::Sender<Result<Added, Refusal>>,
    /// The submission's share of memory, held until it is written.
    pub(super) _memory: OwnedSemaphorePermit,
}

/// Counts the submissions that are yet to be verified, each of which holds a clone.
#[derive(Clone, Default)]
pub(super) struct Unverified(Arc<()>);

impl Unverified {
    fn any(&self) -> bool {
        // The service and the sequencer hold one each.
        Arc::strong_count(&self.0) > 2
    }
}

pub(super) struct Sequencer {
    pub(super) ledger: Arc<Ledger>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) unverified: Unverified,
    /// Tells the thread that gathers cosignatures that the log has grown.
    pub(super) grown: SyncSender<()>,
}

impl Sequencer {
    /// Runs until every sender is gone. A batch is bounded by the queue and by the jobs' memory.
    pub(super) fn run(self, jobs: &Receiver<Job>, max_batch: usize) {
        while let Ok(first) = jobs.recv() {
            for _ in 0..LINGER_STEPS {
                if self.unverified.any() {
                    thread::sleep(LINGER_STEP);
                }
            }
            let waiting = std::iter::once(first)
                .chain(jobs.try_iter())
                .take(max_batch);
            let (batch, late): (Vec<_>, Vec<_>) =
                waiting.partition(|job| job.queued.elapsed() < MAX_WAIT);
            for job in late {
                job.submitter.answer(Err(Refusal::busy()));
            }
            self.commit(batch);
        }
    }

    fn commit(&self, batch: Vec<Job>) {
        let started = Instant::now();
        let submissions: Vec<_> = batch.iter().map(|job| &job.submission).collect();
        match self.ledger.append(&submissions) {
            Ok(verdicts) => {
                self.metrics.committed(started.elapsed());
                // If a notice is waiting already, or nobody listens, there is no more to do.
                let _ = self.grown.try_send(());
                for (job, verdict) in batch.into_iter().zip(verdicts) {
                    let release = job.submission.entry.release();
                    let answer = verdict.map_err(|latest| Refusal::not_above(&latest, release));
                    job.submitter.answer(answer);
                }
            }
            Err(error) => {
                self.metrics.storage_failed(&error);
                for job in batch {
                    job.submitter.answer(Err(Refusal::storage(&error)));
                }
            }
        }
    }
}

impl Submitter {
    pub(super) fn answer(self, answer: Result<Added, Refusal>) {
        // A submitter that has hung up learns the outcome by submitting again.
        let _ = self.reply.send(answer);
    }
}
