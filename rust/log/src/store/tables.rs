//! The log's tables and every query on them. Each lookup goes by a key or an index.
//!
//! URLs are matched as a range and sorted by. Given `=`, PostgreSQL may walk the primary key instead,
//! expecting an early match, and then reads the whole table for a URL that is new.

use std::cell::RefCell;
use std::ops::Range;

use accjs_trust::staple::{Checkpoint, Entry, VerifierKey};

use super::sql::Param::{Bytes, Number};
use super::sql::{Connection, Param, Row, StoreError};
use crate::tile::TileId;
use crate::wire::sha256;

const FORMAT: u64 = 1;

/// Signed manifests are kept apart from entries, so that lookups page through small rows only.
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS accjs_head (
        id KEY_TYPE PRIMARY KEY, format BIGINT NOT NULL, log_key BYTEA NOT NULL,
        size BIGINT NOT NULL, root BYTEA NOT NULL,
        cosigned_size BIGINT NOT NULL, cosigned BYTEA NOT NULL);
    CREATE TABLE IF NOT EXISTS accjs_entries (
        id KEY_TYPE PRIMARY KEY, url_hash BYTEA NOT NULL, entry BYTEA NOT NULL);
    CREATE TABLE IF NOT EXISTS accjs_exchanges (
        id KEY_TYPE PRIMARY KEY, chain BYTEA NOT NULL, exchange BYTEA NOT NULL);
    CREATE TABLE IF NOT EXISTS accjs_tiles (
        id KEY_TYPE PRIMARY KEY, nodes BYTEA NOT NULL);
    CREATE INDEX IF NOT EXISTS accjs_entries_by_url ON accjs_entries (url_hash, id)";

/// The committed state of the log.
pub(crate) struct Head {
    pub(crate) size: u64,
    pub(crate) root: [u8; 32],
    /// The largest checkpoint that a quorum of witnesses has cosigned.
    pub(crate) cosigned: Option<Checkpoint>,
}

/// One connection to the log's tables.
pub(crate) struct Tables(RefCell<Box<dyn Connection>>);

impl Tables {
    pub(super) fn new(connection: Box<dyn Connection>) -> Self {
        Self(RefCell::new(connection))
    }

    pub(super) fn recover(&self) -> bool {
        self.0.borrow_mut().recover()
    }

