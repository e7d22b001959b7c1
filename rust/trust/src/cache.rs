//! Manifests already verified, so that a repeat visit needs no fetch.

use std::collections::VecDeque;
use std::time::SystemTime;

use crate::{SignedManifest, VerifiedManifest};

/// More sites than a session keeps busy. A miss costs only a fetch.
const MAX_ENTRIES: usize = 128;

/// Counted in bytes of exchange: two of the largest.
const MAX_SIZE: usize = 2 * SignedManifest::MAX_SIZE;

/// By partition and payload digest, the least recently used first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cache(VecDeque<(String, VerifiedManifest)>);

impl Cache {
    pub(crate) fn get(
        &self,
        partition: &str,
        digest: &[u8; 32],
        now: SystemTime,
    ) -> Option<&VerifiedManifest> {
        let (_, verified) = self
            .0
            .iter()
            .find(|entry| is_for(entry, partition, digest))?;
        verified.period().contains(now).then_some(verified)
    }

    pub(crate) fn put(&mut self, partition: &str, verified: &VerifiedManifest) {
        self.0
            .retain(|entry| !is_for(entry, partition, &verified.payload_sha256()));
        self.0.push_back((partition.to_owned(), verified.clone()));
        while self.0.len() > MAX_ENTRIES || self.size() > MAX_SIZE {
            self.0.pop_front();
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    fn size(&self) -> usize {
        self.0
            .iter()
            .map(|(_, verified)| verified.signed().as_bytes().len())
            .sum()
    }
}

fn is_for(
    (owner, verified): &(String, VerifiedManifest),
    partition: &str,
    digest: &[u8; 32],
) -> bool {
    owner == partition && verified.payload_sha256() == *digest
}
