//! Tile coordinates, paths and entry bundles: <https://c2sp.org/tlog-tiles>.
//!
//! `tlog_tiles` spells paths as Go's checksum database does, and its parser panics on some.

use std::fmt;

use tlog_tiles::split_stored_hash_index;

/// The levels of the Merkle tree that one tile spans.
pub(crate) const HEIGHT: u8 = 8;
/// The hashes, or entries, in a full tile.
pub(crate) const WIDTH: u64 = 1 << HEIGHT;
/// A tree of 2^64 entries has this many levels of tiles.
const LEVELS: u8 = 64 / HEIGHT;

/// A tile, of whatever width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TileId {
    pub(crate) level: u8,
    pub(crate) number: u64,
}

/// A node of the Merkle tree, as placed within its tile.
pub(crate) struct Node {
    pub(crate) tile: TileId,
    /// 0 for the tile's own hashes.
    pub(crate) height: u8,
    pub(crate) offset: u64,
}

impl Node {
    /// Finds the node that `tlog_tiles` numbers `stored_index`.
    pub(crate) fn locate(stored_index: u64) -> Self {
        let (level, position) = split_stored_hash_index(stored_index);
        let height = level % HEIGHT;
        let per_tile = WIDTH >> height;
        Self {
            tile: TileId {
                level: level / HEIGHT,
                number: position / per_tile,
            },
            height,
            offset: position % per_tile,
        }
    }
}

impl TileId {
    /// How much of this tile a tree of `size` entries fills.
    pub(crate) fn width_at(self, size: u64) -> u64 {
        let hashes_on_level = size >> (self.level * HEIGHT);
        hashes_on_level
            .saturating_sub(self.number.saturating_mul(WIDTH))
            .min(WIDTH)
    }
}

/// What follows `tile/` in a URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TilePath {
    pub(crate) tile: TileId,
    pub(crate) width: u64,
    /// The entries themselves, in place of their hashes.
    pub(crate) entries: bool,
}

impl TilePath {
    pub(crate) fn parse(path: &str) -> Option<Self> {
        let (level, rest) = path.split_once('/')?;
        let (digits, width) = match rest.split_once(".p/") {
            Some((digits, width)) => (digits, width.parse().ok()?),
            None => (rest, WIDTH),
        };
        let entries = level == "entries";
        let tile = TileId {
            level: if entries { 0 } else { level.parse().ok()? },
            number: digits.replace(['x', '/'], "").parse().ok()?,
        };
        let parsed = Self {
            tile,
            width,
            entries,
        };
        (tile.level < LEVELS && (1..=WIDTH).contains(&width) && parsed.to_string() == path)
            .then_some(parsed)
    }
}

impl fmt::Display for TilePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.entries {
            write!(f, "entries/")?;
        } else {
            write!(f, "{}/", self.tile.level)?;
        }
        let number = self.tile.number;
        for group in (1..=number.checked_ilog(1000).unwrap_or(0)).rev() {
            write!(f, "x{:03}/", number / 1000_u64.pow(group) % 1000)?;
        }
        write!(f, "{:03}", number % 1000)?;
        if self.width < WIDTH {
            write!(f, ".p/{}", self.width)?;
        }
        Ok(())
    }
}

/// Joins entries, each shorter than 64 KiB, into a bundle.
pub(crate) fn join_bundle(entries: &[Vec<u8>]) -> Vec<u8> {
    let mut bundle = Vec::new();
    for entry in entries {
        bundle.extend((entry.len() as u16).to_be_bytes());
        bundle.extend(entry);
    }
    bundle
}

/// Splits a bundle that should hold `count` entries.
pub(crate) fn split_bundle(mut bundle: &[u8], count: u64) -> Option<Vec<Vec<u8>>> {
    let mut entries = Vec::new();
    for _ in 0..count {
        let (length, rest) = bundle.split_first_chunk()?;
        let (entry, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        entries.push(entry.to_vec());
        bundle = rest;
    }
    bundle.is_empty().then_some(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_one_spelling() {
        let path = TilePath::parse("1/x001/x234/067.p/8").unwrap();
        assert_eq!(
            (path.tile.level, path.tile.number, path.width),
            (1, 1_234_067, 8)
        );
        assert!(TilePath::parse("entries/x001/000").unwrap().entries);
        for wrong in [
            "0/0",
            "00/000",
            "0/x000/001",
            "0/001/002",
            "0/000.p/0",
            "0/000.p/256",
            "0/000.p/01",
            "0/+00",
            "64/000",
            "data/000",
            "0/../000",
            "0/000/",
            "0/x018/x446/x744/x073/x709/x551/616",
        ] {
            assert_eq!(TilePath::parse(wrong), None, "{wrong}");
        }
    }

    #[test]
    fn widths_follow_the_example_in_the_specification() {
        let width = |level, number| TileId { level, number }.width_at(70_000);
        assert_eq!([width(0, 272), width(0, 273), width(0, 274)], [256, 112, 0]);
        assert_eq!(
            [width(1, 0), width(1, 1), width(2, 0), width(3, 0)],
            [256, 17, 1, 0]
        );
        assert_eq!(width(7, u64::MAX), 0);
    }

    #[test]
    fn a_bundle_holds_exactly_its_entries() {
        let entries = vec![b"one".to_vec(), Vec::new(), b"three".to_vec()];
        let bundle = join_bundle(&entries);
        assert_eq!(split_bundle(&bundle, 3), Some(entries));
        assert_eq!(split_bundle(&bundle, 2), None);
        assert_eq!(split_bundle(&bundle[..bundle.len() - 1], 3), None);
    }
}
