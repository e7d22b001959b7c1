//! `POST /add`.

use std::sync::Arc;

use accjs_trust::SignedManifest;
use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::response::Response;
use base64::prelude::*;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::reads::json;
use super::refusal::Refusal;
use super::sequencer::Submitter;
use super::verifier::Upload;
use super::{STORAGE_TIMEOUT, Service};
use crate::wire::{Added, CHAIN_HEADER};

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
    let (reply, answer) = oneshot::channel();
    let upload = Upload {
        exchange,
        chain,
        submitter: Submitter {
            reply,
            _memory: memory,
        },
        counted: service.unverified.clone(),
    };
    service
        .queue
        .try_send(upload)
        .map_err(|_| Refusal::busy())?;
    match timeout(STORAGE_TIMEOUT, answer).await {
        Ok(Ok(answer)) => answer,
        _ => Err(Refusal::busy()),
    }
}

fn supplied_chain(headers: &HeaderMap) -> Result<Option<Vec<u8>>, Refusal> {
    let Some(value) = headers.get(CHAIN_HEADER) else {
        return Ok(None);
    };
    let chain = BASE64_STANDARD.decode(value).map(Some);
    chain.map_err(|_| Refusal::bad_request(format_args!("{CHAIN_HEADER} is not base64")))
}
