//! Loading pages without running them, and telling the gate what an engine would.

mod declared;
mod files;
mod frames;
mod modules;
mod scripts;

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use accjs_gate::{Document, Gate, Handler, Policy};
use accjs_manifest::{Block, Charset, Digest};
use encoding_rs::Encoding;
use url::{Origin, Url};

use self::declared::Declared;
use self::files::Files;
use crate::decode::{self, Decoded};
use crate::element::{Base, ScriptElement, begin, handlers, javascript_code};
use crate::import_map::ImportMap;
use crate::markup::{Excess, Tag};
use crate::note::Spot;
use crate::{Answer, Error, Finding, Note, Resource, Source};

/// A script file whose hash could not be taken. A recording has a blind-trusted block for it.
pub(crate) struct Gap {
    pub(crate) spot: Spot,
    pub(crate) cause: Cause,
    pub(crate) integrity: Option<Digest>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    Absent,
    Unknown,
    Opaque,
}

/// One pass over a site: a recording, or a check if there is a policy.
pub(crate) struct Walk<'a> {
    source: &'a dyn Source,
    policy: Option<&'a Policy>,
    pub(crate) gate: Gate,
    /// The `charset` that the server adds to pages.
    pub(crate) served_as: Option<&'static Encoding>,
    files: Files,
    frames_in_page: usize,
    pub(crate) notes: BTreeSet<Note>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) gaps: BTreeMap<Url, Gap>,
    /// The frames that were read, and those that could not be.
    pub(crate) framed: HashSet<Url>,
    pub(crate) unread_frames: BTreeMap<Url, Spot>,
}

/// One document being loaded.
struct Page<'a> {
    document: Document,
    file: String,
    /// The line of the `srcdoc` attribute that holds the document, if one does.
    held_at: Option<u64>,
    base: Base,
    origin: Origin,
    encoding: &'static Encoding,
    is_encoding_a_guess: bool,
    /// This document's URL, after those of the documents that hold it.
    ancestry: Vec<Url>,
    /// In a check, the blocks that may govern it.
    blocks: Vec<&'a Block>,
    declared: OnceCell<Declared<'a>>,
    import_map: ImportMap,
    /// The modules whose imports have been followed, and those that script elements name.
    modules: HashSet<Url>,
    entry_modules: HashSet<Url>,
    lazy_imports: Vec<(Url, Spot)>,
    /// Once a script's file is unknown, the gate would hold back those that follow it.
    is_stalled: bool,
}

impl<'a> Page<'a> {
    fn new(
        document: Document,
        file: String,
        url: &Url,
        markup: &Decoded,
        blocks: Vec<&'a Block>,
    ) -> Self {
        Self {
            document,
            file,
            held_at: None,
            base: Base::new(url.clone()),
            origin: url.origin(),
            encoding: markup.encoding,
            is_encoding_a_guess: markup.is_guess,
            ancestry: vec![url.clone()],
            blocks,
            declared: OnceCell::new(),
            import_map: ImportMap::default(),
            modules: HashSet::new(),
            entry_modules: HashSet::new(),
            lazy_imports: Vec::new(),
            is_stalled: false,
        }
    }

    fn declared(&self) -> &Declared<'a> {
        self.declared.get_or_init(|| Declared::new(&self.blocks))
    }

    fn spot(&self, line: u64) -> Spot {
        Spot {
            file: self.file.clone(),
            line: self.held_at.or(Some(line)),
        }
    }
}

impl<'a> Walk<'a> {
    pub(crate) fn new(source: &'a dyn Source, gate: Gate, policy: Option<&'a Policy>) -> Self {
        Self {
            source,
            policy,
            gate,
            served_as: None,
            files: Files::default(),
            frames_in_page: 0,
            notes: BTreeSet::new(),
            findings: Vec::new(),
            gaps: BTreeMap::new(),
            framed: HashSet::new(),
            unread_frames: BTreeMap::new(),
        }
    }

