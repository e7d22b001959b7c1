//! Script elements: [preparing](https://html.spec.whatwg.org/#prepare-the-script-element) and running.

use std::rc::Rc;

use accjs_manifest::{Digest, Load};
use url::Url;

use super::files::{Delivery, Request};
use super::modules::Importer;
use super::{Page, Walk};
use crate::element::ScriptElement;
use crate::markup::Tag;
use crate::note::Spot;
use crate::script_tag::{Type, load};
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
    let mut digests = Digest::from_integrity(integrity);
    digests.dedup();
    digests.pop().filter(|_| digests.is_empty())
}

impl Walk<'_> {
    /// Returns the script if it waits for the end of parsing.
    pub(super) fn script<'t>(
        &mut self,
        page: &mut Page<'_>,
        script: ScriptElement<'t>,
        spot: &Spot,
    ) -> Result<Option<Prepared<'t>>, Error> {
        if !script.announce(&page.document).allows() {
            return Ok(None);
        }
        let ScriptElement {
            tag,
            kind,
            url,
            text: code,
        } = script;
        let is_module = kind == Type::Module;
        self.doubt_encoding(page, code.is_ascii(), spot);
        if tag.is_svg_script() {
            self.notes.insert(spot.note(
                "svg_script",
                "only some engines run SVG scripts, so this one needs a dynamic block",
            ));
        }
        if kind == Type::ImportMap {
            if !page.import_map.merge(&code, &page.base.url) {
                self.notes.insert(spot.note(
                    "import_map",
                    "the import map is malformed, so browsers ignore it",
                ));
            }
            start(page, tag);
            return Ok(None);
        }
        let waits = is_module || (url.is_some() && load(tag) != Load::Sync);
        let prepared = Prepared {
            tag,
            is_module,
            base: page.base.url.clone(),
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
