//! The browser around the engine: a headless run or a window. Nothing here decides what may run.

mod engine;
mod exit;
mod headless;
mod input;
mod scratch;
mod status_bar;
mod views;
mod window;

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;
use std::thread;

use accjs_gate::{Gate, Mode};
use accjs_host::terminal::printable;
use anyhow::{Context, Result, bail};
use servo::EventLoopWaker;
use winit::event_loop::EventLoop;

use self::engine::Settings;
pub use self::exit::{Exit, report_panics};
pub use self::headless::silence_wayland;
use self::scratch::Scratch;
use crate::adapter::Adapter;
use crate::options::Options;

/// Prints one line, which may hold a page's text.
pub fn say(line: impl Display) {
    // A closed pipe is no reason to lose the verdict.
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

/// What to load, and who watches it.
#[derive(Clone, Copy)]
pub struct Visit<'a> {
    pub options: &'a Options,
    pub gate: &'a Gate,
    pub adapter: &'a Adapter,
    pub mode: Mode,
}

impl Visit<'_> {
    fn print_new_violations(&self) {
        let label = match self.mode {
            Mode::Enforce => "blocked",
            _ => "would block",
        };
        for violation in self.gate.new_violations() {
            say(format_args!("{label}: {violation}"));
        }
    }

    /// Whether the first navigation has been answered. Fails if it brought no page.
    fn has_first_page(&self) -> Result<bool> {
        let url = &self.options.url;
        match self.adapter.first_page() {
            Some(Err(cause)) => bail!("cannot load {url}: {cause}"),
            Some(Ok(status @ (204 | 205))) => bail!("{url} answered HTTP {status}: it has no page"),
            answer => Ok(answer.is_some()),
        }
    }
}

/// A browser that is ready to start, and has made no request yet.
pub struct Shell {
    settings: Settings,
    scratch: Option<Scratch>,
    event_loop: Option<EventLoop<()>>,
    waker: Waker,
}

impl Shell {
    pub fn new(options: &Options) -> Result<Self> {
        let (scratch, storage) = match &options.profile {
            Some(profile) => (None, profile.join("engine")),
            None => {
                let scratch = Scratch::new().context("cannot make a temporary folder")?;
                let storage = scratch.path().to_owned();
                (Some(scratch), storage)
            }
        };
        let settings = Settings::new(options, storage)?;
        let event_loop = options.window.then(window::event_loop).transpose()?;
        let waker = match event_loop.as_ref().map(EventLoop::create_proxy) {
            // Sending fails only once the loop has ended.
            Some(proxy) => Waker(Arc::new(move || _ = proxy.send_event(()))),
            None => {
                let main = thread::current();
                Waker(Arc::new(move || main.unpark()))
            }
        };
        Ok(Self {
            settings,
            scratch,
            event_loop,
            waker,
        })
    }

    /// A function that makes the shell look for news, from any thread.
    pub fn waker(&self) -> Box<dyn Fn() + Send + Sync> {
        let waker = self.waker.clone();
        Box::new(move || waker.wake())
    }

    /// Makes the visit, and calls `conclude` with how it ended.
    ///
    /// The engine is still up during that call. Stopping it cancels loads, which is no fault of the
    /// page and must not reach the report.
    pub fn run(self, visit: Visit, conclude: impl FnOnce(Result<()>) -> Result<Exit>) -> ! {
        let engine = self.settings.start(self.waker);
        let finish = |ending| {
            visit.print_new_violations();
            conclude(ending).unwrap_or_else(Exit::failure)
        };
        match self.event_loop {
            Some(mut event_loop) => {
                let mut window = None;
                let ending = window::run(&mut event_loop, &engine, visit, &mut window);
                finish(ending).after_stopping((window, engine), self.scratch)
            }
            None => {
                let mut views = None;
                let ending = headless::run(&engine, visit, &mut views);
                finish(ending).after_stopping((views, engine), self.scratch)
            }
        }
    }
}

#[derive(Clone)]
struct Waker(Arc<dyn Fn() + Send + Sync>);

impl EventLoopWaker for Waker {
    fn clone_box(&self) -> Box<dyn EventLoopWaker> {
        Box::new(self.clone())
    }

    fn wake(&self) {
        (self.0)();
    }
}