    /// Loads the page at `url`, and gives its encoding. `None` if the source has no such page.
    pub(crate) fn page(&mut self, url: &Url) -> Result<Option<Charset>, Error> {
        let file = self.source.name(url);
        let resource = match self.source.get(url)? {
            Answer::Found(resource) if resource.is_html() => resource,
            Answer::Absent => return Ok(None),
            _ if self.policy.is_none() => return Ok(None),
            _ => {
                self.notes.insert(
                    Spot::file(file)
                        .note("not_read", "is no HTML page at hand, and is not checked"),
                );
                return Ok(Some(Charset::UTF_8));
            }
        };
        let markup = self.decode(&resource, None)?;
        let (document, blocks) = match self.policy {
            Some(policy) => {
                let blocks = policy.manifest().blocks_of(&resource.url);
                (
                    self.gate.page(policy, &resource.url),
                    blocks.iter().collect(),
                )
            }
            None => (self.gate.record(url), Vec::new()),
        };
        self.frames_in_page = 0;
        let page = Page::new(document, file, &resource.url, &markup, blocks);
        self.load(page, &resource.body, &markup.tags)?;
        Ok(Some(decode::charset(markup.encoding)))
    }

    fn decode(&self, page: &Resource, parent: Option<&'static Encoding>) -> Result<Decoded, Error> {
        decode::page(page, self.served_as, parent).map_err(|Excess(limit, unit)| {
            Error::TooLarge(self.source.name(&page.url), limit, unit)
        })
    }

    fn load(&mut self, mut page: Page<'a>, body: &[u8], tags: &[Tag]) -> Result<(), Error> {
        let whole = Spot {
            file: page.file.clone(),
            line: page.held_at,
        };
        begin(&page.document, body, page.encoding);
        self.collect(&whole);
        let mut deferred = Vec::new();
        for tag in tags {
            let spot = page.spot(tag.line);
            page.base.meet(tag);
            if let Some(script) = ScriptElement::read(tag, &page.base) {
                deferred.extend(self.script(&mut page, script, &spot)?);
            } else if tag.is_html("iframe") {
                self.frame(&page, tag, &spot)?;
            } else if ["object", "embed", "frame"]
                .iter()
                .any(|name| tag.is_html(name))
            {
                let message = "no code may load through object, embed or frame; use iframe";
                self.notes.insert(spot.note("unmeasurable", message));
            }
            self.attributes(&page, tag, &spot);
            self.collect(&spot);
        }
        for script in deferred {
            self.run(&mut page, &script)?;
        }
        self.lazy_imports(&mut page)?;
        page.document.loaded();
        self.collect(&whole);
        Ok(())
    }

    fn attributes(&mut self, page: &Page<'_>, tag: &Tag, spot: &Spot) {
        for (name, code) in handlers(tag) {
            page.document.handler(tag, &Handler::new(name, code));
            self.doubt_encoding(page, code.is_ascii(), spot);
        }
        for (name, value) in tag.new_attributes() {
            if matches!(name, "href" | "action" | "formaction")
                && let Some(code) = Url::parse(value).ok().as_ref().and_then(javascript_code)
            {
                page.document.link(tag, &*code);
                self.doubt_encoding(page, value.is_ascii(), spot);
            }
        }
    }

    fn doubt_encoding(&mut self, page: &Page<'_>, is_ascii: bool, spot: &Spot) {
        if page.is_encoding_a_guess && !is_ascii {
            let message = format!(
                "the page declares no encoding and this code is not ASCII; it is read as {}, but a browser may \
                 guess otherwise and block it: add <meta charset>",
                page.encoding.name()
            );
            self.notes.insert(spot.note("encoding", message));
        }
    }

    /// Gives the gate's latest violations their place in the files.
    pub(crate) fn collect(&mut self, spot: &Spot) {
        let finding = |violation| Finding {
            file: spot.file.clone(),
            line: spot.line,
            violation,
        };
        self.findings
            .extend(self.gate.new_violations().into_iter().map(finding));
    }
}
