//! A manifest, indexed so that a verdict costs the same for ten blocks or a hundred thousand.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use accjs_manifest::{Block, Digest, Error, FrameSource, Kind, Load, Manifest, Trust};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::SmallVec;
use url::Url;

use crate::event::timing;
use crate::measure::{Algorithms, Digests};
use crate::source;
use crate::table::Map;

/// A valid manifest, ready for use. Clones share one index, and only they compare equal.
///
/// It serialises as its manifest.
#[derive(Clone)]
pub struct Policy(Arc<Indexed>);

struct Indexed {
    manifest: Arc<Manifest>,
    lists: Vec<List>,
    contents: usize,
    pages: HashMap<String, usize>,
}

impl Policy {
    /// Validates and indexes `manifest`.
    pub fn new(manifest: impl Into<Arc<Manifest>>) -> Result<Self, Error> {
        let manifest = manifest.into();
        manifest.validate()?;
        let mut lists = Vec::new();
        let contents = add_list(&mut lists, &manifest.contents);
        let pages = (manifest.pages.iter())
            .map(|(path, page)| (path.clone(), add_list(&mut lists, &page.contents)))
            .collect();
        Ok(Self(Arc::new(Indexed {
            manifest,
            lists,
            contents,
            pages,
        })))
    }

    /// The manifest.
    pub fn manifest(&self) -> &Manifest {
        &self.0.manifest
    }

    /// The list that governs `url`, and the hash of its markup if that is pinned.
    pub(crate) fn page(&self, url: &Url) -> (ListRef, Option<Digest>) {
        let manifest = self.manifest();
        let (id, document_hash) = match self.0.pages.get(url.path()) {
            Some(&id) => (id, manifest.pages[url.path()].document_hash),
            None => (self.0.contents, manifest.document_hash),
        };
        let list = ListRef {
            policy: self.clone(),
            id,
            delegators: Vec::new(),
        };
        (list, document_hash)
    }
}

impl PartialEq for Policy {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Policy {}

impl std::hash::Hash for Policy {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Manifest { url, version, .. } = self.manifest();
        write!(f, "Policy({url}, {version})")
    }
}

impl Serialize for Policy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.manifest().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Policy {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Manifest::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

/// One block list of one policy, and the chain of delegations that led to it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ListRef {
    pub(crate) policy: Policy,
    id: usize,
    pub(crate) delegators: Vec<(Url, usize)>,
}

impl ListRef {
    /// False only for one that was deserialised from damaged data.
    pub(crate) fn exists(&self) -> bool {
        self.id < self.policy.0.lists.len()
    }

    /// The nested list of the frame block at `index`.
    pub(crate) fn nested(&self, index: usize) -> Option<Self> {
        let id = *self.nested.get(&index)?;
        Some(Self { id, ..self.clone() })
    }

    /// What tells this list from every other in a chain.
    pub(crate) fn link(&self) -> (Url, usize) {
        (self.policy.manifest().url.clone(), self.id)
    }
}

impl std::ops::Deref for ListRef {
    type Target = List;

    fn deref(&self) -> &List {
        &self.policy.0.lists[self.id]
    }
}

/// One document's blocks. Every index into it that is kept in a group is in ascending order.
#[derive(Default)]
pub(crate) struct List {
    /// The static blocks in `seq` order, then the dynamic ones.
    pub(crate) blocks: Vec<Block>,
    pub(crate) static_count: usize,
    /// The static scripts that hold back later ones: those that run while parsing, and after it.
    pub(crate) sync_scripts: Vec<usize>,
    pub(crate) deferred_scripts: Vec<usize>,
    pub(crate) text_algorithms: Algorithms,
    /// Whether some handler's hash may be of its whole element.
    pub(crate) has_element_hashes: bool,
    nested: HashMap<usize, usize>,
    /// By [`List::fingerprint`], which keeps the table small enough for the processor's cache.
    by_hash: Map<u64, Indices>,
    by_name: Map<Box<str>, Named>,
}

/// The blocks of one name, summed up so that a page that loads one file often pays little each time.
#[derive(Default)]
struct Named {
    all: Indices,
    delegating: Vec<usize>,
    algorithms: Algorithms,
}

/// Most groups have one block, and then need no allocation.
type Indices = SmallVec<[usize; 2]>;

/// The name of blocks that fit any URL.
pub(crate) const ANY_URL: &str = "";

