//! What a gate found, in the form that is saved as JSON.

use std::fmt;

use accjs_manifest::{Digest, Kind, Trust};
use serde::{Deserialize, Serialize};
use url::Url;

/// Everything that a [`Gate`](crate::Gate) has blocked and allowed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this JSON form.
    pub format: u32,
    /// The verdict on the whole visit.
    pub status: Status,
    /// Each distinct violation, oldest first.
    pub violations: Vec<Violation>,
    /// How many more violations there were than a report keeps.
    pub omitted: u64,
    /// Each block that let something run.
    pub allowed: Vec<Allowed>,
}

/// The verdict on a visit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// A manifest governed, and nothing broke it.
    Compliant,
    /// Something broke a manifest, or a page was refused.
    Violation,
    /// No manifest governed.
    NotEnrolled,
}

/// One way in which a page broke its manifest.
///
/// Its text comes from the page: escape it before it reaches a terminal or markup.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which rule was broken.
    pub reason: Reason,
    /// The URL of the document or worker, without its fragment.
    pub document: String,
    /// The kind of code, unless the whole document is at fault.
    pub kind: Option<Kind>,
    /// The URL of the file, or a CSS path to the element.
    pub location: Option<String>,
    /// What the manifest says.
    pub expected: Option<String>,
    /// What the page had.
    pub found: Option<String>,
    /// The reason in plain words.
    pub message: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.map_or("document", noun))?;
        if let Some(location) = &self.location {
            write!(f, " at {location} in")?;
        }
        write!(f, " {}: {}", self.document, self.message)?;
        for (label, value) in [("expected", &self.expected), ("found", &self.found)] {
            if let Some(value) = value {
                write!(f, "; {label} {value}")?;
            }
        }
        write!(f, " [{}]", self.reason.code())
    }
}

pub(crate) fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Inline => "inline script",
        Kind::External => "script file",
        Kind::EventHandler => "event handler",
        Kind::Iframe => "frame",
        Kind::ImportMap => "import map",
        Kind::Worker => "worker script",
        Kind::Wasm => "WebAssembly module",
        Kind::Eval => "evaluated string",
        Kind::JavaScriptUrl => "javascript: URL",
        other => other.as_str(),
    }
}

/// A block under which code ran, or a frame loaded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allowed {
    /// The URL of the document or worker, without its fragment.
    pub document: String,
    /// The block's type.
    pub kind: Kind,
    /// The block's trust.
    pub trust: Trust,
    /// The block's `src`.
    pub src: Option<Url>,
    /// The block's hash.
    pub hash: Option<Digest>,
}

macro_rules! reasons {
    ($($variant:ident, $code:literal, $message:literal;)+) => {
        /// The rule behind a [`Violation`].
        #[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Reason {
            $(
                #[doc = concat!("`", $code, "`: ", $message, ".")]
                #[serde(rename = $code)]
                $variant,
            )+
            /// The host refused the document, under a code of its own.
            #[serde(untagged)]
            Refused(String),
        }

        impl Reason {
            /// The stable code, as reports spell it.
            pub fn code(&self) -> &str {
                match self {
                    $(Self::$variant => $code,)+
                    Self::Refused(code) => code,
                }
            }

            pub(crate) fn message(&self) -> &'static str {
                match self {
                    $(Self::$variant => $message,)+
                    Self::Refused(_) => "the browser refused it",
                }
            }
        }
    };
}

reasons! {
    Undeclared, "undeclared", "the manifest does not declare it";
    Altered, "altered", "its content is not what the manifest declares";
    Mismatch, "mismatch", "it is not loaded in the way that the manifest declares";
    OutOfOrder, "out_of_order", "it does not come in the declared order";
    Repeated, "repeated", "the manifest allows it only once";
    Missing, "missing", "the manifest declares it, but the page loaded without it";
    NotLoaded, "not_loaded", "it failed to load, and later scripts may rely on it";
    Halted, "halted", "an earlier violation halted the document";
    OpaqueScript, "opaque_script",
        "a cross-origin script cannot be asserted unless it is fetched with CORS; add crossorigin";
    SandboxLoosened, "sandbox_loosened", "its sandbox is looser than the manifest declares";
    Removed, "removed", "it was removed, but the manifest declares it persistent";
    DocumentAltered, "document_altered", "its markup is not what the manifest pins";
    WrongUrl, "wrong_url", "the manifest is for another URL";
    DelegateMissing, "delegate_missing", "it is delegated, but has no verified manifest";
    DelegateOrigin, "delegate_origin", "its manifest is not from the origin that it is delegated to";
    DelegationCycle, "delegation_cycle", "its chain of delegations leads back to itself";
    DelegationTooDeep, "delegation_too_deep", "its chain of delegations is too long";
    CrossScripting, "cross_scripting", "a document outside its manifest tried to script it";
    Unmeasurable, "unmeasurable", "the engine cannot measure this code";
    InternalError, "internal_error", "the check itself failed";
}
