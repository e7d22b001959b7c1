//! The three ways in which a response names its manifest.

use std::sync::{Arc, OnceLock};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use html5gum::{DefaultEmitter, Token, Tokenizer};
use url::Url;

use super::Reason;
use crate::staple::Staple;
use crate::transport::target;
use crate::{Error, SignedManifest};

/// The response header, and the `name` of the `meta` element, that holds the signed manifest's URL.
pub const LINK_HEADER: &str = "x-acc-js-link";

/// The response header that holds the signed manifest itself, in base64.
pub const MANIFEST_HEADER: &str = "x-acc-js-man";

/// How far into a body the `meta` element is looked for: as far as HTML looks for a charset.
pub(super) const META_WINDOW: usize = 1024;

/// The one value of a header or tag, however often it was repeated.
#[derive(Clone, Debug)]
struct Field {
    name: &'static str,
    value: Result<Option<String>, Reason>,
}

impl Field {
    fn new(name: &'static str) -> Self {
        Self {
            name,
            value: Ok(None),
        }
    }

    fn add(&mut self, value: &str) {
        match &self.value {
            Ok(_) if value.is_empty() => self.value = Err(Reason::EnrolmentMalformed(self.name)),
            Ok(None) => self.value = Ok(Some(value.to_owned())),
            Ok(Some(first)) if first != value => {
                self.value = Err(Reason::EnrolmentAmbiguous(self.name))
            }
            _ => {}
        }
    }

    /// Proxies join repeated headers with commas (RFC 9110, section 5.3), so both must mean the
    /// same. What is not plain ASCII is malformed, never absent.
    fn add_header(&mut self, line: &[u8]) {
        for piece in line.split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
            let plain = piece.iter().all(|byte| matches!(byte, b' '..=b'~'));
            self.add(
                str::from_utf8(piece)
                    .ok()
                    .filter(|_| plain)
                    .unwrap_or_default(),
            );
        }
    }

    fn get(&self) -> Result<Option<&str>, Reason> {
        self.value
            .as_ref()
            .map(Option::as_deref)
            .map_err(Reason::clone)
    }

    fn url(&self, base: &Url) -> Result<Option<Url>, Reason> {
        let resolved = self.get()?.map(|link| base.join(link)).transpose();
        let url = resolved.map_err(|_| Reason::EnrolmentMalformed(self.name))?;
        // A relative link inherits any password in the page's URL, which must not reach a report.
        Ok(url.as_ref().map(target))
    }
}

/// The response headers that matter here.
#[derive(Clone, Debug)]
pub(super) struct Headers {
    link: Field,
    manifest: Field,
    staple: Field,
    /// A visit needs it twice: to look in the cache, and to verify it.
    parsed_staple: OnceLock<Arc<Staple>>,
    content_type: String,
}

impl Headers {
    pub(super) fn read(
        headers: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Self {
        let mut fields = [LINK_HEADER, MANIFEST_HEADER, Staple::HEADER].map(Field::new);
        let mut content_types = Vec::new();
        for (name, value) in headers {
            let is = |wanted: &str| {
                name.as_ref()
                    .trim_ascii()
                    .eq_ignore_ascii_case(wanted.as_bytes())
            };
            if let Some(field) = fields.iter_mut().find(|field| is(field.name)) {
                field.add_header(value.as_ref());
            } else if is("content-type") {
                content_types.push(String::from_utf8_lossy(value.as_ref()).to_ascii_lowercase());
            }
        }
        let [link, manifest, staple] = fields;
        Self {
            link,
            manifest,
            staple,
            parsed_staple: OnceLock::new(),
            content_type: content_types.join(","),
        }
    }

    pub(super) fn link(&self, base: &Url) -> Result<Option<Url>, Reason> {
        self.link.url(base)
    }

    pub(super) fn has_manifest(&self) -> Result<bool, Reason> {
        Ok(self.manifest.get()?.is_some())
    }

    pub(super) fn manifest(&self) -> Result<Option<SignedManifest>, Reason> {
        let Some(text) = self.manifest.get()? else {
            return Ok(None);
        };
        if text.len() / 4 * 3 > SignedManifest::MAX_SIZE + 2 {
            return Err(Error::ExchangeTooLarge.into());
        }
        let bytes = BASE64_STANDARD
            .decode(text)
            .or_else(|_| BASE64_STANDARD_NO_PAD.decode(text));
        let bytes = bytes.map_err(|_| Reason::EnrolmentMalformed(MANIFEST_HEADER))?;
        Ok(Some(SignedManifest::parse(&bytes)?))
    }

    pub(super) fn staple(&self) -> Result<Option<Arc<Staple>>, Reason> {
        if let (None, Some(text)) = (self.parsed_staple.get(), self.staple.get()?) {
            let staple = Staple::from_header(text.as_bytes())?;
            self.parsed_staple.get_or_init(|| staple.into());
        }
        Ok(self.parsed_staple.get().cloned())
    }

    /// Whether the body is HTML or XHTML, or has no type and so may be sniffed as HTML.
    pub(super) fn may_be_html(&self) -> bool {
        self.content_type.split(',').any(|value| {
            let essence = value.split(';').next().unwrap_or_default().trim();
            matches!(essence, "" | "text/html" | "application/xhtml+xml")
        })
    }

    /// The link in a `meta` element that lies wholly within the first bytes of `body`.
    pub(super) fn meta_link(&self, body: &[u8], base: &Url) -> Result<Option<Url>, Reason> {
        let text = self.decode(&body[..body.len().min(META_WINDOW)]);
        // Every page that is not enrolled comes this way, so spare it the tokenizer. Only a numeric
        // character reference can hide a letter of the name.
        if !text.contains("&#") && !text.to_ascii_lowercase().contains(LINK_HEADER) {
            return Ok(None);
        }
        let mut emitter = DefaultEmitter::default();
        // So that a tag inside a script, a title or a text area is text. In XHTML those elements
        // may close themselves, and hold tags only if the tags are escaped.
        emitter.naively_switch_states(!self.content_type.contains("application/xhtml+xml"));
        let mut link = Field::new("the x-acc-js-link meta element");
        for token in Tokenizer::new_with_emitter(text.as_str(), emitter) {
            let Ok(Token::StartTag(tag)) = token else {
                continue;
            };
            let attribute = |name: &str| {
                tag.attributes
                    .get(name.as_bytes())
                    .map_or(&[][..], |value| value.trim_ascii())
            };
            if tag.name.as_slice() == b"meta"
                && attribute("name").eq_ignore_ascii_case(LINK_HEADER.as_bytes())
            {
                link.add(&String::from_utf8_lossy(attribute("content")));
            }
        }
        link.url(base)
    }

    /// Every other encoding of the web spells tags in ASCII, as UTF-8 does.
    fn decode(&self, bytes: &[u8]) -> String {
        let unit: fn([u8; 2]) -> u16 = match bytes {
            [0xfe, 0xff, ..] => u16::from_be_bytes,
            [0xff, 0xfe, ..] => u16::from_le_bytes,
            [0xef, 0xbb, 0xbf, ..] => return String::from_utf8_lossy(bytes).into_owned(),
            _ if self.content_type.contains("utf-16be") => u16::from_be_bytes,
            _ if self.content_type.contains("utf-16") => u16::from_le_bytes,
            _ => return String::from_utf8_lossy(bytes).into_owned(),
        };
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    }
}
