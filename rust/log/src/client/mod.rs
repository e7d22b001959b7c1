//! Talking to a log: submitting, and fetching staples and history.

mod tiles;
mod transport;

use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use accjs_trust::staple::{Checkpoint, Entry, LogPolicy, Release, Staple, StapleError};
use accjs_trust::{Chain, SignedManifest};
use base64::prelude::*;
use serde::de::DeserializeOwned;
use url::Url;

use crate::wire::{self, Added, History, Problem};
pub(crate) use tiles::RemoteTree;
pub(crate) use transport::below;
pub use transport::{Reply, Request, Transport};

/// A page of history with the longest URLs and versions, every character escaped.
const MAX_JSON_BYTES: usize = 2 * 1024 * 1024;
/// An hourly release for a century.
const MAX_HISTORY: usize = 1 << 20;
/// The log allows a minute for the upload and half of one for the commit.
const SUBMIT_TIMEOUT: Duration = Duration::from_secs(100);

/// Why a log did not give what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// There was no answer, or the log said to try later. A staple in hand is still good.
    #[error("the log is unavailable: {0}")]
    Unavailable(String),
    /// The log does not have the release yet. It has this older one, or nothing for the URL.
    #[error("the release is not logged{}", .0.as_ref().map(|latest| format!("; the latest is {latest}")).unwrap_or_default())]
    NotLogged(Option<Box<Release>>),
    /// The log has this release, of the same version or a higher one, so it will staple ours no more.
    #[error("the release is not the latest; the log has {0}")]
    Superseded(Box<Release>),
    /// The log refused the request.
    #[error("the log refused ({code}): {message}")]
    #[non_exhaustive]
    Refused {
        /// The HTTP status.
        status: u16,
        /// The log's stable name for the reason.
        code: String,
        /// The log's own words, which may be hostile.
        message: String,
    },
    /// A staple or checkpoint is malformed, or does not meet the policy.
    #[error("the log's answer is refused ({code}): {0}", code = .0.code())]
    Untrusted(StapleError),
    /// The answer breaks the protocol.
    #[error("the log's answer is wrong: {0}")]
    Invalid(String),
}

impl From<StapleError> for ClientError {
    fn from(error: StapleError) -> Self {
        Self::Untrusted(error)
    }
}

impl From<accjs_trust::Error> for ClientError {
    fn from(error: accjs_trust::Error) -> Self {
        Self::Invalid(format!("{error} ({})", error.code()))
    }
}

