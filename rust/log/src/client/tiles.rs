//! Building proofs from the tiles that a log serves.
//!
//! Tiles are not trusted: each proof built from them is checked against a signed root. The tile
//! reader of `tlog_tiles` 0.2 is not used, because it leaves some tiles unauthenticated.

use std::cell::RefCell;
use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;

use accjs_trust::staple::{Checkpoint, Entry};
use tlog_tiles::{HASH_SIZE, Hash, HashReader, Tile};

use super::{ClientError, LogClient};
use crate::tile::{Node, TileId, TilePath, WIDTH, split_bundle};

/// The tree that a checkpoint describes, fetched as far as needed.
pub(crate) struct RemoteTree<'a> {
    client: &'a LogClient,
    size: u64,
    root: Hash,
    tiles: RefCell<HashMap<TileId, Vec<u8>>>,
    /// Why a fetch failed, which `tlog_tiles` has no error to carry.
    failure: RefCell<Option<ClientError>>,
}

impl<'a> RemoteTree<'a> {
    pub(crate) fn new(client: &'a LogClient, checkpoint: &Checkpoint) -> Self {
        Self {
            client,
            size: checkpoint.size(),
            root: Hash(*checkpoint.root()),
            tiles: RefCell::default(),
            failure: RefCell::default(),
        }
    }

    /// Checks that `entry` is at `index`.
    pub(crate) fn check_entry(&self, index: u64, entry: &Entry) -> Result<(), ClientError> {
        let leaf = tlog_tiles::record_hash(&entry.to_bytes());
        tlog_tiles::prove_record(self.size, index, self)
            .and_then(|proof| tlog_tiles::check_record(&proof, self.size, self.root, index, leaf))
            .map_err(|_| self.failure_or(format!("entry {index} is not in its tree")))
    }

    /// The proven root of this tree's first `size` entries.
    pub(crate) fn root_at(&self, size: u64) -> Result<[u8; 32], ClientError> {
        if size == self.size {
            return Ok(self.root.0);
        }
        let proven = tlog_tiles::tree_hash(size, self).and_then(|root| {
            if size > 0 {
                let proof = tlog_tiles::prove_tree(self.size, size, self)?;
                tlog_tiles::check_tree(&proof, self.size, self.root, size, root)?;
            }
            Ok(root.0)
        });
        proven.map_err(|_| self.failure_or("its tiles do not match its checkpoint".into()))
    }

    /// The entries of one bundle, unchecked.
    pub(crate) fn bundle(&self, number: u64) -> Result<Vec<Vec<u8>>, ClientError> {
        let tile = TileId { level: 0, number };
        let width = tile.width_at(self.size);
        let (bundle, fetched_width) = self.fetch(TilePath {
            tile,
            width,
            entries: true,
        })?;
        let mut entries = split_bundle(&bundle, fetched_width)
            .ok_or_else(|| ClientError::Invalid(format!("entry bundle {number} is malformed")))?;
        entries.truncate(width as usize);
        Ok(entries)
    }

    /// Returns a tile and its width. A log may drop a partial tile once it has the full one.
    fn fetch(&self, path: TilePath) -> Result<(Vec<u8>, u64), ClientError> {
        let item_bytes = if path.entries {
            2 + usize::from(u16::MAX)
        } else {
            HASH_SIZE
        };
        match self
            .client
            .get(&format!("tile/{path}"), &[], WIDTH as usize * item_bytes)
        {
            Err(ClientError::Refused { status: 404, .. }) if path.width < WIDTH => {
                self.fetch(TilePath {
                    width: WIDTH,
                    ..path
                })
            }
            fetched => Ok((fetched?, path.width)),
        }
    }

    fn read_hash(&self, stored_index: u64) -> Result<Hash, ClientError> {
        let Node {
            tile,
            height,
            offset,
        } = Node::locate(stored_index);
        let mut tiles = self.tiles.borrow_mut();
        let hashes = match tiles.entry(tile) {
            Slot::Occupied(known) => known.into_mut(),
            Slot::Vacant(slot) => {
                let width = tile.width_at(self.size);
                slot.insert(
                    self.fetch(TilePath {
                        tile,
                        width,
                        entries: false,
                    })?
                    .0,
                )
            }
        };
        let below = hashes
            .chunks_exact(HASH_SIZE << height)
            .nth(offset as usize);
        below
            .map(Tile::subtree_hash)
            .ok_or_else(|| ClientError::Invalid("a tile is too short".into()))
    }

    fn failure_or(&self, fault: String) -> ClientError {
        self.failure.take().unwrap_or(ClientError::Invalid(fault))
    }
}

impl HashReader for RemoteTree<'_> {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let hashes: Result<_, _> = indexes.iter().map(|&index| self.read_hash(index)).collect();
        hashes.map_err(|failure| {
            self.failure.replace(Some(failure));
            tlog_tiles::Error::InvalidTile
        })
    }
}
