//! Staples: a transparency log's proof that a release is public, and its word that it is the latest.
//!
//! The web server fetches a [`Staple`] from the log and hands it on, so the client never tells the
//! log what it visits. The client checks it with [`Staple::verify`] against its [`LogPolicy`] and
//! the [`Release`] of the manifest that it was given. `docs/log-protocol.md` has the formats.

mod checkpoint;
mod entry;
mod error;
mod format;
mod key;
#[cfg(feature = "issue")]
mod memory;
mod policy;
#[cfg(feature = "issue")]
mod signer;
mod verify;

pub use checkpoint::Checkpoint;
pub use entry::{Entry, Release};
pub use error::{PolicyError, StapleError};
pub use format::Staple;
pub use key::VerifierKey;
#[cfg(feature = "issue")]
pub use memory::MemoryLog;
pub use policy::{LogPolicy, Party};
#[cfg(feature = "issue")]
pub use signer::{LogKey, WitnessKey};
pub use verify::VerifiedStaple;
