//! Loading pages without running them, and telling the gate what an engine would.

mod files;
mod frames;
mod modules;
mod scripts;

use std::collections::{BTreeMap, BTreeSet, HashSet};

use accjs_gate::{Document, Gate, Handler, Policy};
use accjs_manifest::{Block, Charset, Digest};
use encoding_rs::Encoding;
use html5ever::ns;
use percent_encoding::percent_decode_str;
use url::{Origin, Position, Url};

use self::files::Files;
use crate::decode::{self, Decoded};
use crate::import_map::ImportMap;
use crate::markup::{MAX_DEPTH, Tag};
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
    base: Url,
    has_base_element: bool,
    origin: Origin,
    encoding: &'static Encoding,
    is_encoding_a_guess: bool,
    /// This document's URL, after those of the documents that hold it.
    ancestry: Vec<Url>,
    /// In a check, the blocks that may govern it.
    blocks: Vec<&'a Block>,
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
            base: url.clone(),
            has_base_element: false,
            origin: url.origin(),
            encoding: markup.encoding,
            is_encoding_a_guess: markup.is_guess,
            ancestry: vec![url.clone()],
            blocks,
            import_map: ImportMap::default(),
            modules: HashSet::new(),
            entry_modules: HashSet::new(),
            lazy_imports: Vec::new(),
            is_stalled: false,
        }
    }

    fn spot(&self, line: u64) -> Spot {
        Spot {
            file: self.file.clone(),
            line: self.held_at.or(Some(line)),
        }
    }

    fn resolve(&self, reference: &str) -> Option<Url> {
        self.base
            .join(reference)
            .ok()
            .filter(|_| !reference.is_empty())
    }
}

/// <https://html.spec.whatwg.org/#evaluate-a-javascript:-url>
fn javascript_code(url: &Url) -> Option<String> {
    let code = || {
        percent_decode_str(&url[Position::BeforePath..])
            .decode_utf8_lossy()
            .into_owned()
    };
    (url.scheme() == "javascript").then(code)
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
        let too_deep = || {
            Error::TooLarge(
                self.source.name(&page.url),
                MAX_DEPTH,
                "levels of nested elements",
            )
        };
        decode::page(page, self.served_as, parent).ok_or_else(too_deep)
    }

    fn load(&mut self, mut page: Page<'a>, body: &[u8], tags: &[Tag]) -> Result<(), Error> {
        let whole = Spot {
            file: page.file.clone(),
            line: page.held_at,
        };
        if page.document.needs_body() {
            let _ = page.document.check_body(body);
        }
        page.document.decoded_as(decode::charset(page.encoding));
        self.collect(&whole);
        let mut deferred = Vec::new();
        for tag in tags {
            let spot = page.spot(tag.line);
            if tag.is_html("script") || tag.is_svg_script() {
                deferred.extend(self.script(&mut page, tag, &spot)?);
            } else if tag.is_html("iframe") {
                self.frame(&page, tag, &spot)?;
            } else if tag.is_html("base")
                && !page.has_base_element
                && let Some(href) = tag.get("href")
            {
                let base = page
                    .resolve(href)
                    .filter(|base| !matches!(base.scheme(), "data" | "javascript"));
                page.base = base.unwrap_or(page.base);
                page.has_base_element = true;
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
        for attribute in tag.new_attributes() {
            let (name, value) = (&*attribute.name.local, &*attribute.value);
            if name.starts_with("on") && attribute.name.ns == ns!() {
                page.document.handler(tag, &Handler::new(name, value));
                self.doubt_encoding(page, value.is_ascii(), spot);
            } else if matches!(name, "href" | "action" | "formaction")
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
