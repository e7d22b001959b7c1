//! A staple's text: the log's signed statement, then a <https://c2sp.org/tlog-proof>.

use std::fmt;
use std::time::{Duration, SystemTime};

use base64::prelude::*;
use signed_note::Note;
use tlog_tiles::Hash;

use super::{Checkpoint, Entry, Release, StapleError};
use crate::time::{from_seconds, to_seconds};

/// No key name holds a space, so a statement can never pass for a checkpoint of the same log.
const STATEMENT_HEADER: &str = "accjs staple v1\n";
const PROOF_HEADER: &str = "c2sp.org/tlog-proof@v1\n";
/// The height of the largest tree.
const MAX_PROOF_HASHES: usize = 63;

/// A log's proof that it holds a release, and its dated word that this is the URL's latest.
///
/// Nothing that a staple says is to be believed before [`verify`](Self::verify). It displays as the
/// text of a `.staple` file.
#[derive(Clone, Debug, PartialEq)]
pub struct Staple {
    pub(super) statement: String,
    pub(super) issued: SystemTime,
    pub(super) expires: SystemTime,
    pub(super) entry: Entry,
    pub(super) index: u64,
    pub(super) proof: Vec<Hash>,
    pub(super) checkpoint: Checkpoint,
}

impl Eq for Staple {}

impl Staple {
    /// The response header that carries a staple.
    pub const HEADER: &str = "x-acc-js-staple";
    /// The largest staple: a checkpoint of the largest size, with its proof and statement.
    pub const MAX_BYTES: usize = Checkpoint::MAX_BYTES + 16 * 1024;
    /// The longest that a log may vouch for a release, which bounds how long it can be replayed.
    pub const MAX_LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);

    /// Reads a `.staple` file.
    pub fn parse(bytes: &[u8]) -> Result<Self, StapleError> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(StapleError::Malformed("staple: it is too large"));
        }
        let text = str::from_utf8(bytes)
            .ok()
            .filter(|text| text.starts_with(STATEMENT_HEADER));
        let text = text.ok_or(StapleError::Malformed(
            "staple: it does not begin `accjs staple v1`",
        ))?;
        let staple = Self::read(text).ok_or(StapleError::Malformed("staple"))?;
        if !staple
            .expires
            .duration_since(staple.issued)
            .is_ok_and(|life| life <= Self::MAX_LIFETIME)
        {
            return Err(StapleError::Malformed(
                "staple: it must expire within 7 days of its issue",
            ));
        }
        Ok(staple)
    }

    fn read(text: &str) -> Option<Self> {
        let (statement, proof) = text.split_at(text.find(&format!("\n{PROOF_HEADER}"))? + 1);
        let (proof, checkpoint) = proof.split_once("\n\n")?;

        let mut lines = proof.split('\n').skip(1);
        let entry = BASE64_STANDARD
            .decode(lines.next()?.strip_prefix("extra ")?)
            .ok()?;
        let index = lines.next()?.strip_prefix("index ")?.parse().ok()?;
        let hashes = lines
            .take(MAX_PROOF_HASHES)
            .map(|line| Hash::parse_hash(line).ok());

        let mut dates = statement.split('\n').skip(4);
        let mut date = |label| from_seconds(dates.next()?.strip_prefix(label)?.parse().ok()?);
        let staple = Self {
            statement: statement.to_owned(),
            issued: date("issued ")?,
            expires: date("expires ")?,
            entry: Entry::parse(&entry).ok()?,
            index,
            proof: hashes.collect::<Option<_>>()?,
            checkpoint: Checkpoint::parse(checkpoint.as_bytes()).ok()?,
        };
        // The statement must be about this very proof, and a staple has one spelling.
        let signed = Note::from_bytes(statement.as_bytes()).ok()?;
        (signed.text() == staple.statement_text().as_bytes() && staple.to_string() == text)
            .then_some(staple)
    }

    /// What the log signs.
    pub(super) fn statement_text(&self) -> String {
        format!(
            "{STATEMENT_HEADER}log {}\ntree {} {}\nlatest {}\nissued {}\nexpires {}\n",
            self.checkpoint.origin,
            self.checkpoint.size,
            Hash(self.checkpoint.root),
            self.index,
            to_seconds(self.issued),
            to_seconds(self.expires),
        )
    }

    /// Reads the value of the [`HEADER`](Self::HEADER).
    pub fn from_header(value: &[u8]) -> Result<Self, StapleError> {
        if value.len() / 4 * 3 > Self::MAX_BYTES + 2 {
            return Err(StapleError::Malformed("staple: it is too large"));
        }
        let bytes = BASE64_STANDARD.decode(value.trim_ascii());
        Self::parse(&bytes.map_err(|_| StapleError::Malformed("staple: the header is not base64"))?)
    }

    /// The value of the [`HEADER`](Self::HEADER): the file in base64.
    pub fn to_header(&self) -> String {
        BASE64_STANDARD.encode(self.to_string())
    }

    /// The release that it calls the latest.
    pub fn release(&self) -> &Release {
        self.entry.release()
    }

    /// The log's entry for the release.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// The entry's position in the log.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The tree that holds the entry.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// When the release was the latest.
    pub fn issued(&self) -> SystemTime {
        self.issued
    }

    /// The last moment at which a client accepts it.
    pub fn expires(&self) -> SystemTime {
        self.expires
    }
}

impl fmt::Display for Staple {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry = BASE64_STANDARD.encode(self.entry.to_bytes());
        writeln!(
            f,
            "{}{PROOF_HEADER}extra {entry}\nindex {}",
            self.statement, self.index
        )?;
        for hash in &self.proof {
            writeln!(f, "{hash}")?;
        }
        write!(f, "\n{}", self.checkpoint.note)
    }
}
