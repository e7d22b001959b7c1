//! Receipts: a server's signature over what it sent in answer to one request.
//!
//! The client makes a [`Challenge`], sends its headers, and verifies the response against it once.
//! The [`Receipt`] that comes out can go into a [claim](crate::claim).
//!
//! ```
//! # #[cfg(feature = "issue")] {
//! use std::time::SystemTime;
//!
//! use accjs_trust::issue::Authority;
//! use accjs_trust::receipt::{Challenge, NONCE_HEADER, ReceiptRequest, ReceiptSigner};
//! use ring::digest::{SHA256, digest};
//!
//! let now = SystemTime::now();
//! let authority = Authority::generate(now)?;
//! let (key, chain) = authority.server("example.com", now)?;
//! let server = ReceiptSigner::new(key, &chain)?;
//!
//! let url = "https://example.com/app.js".parse()?;
//! let challenge = Challenge::new("GET", &url)?;
//! let (_, nonce) = challenge.headers().find(|(name, _)| *name == NONCE_HEADER).unwrap();
//!
//! let request = ReceiptRequest::verify("GET", &url, nonce.as_bytes())?;
//! let body = b"start()";
//! let sha256 = digest(&SHA256, body).as_ref().try_into()?;
//! let mut headers = vec![("content-type", "text/javascript".to_owned())];
//! headers.extend(server.sign(request, 200, headers.clone(), &sha256, now)?);
//!
//! let receipt = challenge.verify(200, headers, body, &authority.roots(), now)?;
//! assert_eq!(receipt.content_type(), Some("text/javascript"));
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod challenge;
mod error;
mod nonce;
mod signature;
#[cfg(feature = "issue")]
mod signer;
#[cfg(all(test, feature = "issue"))]
mod tests;
mod transcript;

use std::time::{Duration, SystemTime};

use url::Url;

pub use self::challenge::Challenge;
pub use self::error::ReceiptError;
#[cfg(feature = "issue")]
pub use self::signer::{ReceiptRequest, ReceiptSigner};
pub(crate) use self::transcript::Transcript;
use crate::staple::{Release, Staple, StapleError};
use crate::{Chain, Period, VerifiedManifest};

/// The request header that carries the signed nonce.
pub const NONCE_HEADER: &str = "x-acc-js-nonce";
/// The response header that carries the signer's certificates.
pub const CERTIFICATE_HEADER: &str = "x-acc-js-cert";
/// The response header that carries the digest of the body.
pub const DIGEST_HEADER: &str = "unencoded-digest";

/// How far two honest clocks may differ. The nonce gives freshness, so this only keeps dates
/// meaningful, and leaves room for a clock that missed a change to summer time.
pub(crate) const MAX_CLOCK_SKEW: Duration = Duration::from_secs(2 * 60 * 60);

/// A response that the host's server verifiably signed. It holds neither the body nor a cookie.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub(crate) transcript: Transcript,
    chain: Chain,
    created: SystemTime,
    /// When the chain is valid.
    certified: Period,
    body_sha256: [u8; 32],
}

impl Receipt {
    /// Checks that a page's receipt commits the server to `manifest`, as a claim would need: that
    /// it covers a staple for that release, and is not made with the developer's key.
    pub fn check_release(&self, manifest: &VerifiedManifest) -> Result<(), ReceiptError> {
        if self.chain.public_key() == manifest.chain().public_key() {
            return Err(ReceiptError::DeveloperKey);
        }
        let release = Release::new(manifest.manifest(), manifest.payload_sha256());
        match self.staple() {
            Some(Ok(staple)) if *staple.release() == release => Ok(()),
            _ => Err(ReceiptError::OtherRelease),
        }
    }

    /// The request's method.
    pub fn method(&self) -> &str {
        &self.transcript.method
    }

    /// The request's URL, without fragment or credentials.
    pub fn url(&self) -> &Url {
        &self.transcript.url
    }

    /// The response's status code.
    pub fn status(&self) -> u16 {
        self.transcript.status
    }

    /// The response's `Content-Type`.
    pub fn content_type(&self) -> Option<&str> {
        self.transcript.header("content-type")
    }

    /// The response's `Content-Disposition`.
    pub fn content_disposition(&self) -> Option<&str> {
        self.transcript.header("content-disposition")
    }

    /// The SHA-256 of the body after content decoding.
    pub fn body_sha256(&self) -> &[u8; 32] {
        &self.body_sha256
    }

    /// When the server signed, by its own clock.
    pub fn created(&self) -> SystemTime {
        self.created
    }

    /// The signer's certificates.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The staple that the receipt covers, unverified.
    pub(crate) fn staple(&self) -> Option<Result<Staple, StapleError>> {
        let header = self.transcript.header(Staple::HEADER)?;
        Some(Staple::from_header(header.as_bytes()))
    }

    /// Whether the server dated the receipt well before a staple that it already held.
    pub(crate) fn predates(&self, staple: &Staple) -> bool {
        staple.issued() > self.created + MAX_CLOCK_SKEW
    }
}
