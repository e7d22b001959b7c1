//! A whole manifest, and which pages it covers.

use std::collections::BTreeMap;

use url::Url;

use crate::{Block, Digest, Error, Scope, Version, json, read, validate};

/// A developer's declaration of all the code on a page, or on the pages under one URL.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Manifest {
    /// The page, or the top of the scope. It has no query or fragment.
    pub url: Url,
    /// The `manifest_version`.
    pub version: Version,
    /// Which pages the manifest covers.
    pub scope: Scope,
    /// The blocks of every covered page that `pages` does not list.
    pub contents: Vec<Block>,
    /// The hash of the whole HTML of every page that gets `contents`.
    pub document_hash: Option<Digest>,
    /// Pages with blocks of their own, by path as [`Url::path`] gives it.
    pub pages: BTreeMap<String, Page>,
    /// Whether code needs the server's receipt to run.
    pub receipts: bool,
    /// Whether the site opts out with this release.
    pub retired: bool,
    /// Every other key of the header. The engine ignores them.
    pub metadata: BTreeMap<String, serde_json::Value>,
}

/// One page of a manifest that covers many.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// The page's blocks.
    pub contents: Vec<Block>,
    /// The hash of the page's whole HTML.
    pub document_hash: Option<Digest>,
}

impl Page {
    /// A page with these blocks and any markup.
    pub fn new(contents: Vec<Block>) -> Self {
        Self {
            contents,
            document_hash: None,
        }
    }
}

impl Manifest {
    /// The longest manifest that is read: room for the most blocks at 160 bytes each.
    pub const MAX_BYTES: usize = 32 << 20;
    /// The most blocks in all lists together. Large applications have a few thousand.
    pub const MAX_BLOCKS: usize = 200_000;
    /// How deep frames' lists may nest. The paper's deepest is two.
    pub const MAX_NESTING: usize = 16;

    /// A manifest that allows no code on the page at `url`.
    pub fn new(mut url: Url, version: Version) -> Self {
        url.set_query(None);
        url.set_fragment(None);
        Self {
            url,
            version,
            scope: Scope::Exact,
            contents: Vec::new(),
            document_hash: None,
            pages: BTreeMap::new(),
            receipts: false,
            retired: false,
            metadata: BTreeMap::new(),
        }
    }

    /// Reads and validates JSON text: UTF-8, or UTF-16 with a byte order mark.
    pub fn from_json(bytes: &[u8]) -> Result<Self, Error> {
        Error::unless_within(bytes.len(), Self::MAX_BYTES, "bytes")?;
        read::manifest(json::parse(&json::decode(bytes)?)?)
    }

    /// Writes indented JSON. Equal manifests give equal text.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every key is a string") + "\n"
    }

    /// Checks the rules that the field types leave open. Whatever was read has passed them.
    pub fn validate(&self) -> Result<(), Error> {
        validate::manifest(self)
    }

    /// Whether `page` has this manifest's origin and a path in its scope.
    pub fn covers(&self, page: &Url) -> bool {
        self.scope.covers(&self.url, page)
    }

    /// The blocks of the page at `url`: those of its entry in `pages`, or else `contents`.
    pub fn blocks_of(&self, url: &Url) -> &[Block] {
        let page = self.pages.get(url.path());
        page.map_or(&self.contents, |page| &page.contents)
    }
}

impl Scope {
    /// Whether a manifest of this scope at `url` covers `page`. A prefix ends between path
    /// segments: `/app` covers `/app/x` but not `/apple`.
    pub fn covers(self, url: &Url, page: &Url) -> bool {
        let same_origin =
            url.scheme() == page.scheme() && url.host() == page.host() && url.port() == page.port();
        same_origin
            && page.path().strip_prefix(url.path()).is_some_and(|rest| {
                let on_boundary = url.path().ends_with('/') || rest.starts_with('/');
                rest.is_empty() || (self == Self::Prefix && on_boundary)
            })
    }
}
