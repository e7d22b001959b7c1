//! The client's side: asking for a receipt, and checking the answer.

use std::time::SystemTime;

use ring::rand::SystemRandom;
use url::Url;

use super::nonce::Nonce;
use super::transcript::Transcript;
use super::{MAX_CLOCK_SKEW, NONCE_HEADER, Receipt, ReceiptError};
use crate::Roots;
use crate::transport::target;

/// A demand for the receipt of one request. Make a new one for each request and each redirect.
///
/// It cannot be cloned, and verifying consumes it, so no nonce is accepted twice.
#[derive(Debug)]
pub struct Challenge(Transcript);

impl Challenge {
    /// Makes a fresh nonce for this request, and signs it with a key that is then thrown away.
    pub fn new(method: &str, url: &Url) -> Result<Self, ReceiptError> {
        let seed = ring::rand::generate(&SystemRandom::new());
        Self::from_seed(
            method,
            url,
            seed.map_err(|_| ReceiptError::Randomness)?.expose(),
        )
    }

    /// As [`new`](Self::new), for a host with its own generator. `seed` must be secret, uniformly
    /// random and never used again.
    pub fn from_seed(method: &str, url: &Url, seed: [u8; 32]) -> Result<Self, ReceiptError> {
        let url = target(url);
        let nonce = Nonce::header(&seed, method, &url)?;
        Ok(Self(Transcript::request(method, url, nonce)))
    }

    /// The headers to set on the request.
    ///
    /// The request must also bypass the host's own HTTP cache, and be neither conditional nor for
    /// a range: a receipt is for a whole body, sent now.
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        [
            (NONCE_HEADER, self.0.nonce.as_str()),
            ("cache-control", "no-cache"),
        ]
        .into_iter()
    }

    /// Checks that the host's server signed this response to this request, at about `now`.
    ///
    /// `headers` are the response's as they arrived, and `body` is all of it after content decoding.
    /// For a page, go on to [`Receipt::check_release`].
    pub fn verify(
        mut self,
        status: u16,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
        body: &[u8],
        roots: &Roots,
        now: SystemTime,
    ) -> Result<Receipt, ReceiptError> {
        self.0.answer(status, headers)?;
        let receipt = self.0.verify(body, roots)?;
        let skew = now
            .duration_since(receipt.created)
            .unwrap_or_else(|ahead| ahead.duration());
        // What would make a claim invalid is refused now, or a server could escape claims by it.
        let backdated = matches!(receipt.staple(), Some(Ok(staple)) if receipt.predates(&staple));
        if skew > MAX_CLOCK_SKEW || backdated {
            return Err(ReceiptError::Misdated(receipt.created));
        }
        if !receipt.certified.contains(now) {
            receipt
                .chain
                .verify(roots, receipt.url(), now)
                .map_err(ReceiptError::Certificate)?;
        }
        Ok(receipt)
    }
}