/// The name under which a block is found before its hash is known, or if it has none.
fn name(block: &Block) -> Option<&str> {
    match block.kind {
        Kind::Iframe if block.src_type != FrameSource::Link => {
            block.hash.is_none().then_some(block.src_type.as_str())
        }
        kind if kind == Kind::Iframe || kind.is_script_file() => {
            Some(block.src.as_ref().map_or(ANY_URL, source::key))
        }
        kind => (block.trust == Trust::Blind).then_some(kind.as_str()),
    }
}

fn add_list(lists: &mut Vec<List>, blocks: &[Block]) -> usize {
    let mut sorted: Vec<_> = blocks.iter().collect();
    sorted.sort_by_key(|block| (block.is_dynamic(), block.seq));
    let mut list = List::default();
    list.blocks.reserve_exact(blocks.len());
    list.by_hash.reserve(blocks.len());
    for (index, block) in sorted.into_iter().enumerate() {
        let mut block = block.clone();
        if let Some(nested) = block.manifest.take() {
            list.nested.insert(index, add_list(lists, &nested));
        }
        list.push(block);
    }
    lists.push(list);
    lists.len() - 1
}

impl List {
    fn push(&mut self, mut block: Block) {
        let index = self.blocks.len();
        if block.trust == Trust::Blind {
            block.hash = None;
        }
        if !block.is_dynamic() {
            self.static_count += 1;
            if block.kind.is_script_element() && block.trust != Trust::Blind {
                match timing(block.kind, block.module, block.load.unwrap_or(Load::Sync)) {
                    Load::Async => {}
                    Load::Defer => self.deferred_scripts.push(index),
                    _ => self.sync_scripts.push(index),
                }
            }
        }
        if let Some(hash) = block.hash {
            let fingerprint = self.fingerprint(block.kind, &hash);
            self.by_hash.entry(fingerprint).or_default().push(index);
            if !block.kind.is_script_file() {
                self.text_algorithms = self.text_algorithms | Algorithms::of(hash.algorithm());
            }
        }
        if let Some(name) = name(&block) {
            let named = self.by_name.entry(name.into()).or_default();
            named.all.push(index);
            named
                .delegating
                .extend((block.trust == Trust::Delegate).then_some(index));
            if let Some(hash) = block.hash {
                named.algorithms = named.algorithms | Algorithms::of(hash.algorithm());
            }
        }
        self.has_element_hashes |= block.kind == Kind::EventHandler && block.event.is_none();
        self.blocks.push(block);
    }

    pub(crate) fn named(&self, name: &str) -> &[usize] {
        self.by_name.get(name).map_or(&[], |named| &named.all)
    }

    /// Those of [`named`](Self::named) that delegate.
    pub(crate) fn delegating(&self, name: &str) -> &[usize] {
        self.by_name
            .get(name)
            .map_or(&[], |named| &named.delegating)
    }

    /// Two hashes may share one, so whoever finds a block by it must still compare kind and hash.
    fn fingerprint(&self, kind: Kind, digest: &Digest) -> u64 {
        self.by_hash.hasher().hash_one((kind, digest))
    }

    pub(crate) fn hashed(&self, kind: Kind, digest: &Digest) -> &[usize] {
        let group = self.by_hash.get(&self.fingerprint(kind, digest));
        group.map_or(&[], Indices::as_slice)
    }

    /// The blocks that might match a piece of code, in groups.
    pub(crate) fn candidates<'a>(&'a self, key: &'a Key) -> impl Iterator<Item = &'a [usize]> {
        let digests = key.digests.iter().flat_map(Digests::iter);
        let hashed = digests.map(|digest| self.hashed(key.kind, digest));
        hashed.chain(key.names.iter().map(|name| self.named(name)))
    }

    /// The hash functions that blocks for the file at `url` use. With no such block, all: one that
    /// matches by hash alone, or that a delegate brings later, may use any.
    pub(crate) fn file_algorithms(&self, url: &Url) -> Algorithms {
        let of = |name| self.by_name.get(name).map(|named| named.algorithms);
        match of(source::key(url)) {
            Some(own) if !source::is_anonymous(url) => own | of(ANY_URL).unwrap_or_default(),
            _ => Algorithms::ALL,
        }
    }
}

/// What a piece of code is looked up by.
pub(crate) struct Key<'a> {
    pub(crate) kind: Kind,
    pub(crate) digests: &'a [Digests],
    pub(crate) names: &'a [&'a str],
}
