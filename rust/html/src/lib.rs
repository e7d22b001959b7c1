//! Drives the Accountable JS gate from files, with no engine: [`generate`] writes a site's manifest,
//! and [`check`] holds a site to one. Both read through a [`Source`], such as a [`Folder`].
//!
//! ```
//! use accjs_gate::Policy;
//! use accjs_html::{Folder, Options, check, generate};
//! use accjs_manifest::Version;
//!
//! let site = tempfile::tempdir()?;
//! std::fs::write(site.path().join("index.html"), "<script src=app.js></script>")?;
//! std::fs::write(site.path().join("app.js"), "start()")?;
//! let url = "https://example.com/".parse()?;
//! let folder = Folder::open(site.path(), &url)?;
//! let pages = folder.pages(&url)?;
//!
//! let generated = generate(&folder, &pages, &Options::new(url, Version::new("1")))?;
//! let policy = Policy::new(generated.manifest)?;
//! assert!(check(&folder, &pages, &policy)?.findings.is_empty());
//!
//! std::fs::write(site.path().join("app.js"), "steal()")?;
//! assert_eq!(check(&folder, &pages, &policy)?.findings[0].violation.reason.code(), "altered");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod check;
mod decode;
mod element;
mod error;
pub mod evidence;
mod folder;
mod generate;
mod import_map;
mod javascript;
mod markup;
mod note;
mod script_tag;
mod source;
mod walk;

pub use check::{Checked, Finding, check};
pub use error::Error;
pub use folder::Folder;
pub use generate::{Generated, Options, Use, generate};
pub use note::Note;
pub use source::{Answer, Resource, Source};
