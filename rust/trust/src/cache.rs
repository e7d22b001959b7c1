//! Manifests already verified, so that a repeat visit needs no fetch and no signature check.

use std::collections::VecDeque;
use std::time::SystemTime;

use crate::staple::VerifiedStaple;
use crate::{Enrolled, SignedManifest, VerifiedManifest};

/// More sites than a session keeps busy. A miss costs only a fetch.
const MAX_ENTRIES: usize = 128;

/// Counted in bytes of exchange: two of the largest.
const MAX_SIZE: usize = 2 * SignedManifest::MAX_SIZE;

/// By partition and payload digest, the least recently used first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cache(VecDeque<Entry>);

#[derive(Clone, Debug)]
struct Entry {
    partition: String,
    enrolled: Enrolled,
    /// What its staple's signatures showed, under the one log policy that this cache serves.
    logged: VerifiedStaple,
}

impl Cache {
    pub(crate) fn get(
        &self,
        partition: &str,
        digest: &[u8; 32],
        now: SystemTime,
    ) -> Option<&VerifiedManifest> {
        let verified = self.find(partition, digest)?.enrolled.verified();
        verified.period().contains(now).then_some(verified)
    }

    /// If this very staple has been verified for this manifest, its dates. They may have passed.
    pub(crate) fn logged(&self, partition: &str, enrolled: &Enrolled) -> Option<VerifiedStaple> {
        let entry = self.find(partition, &enrolled.verified().payload_sha256())?;
        (entry.enrolled.staple() == enrolled.staple()).then_some(entry.logged)
    }

    pub(crate) fn put(&mut self, partition: &str, enrolled: &Enrolled, logged: VerifiedStaple) {
        let digest = enrolled.verified().payload_sha256();
        self.0.retain(|entry| !entry.is_for(partition, &digest));
        self.0.push_back(Entry {
            partition: partition.to_owned(),
            enrolled: enrolled.clone(),
            logged,
        });
        while self.0.len() > MAX_ENTRIES || self.size() > MAX_SIZE {
            self.0.pop_front();
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    fn find(&self, partition: &str, digest: &[u8; 32]) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.is_for(partition, digest))
    }

    fn size(&self) -> usize {
        self.0
            .iter()
            .map(|entry| entry.enrolled.verified().signed().as_bytes().len())
            .sum()
    }
}

impl Entry {
    fn is_for(&self, partition: &str, digest: &[u8; 32]) -> bool {
        self.partition == partition && self.enrolled.verified().payload_sha256() == *digest
    }
}