    /// Runs `work` as the log's only writer, and returns once what it wrote is durable.
    pub(crate) fn exclusively<T>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.0.borrow_mut().begin_exclusive()?;
        let result = work()?;
        self.0.borrow_mut().script("COMMIT")?;
        Ok(result)
    }

    /// Makes an empty log if there is none, and checks that the one there is belongs to `key`.
    pub(crate) fn prepare(&self, key: &VerifierKey) -> Result<(), StoreError> {
        let key = key.to_string();
        self.exclusively(|| {
            let schema = SCHEMA.replace("KEY_TYPE", self.0.borrow().key_type());
            self.0.borrow_mut().script(&schema)?;
            self.query(
                "INSERT INTO accjs_head VALUES (0, $1, $2, 0, $3, 0, $4) ON CONFLICT DO NOTHING",
                &[
                    Number(FORMAT),
                    Bytes(key.as_bytes()),
                    Bytes(&tlog_tiles::EMPTY_HASH.0),
                    Bytes(&[]),
                ],
            )?;
            let mut row = self.head_row("SELECT format, log_key FROM accjs_head WHERE id = 0")?;
            match (row.number()?, row.bytes()?) {
                (FORMAT, owner) if owner == key.as_bytes() => Ok(()),
                (FORMAT, owner) => {
                    Err(StoreError::OtherLog(String::from_utf8_lossy(&owner).into()))
                }
                (format, _) => Err(StoreError::Format(format)),
            }
        })
    }

    pub(crate) fn head(&self) -> Result<Head, StoreError> {
        read_head(&mut self.head_row("SELECT size, root, cosigned FROM accjs_head WHERE id = 0")?)
    }

    pub(crate) fn set_head(&self, size: u64, root: &[u8; 32]) -> Result<(), StoreError> {
        self.write(
            "UPDATE accjs_head SET size = $1, root = $2 WHERE id = 0",
            &[Number(size), Bytes(root)],
        )
    }

    /// Keeps `checkpoint` unless another replica has had a larger one cosigned.
    pub(crate) fn set_cosigned(&self, checkpoint: &Checkpoint) -> Result<(), StoreError> {
        self.write(
            "UPDATE accjs_head SET cosigned_size = $1, cosigned = $2 WHERE id = 0 AND cosigned_size <= $1",
            &[Number(checkpoint.size()), Bytes(checkpoint.as_str().as_bytes())],
        )
    }

    /// The last entry for `url`, and the head of the same moment.
    pub(crate) fn latest_with_head(
        &self,
        url: &str,
    ) -> Result<Option<(u64, Entry, Head)>, StoreError> {
        let row = self.first(
            "SELECT last.id, entry, size, root, cosigned FROM accjs_head,
                (SELECT id, entry FROM accjs_entries WHERE url_hash BETWEEN $1 AND $1
                    ORDER BY url_hash DESC, id DESC LIMIT 1) AS last
                WHERE accjs_head.id = 0",
            &[Bytes(&sha256(url.as_bytes()))],
        )?;
        let Some(mut row) = row else {
            return Ok(None);
        };
        let (index, entry) = read_entry(&mut row)?;
        Ok(Some((index, entry, read_head(&mut row)?)))
    }

    pub(crate) fn latest(&self, url: &str) -> Result<Option<(u64, Entry)>, StoreError> {
        let row = self.first(
            "SELECT id, entry FROM accjs_entries WHERE url_hash BETWEEN $1 AND $1
                ORDER BY url_hash DESC, id DESC LIMIT 1",
            &[Bytes(&sha256(url.as_bytes()))],
        )?;
        row.map(|mut row| read_entry(&mut row)).transpose()
    }

    pub(crate) fn history(
        &self,
        url: &str,
        from: u64,
        most: usize,
    ) -> Result<Vec<(u64, Entry)>, StoreError> {
        let mut rows = self.query(
            "SELECT id, entry FROM accjs_entries WHERE (url_hash, id) >= ($1, $2) AND url_hash <= $1
                ORDER BY url_hash, id LIMIT $3",
            &[Bytes(&sha256(url.as_bytes())), Number(from), Number(most as u64)],
        )?;
        rows.iter_mut().map(read_entry).collect()
    }

    /// The entries in `range` that there are, as they were hashed.
    pub(crate) fn entries(&self, range: Range<u64>) -> Result<Vec<Vec<u8>>, StoreError> {
        let mut rows = self.query(
            "SELECT entry FROM accjs_entries WHERE id >= $1 AND id < $2 ORDER BY id",
            &[Number(range.start), Number(range.end)],
        )?;
        rows.iter_mut().map(Row::bytes).collect()
    }

    pub(crate) fn exchange(&self, index: u64) -> Result<Option<Vec<u8>>, StoreError> {
        self.blob("SELECT exchange FROM accjs_exchanges WHERE id = $1", index)
    }

    /// The chain that came with an exchange: empty if the exchange embeds it.
    pub(crate) fn chain(&self, index: u64) -> Result<Option<Vec<u8>>, StoreError> {
        self.blob("SELECT chain FROM accjs_exchanges WHERE id = $1", index)
    }

    pub(crate) fn insert(
        &self,
        index: u64,
        entry: &Entry,
        exchange: &[u8],
        chain: &[u8],
    ) -> Result<(), StoreError> {
        let url_hash = sha256(entry.release().url().as_bytes());
        self.write(
            "INSERT INTO accjs_entries VALUES ($1, $2, $3)",
            &[Number(index), Bytes(&url_hash), Bytes(&entry.to_bytes())],
        )?;
        self.write(
            "INSERT INTO accjs_exchanges VALUES ($1, $2, $3)",
            &[Number(index), Bytes(chain), Bytes(exchange)],
        )
    }

    pub(super) fn tile(&self, tile: TileId) -> Result<Option<Vec<u8>>, StoreError> {
        self.blob(
            "SELECT nodes FROM accjs_tiles WHERE id = $1",
            tile_key(tile),
        )
    }

    pub(super) fn set_tile(&self, tile: TileId, nodes: &[u8]) -> Result<(), StoreError> {
        self.write(
            "INSERT INTO accjs_tiles VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET nodes = excluded.nodes",
            &[Number(tile_key(tile)), Bytes(nodes)],
        )
    }

    fn head_row(&self, sql: &'static str) -> Result<Row, StoreError> {
        self.first(sql, &[])?
            .ok_or(StoreError::Damaged("the tree head is missing"))
    }

    fn blob(&self, sql: &'static str, id: u64) -> Result<Option<Vec<u8>>, StoreError> {
        self.first(sql, &[Number(id)])?
            .as_mut()
            .map(Row::bytes)
            .transpose()
    }

    fn first(&self, sql: &'static str, params: &[Param<'_>]) -> Result<Option<Row>, StoreError> {
        Ok(self.query(sql, params)?.pop())
    }

    fn write(&self, sql: &'static str, params: &[Param<'_>]) -> Result<(), StoreError> {
        self.query(sql, params).map(drop)
    }

    fn query(&self, sql: &'static str, params: &[Param<'_>]) -> Result<Vec<Row>, StoreError> {
        self.0.borrow_mut().query(sql, params)
    }
}

fn tile_key(tile: TileId) -> u64 {
    tile.number << 8 | u64::from(tile.level)
}

fn read_entry(row: &mut Row) -> Result<(u64, Entry), StoreError> {
    let index = row.number()?;
    let entry =
        Entry::parse(&row.bytes()?).map_err(|_| StoreError::Damaged("an entry is malformed"))?;
    Ok((index, entry))
}

fn read_head(row: &mut Row) -> Result<Head, StoreError> {
    let damaged = || StoreError::Damaged("the tree head is malformed");
    Ok(Head {
        size: row.number()?,
        root: row.bytes()?.try_into().map_err(|_| damaged())?,
        cosigned: match &row.bytes()?[..] {
            [] => None,
            note => Some(Checkpoint::parse(note).map_err(|_| damaged())?),
        },
    })
}
