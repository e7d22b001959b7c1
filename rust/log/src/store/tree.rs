//! The Merkle tree, stored a tile to a row.
//!
//! A row holds every node within its tile, in the order in which `tlog_tiles` stores a whole tree.
//! So a row only ever grows at its end, and a proof is read without hashing a tile anew.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parking_lot::RwLock;
use tlog_tiles::{HASH_SIZE, Hash, HashReader, stored_hash_count, stored_hash_index};

use super::{StoreError, Tables};
use crate::tile::{Node, TileId, WIDTH};

/// 64 MiB, which holds the upper tiles of 268 million entries, or all tiles of a million.
const MAX_CACHED_TILES: usize = 4096;

#[derive(Clone, Default)]
struct Nodes(Vec<u8>);

impl Nodes {
    fn get(&self, stored_index: u64) -> Option<Hash> {
        let (hashes, _) = self.0.as_chunks::<HASH_SIZE>();
        hashes
            .get(usize::try_from(stored_index).ok()?)
            .copied()
            .map(Hash)
    }

    fn count(&self) -> u64 {
        (self.0.len() / HASH_SIZE) as u64
    }
}

impl HashReader for Nodes {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let hashes: Option<_> = indexes.iter().map(|&index| self.get(index)).collect();
        hashes.ok_or(tlog_tiles::Error::IndexesNotInTree)
    }
}

/// Committed tiles above the lowest level, so that a proof costs two reads however large the tree.
/// Full tiles of the lowest level take what room is left.
#[derive(Default)]
pub(crate) struct TileCache(RwLock<HashMap<TileId, Arc<Nodes>>>);

impl TileCache {
    fn offer(&self, tile: TileId, nodes: &Arc<Nodes>) {
        let mut tiles = self.0.write();
        if tile.level == 0 {
            if nodes.count() < stored_hash_count(WIDTH) || tiles.len() >= MAX_CACHED_TILES {
                return;
            }
        } else if tiles.len() >= MAX_CACHED_TILES && !tiles.contains_key(&tile) {
            tiles.retain(|tile, _| tile.level > 0);
            if tiles.len() >= MAX_CACHED_TILES {
                tiles.clear();
            }
        }
        tiles.insert(tile, nodes.clone());
    }
}

/// The tree as it was at one size.
pub(crate) struct Tree<'a> {
    tables: &'a Tables,
    cache: &'a TileCache,
    size: u64,
    loaded: RefCell<HashMap<TileId, Arc<Nodes>>>,
    changed: HashSet<TileId>,
    /// Why a read failed, which `tlog_tiles` has no error to carry.
    failure: RefCell<Option<StoreError>>,
}

impl<'a> Tree<'a> {
    pub(crate) fn new(tables: &'a Tables, cache: &'a TileCache, size: u64) -> Self {
        Self {
            tables,
            cache,
            size,
            loaded: RefCell::default(),
            changed: HashSet::new(),
            failure: RefCell::default(),
        }
    }

    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn root(&self) -> Result<[u8; 32], StoreError> {
        self.explain(tlog_tiles::tree_hash(self.size, self))
            .map(|root| root.0)
    }

    pub(crate) fn prove_entry(&self, index: u64) -> Result<Vec<Hash>, StoreError> {
        self.explain(tlog_tiles::prove_record(self.size, index, self))
    }

    /// Proves that this tree extends the one of `old_size` entries.
    pub(crate) fn prove_extends(&self, old_size: u64) -> Result<Vec<Hash>, StoreError> {
        if old_size == 0 {
            return Ok(Vec::new());
        }
        self.explain(tlog_tiles::prove_tree(self.size, old_size, self))
    }

    /// A tile as it is served, if the tree fills that much of it.
    pub(crate) fn tile(&self, tile: TileId, width: u64) -> Result<Option<Vec<u8>>, StoreError> {
        if width > tile.width_at(self.size) {
            return Ok(None);
        }
        let indexes: Vec<_> = (0..width)
            .map(|offset| stored_hash_index(0, offset))
            .collect();
        let hashes = self.explain(self.load(tile)?.read_hashes(&indexes))?;
        Ok(Some(hashes.iter().flat_map(|hash| hash.0).collect()))
    }

    /// Appends a leaf, in memory. The caller is the only writer, and began at the committed size.
    pub(crate) fn push(&mut self, entry: &[u8]) -> Result<(), StoreError> {
        let mut hash = tlog_tiles::record_hash(entry);
        let mut position = self.size;
        for level in 0.. {
            let (tile, offset) = (
                TileId {
                    level,
                    number: position / WIDTH,
                },
                position % WIDTH,
            );
            if self.load(tile)?.count() != stored_hash_count(offset) {
                return Err(StoreError::Damaged("a tile is longer than the tree"));
            }
            let added = self.explain(tlog_tiles::stored_hashes_for_record_hash(
                offset,
                hash,
                &*self.load(tile)?,
            ))?;
            // This copies a tile that the cache shares, which must never see uncommitted hashes.
            let nodes = Arc::make_mut(self.loaded.get_mut().entry(tile).or_default());
            nodes.0.extend(added.iter().flat_map(|hash| hash.0));
            self.changed.insert(tile);
            match added.last() {
                Some(&tile_root) if offset == WIDTH - 1 => {
                    (hash, position) = (tile_root, tile.number)
                }
                _ => break,
            }
        }
        self.size += 1;
        Ok(())
    }

