//! The Accountable JS manifest: a developer's list of all the code on a page.
//!
//! ```
//! use accjs_manifest::{Kind, Manifest};
//!
//! let manifest = Manifest::from_json(br#"{
//!     "url": "https://example.com/",
//!     "manifest_version": "v1",
//!     "contents": [
//!         {"seq": 0, "type": "inline", "hash": "sha256-AfuyZ600rkX8AD+xANHUProHJm+22Tp0bMnvPFk/vas="}
//!     ]
//! }"#)?;
//! assert_eq!(manifest.contents[0].kind, Kind::Inline);
//! assert!(manifest.covers(&"https://example.com/?q=1".parse()?));
//! assert_eq!(Manifest::from_json(manifest.to_json().as_bytes())?, manifest);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod block;
mod charset;
mod diff;
mod digest;
mod error;
mod json;
mod keyword;
mod manifest;
mod read;
mod sandbox;
mod selector;
mod validate;
mod version;
mod write;

pub use block::Block;
pub use charset::Charset;
pub use diff::{Change, diff};
pub use digest::{Algorithm, Digest};
pub use error::{Error, InvalidValue};
pub use keyword::{CrossOrigin, FrameSource, Kind, Load, Scope, Trust};
pub use manifest::{Manifest, Page};
pub use sandbox::Sandbox;
pub use selector::Selector;
pub use url::Url;
pub use version::Version;
