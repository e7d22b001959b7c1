//! The type that an engine calls for each piece of code.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use accjs_manifest::{Charset, Kind, Sandbox};
use parking_lot::Mutex;
use url::Url;

use crate::fault::{Check, Fault};
use crate::journal::MAX_VIOLATIONS_PER_DOCUMENT;
use crate::measure::{Algorithms, Digests};
use crate::rules::{Fixed, Loose, Rules, Site, Terms};
use crate::setup::Setup;
use crate::standing::Standing;
use crate::{
    Delegation, Download, Element, Frame, Grant, Handler, Measurement, Mode, Reason, Response,
    Script, Text, source,
};

/// Distinct pieces of code that a shared worker can run and still be joined by another manifest's
/// page. Real ones run a handful.
const MAX_HISTORY: usize = 4096;

/// Whether code may run. The default blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use = "the engine must not run code that the gate blocks"]
pub struct Verdict(bool);

impl Verdict {
    /// Whether the engine may go on.
    pub fn allows(self) -> bool {
        self.0
    }
}

/// One document or worker, held to its manifest. A [`Gate`](crate::Gate) makes it.
///
/// A page load calls it in this order:
///
/// 1. If it [`is_refused`](Self::is_refused), show an error page. If it
///    [`needs_body`](Self::needs_body), hold the response back for [`check_body`](Self::check_body).
///    Set up [`isolation`](Self::isolation), and say what the markup is
///    [`decoded_as`](Self::decoded_as).
/// 2. For each element that is parsed or added, in order: [`script`](Self::script) or
///    [`frame`](Self::frame), and then [`handler`](Self::handler) and [`link`](Self::link) for its
///    attributes. Leave out templates, documents without a window, and scripts that cannot execute.
/// 3. For each script file: [`delegation`](Self::delegation), [`download`](Self::download), then
///    [`script_file`](Self::script_file), [`module`](Self::module) or [`worker`](Self::worker).
/// 4. Just before code runs: [`run_script`](Self::run_script), [`run_handler`](Self::run_handler),
///    [`eval`](Self::eval), [`javascript_url`](Self::javascript_url) or [`wasm`](Self::wasm). Before
///    any callback, [`is_halted`](Self::is_halted).
/// 5. [`loaded`](Self::loaded), just before the load event.
///
/// A script whose steps are left out does not run. A panic inside a call blocks, and halts the
/// document. Any thread may call.
pub struct Document {
    mode: Mode,
    site: Site,
    standing: Standing,
    is_refused: bool,
    has_violations: AtomicBool,
    halted: Arc<AtomicBool>,
    state: Mutex<State>,
}

struct State {
    /// Code must pass every layer. There is one, unless two manifests have a say.
    layers: Vec<Box<dyn Rules>>,
    history: Option<HashSet<Loose<'static>>>,
    violations_kept: usize,
}

/// Returns `None` if `work` panics. Callers then block, and never trust the state again.
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

impl Document {
    pub(crate) fn new(mode: Mode, site: Site, setup: Check<Setup>, url: &Url) -> Self {
        let (setup, refusal) = match setup {
            Ok(setup) => (setup, None),
            Err(fault) => {
                let closed = Setup::new(vec![Box::new(Fixed::Closed)], Standing::unenrolled(url));
                (closed, Some(fault))
            }
        };
        let document = Self {
            mode,
            site,
            standing: setup.standing,
            is_refused: refusal.is_some() && mode == Mode::Enforce,
            has_violations: AtomicBool::new(false),
            halted: setup.halted,
            state: Mutex::new(State {
                layers: setup.layers,
                history: setup.is_joinable.then(HashSet::new),
                violations_kept: 0,
            }),
        };
        if let Some(fault) = refusal {
            document.note(&mut document.state.lock(), *fault);
        }
        document
    }

    /// Whether the document should not load at all. If it does, nothing in it runs.
    pub fn is_refused(&self) -> bool {
        self.is_refused
    }

    /// Whether the whole markup is pinned, so that nothing runs before [`check_body`](Self::check_body).
    pub fn needs_body(&self) -> bool {
        let layers = &self.state.lock().layers;
        layers.iter().any(|layer| layer.needs_body())
    }

    /// Checks the whole response body, after content decoding; or a `srcdoc`, as UTF-8.
    pub fn check_body(&self, body: &[u8]) -> Verdict {
        self.decide(None, None, |state| state.each(|layer| layer.body(body)))
    }

