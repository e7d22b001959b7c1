//! Fills a log's database directly, since a million real submissions would take many minutes.
//!
//! This follows the log's tables. The log checks the tree when it opens, and the driver then checks
//! a staple, so a change to them cannot go unnoticed.

use std::path::Path;
use std::time::SystemTime;

use accjs_trust::staple::{Entry, Release};
use anyhow::{Context, Result};
use rusqlite::Connection;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tlog_tiles::{Hash, HashReader, record_hash, stored_hashes_for_record_hash, tree_hash};

use crate::load::{exchanges, site_url};

const TILE_WIDTH: usize = 256;

/// Every node of the tree over some leaves.
struct Nodes(Vec<Hash>);

impl Nodes {
    fn over(leaves: &[Hash]) -> Result<Self> {
        let mut nodes = Self(Vec::new());
        for (index, &leaf) in (0..).zip(leaves) {
            let added = stored_hashes_for_record_hash(index, leaf, &nodes)?;
            nodes.0.extend(added);
        }
        Ok(nodes)
    }
}

impl HashReader for Nodes {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        Ok(indexes.iter().map(|&at| self.0[at as usize]).collect())
    }
}

pub(crate) fn run(count: usize, pki: &Path, database: &Path) -> Result<Value> {
    let database = Connection::open(database)?;
    database.execute_batch(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -262144; BEGIN",
    )?;
    // Reading does not look inside an exchange, so one of the right size stands for all.
    let exchange = exchanges(pki)?(0)?;
    let mut add_entry = database.prepare("INSERT INTO accjs_entries VALUES (?, ?, ?)")?;
    let mut add_exchange = database.prepare("INSERT INTO accjs_exchanges VALUES (?, x'', ?)")?;
    let (mut leaves, now) = (Vec::new(), SystemTime::now());
    for (index, url) in (0_i64..).zip((0..count).map(site_url)) {
        let url_hash: [u8; 32] = Sha256::digest(&url).into();
        let release = Release::from_parts(&url, "1".parse()?, url_hash);
        let entry = Entry::new(release, now, url_hash)?.to_bytes();
        add_entry.execute((index, url_hash, &entry))?;
        add_exchange.execute((index, &exchange))?;
        leaves.push(record_hash(&entry));
    }
    let root = tree_hash(count as u64, &Nodes::over(&leaves)?)?;
    let head = (i64::try_from(count)?, root.0);
    database.execute("UPDATE accjs_head SET size = ?, root = ?", head)?;
    add_tiles(&database, 0, &leaves)?;
    database.execute_batch("COMMIT")?;
    Ok(json!({"entries": count}))
}

fn add_tiles(database: &Connection, level: i64, leaves: &[Hash]) -> Result<()> {
    let mut roots = Vec::new();
    for (number, tile) in (0_i64..).zip(leaves.chunks(TILE_WIDTH)) {
        let Nodes(nodes) = Nodes::over(tile)?;
        if tile.len() == TILE_WIDTH {
            roots.push(*nodes.last().context("a full tile has a root")?);
        }
        let bytes: Vec<_> = nodes.iter().flat_map(|node| node.0).collect();
        let row = (number << 8 | level, bytes);
        database.execute("INSERT INTO accjs_tiles VALUES (?, ?)", row)?;
    }
    if roots.is_empty() {
        return Ok(());
    }
    add_tiles(database, level + 1, &roots)
}
