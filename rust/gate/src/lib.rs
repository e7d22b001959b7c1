//! The Accountable JS gate: a browser engine tells it about each piece of code before that code
//! runs, and it answers whether the page's manifest allows it.
//!
//! Make a [`Policy`] from a manifest, and a [`Gate`] for a tab. The gate gives one [`Document`] for
//! each document and worker; that type lists the calls in the order of a page load.
//!
//! ```
//! use accjs_gate::{Element, Gate, Mode, Policy, Script, Status};
//! use accjs_manifest::Manifest;
//!
//! struct ScriptElement(u64);
//! impl Element for ScriptElement {
//!     fn id(&self) -> u64 { self.0 }
//!     fn is_from_markup(&self) -> bool { true }
//!     fn name(&self) -> &str { "script" }
//!     fn attributes(&self) -> Vec<(String, String)> { Vec::new() }
//!     fn path(&self) -> String { format!("body > script:nth-child({})", self.0) }
//! }
//!
//! let policy = Policy::new(Manifest::from_json(br#"{
//!     "url": "https://example.com/",
//!     "manifest_version": "v1",
//!     "contents": [
//!         {"seq": 0, "type": "inline", "hash": "sha256-AfuyZ600rkX8AD+xANHUProHJm+22Tp0bMnvPFk/vas="}
//!     ]
//! }"#)?)?;
//! let gate = Gate::new(Mode::Enforce);
//! let page = gate.page(&policy, &"https://example.com/".parse()?);
//!
//! let declared = Script::inline(r#"console.log("Hello World")"#);
//! assert!(page.script(&ScriptElement(1), &declared).allows());
//! assert!(page.run_script(&ScriptElement(1)).allows());
//! assert!(!page.script(&ScriptElement(2), &Script::inline("steal()")).allows());
//! page.loaded();
//! assert_eq!(gate.report().status, Status::Violation);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate does no I/O, reads no clock and starts no thread. It knows nothing of how a manifest
//! was signed: the host hands it manifests that it has verified.
#![forbid(unsafe_code)]

mod document;
mod event;
mod fault;
mod gate;
mod grant;
mod journal;
mod measure;
mod policy;
mod recording;
mod report;
mod rules;
mod setup;
mod source;
mod standing;
mod table;

pub use document::{Document, Verdict};
pub use event::{Arrival, Element, Frame, Handler, Script};
pub use gate::{Gate, Mode};
pub use grant::{Delegation, Grant};
pub use measure::{Access, Download, Measurement, Response, Text};
pub use policy::Policy;
pub use recording::{RecordOptions, Recording};
pub use report::{Allowed, Reason, Report, Status, Violation};
