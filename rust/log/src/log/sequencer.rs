//! Committing submissions in batches, so that many share one sync of the disk.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::ledger::{Ledger, Submission, Verdict};
use super::metrics::Metrics;
use super::refusal::Refusal;

/// A submission that has waited this long is turned away, so an entry's time is close to its commit.
const MAX_WAIT: Duration = Duration::from_secs(20);
/// While more submissions are being verified, a commit waits for them this many times.
const LINGER_STEPS: u32 = 4;
const LINGER_STEP: Duration = Duration::from_millis(1);

pub(super) struct Job {
    pub(super) submission: Submission,
    pub(super) queued: Instant,
    pub(super) reply: oneshot::Sender<Result<Verdict, Refusal>>,
    /// The submission's share of memory, held until it is written.
    pub(super) _memory: OwnedSemaphorePermit,
}

pub(super) struct Sequencer {
    pub(super) ledger: Arc<Ledger>,
    pub(super) metrics: Arc<Metrics>,
    /// Has no permit left while submissions wait to be verified.
    pub(super) verifiers: Arc<Semaphore>,
    /// Tells the thread that gathers cosignatures that the log has grown.
    pub(super) grown: SyncSender<()>,
}

impl Sequencer {
    /// Runs until every sender is gone. A batch is bounded by the queue and by the jobs' memory.
    pub(super) fn run(self, jobs: &Receiver<Job>, max_batch: usize) {
        while let Ok(first) = jobs.recv() {
            for _ in 0..LINGER_STEPS {
                if self.verifiers.available_permits() == 0 {
                    thread::sleep(LINGER_STEP);
                }
            }
            let waiting = std::iter::once(first)
                .chain(jobs.try_iter())
                .take(max_batch);
            let (batch, late): (Vec<_>, Vec<_>) =
                waiting.partition(|job| job.queued.elapsed() < MAX_WAIT);
            for job in late {
                job.answer(Err(Refusal::busy()));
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
                    job.answer(Ok(verdict));
                }
            }
            Err(error) => {
                self.metrics.storage_failed(&error);
                for job in batch {
                    job.answer(Err(Refusal::storage(&error)));
                }
            }
        }
    }
}

impl Job {
    fn answer(self, answer: Result<Verdict, Refusal>) {
        // A submitter that has hung up learns the outcome by submitting again.
        let _ = self.reply.send(answer);
    }
}
