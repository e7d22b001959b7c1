//! The log's GET endpoints.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use accjs_trust::SignedManifest;
use axum::body::Bytes;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};
use tokio::sync::OwnedSemaphorePermit;
use url::Url;

use super::Service;
use super::ledger::{Ledger, Stapling};
use super::refusal::Refusal;
use crate::store::StoreError;
use crate::tile::TilePath;
use crate::wire::{HISTORY_PAGE, History, Listed};

const TEXT: &str = "text/plain; charset=utf-8";
const BINARY: &str = "application/octet-stream";
const MUTABLE: &str = "no-store";
const IMMUTABLE: &str = "public, max-age=31536000, immutable";

/// How long a request for a new entry's staple waits for witnesses: two rounds, if one hangs.
const COSIGNING_WAIT: Duration = Duration::from_secs(8);
const COSIGNING_POLL: Duration = Duration::from_millis(50);

type Shared = State<Arc<Service>>;
type Answer = Result<Response, Refusal>;

#[derive(Deserialize)]
pub(super) struct Lookup {
    url: Url,
    #[serde(default)]
    from: u64,
}

fn lookup(query: Result<Query<Lookup>, QueryRejection>) -> Result<Lookup, Refusal> {
    query
        .map(|query| query.0)
        .map_err(|rejection| Refusal::bad_request(rejection.body_text()))
}

pub(super) async fn checkpoint(State(service): Shared) -> Answer {
    let checkpoint = service.read(Ledger::checkpoint).await?;
    Ok(reply(TEXT, MUTABLE, checkpoint.as_str().to_owned()))
}

pub(super) async fn tile(
    State(service): Shared,
    path: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
) -> Answer {
    let path = path
        .ok()
        .and_then(|path| TilePath::parse(&path))
        .ok_or_else(Refusal::not_found)?;
    let compress = path.entries && accepts_gzip(&headers);
    let read = move |ledger: &Ledger| {
        let tile = ledger.tile(path)?;
        Ok(if compress {
            tile.as_deref().and_then(gzip)
        } else {
            tile
        })
    };
    let mut response = reply(BINARY, IMMUTABLE, service.download(read).await?);
    if path.entries {
        response
            .headers_mut()
            .insert(header::VARY, HeaderValue::from_static("accept-encoding"));
    }
    if compress {
        response
            .headers_mut()
            .insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    Ok(response)
}

pub(super) async fn staple(
    State(service): Shared,
    query: Result<Query<Lookup>, QueryRejection>,
) -> Answer {
    let url = lookup(query)?.url;
    let asked = Instant::now();
    loop {
        let url = url.clone();
        match service
            .read(move |ledger| ledger.staple(url.as_str()))
            .await?
        {
            Stapling::Issued(staple) => {
                service.metrics.staples.count();
                return Ok(reply(TEXT, MUTABLE, staple.to_string()));
            }
            Stapling::NotLogged => return Err(Refusal::not_logged()),
            Stapling::AwaitingWitnesses if asked.elapsed() < COSIGNING_WAIT => {
                tokio::time::sleep(COSIGNING_POLL.max(asked.elapsed() / 4)).await;
            }
            Stapling::AwaitingWitnesses => {
                let message = "the release is logged, but too few witnesses have cosigned it yet";
                return Err(Refusal::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "awaiting_witnesses",
                    message,
                ));
            }
        }
    }
}

pub(super) async fn latest(
    State(service): Shared,
    query: Result<Query<Lookup>, QueryRejection>,
) -> Answer {
    let url = lookup(query)?.url;
    let latest = service.read(move |ledger| {
        ledger
            .pool
            .with(|tables| match tables.latest(url.as_str())? {
                Some((index, _)) => Ok(Some((index, tables.exchange(index)?))),
                None => Ok(None),
            })
    });
    let (index, exchange) = latest.await?.ok_or_else(Refusal::not_logged)?;
    let location = [(header::CONTENT_LOCATION, format!("entry/{index}/exchange"))];
    Ok((
        location,
        reply(SignedManifest::MEDIA_TYPE, MUTABLE, service.hold(exchange)?),
    )
        .into_response())
}

