//! Telling the gate of one page's markup, and of whichever of its script files are at hand.
//!
//! Where browsers differ, or a file is not at hand, the page gets the benefit of the doubt.

use std::collections::HashSet;

use accjs_gate::{Access, Document, Gate, Handler, Mode, Policy, Reason, Response, Violation};
use accjs_manifest::{Block, Charset, Kind};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use mime::Mime;
use url::{Position, Url};

use crate::decode::{charset, label, meta};
use crate::element::{Base, ScriptElement, announce_frame, begin, handlers};
use crate::markup::{Tag, parse};
use crate::script_tag::Type;

/// Events that every engine has handlers for. Any other `on…` attribute may be mere data.
const CERTAIN_EVENTS: &str = "abort blur canplay change click contextmenu dblclick drag dragend dragover dragstart \
    drop ended error focus input invalid keydown keypress keyup load mousedown mouseenter mouseleave mousemove \
    mouseout mouseover mouseup pause play reset resize scroll select submit toggle wheel";

/// A response's body and `Content-Type`.
#[derive(Clone, Copy, Debug)]
pub struct Content<'a> {
    /// The bytes, without content coding.
    pub body: &'a [u8],
    /// The header's value.
    pub media_type: Option<&'a str>,
}

impl Content<'_> {
    /// Whether a browser would parse it as HTML.
    pub fn is_html(&self) -> bool {
        self.mime()
            .is_some_and(|mime| mime.essence_str() == "text/html")
    }

    fn mime(&self) -> Option<Mime> {
        self.media_type?.parse().ok()
    }

    fn encoding(&self) -> Option<&'static Encoding> {
        label(self.mime()?.get_param(mime::CHARSET)?.as_str())
    }
}

/// Calls back with each known response for a script's URL.
pub type Files<'a> = &'a dyn Fn(&Url, &mut dyn FnMut(Content<'_>));

/// A parsed page.
pub struct Markup<'a> {
    body: &'a [u8],
    /// Two if the page declares no encoding, so that browsers guess. Otherwise one.
    readings: Vec<(&'static Encoding, Vec<Tag>)>,
}

/// What holding a page to its blocks showed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Findings {
    /// The faults of the reading that has the fewest.
    pub violations: Vec<Violation>,
    /// The URL of each script that the markup names.
    pub scripts: HashSet<Url>,
}

impl<'a> Markup<'a> {
    /// `None` if it nests too deep, or repeats too much, to be read.
    pub fn parse(page: Content<'a>) -> Option<Self> {
        let read = |encoding: &'static Encoding| {
            Some((encoding, parse(&encoding.decode(page.body).0).ok()?))
        };
        let stated = Encoding::for_bom(page.body)
            .map(|(encoding, _)| encoding)
            .or_else(|| page.encoding());
        let first = read(stated.unwrap_or(UTF_8))?;
        let readings = match stated.or_else(|| first.1.iter().find_map(meta)) {
            Some(encoding) if encoding == first.0 => vec![first],
            Some(encoding) => vec![read(encoding)?],
            None => vec![first, read(WINDOWS_1252)?],
        };
        Some(Self {
            body: page.body,
            readings,
        })
    }

    /// Holds the page to the blocks that `policy` has for `url`.
    pub fn check(&self, policy: &Policy, url: &Url, files: Files<'_>) -> Findings {
        let check = |(encoding, tags): &(&'static Encoding, Vec<Tag>)| {
            let gate = Gate::new(Mode::Enforce);
            let document = gate.page(policy, url);
            let mut walk = Walk {
                document,
                url,
                base: Base::new(url.clone()),
                encoding,
                requests: Vec::new(),
            };
            begin(&walk.document, self.body, encoding);
            tags.iter().for_each(|tag| walk.visit(tag));
            walk.deliver(policy.manifest().blocks_of(url), files);
            walk.document.loaded();
            let mut violations = gate.report().violations;
            violations.retain(|violation| violation.reason != Reason::Halted);
            Findings {
                violations,
                scripts: walk
                    .requests
                    .into_iter()
                    .map(|request| request.url)
                    .collect(),
            }
        };
        let findings = self.readings.iter().map(check);
        findings
            .min_by_key(|findings| findings.violations.len())
            .expect("there is a reading")
    }
}

/// One pass over a page. Nothing runs, so the gate's report stands in for its verdicts.
struct Walk<'a> {
    document: Document,
    url: &'a Url,
    base: Base,
    encoding: &'static Encoding,
    requests: Vec<Request<'a>>,
}

struct Request<'a> {
    tag: &'a Tag,
    url: Url,
    module: bool,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, tag: &'a Tag) {
        self.base.meet(tag);
        if let Some(script) = ScriptElement::read(tag, &self.base) {
            let _ = script.announce(&self.document);
            let module = script.kind == Type::Module;
            self.requests
                .extend(script.url.map(|url| Request { tag, url, module }));
        } else if tag.is_html("iframe") {
            let _ = announce_frame(&self.document, tag, &self.base);
        }
        for (name, code) in handlers(tag) {
            let is_certain = CERTAIN_EVENTS.split(' ').any(|event| event == &name[2..]);
            self.document
                .handler(tag, &Handler::new(name, code).inert(!is_certain));
        }
    }

    fn deliver(&self, blocks: &[Block], files: Files<'_>) {
        let sources: HashSet<_> = (blocks.iter().filter(|block| block.kind == Kind::External))
            .map(|block| {
                block
                    .src
                    .as_ref()
                    .filter(|src| src.has_host())
                    .map(|src| &src[..Position::AfterPath])
            })
            .collect();
        for Request { tag, url, module } in &self.requests {
            let measure = |access, file: Content<'_>| {
                let encoding = file
                    .encoding()
                    .or_else(|| label(tag.get("charset")?))
                    .unwrap_or(self.encoding);
                let charset = if *module {
                    Charset::UTF_8
                } else {
                    charset(encoding)
                };
                let mut download =
                    self.document
                        .download(Response::new(url.clone(), access, charset));
                download.update(file.body);
                let _ = self.document.script_file(*tag, &download.finish());
            };
            let mut resource = url.clone();
            resource.set_fragment(None);
            if url.origin() != self.url.origin() {
                // Whatever another origin sends, the page is at fault if no block could allow it.
                if !sources.contains(&None) && !sources.contains(&Some(&url[..Position::AfterPath]))
                {
                    measure(
                        Access::Opaque,
                        Content {
                            body: &[],
                            media_type: None,
                        },
                    );
                }
            } else if self.document.delegation(url).is_none() {
                files(&resource, &mut |file| measure(Access::Readable, file));
            }
        }
    }
}
