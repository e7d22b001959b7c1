//! The JSON that log and client exchange.

use std::time::{Duration, SystemTime};

use accjs_trust::staple::{Entry, Release};
use base64::prelude::*;
use serde::{Deserialize, Serialize};

/// Carries a submission's `cert-chain+cbor` in base64, when the exchange does not embed it.
pub(crate) const CHAIN_HEADER: &str = "x-acc-js-cert-chain";
/// Entries in one page of a URL's history.
pub(crate) const HISTORY_PAGE: usize = 256;

/// The one refusal that a client acts on. `docs/log-protocol.md` lists all.
pub(crate) const NOT_LOGGED: &str = "not_logged";

/// The body of every reply but a 200.
#[derive(Serialize, Deserialize)]
pub(crate) struct Problem {
    pub(crate) code: String,
    pub(crate) message: String,
}

/// The reply to a submission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Added {
    /// The entry's position in the log.
    pub index: u64,
    /// False if the log had this release already.
    pub new: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct History {
    pub(crate) entries: Vec<Listed>,
    /// The `from` of the next page, if there may be one.
    pub(crate) next: Option<u64>,
}

/// An entry and its position.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) index: u64,
    url: String,
    version: String,
    time: u64,
    manifest_sha256: String,
    exchange_sha256: String,
}

impl Listed {
    pub(crate) fn new(index: u64, entry: &Entry) -> Self {
        let release = entry.release();
        let since = entry.time().duration_since(SystemTime::UNIX_EPOCH);
        Self {
            index,
            url: release.url().to_owned(),
            version: release.version().as_str().to_owned(),
            time: since.unwrap_or_default().as_secs(),
            manifest_sha256: BASE64_STANDARD.encode(release.payload_sha256()),
            exchange_sha256: BASE64_STANDARD.encode(entry.exchange_sha256()),
        }
    }

    pub(crate) fn entry(&self) -> Option<Entry> {
        let hash = |text: &str| BASE64_STANDARD.decode(text).ok()?.try_into().ok();
        let version = accjs_manifest::Version::new(&self.version);
        let release = Release::from_parts(&self.url, version, hash(&self.manifest_sha256)?);
        let time = SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(self.time))?;
        Entry::new(release, time, hash(&self.exchange_sha256)?).ok()
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(ring::digest::digest(&ring::digest::SHA256, bytes).as_ref());
    hash
}