pub(super) async fn history(
    State(service): Shared,
    query: Result<Query<Lookup>, QueryRejection>,
) -> Answer {
    let Lookup { url, from } = lookup(query)?;
    let page = service.download(move |ledger| {
        let found = ledger
            .pool
            .with(|tables| tables.history(url.as_str(), from, HISTORY_PAGE))?;
        let page = History {
            next: found.get(HISTORY_PAGE - 1).map(|(index, _)| index + 1),
            entries: found
                .iter()
                .map(|(index, entry)| Listed::new(*index, entry))
                .collect(),
        };
        Ok(serde_json::to_vec(&page).ok())
    });
    Ok(reply("application/json", MUTABLE, page.await?))
}

pub(super) async fn exchange(
    State(service): Shared,
    index: Result<Path<u64>, PathRejection>,
) -> Answer {
    let Path(index) = index.map_err(|_| Refusal::not_found())?;
    let exchange =
        service.download(move |ledger| ledger.pool.with(|tables| tables.exchange(index)));
    Ok(reply(
        SignedManifest::MEDIA_TYPE,
        IMMUTABLE,
        exchange.await?,
    ))
}

pub(super) async fn chain(
    State(service): Shared,
    index: Result<Path<u64>, PathRejection>,
) -> Answer {
    let Path(index) = index.map_err(|_| Refusal::not_found())?;
    let chain = service.download(move |ledger| {
        ledger.pool.with(|tables| match tables.chain(index)? {
            Some(chain) if chain.is_empty() => {
                Ok(tables.exchange(index)?.as_deref().and_then(embedded_chain))
            }
            chain => Ok(chain),
        })
    });
    Ok(reply(
        "application/cert-chain+cbor",
        IMMUTABLE,
        chain.await?,
    ))
}

fn embedded_chain(exchange: &[u8]) -> Option<Vec<u8>> {
    let chain = SignedManifest::parse(exchange)
        .ok()?
        .embedded_chain()
        .ok()??;
    Some(chain.to_cbor())
}

pub(super) async fn health(State(service): Shared) -> Answer {
    service.read(Ledger::head).await?;
    Ok(reply(TEXT, MUTABLE, "ok\n"))
}

pub(super) async fn metrics(State(service): Shared) -> Response {
    let head = service.read(Ledger::head).await.ok().map(|(head, _)| head);
    reply(
        "text/plain; version=0.0.4; charset=utf-8",
        MUTABLE,
        service.metrics.render(head.as_ref()),
    )
}

pub(super) fn json(value: &impl Serialize) -> Response {
    reply(
        "application/json",
        MUTABLE,
        serde_json::to_vec(value).unwrap_or_default(),
    )
}

fn reply(content_type: &'static str, caching: &'static str, body: impl Into<Bytes>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, caching),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (
        headers.map(|(name, value)| (name, HeaderValue::from_static(value))),
        body.into(),
    )
        .into_response()
}

/// A response body that holds its share of memory until the peer has read it.
struct Download {
    bytes: Vec<u8>,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Download {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Service {
    async fn download(
        &self,
        read: impl FnOnce(&Ledger) -> Result<Option<Vec<u8>>, StoreError> + Send + 'static,
    ) -> Result<Bytes, Refusal> {
        self.hold(self.read(read).await?)
    }

    fn hold(&self, bytes: Option<Vec<u8>>) -> Result<Bytes, Refusal> {
        let bytes = bytes.ok_or_else(Refusal::not_found)?;
        let _memory = self.downloads.reserve(bytes.len())?;
        Ok(Bytes::from_owner(Download { bytes, _memory }))
    }
}

fn accepts_gzip(headers: &HeaderMap) -> bool {
    let accepted = headers
        .get(header::ACCEPT_ENCODING)
        .and_then(|value| value.to_str().ok());
    accepted.is_some_and(|codings| codings.split(',').any(|coding| coding.trim() == "gzip"))
}

fn gzip(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder
        .write_all(bytes)
        .and_then(|()| encoder.finish())
        .ok()
}
