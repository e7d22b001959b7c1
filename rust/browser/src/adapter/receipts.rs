//! Asking for receipts, verifying them, and collecting them into a claim.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use accjs_trust::Roots;
use accjs_trust::claim::Claim;
use accjs_trust::receipt::{Challenge, Receipt, ReceiptError};
use http::HeaderValue;
use net_traits::Metadata;
use net_traits::request::{CacheMode, RequestBuilder, RequestId};
use parking_lot::Mutex;
use script::hooks::ScriptFile;
use url::{Origin, Url};

use super::fetch;
use super::verifier::headers;

/// Requests under way at once. A failed one never reports back, so the oldest make room.
const MAX_PENDING: usize = 4096;

/// The evidence of the first page, or why there is none.
pub(super) type Evidence = Mutex<Result<Claim, String>>;

/// Adds a fresh nonce to `request`. Without one, the response will count as having no receipt.
pub(super) fn challenge(
    method: &str,
    url: &Url,
    request: &mut RequestBuilder,
) -> Option<Challenge> {
    let challenge = Challenge::new(method, url).ok()?;
    for (name, value) in challenge.headers() {
        request
            .headers
            .insert(name, HeaderValue::from_str(value).ok()?);
    }
    // A receipt is for a whole body, sent now: not for one from the cache, nor one that was preloaded.
    request.cache_mode = CacheMode::NoStore;
    if let Some(client) = &mut request.client {
        client.preloaded_resources.clear();
    }
    Some(challenge)
}

pub(super) fn verify(
    challenge: Option<Challenge>,
    head: &Metadata,
    body: &[u8],
    roots: &Roots,
) -> Result<Receipt, ReceiptError> {
    let (challenge, status) = (
        challenge.ok_or(ReceiptError::Missing)?,
        head.status.raw_code(),
    );
    challenge.verify(status, headers(head), body, roots, SystemTime::now())
}

/// Servo follows a script's redirect with the nonce of the first URL. So ask the last one, for a
/// receipt of the bytes that we already have.
fn ask_again(file: &ScriptFile, roots: &Roots) -> Result<Receipt, ReceiptError> {
    let url = file.metadata.final_url.as_url();
    let mut request = fetch::request(url.clone());
    let challenge = challenge("GET", url, &mut request);
    let deadline = Instant::now() + fetch::TIME_LIMIT;
    let answer = fetch::send(file.resource_thread, request, file.body.len(), deadline);
    let (head, _) = answer.map_err(|_| ReceiptError::Missing)?;
    verify(challenge, &head, file.body, roots)
}

/// The receipts that one page wants from its own origin, for its frames and workers too.
pub(super) struct Demand {
    origin: Origin,
    is_required: bool,
    evidence: Option<Arc<Evidence>>,
    pending: Mutex<VecDeque<(RequestId, Challenge)>>,
}

impl Demand {
    pub(super) fn new(page: &Url, is_required: bool, evidence: Option<Arc<Evidence>>) -> Self {
        Self {
            origin: page.origin(),
            is_required,
            evidence,
            pending: Mutex::default(),
        }
    }

    fn applies_to(&self, url: &Url) -> bool {
        matches!(url.scheme(), "http" | "https") && url.origin() == self.origin
    }

    pub(super) fn is_required_of(&self, url: &Url) -> bool {
        self.is_required && self.applies_to(url)
    }

    pub(super) fn ask(&self, request: &mut RequestBuilder) {
        let url = request.url.url().into_url();
        if self.applies_to(&url)
            && let Some(challenge) = challenge("GET", &url, request)
        {
            let mut pending = self.pending.lock();
            if pending.len() == MAX_PENDING {
                pending.pop_front();
            }
            pending.push_back((request.id, challenge));
        }
    }

    /// Fails if the file needs a receipt and has no valid one.
    pub(super) fn check(&self, file: &ScriptFile, roots: &Roots) -> Result<(), ReceiptError> {
        if !self.applies_to(file.url.as_url()) {
            return Ok(());
        }
        let challenge = {
            let mut pending = self.pending.lock();
            let index = pending.iter().position(|(id, _)| *id == file.request);
            index
                .and_then(|index| pending.remove(index))
                .map(|(_, challenge)| challenge)
        };
        let is_redirected = file.metadata.final_url != *file.url;
        let receipt = match verify(challenge, file.metadata, file.body, roots) {
            Err(_) if is_redirected && self.is_required_of(file.metadata.final_url.as_url()) => {
                ask_again(file, roots)
            }
            receipt => receipt,
        };
        match receipt {
            Ok(receipt) => {
                if let Some(Ok(claim)) = self.evidence.as_ref().map(|e| e.lock()).as_deref_mut() {
                    // A claim that is full still proves what it holds.
                    let _ = claim.add_script(receipt, file.body.to_vec());
                }
                Ok(())
            }
            Err(error) if self.is_required => Err(error),
            Err(_) => Ok(()),
        }
    }
}
