//! Why a response is refused.

use accjs_manifest::Version;

use crate::staple::StapleError;
use crate::{Error, VerifiedManifest};

/// A refused response: none of its code may run.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct Refusal {
    /// Why.
    pub reason: Reason,
    /// The manifest, if its signature was good and something else was not. One that is not logged
    /// is worth [saving](VerifiedManifest::to_file): anyone may submit it to a log.
    pub signed: Option<VerifiedManifest>,
}

impl Refusal {
    /// The [code](Reason::code) of the reason.
    pub fn code(&self) -> &'static str {
        self.reason.code()
    }
}

/// Why a response is refused.
///
/// Messages quote what the server sent, so escape them for wherever they are shown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The named header or tag is empty, or is not what it should hold.
    #[error("{0} is malformed")]
    EnrolmentMalformed(&'static str),
    /// The named header or tag has several values that differ.
    #[error("{0} has several different values")]
    EnrolmentAmbiguous(&'static str),
    /// The host could not read the start of the body.
    #[error("the start of the page could not be read: {0}")]
    BodyUnavailable(FetchError),
    /// A fetch that was needed failed.
    #[error("cannot fetch {url}: {cause}")]
    #[non_exhaustive]
    Fetch {
        /// What was to be fetched.
        url: String,
        /// What went wrong.
        cause: FetchError,
    },
    /// The exchange, its signature or its certificates are not acceptable.
    #[error(transparent)]
    Signature(#[from] Error),
    /// The manifest does not cover the page.
    #[error("the manifest is for {manifest}, which does not cover {page}")]
    #[non_exhaustive]
    WrongUrl {
        /// The manifest's `url`.
        manifest: String,
        /// The page, without its query and fragment.
        page: String,
    },
    /// There is no staple.
    #[error("nothing shows that the manifest is logged: {0}")]
    NotLogged(String),
    /// The staple is not acceptable.
    #[error(transparent)]
    Staple(#[from] StapleError),
    /// The page, pinned under this URL, came without a manifest.
    #[error("the page came without a manifest, though {0} is known to be enrolled")]
    ManifestMissing(String),
    /// A page pinned under this URL redirected to a page of its origin that is not enrolled.
    #[error("{0} is known to be enrolled, but redirected to a page of its origin that is not")]
    RedirectUnenrolled(String),
    /// A manifest with a longer URL is pinned for the page.
    #[error("the page answers to the manifest of {pinned}, not to that of {found}")]
    #[non_exhaustive]
    Overlapped {
        /// The URL of the pin.
        pinned: String,
        /// The manifest's `url`.
        found: String,
    },
    /// The manifest is older than one seen before.
    #[error("the manifest has version {}, but {} was seen before", .found.as_str(), .pinned.as_str())]
    #[non_exhaustive]
    Rollback {
        /// The version of the pin.
        pinned: Version,
        /// The manifest's version.
        found: Version,
    },
    /// Another manifest was seen before under this version.
    #[error("another manifest was seen before under version {}", .0.as_str())]
    VersionReused(Version),
    /// The origin has [`Pin::MAX_PER_ORIGIN`](crate::Pin::MAX_PER_ORIGIN) pins already.
    #[error(
        "the origin has {} pins already; forget some",
        crate::Pin::MAX_PER_ORIGIN
    )]
    PinLimit,
    /// The host could not store the pin.
    #[error("the pin could not be stored: {0}")]
    PinNotStored(String),
    /// Delegated content has no manifest, or a retired one.
    #[error("trust is delegated to {0}, which has no manifest")]
    DelegateWithoutManifest(String),
    /// Delegated content, or its manifest, is from another origin than the block's `src`.
    #[error("trust is delegated to {expected}, not to {found}")]
    #[non_exhaustive]
    DelegateWrongOrigin {
        /// The origin of the block's `src`.
        expected: String,
        /// The other origin.
        found: String,
    },
    /// The host gave an input that was not asked for.
    #[error("the browser answered a request that was not made")]
    UnexpectedInput,
}

impl Reason {
    /// A name for this kind of refusal that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::EnrolmentMalformed(_) => "enrolment_malformed",
            Self::EnrolmentAmbiguous(_) => "enrolment_ambiguous",
            Self::BodyUnavailable(_) => "body_unavailable",
            Self::Fetch {
                cause: FetchError::Timeout,
                ..
            } => "fetch_timeout",
            Self::Fetch {
                cause: FetchError::TooLarge,
                ..
            } => "fetch_too_large",
            Self::Fetch { .. } => "fetch_failed",
            Self::Signature(error) => error.code(),
            Self::WrongUrl { .. } => "manifest_wrong_url",
            Self::NotLogged(_) => "not_logged",
            Self::Staple(error) => error.code(),
            Self::ManifestMissing(_) => "manifest_missing",
            Self::RedirectUnenrolled(_) => "redirect_unenrolled",
            Self::Overlapped { .. } => "manifest_overlapped",
            Self::Rollback { .. } => "rollback",
            Self::VersionReused(_) => "version_reused",
            Self::PinLimit => "pin_limit",
            Self::PinNotStored(_) => "pin_not_stored",
            Self::DelegateWithoutManifest(_) => "delegate_missing",
            Self::DelegateWrongOrigin { .. } => "delegate_origin",
            Self::UnexpectedInput => "unexpected_input",
        }
    }
}

/// Why the host could not get some bytes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The host's time limit passed.
    #[error("no complete answer in time")]
    Timeout,
    /// The body exceeds the limit that came with the request.
    #[error("the answer is too large")]
    TooLarge,
    /// The status was not 200.
    #[error("the server answered with status {0}")]
    Status(u16),
    /// Anything else, in the host's words.
    #[error("{0}")]
    Network(String),
}
