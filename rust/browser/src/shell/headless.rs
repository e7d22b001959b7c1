//! A visit with no display: load, let the page settle, and leave.

use std::cell::Cell;
use std::io::Cursor;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::{env, thread};

use accjs_host::files;
use anyhow::{Context, Result, anyhow, bail, ensure};
use image::ImageFormat;
use servo::{RenderingContext, SoftwareRenderingContext};
use winit::dpi::PhysicalSize;

use super::Visit;
use super::engine::Engine;
use super::views::Views;

const VIEWPORT: PhysicalSize<u32> = PhysicalSize::new(1024, 768);
/// Time for a request to get from the engine to the server. Servo does not say when it has.
const REQUEST_GRACE: Duration = Duration::from_millis(150);
/// A page that polls is never quiet.
const LONGEST_GRACE: Duration = Duration::from_secs(1);
/// The loop looks at its conditions this often, since the passing of time wakes nobody.
const TICK: Duration = Duration::from_millis(20);

/// Keeps libwayland from printing an error when Servo, looking for a display, finds no session.
///
/// Call it first in `main`.
#[expect(unsafe_code)]
pub fn silence_wayland() {
    if env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread has started, so none is reading the environment.
        unsafe { env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
    }
}

/// Leaves the web views in `keep`, for the caller to close.
pub(super) fn run(engine: &Engine, visit: Visit, keep: &mut Option<Rc<Views>>) -> Result<()> {
    let context = SoftwareRenderingContext::new(VIEWPORT)
        .map_err(|error| anyhow!("cannot start OpenGL ({error:?}): is Mesa's EGL installed?"))?;
    let context = Rc::new(context);
    let views = keep.insert(Views::open(engine, visit.options, context.clone(), 1.0));
    let run = Run {
        engine,
        visit,
        views,
        context: &*context,
    };

    let (url, timeout) = (&visit.options.url, visit.options.timeout);
    let deadline = Instant::now() + timeout;
    ensure!(
        run.until(deadline, || run.has_loaded())? && run.await_scripts(deadline)?,
        "{url} did not finish loading within {timeout:?} (see --timeout)"
    );
    run.until(Instant::now() + visit.options.settle, || false)?;
    ensure!(
        run.await_scripts(Instant::now() + timeout)?,
        "a script in {url} did not return within {timeout:?} (see --timeout)"
    );
    if let Some(path) = &visit.options.screenshot {
        (run.screenshot(path)).with_context(|| format!("cannot save {}", path.display()))?;
    }
    run.until(Instant::now() + LONGEST_GRACE, || {
        (views.news.last_request.get()).is_none_or(|last| last.elapsed() > REQUEST_GRACE)
    })?;
    Ok(())
}

struct Run<'a> {
    engine: &'a Engine,
    visit: Visit<'a>,
    views: &'a Views,
    context: &'a dyn RenderingContext,
}

impl Run<'_> {
    /// Drives the engine until `is_done`. Returns false if the deadline came first.
    fn until(&self, deadline: Instant, mut is_done: impl FnMut() -> bool) -> Result<bool> {
        loop {
            self.engine.servo.spin_event_loop();
            self.visit.print_new_violations();
            self.visit.has_first_page()?;
            if let Some(reason) = self.views.news.crash.take() {
                bail!("the engine crashed: {reason}");
            }
            if is_done() {
                return Ok(true);
            }
            let Some(left) = deadline.checked_duration_since(Instant::now()) else {
                return Ok(false);
            };
            self.paint();
            thread::park_timeout(left.min(TICK));
        }
    }

    fn paint(&self) {
        if let Some(view) = self.views.front()
            && self.views.news.has_new_frame.take()
        {
            view.paint();
            self.context.present();
        }
    }

    fn has_loaded(&self) -> bool {
        let is_open = (self.views.all().iter()).any(|view| view.id() == self.views.first);
        self.views.news.has_loaded.get() || !is_open
    }

    /// Waits until each web view's script thread is between tasks.
    ///
    /// Servo announces a load before it fires the load event, and says nothing of a script that
    /// never returns. Its answer to an empty script shows that what came before is over.
    fn await_scripts(&self, deadline: Instant) -> Result<bool> {
        let ask = |view: &servo::WebView| {
            let has_answered = Rc::new(Cell::new(false));
            let flag = has_answered.clone();
            view.evaluate_javascript("", move |_| flag.set(true));
            (view.id(), has_answered)
        };
        let asked: Vec<_> = self.views.all().iter().map(ask).collect();
        self.until(deadline, || {
            let open = self.views.all();
            let is_closed = |id| open.iter().all(|view| view.id() != id);
            (asked.iter()).all(|(id, has_answered)| has_answered.get() || is_closed(*id))
        })
    }

    fn screenshot(&self, path: &Path) -> Result<()> {
        let view = self.views.front().context("the page closed itself")?;
        let slot = Rc::new(Cell::new(None));
        let answer = slot.clone();
        view.take_screenshot(None, move |result| answer.set(Some(result)));
        let mut result = None;
        self.until(Instant::now() + self.visit.options.timeout, || {
            result = slot.take();
            result.is_some()
        })?;
        let image = result
            .context("the page did not finish loading and drawing (see --timeout)")?
            .map_err(|error| anyhow!("{error:?}"))?;
        let mut png = Cursor::new(Vec::new());
        image.write_to(&mut png, ImageFormat::Png)?;
        Ok(files::replace(path, png.get_ref())?)
    }
}
