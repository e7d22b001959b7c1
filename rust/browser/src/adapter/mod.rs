//! Joins Servo's code hooks to the gate.

mod admission;
mod code;
mod enrolment;
mod fetch;
mod files;
mod finding;
mod placement;
mod realm;
mod receipts;
mod registry;
mod stopwatch;
pub mod trace;
mod verifier;

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use accjs_gate::{Gate, Mode, Reason, Status};
use accjs_trust::claim::Claim;
use net_traits::Metadata;
use net_traits::request::RequestBuilder;
use script::hooks::{
    Admission, Code, CodeHooks, Context, Navigation, NavigationResponse, Notice, ScriptFile, Worker,
};
use servo_base::id::{PipelineId, WebViewId};
use url::Url;

use self::enrolment::Enrolment;
pub use self::enrolment::Source;
use self::realm::Realm;
use self::receipts::Evidence;
use self::registry::Registry;
use self::stopwatch::Stopwatch;
pub use self::verifier::Verifier;

/// The one adapter of this process.
pub struct Adapter {
    gate: Gate,
    mode: Mode,
    enrolment: Enrolment,
    verifier: Verifier,
    /// Present if the user wants a claim. It is about the first enrolled page.
    evidence: Option<Arc<Evidence>>,
    claimed_page: OnceLock<PipelineId>,
    registry: Registry,
    first_page: OnceLock<Result<u16, String>>,
    violations_announced: AtomicU64,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Adapter {
    /// Hooks `gate` into the engine. Call it before Servo is built. `wake` is called on any news.
    pub fn install(
        gate: Gate,
        mode: Mode,
        source: Source,
        verifier: Verifier,
        wants_claim: bool,
        hook_times: Option<File>,
        wake: Box<dyn Fn() + Send + Sync>,
    ) -> &'static Self {
        let is_hooked = !matches!(source, Source::Unhooked);
        let no_evidence = || Err("no page had a validly signed manifest".to_owned());
        let adapter: &'static Self = Box::leak(Box::new(Self {
            gate,
            mode,
            enrolment: Enrolment::new(source),
            verifier,
            evidence: wants_claim.then(|| Arc::new(Evidence::new(no_evidence()))),
            claimed_page: OnceLock::new(),
            registry: Registry::default(),
            first_page: OnceLock::new(),
            violations_announced: AtomicU64::new(0),
            wake,
        }));
        if is_hooked {
            let hooks: Box<dyn CodeHooks> = match hook_times {
                Some(file) => Box::new(Stopwatch::new(Hooks(adapter), file)),
                None => Box::new(Hooks(adapter)),
            };
            script::hooks::install(Box::leak(hooks));
        } else {
            // Nothing will tell us, and the shell must not wait for it.
            adapter.first_page.get_or_init(|| Ok(200));
        }
        adapter
    }

    /// The HTTP status of the first navigation, or why it had none.
    pub fn first_page(&self) -> Option<Result<u16, String>> {
        self.first_page.get().cloned()
    }

    /// How the page that a web view now shows is doing, with its frames and workers.
    pub fn status(&self, webview: WebViewId) -> Status {
        self.registry.status(webview)
    }

    /// What the browser trusts and remembers.
    pub fn verifier(&self) -> &Verifier {
        &self.verifier
    }

    /// If a claim was wanted: the evidence so far, or why there is none.
    pub fn claim(&self) -> Option<Result<Claim, String>> {
        Some(self.evidence.as_ref()?.lock().clone())
    }

    /// Runs one hook. A panic must not unwind into SpiderMonkey, nor let anything run: it is
    /// reported, and gives `None`.
    fn guarded<T>(&self, hook: impl FnOnce() -> T) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(hook)).ok();
        if result.is_none() {
            let nowhere = Url::parse("about:invalid").ok()?;
            let code = Reason::InternalError.code();
            self.gate.refuse(&nowhere, code, "the adapter failed");
        }
        let count = self.gate.violation_count();
        if self.violations_announced.load(Relaxed) != count {
            self.violations_announced.store(count, Relaxed);
            (self.wake)();
        }
        result
    }

    /// Wakes the shell only if `work` changes what it shows: a wake costs more than most hooks.
    fn showing<T>(&self, webview: WebViewId, work: impl FnOnce() -> T) -> T {
        let shown = || (self.first_page.get().is_some(), self.status(webview));
        let (before, result) = (shown(), work());
        if shown() != before {
            (self.wake)();
        }
        result
    }

    /// Runs one hook for a document or worker. After a panic, nothing more runs in it.
    fn in_realm<T>(&self, context: &Context, hook: impl FnOnce(&Realm) -> Option<T>) -> Option<T> {
        let realm = context.downcast_ref::<Realm>()?;
        let result = self.guarded(|| {
            let result = hook(realm);
            realm.update_status();
            result
        });
        if result.is_none() {
            realm.close();
        }
        result?
    }
}

struct Hooks(&'static Adapter);

impl CodeHooks for Hooks {
    fn navigation_request(&self, navigation: &mut Navigation, request: &mut RequestBuilder) {
        self.0
            .guarded(|| self.0.prepare_request(navigation, request));
    }

    fn navigation_redirect(&self, navigation: &mut Navigation, response: &Metadata) -> bool {
        self.0
            .guarded(|| self.0.follow_redirect(navigation, response))
            == Some(true)
    }

    fn admit(&self, navigation: &mut Navigation, response: NavigationResponse) -> Admission {
        let (adapter, webview) = (self.0, navigation.webview);
        let admission = adapter
            .guarded(|| adapter.showing(webview, || adapter.admission(navigation, &response)));
        admission.unwrap_or_else(|| Admission::Refuse {
            context: Arc::new(Realm::closed()),
            markup: "The check of this page failed.".to_owned(),
        })
    }

    fn start_worker(&self, worker: Worker) -> Option<Context> {
        let realm = self.0.guarded(|| self.0.place_worker(worker));
        Some(Arc::new(realm.unwrap_or_else(|| Some(Realm::closed()))?))
    }

    fn script_request(&self, global: &Context, request: &mut RequestBuilder) {
        self.0.in_realm(global, |realm| {
            realm.demand.as_ref().map(|demand| demand.ask(request))
        });
    }

    fn measure(&self, global: &Context, file: ScriptFile) -> Context {
        match self
            .0
            .in_realm(global, |realm| self.0.measure_file(realm, &file))
        {
            Some(measurement) => Arc::new(measurement),
            None => Arc::new(()),
        }
    }

    fn allow(&self, global: &Context, code: Code) -> bool {
        let verdict = self
            .0
            .in_realm(global, |realm| trace::verdict(realm.document()?, code));
        verdict.unwrap_or_default().allows()
    }

    fn notify(&self, global: &Context, notice: Notice) {
        self.0.in_realm(global, |realm| match notice {
            Notice::Active(is_active) => {
                let set = || self.0.registry.set_active(realm, is_active);
                self.0.showing(realm.top_of?, set);
                Some(())
            }
            notice => trace::tell(realm, notice),
        });
    }

    fn is_halted(&self, global: &Context) -> bool {
        global.downcast_ref().is_none_or(Realm::is_halted)
    }
}