    /// Names the documents that may script this one: those with its origin and the same value here.
    /// The engine must treat every other as cross-origin, whatever `document.domain` says. With
    /// `None`, the document stands among the unenrolled ones.
    pub fn isolation(&self) -> Option<&str> {
        let authority = self.standing.authority.as_deref();
        authority.filter(|_| self.mode == Mode::Enforce)
    }

    /// Whether a manifest of the origin of `url` vouches for this document. Only then may its
    /// [`grant`](Self::grant) stand for the enrolled pages that a service worker at `url` serves.
    pub fn speaks_for(&self, url: &Url) -> bool {
        self.standing.has_origin_of(url) && self.standing.is_at_home()
    }

    /// Says that the HTML parser, not the XML one, reads the markup, and in which encoding. Until
    /// then a document's hash covers none of its code.
    pub fn decoded_as(&self, charset: Charset) {
        self.tell(None, |layer| layer.decoded_as(charset));
    }

    /// A script element is being prepared. If allowed, fetch or compile it; do not run it yet.
    pub fn script(&self, element: &dyn Element, script: &Script<'_>) -> Verdict {
        self.decide(Some(script.kind), Some(element), |state| {
            let digests = state.hash(script.text);
            state.each(|layer| layer.script(element, script, &digests))
        })
    }

    /// Whether the script file requested from `url` is delegated. If so, verify the delegate's
    /// manifest and pass it to [`Response::delegate`].
    pub fn delegation(&self, url: &Url) -> Option<Delegation> {
        let layers = &self.state.lock().layers;
        layers.iter().find_map(|layer| layer.delegation(url))
    }

    /// Starts to measure a script file of any kind.
    pub fn download(&self, response: Response) -> Download {
        let url = &response.requested;
        let mut algorithms = self.state.lock().algorithms(Some(url));
        if let Some(policy) = &response.delegate {
            algorithms = algorithms | policy.page(url).0.file_algorithms(url);
        }
        Download::new(response, algorithms)
    }

    /// The file of a script element has arrived, or was found among the loaded modules.
    pub fn script_file(&self, element: &dyn Element, file: &Measurement) -> Verdict {
        self.decide(Some(Kind::External), Some(element), |state| {
            state.each(|layer| layer.script_file(element.id(), file))
        })
    }

    /// A script element will not run: its fetch or an import failed, or the engine refused it.
    pub fn script_failed(&self, element: &dyn Element) {
        self.tell(Some(element), |layer| layer.script_failed(element.id()));
    }

    /// A script element is about to run.
    pub fn run_script(&self, element: &dyn Element) -> Verdict {
        self.decide(None, Some(element), |state| {
            state.each(|layer| layer.run_script(element.id()))
        })
    }

    /// An element with this handler has joined the document, or one in it has gained the handler.
    pub fn handler(&self, element: &dyn Element, handler: &Handler<'_>) {
        if !self.halted.load(Relaxed) {
            let _ = self.check_handler(element, handler, false);
        }
    }

    /// A handler is about to be compiled. For one that `body` forwards to the window, pass `body`.
    pub fn run_handler(&self, element: &dyn Element, handler: &Handler<'_>) -> Verdict {
        self.check_handler(element, &handler.inert(false), true)
    }

    fn check_handler(&self, element: &dyn Element, handler: &Handler<'_>, runs: bool) -> Verdict {
        self.decide(Some(Kind::EventHandler), Some(element), |state| {
            let digests = state.hash(Some(handler.text));
            state.each(|layer| layer.handler(element, handler, &digests, runs))
        })
    }

