//! Reading and measuring script files, once for all the pages that use them.

use std::collections::HashMap;
use std::rc::Rc;

use accjs_gate::{Access, Measurement, Response};
use accjs_manifest::{Charset, Digest, Trust};
use encoding_rs::{Encoding, UTF_8};
use url::Url;

use super::{Cause, Gap, Page, Walk};
use crate::javascript::{self, Scan};
use crate::note::Spot;
use crate::source::{bare, fetch};
use crate::{Answer, Error, Resource, decode};

/// A server can invent imports without end. A manifest has room for no more files than this.
const MAX_FILES: usize = accjs_manifest::Manifest::MAX_BLOCKS;
/// Past this, files are read again rather than kept.
const MAX_KEPT_BYTES: usize = 512 << 20;

#[derive(Default)]
pub(super) struct Files {
    answers: HashMap<Url, Rc<Answer>>,
    kept_bytes: usize,
    scans: HashMap<(Url, bool), Rc<Scan>>,
    /// Only for recordings: in a check, the hash functions depend on the page.
    measurements: HashMap<Response, Measurement>,
}

/// A request for a script file.
pub(super) struct Request<'a> {
    pub(super) url: &'a Url,
    pub(super) spot: &'a Spot,
    pub(super) is_module: bool,
    pub(super) uses_cors: bool,
    /// The encoding of a file that states none.
    pub(super) fallback: &'static Encoding,
    pub(super) integrity: Option<Digest>,
}

pub(super) enum Delivery {
    /// With the URL that its imports resolve against, and those imports, if the file was read.
    Measured(Box<Measurement>, Option<(Url, Rc<Scan>)>),
    Failed,
    /// Only the file could tell whether it passes, and it is not at hand.
    Undecided,
}

impl Walk<'_> {
    pub(super) fn deliver(
        &mut self,
        page: &Page<'_>,
        request: &Request<'_>,
    ) -> Result<Delivery, Error> {
        let Request { url, spot, .. } = *request;
        if page.document.delegation(url).is_some() {
            let message =
                format!("{url} is delegated; only a browser checks it against its own manifest");
            self.notes.insert(spot.note("delegated", message));
            return Ok(Delivery::Undecided);
        }
        let answer = self.answer(url)?;
        let is_foreign = |url: &Url| url.scheme() != "data" && url.origin() != page.origin;
        let is_opaque = |url: &Url| !request.uses_cors && is_foreign(url);
        let cause = match &*answer {
            Answer::Absent => Cause::Absent,
            _ if is_opaque(url) => Cause::Opaque,
            Answer::Found(file) if is_opaque(&file.url) => Cause::Opaque,
            Answer::Found(file) => return self.measure(page, request, file),
            Answer::Unknown => Cause::Unknown,
        };
        let src = bare(url);
        match cause {
            _ if self.policy.is_none() => {
                let gap = || Gap {
                    spot: spot.clone(),
                    cause,
                    integrity: request.integrity,
                };
                self.gaps.entry(src).or_insert_with(gap);
            }
            Cause::Absent => {
                self.notes
                    .insert(spot.note("absent", format!("{url} is not there")));
                return Ok(Delivery::Failed);
            }
            Cause::Unknown if page.declared().strictest(false, url) == Some(Trust::Assert) => {
                self.notes.insert(spot.note(
                    "not_read",
                    format!("{url} is not at hand, so its hash is not checked"),
                ));
                return Ok(Delivery::Undecided);
            }
            _ => {}
        }
        // The verdict does not depend on the bytes, and the gate never shows an opaque file's hash.
        let response = Response::new(url.clone(), Access::Opaque, Charset::UTF_8);
        Ok(Delivery::Measured(
            Box::new(page.document.download(response).finish()),
            None,
        ))
    }

    fn answer(&mut self, url: &Url) -> Result<Rc<Answer>, Error> {
        if let Some(answer) = self.files.answers.get(url) {
            return Ok(answer.clone());
        }
        let answer = Rc::new(fetch(self.source, url)?);
        if let Answer::Found(file) = &*answer {
            self.files.kept_bytes = self.files.kept_bytes.saturating_add(file.body.len());
        }
        if self.files.kept_bytes <= MAX_KEPT_BYTES {
            self.files.answers.insert(url.clone(), answer.clone());
        }
        Ok(answer)
    }

    fn measure(
        &mut self,
        page: &Page<'_>,
        request: &Request<'_>,
        file: &Resource,
    ) -> Result<Delivery, Error> {
        let encoding = if request.is_module {
            UTF_8
        } else {
            self.classic_encoding(page, request, file)
        };
        let response = Response::new(
            request.url.clone(),
            Access::Readable,
            decode::charset(encoding),
        );
        let hash = || {
            let mut download = page.document.download(response.clone());
            download.update(&file.body);
            download.finish()
        };
        let measurement = match self.policy {
            Some(_) => hash(),
            None => self
                .files
                .measurements
                .entry(response.clone())
                .or_insert_with(hash)
                .clone(),
        };
        if self.files.scans.len() > MAX_FILES {
            return Err(Error::TooLarge(
                "the site".into(),
                MAX_FILES,
                "script files",
            ));
        }
        let scan = self
            .files
            .scans
            .entry((request.url.clone(), request.is_module))
            .or_insert_with(|| {
                let code = encoding
                    .decode(if file.is_data() { &[] } else { &file.body })
                    .0;
                Rc::new(javascript::scan(&code, request.is_module))
            });
        Ok(Delivery::Measured(
            Box::new(measurement),
            Some((file.url.clone(), scan.clone())),
        ))
    }

    /// <https://html.spec.whatwg.org/#fetch-a-classic-script>
    fn classic_encoding(
        &mut self,
        page: &Page<'_>,
        request: &Request<'_>,
        file: &Resource,
    ) -> &'static Encoding {
        if let Some(stated) = file.encoding() {
            return stated;
        }
        let (url, fallback) = (request.url, request.fallback);
        // Read as UTF-16, a file without a byte order mark is no script, so the server must say more.
        let encoding = if fallback.is_ascii_compatible() {
            fallback
        } else {
            UTF_8
        };
        if fallback == UTF_8 {
            self.doubt_encoding(
                page,
                !page.is_encoding_a_guess || file.body.is_ascii(),
                request.spot,
            );
        } else if encoding != fallback || !file.body.is_ascii() {
            let (page, read) = (fallback.name(), encoding.name());
            let message = format!(
                "{url} states no encoding and the page is in {page}; it is read as {read}, and is blocked if \
                 the server's Content-Type makes it other text"
            );
            self.notes.insert(request.spot.note("encoding", message));
        }
        encoding
    }
}
