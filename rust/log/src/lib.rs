//! A transparency log for Accountable JS manifests, with its client, witness and monitor.
//!
//! | Role | Start at |
//! |---|---|
//! | Run a log | [`LogConfig`], served by a [`server::Server`] |
//! | Publish a release, or fetch its staple | [`LogClient`] |
//! | Cosign a log's checkpoints | [`Witness`] |
//! | Check a log and watch sites | [`MonitorConfig`] |
//!
//! A browser needs none of this: it checks staples with `accjs_trust::staple`.
//! `docs/log-protocol.md` specifies what passes between the roles.
//!
//! ```
//! use accjs_log::{Database, LogConfig, server::Server};
//! use accjs_trust::{Roots, staple::LogKey};
//!
//! # let folder = tempfile::tempdir()?;
//! # let roots = Roots::default();
//! let key = LogKey::generate("log.example")?;
//! let database = Database::sqlite(folder.path().join("log.db"));
//! let router = LogConfig::new(key, roots, database).open()?;
//! let server = Server::bind("127.0.0.1:0")?;
//! # let stop = async {};
//! tokio::runtime::Runtime::new()?.block_on(server.serve_until(router.clone(), stop))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod client;
mod lock;
mod log;
mod monitor;
pub mod server;
mod store;
mod tile;
mod turns;
mod upload;
mod warnings;
mod wire;
mod witness;

pub use client::{ClientError, LogClient, Reply, Request, Transport};
pub use log::{LogConfig, Witnesses};
pub use monitor::{Finding, Monitor, MonitorConfig, MonitorError, Watch};
pub use store::{Database, StoreError};
pub use warnings::Warnings;
pub use wire::Added;
pub use witness::Witness;
