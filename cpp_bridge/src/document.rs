//! The calls about one document's code.

use accjs_gate::{Handler, Verdict};
use parking_lot::Mutex;

use crate::events::{Node, charset};
use crate::gate::{Grant, Policy};
use crate::gate_ffi::ffi::{self, Element, Failure, Text};
use crate::{guard, url, utf8};

pub(crate) struct Document(pub(crate) Option<accjs_gate::Document>);

impl Document {
    fn ask<T>(&self, question: impl FnOnce(&accjs_gate::Document) -> T) -> Option<T> {
        guard(|| self.0.as_ref().map(question))
    }

    /// Code with an unreadable argument is unmeasurable, so the mode still decides its fate.
    fn decide(
        &self,
        check: impl FnOnce(&accjs_gate::Document) -> Result<Verdict, Failure>,
    ) -> bool {
        let verdict = self.ask(|document| {
            check(document).unwrap_or_else(|failure| document.unmeasurable(&failure.message))
        });
        verdict.unwrap_or_default().allows()
    }

    fn tell(&self, news: impl FnOnce(&accjs_gate::Document) -> Result<(), Failure>) {
        self.ask(|document| {
            if let Err(failure) = news(document) {
                let _reported = document.unmeasurable(&failure.message);
            }
        });
    }

    pub(crate) fn is_refused(&self) -> bool {
        self.ask(accjs_gate::Document::is_refused) != Some(false)
    }

    pub(crate) fn needs_body(&self) -> bool {
        self.ask(accjs_gate::Document::needs_body) != Some(false)
    }

    pub(crate) fn check_body(&self, body: &[u8]) -> bool {
        self.decide(|document| Ok(document.check_body(body)))
    }

    pub(crate) fn isolation(&self) -> String {
        let isolation = self.ask(|document| document.isolation().map(str::to_owned));
        isolation.flatten().unwrap_or_default()
    }

    pub(crate) fn speaks_for(&self, worker: &[u8]) -> bool {
        self.ask(|document| url(worker).is_ok_and(|url| document.speaks_for(&url))) == Some(true)
    }

    pub(crate) fn decoded_as(&self, label: &[u8]) {
        self.tell(|document| charset(label).map(|charset| document.decoded_as(charset)));
    }

    pub(crate) fn script(&self, element: &Element, script: &ffi::Script) -> bool {
        self.decide(|document| script.with(|script| document.script(&Node::new(element), script)))
    }

    pub(crate) fn delegation(&self, requested: &[u8]) -> ffi::Delegation {
        let delegation = self.ask(|document| document.delegation(&url(requested).ok()?));
        delegation.flatten().map(Into::into).unwrap_or_default()
    }

    pub(crate) fn download(&self, response: &ffi::Response, delegate: &Policy) -> Box<Download> {
        let download = self.ask(|document| {
            let response = response.read(delegate.0.as_ref()).ok()?;
            Some(document.download(response))
        });
        Box::new(Download(Mutex::new(download.flatten())))
    }

    pub(crate) fn script_file(&self, element: &Element, file: &Measurement) -> bool {
        self.decide(|document| Ok(document.script_file(&Node::new(element), file.get()?)))
    }

    pub(crate) fn refuse_file(&self, requested: &[u8], code: &[u8], message: &[u8]) -> bool {
        let (code, message) = (
            String::from_utf8_lossy(code),
            String::from_utf8_lossy(message),
        );
        self.decide(|document| Ok(document.refuse_file(&url(requested)?, &code, &message)))
    }

    pub(crate) fn script_failed(&self, element: &Element) {
        self.ask(|document| document.script_failed(&Node::new(element)));
    }

    pub(crate) fn run_script(&self, element: &Element) -> bool {
        self.decide(|document| Ok(document.run_script(&Node::new(element))))
    }

