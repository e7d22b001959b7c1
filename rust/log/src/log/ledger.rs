//! The log's rules: what may be appended, and what may be signed. Every call blocks.

use std::time::{Duration, SystemTime};

use accjs_trust::staple::{Checkpoint, Entry, LogKey, Release, Staple};
use parking_lot::Mutex;
use tlog_tiles::Hash;

use crate::store::{Database, Head, Pool, StoreError, Tables, TileCache, Tree};
use crate::tile::{TilePath, WIDTH, join_bundle};
use crate::wire::Added;

/// A manifest whose signature has been verified.
pub(super) struct Submission {
    pub(super) entry: Entry,
    pub(super) exchange: Vec<u8>,
    /// Empty if the exchange embeds it.
    pub(super) chain: Vec<u8>,
}

/// A submission's fate. It is refused for this latest release, whose version is not below its own.
pub(super) type Verdict = Result<Added, Box<Release>>;

pub(super) enum Stapling {
    Issued(Box<Staple>),
    NotLogged,
    AwaitingWitnesses,
}

pub(super) struct Ledger {
    pub(super) pool: Pool,
    cache: TileCache,
    key: LogKey,
    staple_lifetime: Duration,
    /// Whether to show cosigned checkpoints in place of the newest.
    witnessed: bool,
    /// The largest checkpoint that this process has signed.
    signed: Mutex<Checkpoint>,
}

impl Ledger {
    pub(super) fn open(
        database: Database,
        key: LogKey,
        staple_lifetime: Duration,
        witnessed: bool,
    ) -> Result<Self, StoreError> {
        let (pool, cache) = (Pool::new(database), TileCache::default());
        let head = pool.with(|tables| {
            tables.prepare(key.verifier_key())?;
            let head = tables.head()?;
            if Tree::new(tables, &cache, head.size).root()? != head.root {
                return Err(StoreError::Damaged("the tiles do not match the tree head"));
            }
            Ok(head)
        })?;
        let signed = Mutex::new(key.checkpoint(head.size, head.root));
        Ok(Self {
            pool,
            cache,
            key,
            staple_lifetime,
            witnessed,
            signed,
        })
    }

    /// Appends those submissions that are above their URL's latest version, in one durable commit.
    pub(super) fn append(&self, batch: &[&Submission]) -> Result<Vec<Verdict>, StoreError> {
        self.pool.with(|tables| {
            tables.exclusively(|| {
                let (head, _) = self.sign_head(tables)?;
                let mut tree = Tree::new(tables, &self.cache, head.size);
                let verdicts = batch
                    .iter()
                    .map(|submission| admit(tables, &mut tree, submission));
                let verdicts = verdicts.collect::<Result<_, _>>()?;
                tree.save()?;
                Ok(verdicts)
            })
        })
    }

    /// The committed head, and its checkpoint without cosignatures.
    pub(super) fn head(&self) -> Result<(Head, Checkpoint), StoreError> {
        self.pool.with(|tables| self.sign_head(tables))
    }

    /// The checkpoint to show the world.
    pub(super) fn checkpoint(&self) -> Result<Checkpoint, StoreError> {
        let (head, newest) = self.head()?;
        Ok(head.cosigned.filter(|_| self.witnessed).unwrap_or(newest))
    }

    pub(super) fn staple(&self, url: &str) -> Result<Stapling, StoreError> {
        self.pool.with(|tables| {
            // Dated before the lookup, so that the statement was true at its date.
            let issued = SystemTime::now();
            let last_signed = self.signed.lock().clone();
            let Some((index, entry, head)) = tables.latest_with_head(url)? else {
                return Ok(Stapling::NotLogged);
            };
            let newest = self.sign(tables, &head, last_signed)?;
            let checkpoint = match head.cosigned {
                _ if !self.witnessed => newest,
                Some(cosigned) if index < cosigned.size() => cosigned,
                _ => return Ok(Stapling::AwaitingWitnesses),
            };
            let proof = Tree::new(tables, &self.cache, checkpoint.size()).prove_entry(index)?;
            let proof = proof.iter().map(|hash| hash.0);
            let staple = self.key.staple(
                entry,
                index,
                proof,
                checkpoint,
                issued,
                self.staple_lifetime,
            );
            Ok(Stapling::Issued(Box::new(staple)))
        })
    }

    /// A tile or an entry bundle, if the log has grown to fill it.
    pub(super) fn tile(&self, path: TilePath) -> Result<Option<Vec<u8>>, StoreError> {
        self.pool.with(|tables| {
            let size = tables.head()?.size;
            if !path.entries {
                return Tree::new(tables, &self.cache, size).tile(path.tile, path.width);
            }
            if path.width > path.tile.width_at(size) {
                return Ok(None);
            }
            let start = path.tile.number * WIDTH;
            let entries = tables.entries(start..start + path.width)?;
            if entries.len() as u64 != path.width {
                return Err(StoreError::Damaged("an entry is missing"));
            }
            Ok(Some(join_bundle(&entries)))
        })
    }

    pub(super) fn prove_extends(&self, old_size: u64, size: u64) -> Result<Vec<Hash>, StoreError> {
        self.pool
            .with(|tables| Tree::new(tables, &self.cache, size).prove_extends(old_size))
    }

    fn sign_head(&self, tables: &Tables) -> Result<(Head, Checkpoint), StoreError> {
        let last_signed = self.signed.lock().clone();
        let head = tables.head()?;
        let checkpoint = self.sign(tables, &head, last_signed)?;
        Ok((head, checkpoint))
    }

    /// Signs a committed head, if it extends what had been signed before it was read.
    ///
    /// Nothing uncommitted is ever signed, so a crash cannot fork the log. The check is for a
    /// database that is restored, or fails over to a standby that lags, under a running log.
    fn sign(
        &self,
        tables: &Tables,
        head: &Head,
        last: Checkpoint,
    ) -> Result<Checkpoint, StoreError> {
        if (head.size, &head.root) == (last.size(), last.root()) {
            return Ok(last);
        }
        let extends = head.size > last.size() && {
            let proof = Tree::new(tables, &self.cache, head.size).prove_extends(last.size())?;
            let (root, old_root) = (Hash(head.root), Hash(*last.root()));
            last.size() == 0
                || tlog_tiles::check_tree(&proof, head.size, root, last.size(), old_root).is_ok()
        };
        if !extends {
            return Err(StoreError::RolledBack(last.size()));
        }
        let checkpoint = self.key.checkpoint(head.size, head.root);
        let mut signed = self.signed.lock();
        if signed.size() < checkpoint.size() {
            *signed = checkpoint.clone();
        }
        Ok(checkpoint)
    }
}

fn admit(
    tables: &Tables,
    tree: &mut Tree<'_>,
    submission: &Submission,
) -> Result<Verdict, StoreError> {
    let Submission {
        entry,
        exchange,
        chain,
    } = submission;
    let release = entry.release();
    if let Some((index, latest)) = tables.latest(release.url())? {
        if latest.release() == release {
            return Ok(Ok(Added { index, new: false }));
        }
        if latest.release().version() >= release.version() {
            return Ok(Err(Box::new(latest.release().clone())));
        }
    }
    let index = tree.size();
    tables.insert(index, entry, exchange, chain)?;
    tree.push(&entry.to_bytes())?;
    Ok(Ok(Added { index, new: true }))
}
