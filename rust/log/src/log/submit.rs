//! `POST /add`.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use accjs_trust::staple::{Entry, Release};
use accjs_trust::{Chain, Roots, SignedManifest};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use base64::prelude::*;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::ledger::Submission;
use super::reads::json;
use super::refusal::Refusal;
use super::sequencer::Job;
use super::{STORAGE_TIMEOUT, Service, in_turn};
use crate::wire::{Added, CHAIN_HEADER, sha256};

pub(super) async fn add(
    State(service): State<Arc<Service>>,
    request: Request,
) -> Result<Response, Refusal> {
    let outcome = submit(&service, request).await;
    let metrics = &service.metrics;
    match &outcome {
        Ok(Added { new: true, .. }) => metrics.added.count(),
        Ok(_) => metrics.repeated.count(),
        Err(refusal) if refusal.is_temporary() => metrics.failed.count(),
        Err(_) => metrics.refused.count(),
    }
    outcome.map(|added| json(&added))
}

async fn submit(service: &Service, request: Request) -> Result<Added, Refusal> {
    let (head, body) = request.into_parts();
    let chain = supplied_chain(&head.headers)?;
    let (exchange, memory) = service.uploads.read(body, SignedManifest::MAX_SIZE).await?;
    let roots = service.roots.clone();
    let submission = in_turn(&service.verifiers, move || verify(exchange, chain, &roots)).await??;

    let release = submission.entry.release().clone();
    let (reply, answer) = oneshot::channel();
    let job = Job {
        submission,
        queued: Instant::now(),
        reply,
        _memory: memory,
    };
    service.queue.try_send(job).map_err(|_| Refusal::busy())?;
    let Ok(Ok(answer)) = timeout(STORAGE_TIMEOUT, answer).await else {
        return Err(Refusal::busy());
    };
    answer?.map_err(|latest| Refusal::not_above(&latest, &release))
}

fn supplied_chain(headers: &HeaderMap) -> Result<Option<Vec<u8>>, Refusal> {
    let Some(value) = headers.get(CHAIN_HEADER) else {
        return Ok(None);
    };
    let chain = BASE64_STANDARD.decode(value).map(Some);
    chain.map_err(|_| Refusal::bad_request(format_args!("{CHAIN_HEADER} is not base64")))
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