    pub(crate) fn handler(&self, element: &Element, attribute: &[u8], text: &Text, is_inert: bool) {
        self.tell(|document| {
            let handler = Handler::new(utf8(attribute)?, text.read()?).inert(is_inert);
            document.handler(&Node::new(element), &handler);
            Ok(())
        });
    }

    pub(crate) fn run_handler(&self, element: &Element, attribute: &[u8], text: &Text) -> bool {
        self.decide(|document| {
            let handler = Handler::new(utf8(attribute)?, text.read()?);
            Ok(document.run_handler(&Node::new(element), &handler))
        })
    }

    pub(crate) fn link(&self, element: &Element, code: &Text) {
        self.tell(|document| {
            code.read()
                .map(|code| document.link(&Node::new(element), code))
        });
    }

    pub(crate) fn imported(&self, file: &Measurement) -> bool {
        self.decide(|document| Ok(document.module(file.get()?)))
    }

    pub(crate) fn worker(&self, file: &Measurement, is_module: bool) -> bool {
        self.decide(|document| Ok(document.worker(file.get()?, is_module)))
    }

    pub(crate) fn eval(&self, code: &Text) -> bool {
        self.decide(|document| Ok(document.eval(code.read()?)))
    }

    pub(crate) fn javascript_url(&self, code: &Text) -> bool {
        self.decide(|document| Ok(document.javascript_url(code.read()?)))
    }

    pub(crate) fn wasm(&self, bytes: &[u8]) -> bool {
        self.decide(|document| Ok(document.wasm(bytes)))
    }

    pub(crate) fn unmeasurable(&self, route: &[u8]) -> bool {
        self.decide(|document| Ok(document.unmeasurable(utf8(route)?)))
    }

    pub(crate) fn frame(&self, element: &Element, frame: &ffi::Frame) -> bool {
        self.decide(|document| frame.with(|frame| document.frame(&Node::new(element), frame)))
    }

    pub(crate) fn sandbox_changed(&self, element: &Element, sandbox: &ffi::Sandbox) {
        self.ask(|document| document.sandbox_changed(&Node::new(element), sandbox.read().as_ref()));
    }

    pub(crate) fn frame_grant(&self, element_id: u64) -> Box<Grant> {
        Grant::new(self.ask(|document| document.frame_grant(element_id)))
    }

    pub(crate) fn grant(&self) -> Box<Grant> {
        Grant::new(self.ask(accjs_gate::Document::grant))
    }

    pub(crate) fn join(&self, page: &Grant) -> bool {
        self.decide(|document| Ok(document.join(page.get()?)))
    }

    pub(crate) fn removed(&self, element: &Element) {
        self.ask(|document| document.removed(&Node::new(element)));
    }

    pub(crate) fn access_denied(&self, accessor: &[u8]) {
        self.tell(|document| url(accessor).map(|url| document.access_denied(&url)));
    }

    pub(crate) fn loaded(&self) {
        self.ask(accjs_gate::Document::loaded);
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.ask(accjs_gate::Document::is_halted) != Some(false)
    }

    pub(crate) fn has_violations(&self) -> bool {
        self.ask(accjs_gate::Document::has_violations) != Some(false)
    }
}

pub(crate) struct Download(Mutex<Option<accjs_gate::Download>>);

impl Download {
    pub(crate) fn update(&self, bytes: &[u8]) {
        // After a panic the slot stays empty, so a hash that missed some bytes is never used.
        let slot = &mut *self.0.lock();
        *slot = guard(|| {
            let mut download = slot.take()?;
            download.update(bytes);
            Some(download)
        });
    }

    pub(crate) fn finish(&self) -> Box<Measurement> {
        Box::new(Measurement(guard(|| Some(self.0.lock().take()?.finish()))))
    }
}

pub(crate) struct Measurement(Option<accjs_gate::Measurement>);

impl Measurement {
    fn get(&self) -> Result<&accjs_gate::Measurement, Failure> {
        let cause = "a download with a bad URL or charset, or that was finished twice";
        self.0.as_ref().ok_or_else(|| Failure::invalid(cause))
    }
}
