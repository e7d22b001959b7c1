//! What a document and its elements tell the gate, whichever walk meets them.

use accjs_gate::{Document, Frame, Script, Verdict};
use accjs_manifest::Sandbox;
use encoding_rs::Encoding;
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::decode::charset;
use crate::markup::Tag;
use crate::script_tag::{Type, script_type, with_loading};

/// Comes before the first element.
pub(crate) fn begin(document: &Document, body: &[u8], encoding: &'static Encoding) {
    if document.needs_body() {
        let _ = document.check_body(body);
    }
    document.decoded_as(charset(encoding));
}

/// A [document's base URL](https://html.spec.whatwg.org/#set-the-frozen-base-url).
pub(crate) struct Base {
    pub(crate) url: Url,
    is_frozen: bool,
}

impl Base {
    pub(crate) fn new(url: Url) -> Self {
        Self {
            url,
            is_frozen: false,
        }
    }

    /// The first `base` element with an `href` sets it.
    pub(crate) fn meet(&mut self, tag: &Tag) {
        if tag.is_html("base")
            && !self.is_frozen
            && let Some(href) = tag.get("href")
        {
            self.is_frozen = true;
            let may_be_base = |url: &Url| !matches!(url.scheme(), "data" | "javascript");
            if let Some(url) = self.resolve(href).filter(may_be_base) {
                self.url = url;
            }
        }
    }

    fn resolve(&self, reference: &str) -> Option<Url> {
        self.url
            .join(reference)
            .ok()
            .filter(|_| !reference.is_empty())
    }
}

/// A script element that a browser would run or fetch.
pub(crate) struct ScriptElement<'t> {
    pub(crate) tag: &'t Tag,
    pub(crate) kind: Type,
    pub(crate) url: Option<Url>,
    /// The `src` as it is written, or else the code.
    pub(crate) text: String,
}

impl<'t> ScriptElement<'t> {
    /// <https://html.spec.whatwg.org/#prepare-the-script-element>
    pub(crate) fn read(tag: &'t Tag, base: &Base) -> Option<Self> {
        let (kind, code) = (script_type(tag)?, tag.code()?);
        let src = match tag.is_svg_script() {
            true => tag.get("href").or_else(|| tag.xlink_href()),
            false => tag.get("src"),
        };
        let (url, text) = match src {
            Some(src) if kind != Type::ImportMap => (Some(base.resolve(src)?), src.to_owned()),
            None if !code.is_empty() => (None, code),
            _ => return None,
        };
        Some(Self {
            tag,
            kind,
            url,
            text,
        })
    }

    pub(crate) fn announce(&self, document: &Document) -> Verdict {
        let script = match (&self.url, self.kind) {
            (Some(url), _) => Script::external(url),
            (None, Type::ImportMap) => Script::import_map(&*self.text),
            (None, _) => Script::inline(&*self.text),
        };
        let script = script.integrity(self.tag.get("integrity").unwrap_or_default());
        document.script(self.tag, &with_loading(script, self.tag, self.kind))
    }
}

/// Gives the verdict on an `iframe`, and the URL of its document.
///
/// <https://html.spec.whatwg.org/#process-the-iframe-attributes>
pub(crate) fn announce_frame(document: &Document, tag: &Tag, base: &Base) -> (Verdict, Url) {
    let about = |name| Url::parse(name).expect("it is a URL");
    let srcdoc = tag.get("srcdoc");
    let url = match srcdoc {
        Some(_) => about("about:srcdoc"),
        None => (tag.get("src").and_then(|src| base.resolve(src)))
            .unwrap_or_else(|| about("about:blank")),
    };
    let code = javascript_code(&url);
    let frame = match (srcdoc, &code) {
        (Some(markup), _) => Frame::srcdoc(markup),
        (None, Some(code)) => Frame::script(&**code),
        (None, None) => Frame::link(&url),
    };
    (document.frame(tag, &frame.sandbox(sandbox(tag))), url)
}

pub(crate) fn sandbox(frame: &Tag) -> Option<Sandbox> {
    frame.get("sandbox").map(Sandbox::new)
}

/// The name and code of each new attribute that may be an event handler.
pub(crate) fn handlers(tag: &Tag) -> impl Iterator<Item = (&str, &str)> {
    tag.new_attributes()
        .filter(|(name, _)| name.starts_with("on"))
}

/// <https://html.spec.whatwg.org/#evaluate-a-javascript:-url>
pub(crate) fn javascript_code(url: &Url) -> Option<String> {
    let code = || {
        percent_decode_str(&url[Position::BeforePath..])
            .decode_utf8_lossy()
            .into_owned()
    };
    (url.scheme() == "javascript").then(code)
}
