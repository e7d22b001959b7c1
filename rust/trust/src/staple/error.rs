use std::time::Duration;

use super::Release;

/// Why a staple, or a checkpoint or entry on its own, was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StapleError {
    /// The named part is not in its format, or is past a size limit.
    #[error("malformed {0}")]
    Malformed(&'static str),
    /// No log of the policy signed it. Holds the name that the log gives itself.
    #[error("not signed by a trusted log; it claims to be from {0:?}")]
    UnknownLog(String),
    /// A signature in the name of this trusted log or witness does not verify.
    #[error("the signature of {0:?} does not verify")]
    BadSignature(String),
    /// The cosignatures do not meet the policy's quorum.
    #[error("too few witnesses: {cosigned} cosigned, which does not meet the quorum {quorum:?}")]
    #[non_exhaustive]
    TooFewWitnesses {
        /// How many of the policy's witnesses cosigned.
        cosigned: usize,
        /// The policy's name for its quorum.
        quorum: String,
    },
    /// The inclusion proof does not lead from the entry to the checkpoint.
    #[error("the proof does not show that the entry is in the log")]
    BadProof,
    /// The staple is for another release than the one it came with.
    #[error("the staple is for {stapled}, not for {expected}")]
    #[non_exhaustive]
    OtherRelease {
        /// The release in the staple.
        stapled: Box<Release>,
        /// The release it came with.
        expected: Box<Release>,
    },
    /// The staple is past its own expiry or the client's limit, by this long.
    #[error("the staple has been stale for {} seconds", .0.as_secs())]
    Stale(Duration),
    /// The staple is dated this far ahead of the clock.
    #[error("the staple is dated {} seconds in the future; check the clock", .0.as_secs())]
    NotYetValid(Duration),
}

impl StapleError {
    /// A stable name for the reason.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Malformed(_) => "staple_malformed",
            Self::UnknownLog(_) => "staple_unknown_log",
            Self::BadSignature(_) => "staple_bad_signature",
            Self::TooFewWitnesses { .. } => "too_few_witnesses",
            Self::BadProof => "staple_bad_proof",
            Self::OtherRelease { .. } => "staple_mismatch",
            Self::Stale(_) => "staple_stale",
            Self::NotYetValid(_) => "staple_not_yet_valid",
        }
    }
}

/// Why a policy or a key could not be read. It never quotes a private key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PolicyError {
    /// A line of the policy, counted from 1, has this fault.
    #[error("log policy, line {0}: {1}")]
    Line(usize, String),
    /// The policy does not say which witnesses it needs.
    #[error("the log policy has no quorum line; `quorum none` demands no witness")]
    NoQuorum,
    /// A key has this fault.
    #[error("{0}")]
    Key(&'static str),
}

impl PolicyError {
    /// A stable name for the reason.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Line(..) | Self::NoQuorum => "log_policy_invalid",
            Self::Key(_) => "log_key_invalid",
        }
    }
}
