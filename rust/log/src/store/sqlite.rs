//! The log in one SQLite file.

use std::path::Path;
use std::time::Duration;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{ErrorCode, ToSql, params_from_iter};

use super::sql::{Cell, Connection, Param, Row, StoreError};

/// How long to wait for another process, such as a backup, to let go of the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Sqlite(rusqlite::Connection);

impl Sqlite {
    pub(super) fn open(path: &Path) -> Result<Self, StoreError> {
        // An absolute path cannot be mistaken for `:memory:` or a `file:` URI.
        let path =
            std::path::absolute(path).map_err(|error| StoreError::Database(error.to_string()))?;
        let connection = rusqlite::Connection::open(path).map_err(convert)?;
        connection.busy_timeout(BUSY_TIMEOUT).map_err(convert)?;
        let mut sqlite = Self(connection);
        // With a write-ahead log readers never wait, and FULL syncs it at each commit.
        sqlite.script(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON",
        )?;
        Ok(sqlite)
    }

    fn rows(&self, sql: &str, params: &[Param<'_>]) -> rusqlite::Result<Vec<Row>> {
        let mut statement = self.0.prepare_cached(sql)?;
        let columns = statement.column_count();
        let rows = statement.query_map(params_from_iter(params), |row| {
            let cells = (0..columns).map(|column| match row.get_ref(column)? {
                ValueRef::Integer(number) => Ok(Cell::Number(number)),
                _ => row.get(column).map(Cell::Bytes),
            });
            Ok(Row(cells.collect::<Result<Vec<_>, _>>()?.into_iter()))
        })?;
        rows.collect()
    }
}

impl Connection for Sqlite {
    fn query(&mut self, sql: &'static str, params: &[Param<'_>]) -> Result<Vec<Row>, StoreError> {
        self.rows(sql, params).map_err(convert)
    }

    fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        self.0.execute_batch(sql).map_err(convert)
    }

    fn begin_exclusive(&mut self) -> Result<(), StoreError> {
        self.script("BEGIN IMMEDIATE")
    }

    fn key_type(&self) -> &'static str {
        // Only this spelling makes the key the row's own ID, which saves an index.
        "INTEGER"
    }

    fn recover(&mut self) -> bool {
        // On a full disk a closed database may not open again, so hold on to it.
        self.0.is_autocommit() || self.script("ROLLBACK").is_ok()
    }
}

impl ToSql for Param<'_> {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(ToSqlOutput::Borrowed(match *self {
            Self::Number(number) => ValueRef::Integer(number.try_into().unwrap_or(i64::MAX)),
            Self::Bytes(bytes) => ValueRef::Blob(bytes),
        }))
    }
}

fn convert(error: rusqlite::Error) -> StoreError {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => StoreError::Full,
        _ => StoreError::Database(error.to_string()),
    }
}
