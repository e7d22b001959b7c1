//! What a monitor remembers between runs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::{fs, io};

use accjs_trust::staple::{Checkpoint, Entry};
use serde::{Deserialize, Serialize};
use tlog_tiles::{Hash, HashReader};

use super::Watch;
use crate::wire::Listed;

const FORMAT: u32 = 1;

#[derive(Clone, Default)]
pub(super) struct State {
    /// The largest checkpoint seen. All others that were seen are prefixes of it.
    pub(super) checkpoint: Option<Checkpoint>,
    /// The entries read so far.
    pub(super) read: Frontier,
    /// Entries below this were reported. It is ahead of `read` while the log is read anew.
    pub(super) reported: u64,
    /// The sites whose every release is in `releases`.
    pub(super) tracked: BTreeSet<Watch>,
    /// By URL, oldest first.
    pub(super) releases: BTreeMap<String, Vec<(u64, Entry)>>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    checkpoint: Option<String>,
    read: u64,
    subtrees: Vec<String>,
    reported: u64,
    tracked: BTreeSet<Watch>,
    releases: Vec<Listed>,
}

impl State {
    pub(super) fn load(path: &Path) -> io::Result<Self> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            read => read?,
        };
        let state = serde_json::from_slice(&bytes)
            .ok()
            .and_then(Self::from_stored);
        state.ok_or_else(|| {
            io::Error::other("it is damaged, or is not a monitor's state of format 1")
        })
    }

    fn from_stored(stored: Stored) -> Option<Self> {
        let checkpoint = stored
            .checkpoint
            .map(|note| Checkpoint::parse(note.as_bytes()))
            .transpose()
            .ok()?;
        if stored.format != FORMAT || stored.read > checkpoint.as_ref().map_or(0, Checkpoint::size)
        {
            return None;
        }
        let hashes: Vec<_> = stored
            .subtrees
            .iter()
            .map(|hash| Hash::parse_hash(hash).ok())
            .collect::<Option<_>>()?;
        let indexes = subtree_indexes(stored.read);
        if hashes.len() != indexes.len() {
            return None;
        }
        let mut state = Self {
            checkpoint,
            read: Frontier {
                size: stored.read,
                hashes: indexes.into_iter().zip(hashes).collect(),
            },
            reported: stored.reported,
            tracked: stored.tracked,
            releases: BTreeMap::new(),
        };
        for listed in stored.releases {
            state.remember(listed.index, listed.entry()?);
        }
        Some(state)
    }

    pub(super) fn save(&self, path: &Path) -> io::Result<()> {
        let releases = self.releases.values().flatten();
        let stored = Stored {
            format: FORMAT,
            checkpoint: self
                .checkpoint
                .as_ref()
                .map(|checkpoint| checkpoint.as_str().to_owned()),
            read: self.read.size,
            subtrees: self.read.hashes.values().map(Hash::to_string).collect(),
            reported: self.reported,
            tracked: self.tracked.clone(),
            releases: releases
                .map(|(index, entry)| Listed::new(*index, entry))
                .collect(),
        };
        accjs_host::files::replace(path, &serde_json::to_vec_pretty(&stored)?)
    }

    /// Adds sites to track. Their past releases were passed over, so the log must be read anew.
    pub(super) fn track(&mut self, watch: &Watch) {
        if !self.tracked.iter().any(|tracked| tracked.includes(watch)) {
            self.tracked.insert(watch.clone());
            self.read = Frontier::default();
            self.releases.clear();
        }
    }

    pub(super) fn history(&self, url: &str) -> &[(u64, Entry)] {
        self.releases.get(url).map_or(&[], Vec::as_slice)
    }

    pub(super) fn remember(&mut self, index: u64, entry: Entry) {
        self.releases
            .entry(entry.release().url().to_owned())
            .or_default()
            .push((index, entry));
    }
}

/// The roots of a tree's largest complete subtrees, which is all it takes to extend the tree.
#[derive(Clone, Default)]
pub(super) struct Frontier {
    pub(super) size: u64,
    hashes: BTreeMap<u64, Hash>,
}

impl Frontier {
    /// Appends entries, and returns the new root.
    pub(super) fn extend(&mut self, entries: &[Vec<u8>]) -> Result<[u8; 32], tlog_tiles::Error> {
        for entry in entries {
            let added = tlog_tiles::stored_hashes(self.size, entry, self)?;
            self.hashes
                .extend((tlog_tiles::stored_hash_count(self.size)..).zip(added));
            self.size += 1;
        }
        let needed = subtree_indexes(self.size);
        self.hashes.retain(|index, _| needed.contains(index));
        Ok(tlog_tiles::tree_hash(self.size, self)?.0)
    }
}

impl HashReader for Frontier {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let hashes: Option<_> = indexes
            .iter()
            .map(|index| self.hashes.get(index).copied())
            .collect();
        hashes.ok_or(tlog_tiles::Error::IndexesNotInTree)
    }
}

fn subtree_indexes(size: u64) -> Vec<u64> {
    tlog_tiles::sub_tree_index(0, size, Vec::new())
}
