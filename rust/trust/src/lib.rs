//! From response headers to a signed, logged and fresh Accountable JS manifest.
//!
//! The crate does no I/O and reads no clock. A browser keeps one [`Trust`] for each profile and
//! runs one [`Visit`] for each response. The visit says what to fetch or store, and ends in one of
//! three ways: not enrolled, proceed under this manifest, or refuse.
//!
//! ```
//! use std::time::SystemTime;
//! use accjs_trust::staple::LogPolicy;
//! use accjs_trust::{FetchError, Input, Roots, Step, Trust, Visit};
//!
//! # fn get(_: &url::Url, _: usize) -> Result<Vec<u8>, FetchError> { Err(FetchError::Timeout) }
//! # let (roots, policy, body) = (Roots::default(), LogPolicy::default(), b"<!doctype html>");
//! let mut trust = Trust::new(roots, policy);
//!
//! let headers = [("content-type", "text/html"), ("x-acc-js-link", "/manifest.sxg")];
//! let mut visit = Visit::new("", "https://app.example/".parse()?, headers);
//! let mut step = visit.step(&mut trust, Input::Start, SystemTime::now());
//! let last = loop {
//!     let fetched;
//!     let input = match step {
//!         Step::ReadBody(size) => Input::Body(Ok(&body[..size.min(body.len())])),
//!         Step::Fetch { url, limit } => {
//!             fetched = get(&url, limit);
//!             Input::Fetched(fetched.as_deref().map_err(FetchError::clone))
//!         }
//!         // A host with a profile writes the pin to it first.
//!         Step::Store(_pin) => Input::Stored(Ok(())),
//!         last => break last,
//!     };
//!     step = visit.step(&mut trust, input, SystemTime::now());
//! };
//!
//! // Here the manifest's server hung.
//! assert!(matches!(last, Step::Refuse(refusal) if refusal.code() == "fetch_timeout"));
//! # Ok::<(), url::ParseError>(())
//! ```
//!
//! Logs and auditors use the parts on their own: [`SignedManifest::verify`], [`staple`] and
//! [`receipt`]. The feature `issue` adds signing and test certificates; browsers leave it off.
#![forbid(unsafe_code)]

mod cache;
mod cbor;
mod certificate;
pub mod claim;
mod error;
mod exchange;
#[cfg(feature = "issue")]
pub mod issue;
mod key;
mod pin;
pub mod receipt;
pub mod staple;
mod time;
mod transport;
mod trust;
mod visit;

pub use certificate::{CertificateSummary, Chain, Roots};
pub use error::Error;
pub use exchange::{SignedManifest, VerifiedManifest};
pub use key::{KeyError, SigningKey};
pub use pin::Pin;
pub use time::{Period, rfc3339};
pub use transport::is_secure;
pub use trust::Trust;
pub use visit::{
    Delegation, Enrolled, FetchError, Input, LINK_HEADER, MANIFEST_HEADER, Reason, Refusal, Step,
    Visit,
};
