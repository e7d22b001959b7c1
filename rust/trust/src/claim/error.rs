//! Why a claim is invalid.

use url::Url;

use crate::receipt::ReceiptError;
use crate::staple::StapleError;

/// Why a claim cannot be read, made or believed.
///
/// Messages may quote the input, so escape them for wherever they are shown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ClaimError {
    /// The file is not a claim.
    #[error("not a well-formed claim: {0}")]
    Malformed(String),
    /// The claim is of a version that this release does not know.
    #[error("the claim is of version {0}, and only version 1 is known")]
    Version(u64),
    /// The claim is past one of its limits, which is named.
    #[error("the claim is too large: {0}")]
    TooLarge(&'static str),
    /// The receipt for this URL fails.
    #[error("{0}: {1}")]
    Receipt(Box<Url>, ReceiptError),
    /// The staple in the receipt for this URL fails.
    #[error("{0}: {1}")]
    Staple(Box<Url>, StapleError),
    /// The receipt for this URL is dated before the staple that it covers was issued.
    #[error("{0}: the receipt is dated before its own staple")]
    Backdated(Box<Url>),
    /// A script comes from this URL, which is not on the page's origin.
    #[error("{0} is not on the page's origin")]
    ForeignScript(Box<Url>),
    /// The signed manifest fails.
    #[error("the manifest is refused: {0}")]
    Manifest(crate::Error),
}

impl ClaimError {
    /// A name for this kind of failure that never changes. A failed part gives its own.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Malformed(_) => "claim_malformed",
            Self::Version(_) => "claim_version",
            Self::TooLarge(_) => "claim_too_large",
            Self::Receipt(_, error) => error.code(),
            Self::Staple(_, error) => error.code(),
            Self::Backdated(_) => "claim_backdated",
            Self::ForeignScript(_) => "claim_foreign_script",
            Self::Manifest(error) => error.code(),
        }
    }
}
