//! Checking submissions on threads of their own, so that a flood of them cannot hold up reads.
//!
//! Each goes from here straight to the sequencer: under load no thread is woken for it on the way.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError};
use std::time::{Duration, Instant, SystemTime};

use accjs_trust::staple::{Entry, Release};
use accjs_trust::{Chain, Roots, SignedManifest};
use axum::http::StatusCode;
use parking_lot::Mutex;

use super::ledger::Submission;
use super::refusal::Refusal;
use super::sequencer::{Job, Submitter, Unverified};
use crate::wire::sha256;

/// A submission as it arrived.
pub(super) struct Upload {
    pub(super) exchange: Vec<u8>,
    pub(super) chain: Option<Vec<u8>>,
    pub(super) submitter: Submitter,
    pub(super) counted: Unverified,
}

#[derive(Clone)]
pub(super) struct Verifier {
    pub(super) roots: Arc<Roots>,
    pub(super) uploads: Arc<Mutex<Receiver<Upload>>>,
    pub(super) sequencer: SyncSender<Job>,
}

impl Verifier {
    /// Runs until every sender of uploads is gone.
    pub(super) fn run(self) {
        while let Some(upload) = self.next() {
            if !upload.submitter.reply.is_closed() {
                self.pass_on(upload);
            }
        }
    }

    fn next(&self) -> Option<Upload> {
        self.uploads.lock().recv().ok()
    }

    fn pass_on(&self, upload: Upload) {
        let submitter = upload.submitter;
        // A bug that one submission finds must not cost the log a thread.
        let check = AssertUnwindSafe(|| verify(upload.exchange, upload.chain, &self.roots));
        let submission = match catch_unwind(check).unwrap_or_else(|_| Err(Refusal::internal())) {
            Ok(submission) => submission,
            Err(refusal) => return submitter.answer(Err(refusal)),
        };
        // Else a lone submission would make the sequencer wait for more.
        drop(upload.counted);
        let job = Job {
            submission,
            queued: Instant::now(),
            submitter,
        };
        if let Err(TrySendError::Full(job) | TrySendError::Disconnected(job)) =
            self.sequencer.try_send(job)
        {
            job.submitter.answer(Err(Refusal::busy()));
        }
    }
}

fn verify(exchange: Vec<u8>, chain: Option<Vec<u8>>, roots: &Roots) -> Result<Submission, Refusal> {
    // A monitor repeats this check at the entry's time, which has no fraction of a second.
    let since = SystemTime::now()
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default();
    let now = SystemTime::UNIX_EPOCH + Duration::from_secs(since.as_secs());
    let supplied = chain.as_deref().map(Chain::from_cbor).transpose()?;
    let verified = SignedManifest::parse(&exchange)?.verify(roots, supplied.as_ref(), now)?;
    let release = Release::new(verified.manifest(), verified.payload_sha256());
    let entry = Entry::new(release, now, sha256(&exchange))
        .map_err(|error| Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, "name_too_long", error))?;
    Ok(Submission {
        entry,
        exchange,
        chain: chain.unwrap_or_default(),
    })
}