    /// A link or form has a `javascript:` URL with this code. That is no violation until it is
    /// followed, but a recording must declare it.
    pub fn link<'a>(&self, element: &dyn Element, code: impl Into<Text<'a>>) {
        let code = code.into();
        self.tell(Some(element), |layer| {
            layer.link(element.is_from_markup(), code);
            Ok(())
        });
    }

    /// A module is imported. Ask for each import, also when the module has been loaded before.
    pub fn module(&self, file: &Measurement) -> Verdict {
        self.loose(Kind::Module, |_| Loose::file(Kind::Module, true, file))
    }

    /// A worker's or worklet's own script, or one from `importScripts`, is about to be compiled.
    pub fn worker(&self, file: &Measurement, is_module: bool) -> Verdict {
        self.loose(Kind::Worker, |_| Loose::file(Kind::Worker, is_module, file))
    }

    /// `eval`, a `Function` constructor or a timer is about to compile `code`. For a constructor,
    /// that is the [whole function](https://tc39.es/ecma262/#sec-createdynamicfunction).
    pub fn eval<'a>(&self, code: impl Into<Text<'a>>) -> Verdict {
        self.text(Kind::Eval, code.into())
    }

    /// A `javascript:` URL is about to run in this document. `code` is percent-decoded.
    pub fn javascript_url<'a>(&self, code: impl Into<Text<'a>>) -> Verdict {
        self.text(Kind::JavaScriptUrl, code.into())
    }

    /// WebAssembly is about to be compiled, from a copy of `bytes` that script cannot change.
    pub fn wasm(&self, bytes: &[u8]) -> Verdict {
        self.loose(Kind::Wasm, |state| {
            Loose::Text(Kind::Wasm, state.algorithms(None).hash_bytes(bytes))
        })
    }

    /// The page uses a route for code that the engine cannot measure, such as `embed` or XSLT.
    pub fn unmeasurable(&self, route: &str) -> Verdict {
        self.decide(None, None, |state| {
            state.each(|layer| layer.unmeasurable(route))
        })
    }

    /// A frame has joined the document, or its `src` or `srcdoc` has changed. Ask before making its
    /// first, blank document. If blocked, do not navigate it.
    pub fn frame(&self, element: &dyn Element, frame: &Frame<'_>) -> Verdict {
        self.decide(Some(Kind::Iframe), Some(element), |state| {
            let digests = state.hash(frame.text);
            state.each(|layer| layer.frame(element, frame, &digests))
        })
    }

    /// A frame's `sandbox` has changed. A looser one is reported now, and refused at navigation.
    pub fn sandbox_changed(&self, element: &dyn Element, sandbox: Option<&Sandbox>) {
        self.tell(Some(element), |layer| {
            layer.sandbox_changed(element.id(), sandbox)
        });
    }

    /// What the next document in the frame with this [`Element::id`] answers to.
    pub fn frame_grant(&self, element_id: u64) -> Grant {
        self.make_grant(Some(element_id))
    }

    /// What this document's workers and blank popups answer to.
    pub fn grant(&self) -> Grant {
        self.make_grant(None)
    }

    /// A page with this [`grant`](Self::grant) is about to connect to this shared worker. It may if
    /// its manifest allows all that the worker has run; later code must then pass that manifest too.
    /// Pages that a manifest of the worker's origin vouches for share no worker with other pages.
    pub fn join(&self, page: &Grant) -> Verdict {
        self.decide(Some(Kind::Worker), None, |state| {
            // A port to the worker is a way into the pages that trust it.
            let (own, other) = (&self.standing, &page.standing);
            if own.authority != other.authority && (own.is_at_home() || other.is_at_home()) {
                return Err(Fault::new(Reason::CrossScripting));
            }
            let present: Vec<_> = state.layers.iter().map(|layer| layer.terms(None)).collect();
            let mut added = Vec::new();
            for terms in page.terms.iter().filter(|terms| !present.contains(terms)) {
                let history = state.history.as_ref();
                let history = history.ok_or_else(|| Fault::new(Reason::Unmeasurable))?;
                let mut layer = terms.heir(&self.site);
                history.iter().try_for_each(|code| layer.loose(code))?;
                added.push(layer);
            }
            state.layers.append(&mut added);
            Ok(())
        })
    }

    /// An element that the gate was told of has left the document. Wait for the running script to
    /// end, and leave out one that is back by then: it was only moved.
    pub fn removed(&self, element: &dyn Element) {
        self.tell(Some(element), |layer| layer.removed(element.id()));
    }

    /// The engine denied a same-origin document at `url` access to this one, for its
    /// [`isolation`](Self::isolation).
    pub fn access_denied(&self, url: &Url) {
        let fault = Fault::new(Reason::CrossScripting).found(Some(source::shown(url)));
        self.note(&mut self.state.lock(), *fault);
    }

    /// The host has refused the script file requested from `url`, for instance for its receipt.
    /// The report gets a violation with this `code` and `message`.
    pub fn refuse_file(&self, url: &Url, code: &str, message: &str) -> Verdict {
        let fault = Fault::new(Reason::Refused(code.to_owned())).message(message);
        self.decide(Some(Kind::External), None, |_| Err(fault.at(url)))
    }

    /// The load event is about to fire. Static blocks that have not been met are missing.
    pub fn loaded(&self) {
        if self.halted.load(Relaxed) {
            return;
        }
        let _ = self.decide(None, None, |state| {
            let faults: Vec<_> = state.layers.iter_mut().flat_map(|l| l.loaded()).collect();
            faults.into_iter().for_each(|fault| self.note(state, fault));
            Ok(())
        });
    }

    /// Whether nothing more may run: no timer, listener or promise job either. It takes no lock.
    pub fn is_halted(&self) -> bool {
        self.mode == Mode::Enforce && self.halted.load(Relaxed)
    }

    /// Whether this document has broken its manifest, for the browser's status display.
    pub fn has_violations(&self) -> bool {
        self.has_violations.load(Relaxed)
    }

    fn make_grant(&self, frame: Option<u64>) -> Grant {
        let terms = if self.halted.load(Relaxed) {
            vec![Terms::Fixed(Fixed::Closed)]
        } else {
            let layers = &self.state.lock().layers;
            layers.iter().map(|layer| layer.terms(frame)).collect()
        };
        Grant {
            terms,
            standing: self.standing.clone(),
            halted: self.halted.clone(),
        }
    }

    fn text(&self, kind: Kind, text: Text<'_>) -> Verdict {
        self.loose(kind, |state| Loose::Text(kind, state.hash(Some(text))))
    }

    fn loose<'a>(&self, kind: Kind, measure: impl FnOnce(&State) -> Loose<'a>) -> Verdict {
        self.decide(Some(kind), None, |state| {
            let code = measure(state);
            state.each(|layer| layer.loose(&code))?;
            if let Some(history) = &mut state.history {
                history.insert(code.to_remembered());
                state.history.take_if(|history| history.len() > MAX_HISTORY);
            }
            Ok(())
        })
    }

    /// For news that needs no verdict, and that a halted document has no use for.
    fn tell(&self, element: Option<&dyn Element>, news: impl FnMut(&mut dyn Rules) -> Check) {
        if !self.halted.load(Relaxed) {
            let _ = self.decide(None, element, |state| state.each(news));
        }
    }

    /// The one path to a verdict.
    fn decide(
        &self,
        kind: Option<Kind>,
        element: Option<&dyn Element>,
        check: impl FnOnce(&mut State) -> Check,
    ) -> Verdict {
        let state = &mut *self.state.lock();
        let outcome = if self.halted.load(Relaxed) {
            // Each piece of code is reported once, at the step that names its kind.
            Err(kind.map_or_else(Fault::silent, |_| Fault::new(Reason::Halted)))
        } else {
            catch(|| check(state))
                .unwrap_or_else(|| Err(Fault::new(Reason::InternalError).halting(true)))
        };
        let Err(mut fault) = outcome else {
            return Verdict(true);
        };
        fault.kind = fault.kind.or(kind);
        // A path costs time, which a page could multiply by looping.
        let is_kept = fault.reason.is_some() && state.violations_kept < MAX_VIOLATIONS_PER_DOCUMENT;
        if is_kept && fault.location.is_none() {
            fault.location = element.and_then(|element| catch(|| element.path()));
        }
        self.note(state, *fault);
        Verdict(self.mode != Mode::Enforce)
    }

    fn note(&self, state: &mut State, fault: Fault) {
        if fault.halts {
            self.halted.store(true, Relaxed);
        }
        if let Some(violation) = fault.into_violation(&self.site.url) {
            self.has_violations.store(true, Relaxed);
            let journal = &self.site.journal;
            journal.note(violation, &mut state.violations_kept);
        }
    }
}

impl State {
    fn algorithms(&self, file: Option<&Url>) -> Algorithms {
        if self.history.is_some() {
            // The manifest of a page that joins later may use any.
            return Algorithms::ALL;
        }
        let layers = self.layers.iter();
        layers.map(|layer| layer.algorithms(file)).collect()
    }

    fn hash(&self, text: Option<Text<'_>>) -> Digests {
        text.map(|text| self.algorithms(None).hash_text(text))
            .unwrap_or_default()
    }

    /// Every layer hears of the event, so each keeps its place. A fault that halts comes first.
    fn each(&mut self, mut check: impl FnMut(&mut dyn Rules) -> Check) -> Check {
        let layers = self.layers.iter_mut();
        let faults = layers.filter_map(|layer| check(layer.as_mut()).err());
        let worst = faults.max_by_key(|fault| (fault.halts, fault.reason.is_some()));
        worst.map_or(Ok(()), Err)
    }
}
