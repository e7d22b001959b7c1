//! Judging the releases and staples of watched sites.

use std::time::{Duration, SystemTime};

use accjs_trust::VerifiedManifest;
use accjs_trust::staple::{Entry, Release, Staple};

use super::{Finding, MonitorConfig, MonitorError, Report};
use crate::client::ClientError;

/// A log that postdated an entry could go on stapling the one before it, and seem honest.
const MAX_POSTDATING: Duration = Duration::from_secs(15 * 60);

impl MonitorConfig {
    /// Reports a new entry, given the earlier ones for its URL.
    pub(super) fn audit_entry(
        &self,
        index: u64,
        entry: &Entry,
        earlier: &[(u64, Entry)],
        report: &mut Report<'_>,
    ) -> Result<(), MonitorError> {
        let release = entry.release();
        let previous = earlier.last().map(|(_, previous)| previous.release());
        let verified = reached(self.verify_evidence(index, entry))?;
        let mut changes = Vec::new();
        if let (Ok(new), Some((old_index, old))) = (&verified, earlier.last()) {
            let old = self
                .client
                .exchange(*old_index, old)
                .and_then(|old| Ok(old.unverified_manifest()?));
            match reached(old)? {
                Ok(old) => changes.extend(
                    accjs_manifest::diff(&old, new.manifest())
                        .iter()
                        .map(ToString::to_string),
                ),
                Err(fault) => report(Finding::BadEntry(*old_index, fault))?,
            }
        }
        report(Finding::Release {
            index,
            entry: entry.clone(),
            previous: previous.cloned(),
            changes,
        })?;

        if let Err(fault) = verified {
            report(Finding::BadEntry(index, fault))?;
        }
        if let Some(previous) = previous.filter(|previous| previous.version() >= release.version())
        {
            report(Finding::BadEntry(
                index,
                format!("its version is not above {}", previous.version()),
            ))?;
        }
        if entry.time() > SystemTime::now() + MAX_POSTDATING {
            report(Finding::BadEntry(index, "it is dated in the future".into()))?;
        }
        let is_recent = |(_, other): &&(u64, Entry)| {
            entry
                .time()
                .duration_since(other.time())
                .unwrap_or_default()
                < self.window
        };
        let count = 1 + earlier.iter().rev().take_while(is_recent).count();
        if count > self.max_releases {
            report(Finding::FrequentReleases {
                release: release.clone(),
                count,
                window: self.window,
            })?;
        }
        Ok(())
    }

    /// Repeats the check that the log made before it took the entry.
    fn verify_evidence(&self, index: u64, entry: &Entry) -> Result<VerifiedManifest, ClientError> {
        let signed = self.client.exchange(index, entry)?;
        let verified =
            signed.verify(&self.roots, Some(&self.client.chain(index)?), entry.time())?;
        if Release::new(verified.manifest(), verified.payload_sha256()) != *entry.release() {
            return Err(ClientError::Invalid(
                "the signed manifest is not the release that the entry names".into(),
            ));
        }
        Ok(verified)
    }

    /// Judges a genuine staple by all the releases of its URL.
    pub(super) fn audit_staple(
        &self,
        staple: &Staple,
        history: &[(u64, Entry)],
    ) -> Option<Finding> {
        let (index, next) = history.iter().find(|(index, _)| *index > staple.index())?;
        let in_its_own_tree = *index < staple.checkpoint().size();
        let issued_later = staple
            .issued()
            .duration_since(next.time())
            .is_ok_and(|after| after > self.grace);
        let (staple, newer) = (Box::new(staple.clone()), next.release().clone());
        Some(if in_its_own_tree || issued_later {
            Finding::FalseStaple { staple, newer }
        } else {
            Finding::OutdatedStaple { staple, newer }
        })
    }
}

/// Tells a log that is out of reach, which is an error, from one that is wrong, which is a finding.
pub(super) fn reached<T>(result: Result<T, ClientError>) -> Result<Result<T, String>, ClientError> {
    match result {
        Err(error @ ClientError::Unavailable(_)) => Err(error),
        answered => Ok(answered.map_err(|fault| fault.to_string())),
    }
}
