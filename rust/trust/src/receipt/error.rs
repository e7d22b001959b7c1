//! Why a nonce or a receipt is refused.

use std::time::SystemTime;

use crate::time::rfc3339;

/// Why a nonce or a receipt was not accepted, or could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReceiptError {
    /// The response has no signature labelled `accjs`.
    #[error("the server sent no receipt")]
    Missing,
    /// A header of the receipt cannot be read, or cannot be written.
    #[error("the receipt is malformed: {0}")]
    Malformed(&'static str),
    /// The signature leaves out this part of the request or response.
    #[error("the receipt does not cover {0}")]
    Incomplete(&'static str),
    /// The signature names the nonce of another request.
    #[error("the receipt answers another request: it is replayed, or comes from a cache")]
    Replayed,
    /// The signature was not made by the certificate's key over this request and response.
    #[error("the receipt's signature does not match the request and the response")]
    SignatureInvalid,
    /// The body is not the one whose digest was signed.
    #[error("the body is not the one that the receipt is for")]
    BodyAltered,
    /// The certificate does not speak for the host.
    #[error("the receipt's certificate is refused: {0}")]
    Certificate(crate::Error),
    /// The certificate or its key is one that signs manifests.
    #[error("the receipt is signed with a developer's key, which a server must not hold")]
    DeveloperKey,
    /// The receipt's date, given here, is far from the client's clock, or long before its staple.
    #[error("the receipt is dated {}, over two hours from this clock or before its staple", rfc3339(*.0))]
    Misdated(SystemTime),
    /// A page's receipt covers no staple, or that of another release.
    #[error("the receipt does not cover a staple for the page's manifest")]
    OtherRelease,
    /// The nonce is malformed, or is not signed for this method and URL.
    #[error("the nonce is malformed, or is not signed for this request")]
    NonceInvalid,
    /// The operating system gave no random bytes.
    #[error("the system's random number generator failed")]
    Randomness,
}

impl ReceiptError {
    /// A name for this kind of failure that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Missing => "receipt_missing",
            Self::Malformed(_) => "receipt_malformed",
            Self::Incomplete(_) => "receipt_incomplete",
            Self::Replayed => "receipt_replayed",
            Self::SignatureInvalid => "receipt_signature_invalid",
            Self::BodyAltered => "receipt_body_altered",
            Self::Certificate(_) => "receipt_certificate",
            Self::DeveloperKey => "receipt_developer_key",
            Self::Misdated(_) => "receipt_misdated",
            Self::OtherRelease => "receipt_other_release",
            Self::NonceInvalid => "nonce_invalid",
            Self::Randomness => "no_randomness",
        }
    }
}
