//! Where a log keeps its entries, in SQLite or PostgreSQL.

mod postgres;
mod sql;
mod sqlite;
mod tables;
mod tree;

use std::path::PathBuf;

use parking_lot::Mutex;

use sql::Connection;
pub use sql::StoreError;
pub(crate) use tables::{Head, Tables};
pub(crate) use tree::{TileCache, Tree};

/// The location of a log's database.
#[derive(Clone)]
pub struct Database(Location);

#[derive(Clone)]
enum Location {
    Sqlite(PathBuf),
    Postgres(Box<postgres::Address>),
}

impl Database {
    /// A SQLite file, made if it is not there.
    pub fn sqlite(path: impl Into<PathBuf>) -> Self {
        Self(Location::Sqlite(path.into()))
    }

    /// A `postgres://` URL. Given roots in PEM, the connection must be TLS to a server that they certify.
    pub fn postgres(url: &str, roots_pem: Option<&[u8]>) -> Result<Self, StoreError> {
        let address = postgres::Address::new(url, roots_pem)?;
        Ok(Self(Location::Postgres(Box::new(address))))
    }

    fn connect(&self) -> Result<Box<dyn Connection>, StoreError> {
        Ok(match &self.0 {
            Location::Sqlite(path) => Box::new(sqlite::Sqlite::open(path)?),
            Location::Postgres(address) => Box::new(postgres::Postgres::connect(address)?),
        })
    }
}

/// Connections for reuse. There are as many as there have been callers at once.
pub(crate) struct Pool {
    database: Database,
    idle: Mutex<Vec<Tables>>,
}

impl Pool {
    pub(crate) fn new(database: Database) -> Self {
        Self {
            database,
            idle: Mutex::default(),
        }
    }

    /// Runs `work`, which must be safe to repeat: if a kept connection has died, it runs on a new one.
    pub(crate) fn with<T>(
        &self,
        work: impl Fn(&Tables) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let mut kept = self.idle.lock().pop();
        loop {
            let is_new = kept.is_none();
            let tables = match kept.take() {
                Some(tables) => tables,
                None => Tables::new(self.database.connect()?),
            };
            let result = work(&tables);
            if result.is_ok() || tables.recover() {
                self.idle.lock().push(tables);
            } else if !is_new {
                continue;
            }
            return result;
        }
    }
}
