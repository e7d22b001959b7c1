//! `--time-hooks FILE`: the time that each page spends in the hooks, for benchmarks.

use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use net_traits::Metadata;
use net_traits::request::RequestBuilder;
use script::hooks::{
    Admission, Code, CodeHooks, Context, Navigation, NavigationResponse, Notice, ScriptFile, Worker,
};

/// Writes a line of nanoseconds at each top-level request: the time since the one before.
pub(super) struct Stopwatch<H> {
    hooks: H,
    file: File,
    nanoseconds: AtomicU64,
}

impl<H> Stopwatch<H> {
    pub(super) fn new(hooks: H, file: File) -> Self {
        Self {
            hooks,
            file,
            nanoseconds: AtomicU64::new(0),
        }
    }

    fn time<T>(&self, call: impl FnOnce(&H) -> T) -> T {
        let start = Instant::now();
        let result = call(&self.hooks);
        (self.nanoseconds).fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }
}

impl<H: CodeHooks> CodeHooks for Stopwatch<H> {
    fn navigation_request(&self, navigation: &mut Navigation, request: &mut RequestBuilder) {
        if navigation.parent.is_none() {
            // The benchmark counts the lines, so it notices one that was not written.
            let _ = writeln!(&self.file, "{}", self.nanoseconds.swap(0, Relaxed));
        }
        self.time(|hooks| hooks.navigation_request(navigation, request));
    }

    fn navigation_redirect(&self, navigation: &mut Navigation, response: &Metadata) -> bool {
        self.time(|hooks| hooks.navigation_redirect(navigation, response))
    }

    fn admit(&self, navigation: &mut Navigation, response: NavigationResponse) -> Admission {
        self.time(|hooks| hooks.admit(navigation, response))
    }

    fn start_worker(&self, worker: Worker) -> Option<Context> {
        self.time(|hooks| hooks.start_worker(worker))
    }

    fn script_request(&self, global: &Context, request: &mut RequestBuilder) {
        self.time(|hooks| hooks.script_request(global, request));
    }

    fn measure(&self, global: &Context, file: ScriptFile) -> Context {
        self.time(|hooks| hooks.measure(global, file))
    }

    fn allow(&self, global: &Context, code: Code) -> bool {
        self.time(|hooks| hooks.allow(global, code))
    }

    fn notify(&self, global: &Context, notice: Notice) {
        self.time(|hooks| hooks.notify(global, notice));
    }

    fn is_halted(&self, global: &Context) -> bool {
        self.time(|hooks| hooks.is_halted(global))
    }
}
