//! Ending the process with the right status, whatever state the engine is in.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{panic, thread};

use super::say;
use super::scratch::Scratch;

/// Servo stops in a fraction of this, unless one of its threads has died or cannot be interrupted.
const STOPPING_LIMIT: Duration = Duration::from_secs(10);

static IS_STOPPING: AtomicBool = AtomicBool::new(false);

// C's `exit` runs SpiderMonkey's static destructors, which crash while any engine thread lives.
#[expect(unsafe_code)]
unsafe extern "C" {
    safe fn _exit(status: i32) -> !;
}

/// The exit status.
#[derive(Clone, Copy)]
pub enum Exit {
    Fine = 0,
    Refused = 1,
    Failed = 2,
}

impl Exit {
    /// Prints why the job could not be done.
    pub fn failure(error: anyhow::Error) -> Self {
        say(format_args!("error: {error:#}"));
        Self::Failed
    }

    /// Drops `engine`, which saves the profile, and ends the process even if that hangs.
    pub(super) fn after_stopping<E>(self, engine: E, scratch: Option<Scratch>) -> ! {
        IS_STOPPING.store(true, Relaxed);
        let scratch = Arc::new(scratch);
        let shared = scratch.clone();
        thread::spawn(move || {
            thread::sleep(STOPPING_LIMIT);
            say("warning: the engine did not stop in time");
            self.now(&shared)
        });
        // The verdict stands even if the engine panics on its way out.
        let _ = panic::catch_unwind(panic::AssertUnwindSafe(|| drop(engine)));
        self.now(&scratch)
    }

    fn now(self, scratch: &Option<Scratch>) -> ! {
        scratch.iter().for_each(Scratch::remove);
        _exit(self as i32)
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Prints each panic as one safe line, since its message may quote the page.
///
/// The gate catches its own panics and blocks. A page whose thread has died runs into the timeout.
pub fn report_panics() {
    panic::set_hook(Box::new(|panic| {
        if IS_STOPPING.load(Relaxed) {
            return;
        }
        let thread = thread::current();
        let name = thread.name().unwrap_or("unnamed");
        say(format_args!("error: thread {name} {panic}"));
        if name == "main" {
            _exit(Exit::Failed as i32);
        }
    }));
}
