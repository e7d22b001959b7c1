//! The little that the log needs of a database, so that one set of queries serves both.

/// Why the log's database failed it.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// There is no room to write. What was acknowledged is safe.
    #[error("the log's disk is full")]
    Full,
    /// The database could not be reached, or reported this error.
    #[error("database: {0}")]
    Database(String),
    /// The database belongs to the log with this public key.
    #[error("the database belongs to another log: {0}")]
    OtherLog(String),
    /// The database is in a format of this number, which a later version wrote.
    #[error("the database has format {0}, which this version cannot read")]
    Format(u64),
    /// The named data is missing or makes no sense.
    #[error("the database is damaged: {0}")]
    Damaged(&'static str),
    /// The database has lost or changed entries of a checkpoint of this size that was signed.
    #[error(
        "the database no longer extends the signed checkpoint of size {0}; going on would fork the log"
    )]
    RolledBack(u64),
}

#[derive(Clone, Copy)]
pub(super) enum Param<'a> {
    /// Counts and positions, all far below 2^63.
    Number(u64),
    Bytes(&'a [u8]),
}

pub(super) enum Cell {
    Number(i64),
    Bytes(Vec<u8>),
}

/// A row's cells, taken from left to right.
pub(super) struct Row(pub(super) std::vec::IntoIter<Cell>);

impl Row {
    pub(super) fn number(&mut self) -> Result<u64, StoreError> {
        match self.0.next() {
            Some(Cell::Number(number @ 0..)) => Ok(number.unsigned_abs()),
            _ => Err(StoreError::Damaged("expected a count")),
        }
    }

    pub(super) fn bytes(&mut self) -> Result<Vec<u8>, StoreError> {
        match self.0.next() {
            Some(Cell::Bytes(bytes)) => Ok(bytes),
            _ => Err(StoreError::Damaged("expected bytes")),
        }
    }
}

pub(super) trait Connection: Send {
    /// Runs one statement. It must first mention `$1`, `$2`... in that order.
    fn query(&mut self, sql: &'static str, params: &[Param<'_>]) -> Result<Vec<Row>, StoreError>;

    /// Runs statements that take no parameters.
    fn script(&mut self, sql: &str) -> Result<(), StoreError>;

    /// Begins a transaction that shuts out every other writer, in any process, until it ends.
    fn begin_exclusive(&mut self) -> Result<(), StoreError>;

    /// The type for a table's numeric primary key.
    fn key_type(&self) -> &'static str;

    /// Abandons any transaction after an error. False if the connection is better replaced.
    fn recover(&mut self) -> bool;
}
