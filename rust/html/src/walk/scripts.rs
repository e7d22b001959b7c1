//! Script elements: [preparing](https://html.spec.whatwg.org/#prepare-the-script-element) and running.

use std::rc::Rc;

use accjs_gate::Script;
use accjs_manifest::{Digest, Load};
use url::Url;

use super::files::{Delivery, Request};
use super::modules::Importer;
use super::{Page, Walk};
use crate::markup::Tag;
use crate::note::Spot;
use crate::script_tag::{Type, load, script_type, with_loading};
use crate::{Error, decode, javascript};

/// A script that the gate has been told of, and that has yet to run.
pub(super) struct Prepared<'t> {
    tag: &'t Tag,
    is_module: bool,
    base: Url,
    url: Option<Url>,
    code: String,
}

/// The one hash that an `integrity` attribute demands, if it leaves no choice.
fn sole_digest(integrity: &str) -> Option<Digest> {
    let digests: Vec<Digest> = integrity
        .split_ascii_whitespace()
        .filter_map(|word| word.parse().ok())
        .collect();
    let strongest = *digests.iter().max()?;
    let is_rival =
        |other: &Digest| other.algorithm() == strongest.algorithm() && *other != strongest;
    (!digests.iter().any(is_rival)).then_some(strongest)
}

impl Walk<'_> {
    /// Returns the script if it waits for the end of parsing.
    pub(super) fn script<'t>(
        &mut self,
        page: &mut Page<'_>,
        tag: &'t Tag,
        spot: &Spot,
    ) -> Result<Option<Prepared<'t>>, Error> {
        let (Some(kind), Some(code)) = (script_type(tag), tag.code()) else {
            return Ok(None);
        };
        let src = tag.get(if tag.is_svg_script() { "href" } else { "src" });
        let url = src.and_then(|src| page.resolve(src));
        let script = match (src, &url, kind) {
            (_, Some(url), Type::Classic | Type::Module) => Script::external(url),
            (Some(_), ..) => return Ok(None),
            _ if code.is_empty() => return Ok(None),
            (.., Type::ImportMap) => Script::import_map(&*code),
            _ => Script::inline(&*code),
        };
        let is_module = kind == Type::Module;
        let script = with_loading(script, tag, kind);
        if !page
            .document
            .script(
                tag,
                &script.integrity(tag.get("integrity").unwrap_or_default()),
            )
            .allows()
        {
            return Ok(None);
        }
        self.doubt_encoding(page, src.unwrap_or(&code).is_ascii(), spot);
        if tag.is_svg_script() {
            self.notes.insert(spot.note(
                "svg_script",
                "only some engines run SVG scripts, so this one needs a dynamic block",
            ));
        }
        if kind == Type::ImportMap {
            if !page.import_map.merge(&code, &page.base) {
                self.notes.insert(spot.note(
                    "import_map",
                    "the import map is not a JSON object, so browsers ignore it",
                ));
            }
            start(page, tag);
            return Ok(None);
        }
        let waits = is_module || (url.is_some() && load(tag) != Load::Sync);
        let prepared = Prepared {
            tag,
            is_module,
            base: page.base.clone(),
            url,
            code,
        };
        if waits {
            return Ok(Some(prepared));
        }
        self.run(page, &prepared).map(|()| None)
    }

    pub(super) fn run(&mut self, page: &mut Page<'_>, script: &Prepared<'_>) -> Result<(), Error> {
        let (tag, spot) = (script.tag, page.spot(script.tag.line));
        let is_ready = match &script.url {
            Some(url) => self.script_file(page, script, url, &spot)?,
            None => {
                let scan = Rc::new(javascript::scan(&script.code, script.is_module));
                self.follow(
                    page,
                    Importer {
                        base: script.base.clone(),
                        start: spot.clone(),
                        scan,
                    },
                )?
            }
        };
        if is_ready {
            start(page, tag);
        } else {
            page.document.script_failed(tag);
        }
        self.collect(&spot);
        Ok(())
    }

    fn script_file(
        &mut self,
        page: &mut Page<'_>,
        script: &Prepared<'_>,
        url: &Url,
        spot: &Spot,
    ) -> Result<bool, Error> {
        let Prepared { tag, is_module, .. } = *script;
        let request = Request {
            url,
            spot,
            is_module,
            uses_cors: is_module || tag.get("crossorigin").is_some(),
            fallback: tag
                .get("charset")
                .and_then(decode::label)
                .unwrap_or(page.encoding),
            integrity: tag.get("integrity").and_then(sole_digest),
        };
        if is_module {
            page.entry_modules.insert(url.clone());
        }
        let read = match self.deliver(page, &request)? {
            Delivery::Measured(file, read) if page.document.script_file(tag, &file).allows() => {
                read
            }
            Delivery::Measured(..) | Delivery::Failed => return Ok(false),
            Delivery::Undecided => {
                page.is_stalled = true;
                None
            }
        };
        match read.filter(|_| !is_module || page.modules.insert(url.clone())) {
            Some((base, scan)) => self.follow(page, self.importer(base, scan)),
            None => Ok(true),
        }
    }
}

fn start(page: &Page<'_>, tag: &Tag) {
    if !page.is_stalled {
        let _ = page.document.run_script(tag);
    }
}
