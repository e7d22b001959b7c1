//! One entry of a manifest.

use std::collections::BTreeMap;

use url::Url;

use crate::{Charset, CrossOrigin, Digest, FrameSource, Kind, Load, Sandbox, Selector, Trust};

/// One piece of code that a page may run, or one frame that it may hold.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The `type`.
    pub kind: Kind,
    /// Who answers for the code.
    pub trust: Trust,
    /// A static block's place in markup order. `None` makes the block dynamic.
    pub seq: Option<u64>,
    /// The hash of the code, or of a frame's whole document. Blind trust ignores it.
    pub hash: Option<Digest>,
    /// Where the code comes from, resolved against the manifest's `url`.
    pub src: Option<Url>,
    /// Where a frame's document comes from.
    pub src_type: FrameSource,
    /// When a script element runs. On a static block, `None` means [`Load::Sync`].
    pub load: Option<Load>,
    /// The CORS setting that a script element must have.
    pub crossorigin: Option<CrossOrigin>,
    /// The loosest sandbox that a frame may have.
    pub sandbox: Option<Sandbox>,
    /// Whether removing the element is a violation.
    pub persistent: bool,
    /// Whether a script element or worker is a module.
    pub module: bool,
    /// The encoding of a classic script file, or of a frame pinned by `hash` alone.
    pub charset: Charset,
    /// A handler's attribute name, in lower case, such as `onclick`.
    pub event: Option<String>,
    /// What a handler's element must match.
    pub selector: Option<Selector>,
    /// The blocks of an asserted frame's document.
    pub manifest: Option<Vec<Block>>,
    /// Where a delegate's signed manifest is, if its response does not say.
    pub manifest_url: Option<Url>,
    /// Every other key. The engine ignores them.
    pub metadata: BTreeMap<String, serde_json::Value>,
}

impl Block {
    /// A dynamic, asserted block with every other key at its default.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            trust: Trust::Assert,
            seq: None,
            hash: None,
            src: None,
            src_type: FrameSource::Link,
            load: None,
            crossorigin: None,
            sandbox: None,
            persistent: true,
            module: false,
            charset: Charset::UTF_8,
            event: None,
            selector: None,
            manifest: None,
            manifest_url: None,
            metadata: BTreeMap::new(),
        }
    }

    /// Whether the block may match at any time, any number of times, or never.
    pub fn is_dynamic(&self) -> bool {
        self.seq.is_none()
    }
}