    /// Writes what [`push`](Self::push) added, if anything, and the new head.
    pub(crate) fn save(self) -> Result<(), StoreError> {
        if self.changed.is_empty() {
            return Ok(());
        }
        for &tile in &self.changed {
            self.tables.set_tile(tile, &self.load(tile)?.0)?;
        }
        self.tables.set_head(self.size, &self.root()?)
    }

    fn load(&self, tile: TileId) -> Result<Arc<Nodes>, StoreError> {
        if let Some(nodes) = self.loaded.borrow().get(&tile) {
            return Ok(nodes.clone());
        }
        let needed = stored_hash_count(tile.width_at(self.size));
        let cached = self
            .cache
            .0
            .read()
            .get(&tile)
            .filter(|nodes| nodes.count() >= needed)
            .cloned();
        let nodes = match cached {
            Some(nodes) => nodes,
            None => self.read(tile, needed)?,
        };
        self.loaded.borrow_mut().insert(tile, nodes.clone());
        Ok(nodes)
    }

    fn read(&self, tile: TileId, needed: u64) -> Result<Arc<Nodes>, StoreError> {
        let nodes = Arc::new(Nodes(self.tables.tile(tile)?.unwrap_or_default()));
        if nodes.count() < needed {
            return Err(StoreError::Damaged("a tile is shorter than the tree"));
        }
        self.cache.offer(tile, &nodes);
        Ok(nodes)
    }

    fn explain<T>(&self, result: Result<T, tlog_tiles::Error>) -> Result<T, StoreError> {
        result.map_err(|_| {
            self.failure
                .take()
                .unwrap_or(StoreError::Damaged("a hash is not in the tree"))
        })
    }
}

impl HashReader for Tree<'_> {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        let read = |&index| {
            let Node {
                tile,
                height,
                offset,
            } = Node::locate(index);
            let nodes = self
                .load(tile)
                .map_err(|failure| self.failure.replace(Some(failure)))
                .ok()?;
            nodes.get(stored_hash_index(height, offset))
        };
        let hashes: Option<_> = indexes.iter().map(read).collect();
        hashes.ok_or(tlog_tiles::Error::IndexesNotInTree)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Database, Pool};

    #[test]
    fn the_cache_is_bounded_and_upper_tiles_come_first() {
        let cache = TileCache::default();
        let holds = |level, number, nodes: &Arc<Nodes>| {
            cache.offer(TileId { level, number }, nodes);
            assert!(cache.0.read().len() <= MAX_CACHED_TILES);
            cache.0.read().contains_key(&TileId { level, number })
        };
        let full = Arc::new(Nodes(vec![
            0;
            stored_hash_count(WIDTH) as usize * HASH_SIZE
        ]));
        let most = MAX_CACHED_TILES as u64;
        assert!(!holds(0, 0, &Arc::default()));
        assert!((0..most).all(|number| holds(0, number, &full)));
        assert!(!holds(0, most, &full));
        assert!((0..=most).all(|number| holds(1, number, &full)));
    }

    #[test]
    fn three_levels_of_tiles_agree_with_a_flat_tree() {
        let folder = tempfile::tempdir().unwrap();
        let pool = Pool::new(Database::sqlite(folder.path().join("log.db")));
        let key = accjs_trust::staple::LogKey::generate("log.example").unwrap();
        pool.with(|tables| tables.prepare(key.verifier_key()))
            .unwrap();
        let cache = TileCache::default();
        let mut flat = Nodes::default();
        let sizes = [0, 1, 255, 256, 257, 700, 65_535, 65_536, 65_900];
        for (&old, &new) in sizes.iter().zip(&sizes[1..]) {
            for index in old..new {
                let added =
                    tlog_tiles::stored_hashes(index, &u64::to_be_bytes(index), &flat).unwrap();
                flat.0.extend(added.iter().flat_map(|hash| hash.0));
            }
            let grow = |tables: &Tables| {
                let mut tree = Tree::new(tables, &cache, old);
                (old..new).try_for_each(|index| tree.push(&index.to_be_bytes()))?;
                tree.save()?;
                assert_eq!(
                    tables.head()?.root,
                    tlog_tiles::tree_hash(new, &flat).unwrap().0
                );
                let tree = Tree::new(tables, &cache, new);
                for index in [0, old, new / 2, new - 1] {
                    assert_eq!(
                        tree.prove_entry(index)?,
                        tlog_tiles::prove_record(new, index, &flat).unwrap()
                    );
                }
                Ok(())
            };
            pool.with(grow).unwrap();
        }
    }
}
