//! The log in PostgreSQL, shared by any number of replicas.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::error::Error;
use std::time::Duration;

use postgres::config::SslMode;
use postgres::error::SqlState;
use postgres::types::{ToSql, Type};
use postgres::{Client, Config, NoTls, Statement};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::sql::{Cell, Connection, Param, Row, StoreError};

const NETWORK_TIMEOUT: Duration = Duration::from_secs(10);

/// A commit must be durable whatever the server's default; a writer must see what the one before it
/// wrote; a plan made while the log was small must still suit it; and a frozen replica must lose the lock.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET enable_seqscan = off;
    SET statement_timeout = '15s';
    SET idle_in_transaction_session_timeout = '10s'";

/// The lock's number is `accjslog` in ASCII. Unlike a row's lock it exists before the tables do.
const BEGIN_EXCLUSIVE: &str = "BEGIN; SELECT pg_advisory_xact_lock(x'6163636a736c6f67'::bigint)";

/// How to reach the server.
#[derive(Clone)]
pub(super) struct Address {
    config: Config,
    tls: Option<MakeRustlsConnect>,
}

impl Address {
    pub(super) fn new(url: &str, roots_pem: Option<&[u8]>) -> Result<Self, StoreError> {
        // The parser's error quotes what it takes for an option, which may be part of a password.
        let mut config: Config = url.parse().map_err(|_| {
            let fault =
                "its URL is malformed or has an unknown option; percent-encode the password";
            StoreError::Database(fault.into())
        })?;
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(NETWORK_TIMEOUT);
        }
        if config.get_tcp_user_timeout().is_none() {
            config
                .tcp_user_timeout(NETWORK_TIMEOUT)
                .keepalives_idle(NETWORK_TIMEOUT);
        }
        if roots_pem.is_some() {
            config.ssl_mode(SslMode::Require);
        }
        Ok(Self {
            config,
            tls: roots_pem.map(tls).transpose()?,
        })
    }
}

fn tls(roots_pem: &[u8]) -> Result<MakeRustlsConnect, StoreError> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(roots_pem).flatten());
    if roots.is_empty() {
        return Err(StoreError::Database(
            "its TLS roots hold no certificate".into(),
        ));
    }
    let provider = crate::server::tls_provider();
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| StoreError::Database(error.to_string()))?;
    Ok(MakeRustlsConnect::new(
        builder.with_root_certificates(roots).with_no_client_auth(),
    ))
}

pub(super) struct Postgres {
    client: Client,
    statements: HashMap<&'static str, Statement>,
}

impl Postgres {
    pub(super) fn connect(address: &Address) -> Result<Self, StoreError> {
        let client = match &address.tls {
            Some(tls) => address.config.connect(tls.clone()),
            None => address.config.connect(NoTls),
        };
        let mut postgres = Self {
            client: client.map_err(convert)?,
            statements: HashMap::new(),
        };
        postgres.script(SESSION)?;
        Ok(postgres)
    }

    fn rows(
        &mut self,
        sql: &'static str,
        params: &[Param<'_>],
    ) -> Result<Vec<Row>, postgres::Error> {
        let statement = match self.statements.entry(sql) {
            Entry::Occupied(prepared) => prepared.into_mut(),
            Entry::Vacant(slot) => slot.insert(self.client.prepare(sql)?),
        };
        let values: Vec<_> = params.iter().map(value).collect();
        let values: Vec<_> = values.iter().map(AsRef::as_ref).collect();
        self.client
            .query(statement, &values)?
            .iter()
            .map(cells)
            .collect()
    }
}

impl Connection for Postgres {
    fn query(&mut self, sql: &'static str, params: &[Param<'_>]) -> Result<Vec<Row>, StoreError> {
        self.rows(sql, params).map_err(convert)
    }

    fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        self.client.batch_execute(sql).map_err(convert)
    }

    fn begin_exclusive(&mut self) -> Result<(), StoreError> {
        self.script(BEGIN_EXCLUSIVE)
    }

    fn key_type(&self) -> &'static str {
        "BIGINT"
    }

    fn recover(&mut self) -> bool {
        // The server may have restarted or failed over, and closing rolls back.
        false
    }
}

fn value<'a>(param: &Param<'a>) -> Box<dyn ToSql + Sync + 'a> {
    match *param {
        Param::Number(number) => Box::new(i64::try_from(number).unwrap_or(i64::MAX)),
        Param::Bytes(bytes) => Box::new(bytes),
    }
}

fn cells(row: &postgres::Row) -> Result<Row, postgres::Error> {
    let cells = row.columns().iter().enumerate().map(|(position, column)| {
        if *column.type_() == Type::INT8 {
            row.try_get(position).map(Cell::Number)
        } else {
            row.try_get(position).map(Cell::Bytes)
        }
    });
    Ok(Row(cells.collect::<Result<Vec<_>, _>>()?.into_iter()))
}

fn convert(error: postgres::Error) -> StoreError {
    if error.code() == Some(&SqlState::DISK_FULL) {
        return StoreError::Full;
    }
    StoreError::Database(match error.source() {
        Some(cause) => format!("{error}: {cause}"),
        None => error.to_string(),
    })
}
