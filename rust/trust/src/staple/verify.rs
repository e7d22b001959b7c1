//! Believing a staple: <https://c2sp.org/tlog-proof#verifying-a-tlog-proof>, then its statement.

use std::time::{Duration, SystemTime};

use tlog_tiles::{Hash, check_record, record_hash};

use super::key::verified_signatures;
use super::{LogPolicy, Release, Staple, StapleError};

/// A staple may be seconds old when it is served, so a slow clock must not refuse it.
const MAX_CLOCK_LAG: Duration = Duration::from_secs(15 * 60);

/// A staple whose signatures and proof hold. Keep it to check freshness again on each use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VerifiedStaple {
    /// When the log said that the release was the latest.
    pub issued: SystemTime,
    /// The last moment at which the log's word holds.
    pub expires: SystemTime,
}

impl VerifiedStaple {
    /// Checks that the staple has not expired at `now`, nor is older than `max_age`.
    pub fn check_fresh(
        &self,
        now: SystemTime,
        max_age: Option<Duration>,
    ) -> Result<(), StapleError> {
        let limit = max_age.and_then(|age| self.issued.checked_add(age));
        let end = limit.map_or(self.expires, |limit| limit.min(self.expires));
        if now > end {
            return Err(StapleError::Stale(
                now.duration_since(end).unwrap_or_default(),
            ));
        }
        match self.issued.duration_since(now) {
            Ok(ahead) if ahead > MAX_CLOCK_LAG => Err(StapleError::NotYetValid(ahead)),
            _ => Ok(()),
        }
    }
}

impl Staple {
    /// Checks that a trusted and witnessed log holds `release` and, as of `now`, calls it the latest.
    ///
    /// `max_age` is the client's own limit on the staple's age, if it wants less than the log gives.
    pub fn verify(
        &self,
        policy: &LogPolicy,
        release: &Release,
        now: SystemTime,
        max_age: Option<Duration>,
    ) -> Result<VerifiedStaple, StapleError> {
        let verified = self.verify_signatures(policy, release)?;
        verified.check_fresh(now, max_age)?;
        Ok(verified)
    }

    /// Makes every check of [`verify`](Self::verify) but freshness, for judging a staple afterwards.
    pub fn verify_signatures(
        &self,
        policy: &LogPolicy,
        release: &Release,
    ) -> Result<VerifiedStaple, StapleError> {
        let checkpoint = &self.checkpoint;
        let log_keys = policy.log_keys(&checkpoint.origin);
        if verified_signatures(&self.statement, &log_keys)?.is_empty() {
            return Err(StapleError::UnknownLog(checkpoint.origin.clone()));
        }
        checkpoint.verify(policy)?;
        let leaf = record_hash(&self.entry.to_bytes());
        check_record(
            &self.proof,
            checkpoint.size,
            Hash(checkpoint.root),
            self.index,
            leaf,
        )
        .map_err(|_| StapleError::BadProof)?;
        if self.release() != release {
            return Err(StapleError::OtherRelease {
                stapled: Box::new(self.release().clone()),
                expected: Box::new(release.clone()),
            });
        }
        Ok(VerifiedStaple {
            issued: self.issued,
            expires: self.expires,
        })
    }
}