impl From<io::Error> for ClientError {
    fn from(error: io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// One log, reached through a [`Transport`]. Every call blocks.
#[derive(Clone)]
pub struct LogClient {
    url: Url,
    transport: Arc<dyn Transport>,
}

impl LogClient {
    /// A client of the log whose paths lie below `url`.
    pub fn new(url: Url, transport: Arc<dyn Transport>) -> Self {
        Self { url, transport }
    }

    /// Where the log is.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Submits a signed manifest, with its chain unless it embeds that. Safe to repeat.
    pub fn submit(
        &self,
        signed: &SignedManifest,
        chain: Option<&Chain>,
    ) -> Result<Added, ClientError> {
        let url = below(&self.url, "add");
        let mut request = Request::post(&url, signed.as_bytes(), MAX_JSON_BYTES);
        request.timeout = SUBMIT_TIMEOUT;
        request
            .headers
            .push(("content-type", SignedManifest::MEDIA_TYPE.into()));
        request.headers.extend(
            chain.map(|chain| (wire::CHAIN_HEADER, BASE64_STANDARD.encode(chain.to_cbor()))),
        );
        from_json(&self.send(&request)?)
    }

    /// Fetches a fresh staple for `release`, and given a policy, checks it as a browser will.
    ///
    /// A web server keeps the staple that it has, until that expires, on any error. It can cure
    /// [`NotLogged`](ClientError::NotLogged) with [`submit`](Self::submit), but
    /// [`Superseded`](ClientError::Superseded) only by serving a newer release.
    pub fn staple(
        &self,
        release: &Release,
        policy: Option<&LogPolicy>,
    ) -> Result<Staple, ClientError> {
        let staple = self.latest_staple(release.url())?;
        let latest = staple.release();
        if let Some(policy) = policy {
            staple.verify(policy, latest, SystemTime::now(), None)?;
        }
        if latest == release {
            Ok(staple)
        } else if latest.version() < release.version() {
            Err(ClientError::NotLogged(Some(Box::new(latest.clone()))))
        } else {
            Err(ClientError::Superseded(Box::new(latest.clone())))
        }
    }

    /// Fetches the staple of whichever release is the latest for a manifest's `url`, unverified.
    fn latest_staple(&self, url: &str) -> Result<Staple, ClientError> {
        let staple = match self.get("staple", &[("url", url)], Staple::MAX_BYTES) {
            Err(ClientError::Refused { code, .. }) if code == wire::NOT_LOGGED => {
                return Err(ClientError::NotLogged(None));
            }
            fetched => Staple::parse(&fetched?)?,
        };
        if staple.release().url() != url {
            return Err(ClientError::Invalid("the staple is for another URL".into()));
        }
        Ok(staple)
    }

    /// The releases of a manifest's `url` with their indexes, oldest first.
    ///
    /// Each is proven to be in a tree that meets `policy`, and the last is the one that the log
    /// staples. Only a monitor, which reads every entry, can tell that none was left out.
    pub fn history(&self, url: &str, policy: &LogPolicy) -> Result<Vec<(u64, Entry)>, ClientError> {
        let staple = match self.latest_staple(url) {
            Err(ClientError::NotLogged(_)) => return Ok(Vec::new()),
            fetched => fetched?,
        };
        staple.verify(policy, staple.release(), SystemTime::now(), None)?;
        let tree = RemoteTree::new(self, staple.checkpoint());
        let wrong =
            || ClientError::Invalid("the history does not lead to the stapled release".into());
        let mut history: Vec<(u64, Entry)> = Vec::new();
        let mut from = 0;
        while history.len() < MAX_HISTORY {
            let query = [("url", url), ("from", &from.to_string())];
            let page: History = from_json(&self.get("history", &query, MAX_JSON_BYTES)?)?;
            if page.entries.is_empty() {
                break;
            }
            for listed in page.entries {
                let entry = listed.entry().filter(|entry| entry.release().url() == url);
                let entry = entry
                    .filter(|_| (from..=staple.index()).contains(&listed.index))
                    .ok_or_else(wrong)?;
                tree.check_entry(listed.index, &entry)?;
                history.push((listed.index, entry));
                if listed.index == staple.index() {
                    return Ok(history);
                }
                from = listed.index + 1;
            }
        }
        Err(wrong())
    }

    /// Fetches the log's checkpoint, unverified.
    pub fn checkpoint(&self) -> Result<Checkpoint, ClientError> {
        Ok(Checkpoint::parse(&self.get(
            "checkpoint",
            &[],
            Checkpoint::MAX_BYTES,
        )?)?)
    }

    /// Fetches the signed manifest that was submitted for `entry`, checked against its hash.
    pub(crate) fn exchange(
        &self,
        index: u64,
        entry: &Entry,
    ) -> Result<SignedManifest, ClientError> {
        let exchange = self.get(
            &format!("entry/{index}/exchange"),
            &[],
            SignedManifest::MAX_SIZE,
        )?;
        if wire::sha256(&exchange) != *entry.exchange_sha256() {
            return Err(ClientError::Invalid(format!(
                "it serves other bytes than entry {index} names"
            )));
        }
        Ok(SignedManifest::parse(&exchange)?)
    }

    /// Fetches the chain under which the log accepted an entry.
    pub(crate) fn chain(&self, index: u64) -> Result<Chain, ClientError> {
        let chain = self.get(&format!("entry/{index}/chain"), &[], Chain::MAX_SIZE)?;
        Ok(Chain::from_cbor(&chain)?)
    }

    fn get(
        &self,
        path: &str,
        query: &[(&str, &str)],
        max_bytes: usize,
    ) -> Result<Vec<u8>, ClientError> {
        let mut url = below(&self.url, path);
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        self.send(&Request::get(&url, max_bytes))
    }

    fn send(&self, request: &Request<'_>) -> Result<Vec<u8>, ClientError> {
        let Reply { status, body } = self.transport.send(request)?;
        if status == 200 {
            return Ok(body);
        }
        let Problem { code, message } = serde_json::from_slice(&body).unwrap_or_else(|_| Problem {
            code: format!("http_{status}"),
            message: format!("{} answered with status {status}", request.url),
        });
        Err(match status {
            408 | 429 | 500.. => ClientError::Unavailable(format!("{message} ({code})")),
            _ => ClientError::Refused {
                status,
                code,
                message,
            },
        })
    }
}

fn from_json<T: DeserializeOwned>(body: &[u8]) -> Result<T, ClientError> {
    serde_json::from_slice(body).map_err(|error| ClientError::Invalid(error.to_string()))
}
