//! A frame that is asserted by the hash of its document alone. That covers the code written in the
//! document, and the files that it names with `integrity`.

use std::collections::{HashMap, HashSet};

use accjs_manifest::{Charset, Digest, Kind, Load};
use url::Url;

use super::check::CheckTerms;
use super::{HandlerId, Loose, Rules, Terms, undeclared, undeclared_file};
use crate::fault::{Check, Fault};
use crate::measure::{Algorithms, Decoding, Digests};
use crate::{Element, Frame, Handler, Measurement, Reason, Script, Text};

/// Checks a whole document against its pinned hash.
pub(super) fn check_body(expected: Digest, body: &[u8]) -> Check {
    let found = Algorithms::of(expected.algorithm()).hash_bytes(body);
    if found.has(Some(expected)) {
        return Ok(());
    }
    let fault = Fault::new(Reason::DocumentAltered).halting(true);
    Err(fault.expected(Some(expected)).found(found.first()))
}

pub(super) fn unchecked_body() -> Box<Fault> {
    Fault::new(Reason::Unmeasurable).message("its pinned markup has not been checked")
}

pub(super) struct Pinned {
    hash: Digest,
    /// `None` for a `srcdoc`, which is text already.
    charset: Option<Charset>,
    /// Set once the body has matched.
    body: Option<Decoding>,
    is_decoded: bool,
    scripts: HashMap<u64, PinnedScript>,
    handlers: HashSet<HandlerId<'static>>,
    links: HashSet<Digest>,
    srcdocs: HashMap<u64, Digest>,
}

struct PinnedScript {
    /// The hashes that its file may have; `None` once it is cleared to run.
    integrity: Option<Vec<Digest>>,
    holds_others: bool,
}

impl Pinned {
    pub(super) fn new(hash: Digest, charset: Option<Charset>) -> Self {
        Self {
            hash,
            charset,
            body: None,
            is_decoded: false,
            scripts: HashMap::new(),
            handlers: HashSet::new(),
            links: HashSet::new(),
            srcdocs: HashMap::new(),
        }
    }

    fn covers(&self, element: &dyn Element, digests: &Digests) -> Check {
        match element.is_from_markup() {
            true if self.is_decoded => Ok(()),
            true => Err(unchecked_body()),
            false => Err(undeclared(digests)),
        }
    }
}

impl Rules for Pinned {
    fn algorithms(&self, file: Option<&Url>) -> Algorithms {
        file.map_or(Algorithms::SHA256, |_| Algorithms::ALL)
    }

    fn needs_body(&self) -> bool {
        self.body.is_none()
    }

    fn body(&mut self, body: &[u8]) -> Check {
        check_body(self.hash, body)?;
        self.body.insert(Decoding::default()).update(body);
        Ok(())
    }

    fn decoded_as(&mut self, actual: Charset) -> Check {
        let body = self.body.ok_or_else(unchecked_body)?;
        self.is_decoded = self.charset.is_none_or(|own| body.is_same(own, actual));
        if self.is_decoded {
            return Ok(());
        }
        let fault = Fault::new(Reason::DocumentAltered).halting(true);
        Err(fault.expected(self.charset).found(Some(actual)))
    }

    fn script(&mut self, element: &dyn Element, script: &Script<'_>, digests: &Digests) -> Check {
        self.covers(element, digests)?;
        let integrity = script.url.map(|_| Digest::from_integrity(script.integrity));
        // A file without `integrity` is undeclared, so nothing can rely on it.
        let is_declared = !integrity.as_ref().is_some_and(Vec::is_empty);
        let pinned = PinnedScript {
            integrity,
            holds_others: is_declared && script.timing() != Load::Async,
        };
        self.scripts.insert(element.id(), pinned);
        Ok(())
    }

    fn script_file(&mut self, element: u64, file: &Measurement) -> Check {
        let script = self.scripts.get_mut(&element).ok_or_else(Fault::silent)?;
        let integrity = script.integrity.as_deref().unwrap_or_default();
        let expected = integrity.first().copied();
        if expected.is_none() {
            return Err(undeclared_file(file));
        }
        let fault = if file.response.is_opaque() {
            Fault::new(Reason::OpaqueScript)
        } else if !integrity.iter().any(|&hash| file.digests.has(Some(hash))) {
            let fault = Fault::new(Reason::Altered).expected(expected);
            fault.found(file.shown(expected))
        } else if !file.decodes_as(self.charset.unwrap_or(Charset::UTF_8)) {
            Fault::new(Reason::Altered).found(Some(file.response.charset))
        } else {
            script.integrity = None;
            return Ok(());
        };
        Err(fault.at(&file.response.requested).halting(true))
    }

    /// With no list to go by, we cannot tell a script that the engine refused before we heard of it,
    /// as a server's CSP can make it do, from one that mattered. So that halts too.
    fn script_failed(&mut self, element: u64) -> Check {
        match self.scripts.remove(&element) {
            Some(script) if !script.holds_others => Ok(()),
            _ => Err(Fault::new(Reason::NotLoaded).halting(true)),
        }
    }

    fn run_script(&mut self, element: u64) -> Check {
        match self.scripts.remove(&element) {
            Some(script) if script.integrity.is_none() => Ok(()),
            _ => Err(Fault::silent()),
        }
    }

    fn handler(
        &mut self,
        element: &dyn Element,
        handler: &Handler<'_>,
        digests: &Digests,
        _runs: bool,
    ) -> Check {
        let id = HandlerId::new(element, handler, digests).into_owned();
        if !handler.is_inert && !self.handlers.contains(&id) {
            self.covers(element, digests)?;
            self.handlers.insert(id);
        }
        Ok(())
    }

    fn link(&mut self, is_from_markup: bool, code: Text<'_>) {
        if is_from_markup && self.is_decoded {
            self.links
                .extend(Algorithms::SHA256.hash_text(code).first());
        }
    }

    fn loose(&mut self, code: &Loose<'_>) -> Check {
        match code {
            Loose::Text(Kind::JavaScriptUrl, digests)
                if digests.iter().any(|hash| self.links.contains(hash)) =>
            {
                Ok(())
            }
            _ => Err(code.undeclared()),
        }
    }

    fn frame(&mut self, element: &dyn Element, frame: &Frame<'_>, digests: &Digests) -> Check {
        if frame.is_local() {
            return Ok(());
        }
        self.covers(element, digests)?;
        let is_srcdoc = frame.source == accjs_manifest::FrameSource::Srcdoc;
        let hash = digests.first().filter(|_| is_srcdoc);
        let hash = hash.ok_or_else(|| undeclared(digests))?;
        self.srcdocs.insert(element.id(), hash);
        Ok(())
    }

    fn terms(&self, frame: Option<u64>) -> Terms {
        match frame.and_then(|frame| self.srcdocs.get(&frame)) {
            Some(&hash) => Terms::Srcdoc(hash),
            None => Terms::Check(CheckTerms::default()),
        }
    }
}
