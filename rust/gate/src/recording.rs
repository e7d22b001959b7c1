//! What recorded documents have written down, and how it becomes a manifest.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use accjs_manifest::{
    Block, Digest, FrameSource, Kind, Manifest, Page, Sandbox, Scope, Trust, Version,
};
use parking_lot::Mutex;
use url::Url;

use crate::source;

/// What a recording writes only when asked.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RecordOptions {
    /// Pin each page's whole markup.
    pub document_hash: bool,
    /// Blind-trust the scripts that cannot be asserted, instead of leaving them out.
    pub blindtrust_opaque: bool,
}

/// The result of a recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// The strictest manifest under which the recorded loads pass. With several pages it has a
    /// prefix scope. Pages of another origin than the first are left out.
    pub manifest: Manifest,
    /// Cross-origin scripts that were fetched without CORS, and so cannot be asserted.
    pub opaque_scripts: Vec<Url>,
}

pub(crate) struct Session {
    pub(crate) options: RecordOptions,
    pages: Mutex<Vec<(Url, Draft)>>,
    opaque_scripts: Mutex<BTreeSet<Url>>,
}

impl Session {
    pub(crate) fn new(options: RecordOptions) -> Self {
        Self {
            options,
            pages: Mutex::default(),
            opaque_scripts: Mutex::default(),
        }
    }

    pub(crate) fn open_page(&self, url: &Url) -> Draft {
        let draft = Draft::default();
        self.pages.lock().push((url.clone(), draft.clone()));
        draft
    }

    pub(crate) fn note_opaque(&self, url: &Url) {
        self.opaque_scripts.lock().insert(source::recorded(url));
    }

    pub(crate) fn finish(&self, version: Version) -> Option<Recording> {
        let pages = self.pages.lock();
        let (first, _) = pages.first()?;
        let mut by_path = BTreeMap::<_, Vec<_>>::new();
        for (url, draft) in pages
            .iter()
            .filter(|(url, _)| url.origin() == first.origin())
        {
            by_path
                .entry(url.path().to_owned())
                .or_default()
                .push(draft);
        }
        let mut manifest = Manifest::new(first.clone(), version);
        // These fail only on a URL that cannot have credentials.
        let _ = (
            manifest.url.set_username(""),
            manifest.url.set_password(None),
        );
        for (path, drafts) in by_path {
            let mut page = Page::new(merge(drafts.iter().map(|draft| draft.blocks()).collect()));
            complete_frames(&mut page.contents);
            page.document_hash = drafts[0].0.lock().document_hash;
            manifest.pages.insert(path, page);
        }
        if manifest.pages.len() == 1 {
            let (_, page) = manifest.pages.pop_first()?;
            (manifest.contents, manifest.document_hash) = (page.contents, page.document_hash);
        } else {
            manifest.scope = Scope::Prefix;
            let is_shared = |folder: &&str| manifest.pages.keys().all(|p| p.starts_with(folder));
            let ends = first.path().rmatch_indices('/');
            let folder = ends.map(|(end, _)| &first.path()[..=end]).find(is_shared)?;
            manifest.url.set_path(folder);
        }
        Some(Recording {
            manifest,
            opaque_scripts: self.opaque_scripts.lock().iter().cloned().collect(),
        })
    }
}

/// The blocks of one load of one document. Its workers and blank frames write to it too.
#[derive(Clone, Default)]
pub(crate) struct Draft(Arc<Mutex<Notes>>);

#[derive(Default)]
struct Notes {
    entries: Vec<Entry>,
    identities: HashSet<String>,
    document_hash: Option<Digest>,
}

struct Entry {
    block: Block,
    is_static: bool,
    has_run: bool,
    /// Each document that loaded under this frame block.
    documents: Vec<Draft>,
}

impl Draft {
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn add(&self, block: Block, is_static: bool) -> usize {
        let entries = &mut self.0.lock().entries;
        entries.push(Entry {
            block,
            is_static,
            has_run: false,
            documents: Vec::new(),
        });
        entries.len() - 1
    }

