//! What `accjs` and `accjs-browser` both need from the machine they run on.
//!
//! The library crates do no I/O. This crate is the I/O of our own two programs; an embedder brings
//! its own and does not need it.

pub mod files;
pub mod manifests;
pub mod pins;
pub mod pki;
pub mod terminal;
