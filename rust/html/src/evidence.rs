//! Telling the gate of one page's markup, and of whichever of its script files are at hand.
//!
//! Where browsers differ, or a file is not at hand, the page gets the benefit of the doubt.

use std::collections::HashSet;

use accjs_gate::{
    Access, Document, Frame, Gate, Handler, Mode, Policy, Reason, Response, Script, Violation,
};
use accjs_manifest::{Block, Charset, Kind, Sandbox};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use mime::Mime;
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::decode::{charset, label, meta};
use crate::markup::{Tag, parse};
use crate::script_tag::{Type, script_type, with_loading};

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
pub struct Findings {
    /// The faults of the reading that has the fewest.
    pub violations: Vec<Violation>,
    /// The URL of each script that the markup names.
    pub scripts: HashSet<Url>,
}

impl<'a> Markup<'a> {
    /// `None` if it nests too deep to be read.
    pub fn parse(page: Content<'a>) -> Option<Self> {
        let read =
            |encoding: &'static Encoding| Some((encoding, parse(&encoding.decode(page.body).0)?));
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
                base: None,
                encoding,
                requests: Vec::new(),
            };
            if walk.document.needs_body() {
                let _ = walk.document.check_body(self.body);
            }
            walk.document.decoded_as(charset(encoding));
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
    base: Option<Url>,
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
        if tag.is_html("script") || tag.is_svg_script() {
            self.script(tag);
        } else if tag.is_html("iframe") {
            self.frame(tag);
        } else if let Some(href) = tag
            .get("href")
            .filter(|_| tag.is_html("base") && self.base.is_none())
        {
            self.base = Some(self.url.join(href).unwrap_or_else(|_| self.url.clone()));
        }
        for attribute in tag.new_attributes() {
            if let Some(event) = attribute.name.local.strip_prefix("on") {
                let is_certain = CERTAIN_EVENTS.split(' ').any(|certain| certain == event);
                let handler = Handler::new(&attribute.name.local, &*attribute.value);
                self.document.handler(tag, &handler.inert(!is_certain));
            }
        }
    }

    /// <https://html.spec.whatwg.org/#prepare-the-script-element>
    fn script(&mut self, tag: &'a Tag) {
        let (Some(kind), Some(code)) = (script_type(tag), tag.code()) else {
            return;
        };
        let (module, is_map) = (kind == Type::Module, kind == Type::ImportMap);
        let src = tag.get(if tag.is_svg_script() { "href" } else { "src" });
        let url = src.filter(|_| !is_map).and_then(|src| self.resolve(src));
        let script = match (src, &url) {
            (_, Some(url)) => Script::external(url),
            (None, _) if is_map && !code.is_empty() => Script::import_map(&*code),
            (None, _) if !code.is_empty() => Script::inline(&*code),
            _ => return,
        };
        let script = with_loading(script, tag, kind);
        let _ = self.document.script(tag, &script);
        self.requests
            .extend(url.map(|url| Request { tag, url, module }));
    }

    /// <https://html.spec.whatwg.org/#process-the-iframe-attributes>
    fn frame(&self, tag: &Tag) {
        let blank = || Url::parse("about:blank").expect("it is a URL");
        let url = tag
            .get("src")
            .and_then(|src| self.resolve(src))
            .unwrap_or_else(blank);
        let code = percent_decode_str(&url[Position::BeforePath..]).decode_utf8_lossy();
        let frame = match tag.get("srcdoc") {
            Some(markup) => Frame::srcdoc(markup),
            None if url.scheme() == "javascript" => Frame::script(&*code),
            None => Frame::link(&url),
        };
        let _ = self
            .document
            .frame(tag, &frame.sandbox(tag.get("sandbox").map(Sandbox::new)));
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

    fn resolve(&self, reference: &str) -> Option<Url> {
        self.base
            .as_ref()
            .unwrap_or(self.url)
            .join(reference)
            .ok()
            .filter(|_| !reference.is_empty())
    }
}
