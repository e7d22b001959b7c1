//! What a response answers to by itself, whoever frames it.

use accjs_gate::Policy;
use accjs_trust::VerifiedManifest;

#[derive(Clone)]
pub(super) enum Finding {
    NotEnrolled,
    /// With the signature, unless the manifest is a local file.
    Enrolled(Policy, Option<VerifiedManifest>),
    Recorded,
    Refused(Refusal),
}

#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) code: String,
    pub(super) message: String,
    /// The manifest, if its signature was good.
    pub(super) signed: Option<VerifiedManifest>,
}

impl Finding {
    pub(super) fn refused(code: &str, cause: impl ToString) -> Self {
        Self::Refused(Refusal {
            code: code.to_owned(),
            message: cause.to_string(),
            signed: None,
        })
    }

    pub(super) fn policy(&self) -> Option<&Policy> {
        match self {
            Self::Enrolled(policy, _) => Some(policy),
            _ => None,
        }
    }

    pub(super) fn signed(&self) -> Option<&VerifiedManifest> {
        match self {
            Self::Enrolled(_, signed) | Self::Refused(Refusal { signed, .. }) => signed.as_ref(),
            _ => None,
        }
    }
}