    /// Adds a dynamic block, unless it is there.
    pub(crate) fn add_once(&self, block: Block) {
        let is_new = self.0.lock().identities.insert(identity(&block));
        if is_new {
            self.add(block, false);
        }
    }

    pub(crate) fn edit<T>(&self, entry: usize, edit: impl FnOnce(&mut Block) -> T) -> T {
        edit(&mut self.0.lock().entries[entry].block)
    }

    pub(crate) fn note_run(&self, entry: usize) {
        self.0.lock().entries[entry].has_run = true;
    }

    pub(crate) fn pin(&self, document_hash: Option<Digest>) {
        self.0.lock().document_hash = document_hash;
    }

    pub(crate) fn open_frame(&self, entry: usize) -> Self {
        let draft = Self::default();
        self.0.lock().entries[entry].documents.push(draft.clone());
        draft
    }

    pub(crate) fn widen_sandbox(&self, entry: usize, actual: Option<&Sandbox>) {
        self.edit(entry, |block| {
            let both = block.sandbox.as_ref().zip(actual);
            block.sandbox = both.map(|(own, actual)| Sandbox::new(&format!("{own} {actual}")));
        });
    }

    fn blocks(&self) -> Vec<Block> {
        let mut seqs = 0..;
        let finish = |entry: &Entry| {
            let mut block = entry.block.clone();
            let is_script = block.kind.is_script_element();
            if is_script && block.hash.is_none() && block.trust == Trust::Assert {
                return None;
            }
            if !entry.documents.is_empty() {
                block.manifest = Some(merge(entry.documents.iter().map(Self::blocks).collect()));
            }
            // As a static block, a script that never ran would hold back all that follow.
            if entry.is_static && (entry.has_run || !is_script) {
                block.seq = seqs.next();
                return Some(block);
            }
            make_dynamic(block)
        };
        self.0.lock().entries.iter().filter_map(finish).collect()
    }
}

/// Returns `None` for a frame that needs no block.
fn make_dynamic(mut block: Block) -> Option<Block> {
    block.seq = None;
    block.persistent = !block.kind.has_element();
    let is_local_frame = block.kind == Kind::Iframe && block.src.iter().any(source::is_local);
    (!is_local_frame).then_some(block)
}

/// Equal for blocks that the same code matches. Dynamic blocks are sorted by it.
fn identity(block: &Block) -> String {
    let mut bare = block.clone();
    (bare.persistent, bare.manifest) = (true, None);
    serde_json::to_string(&bare).expect("every key is a string")
}

/// One list under which each of `loads` passes. If their static blocks differ, all become dynamic.
fn merge(loads: Vec<Vec<Block>>) -> Vec<Block> {
    let statics = |load: &Vec<Block>| -> Vec<_> {
        let statics = load.iter().filter(|block| !block.is_dynamic());
        statics.map(identity).collect()
    };
    let agree = loads
        .windows(2)
        .all(|two| statics(&two[0]) == statics(&two[1]));
    let mut groups = BTreeMap::<_, Vec<Block>>::new();
    let blocks = loads.into_iter().flatten();
    for block in blocks.filter_map(|block| {
        if agree {
            Some(block)
        } else {
            make_dynamic(block)
        }
    }) {
        let order = (block.is_dynamic(), block.seq, identity(&block));
        groups.entry(order).or_default().push(block);
    }
    let unite = |mut group: Vec<Block>| {
        let nested: Vec<_> = group.iter_mut().filter_map(|b| b.manifest.take()).collect();
        let persistent = group.iter().all(|block| block.persistent);
        let mut block = group.swap_remove(0);
        block.persistent = persistent;
        block.manifest = (!nested.is_empty()).then(|| merge(nested));
        block
    };
    groups.into_values().map(unite).collect()
}

/// Gives an empty list to each frame in which no document loaded.
fn complete_frames(blocks: &mut [Block]) {
    for block in blocks {
        if block.kind == Kind::Iframe && block.src_type != FrameSource::Script {
            complete_frames(block.manifest.get_or_insert_default());
        }
    }
}
