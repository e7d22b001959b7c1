//! Telling the operator of trouble that strangers can repeat at will.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use accjs_host::terminal::printable;
use parking_lot::Mutex;

const QUIET_TIME: Duration = Duration::from_secs(10);

/// Writes to standard error, at most one line in ten seconds.
#[derive(Debug, Default)]
pub struct Warnings(Mutex<Option<Instant>>);

impl Warnings {
    /// Writes `warning`, made printable, unless another was written just now.
    pub fn warn(&self, warning: impl Display) {
        let mut last = self.0.lock();
        if last.is_none_or(|last| last.elapsed() >= QUIET_TIME) {
            *last = Some(Instant::now());
            // The full disk that we are warning of may be the one that this goes to.
            let _ = writeln!(io::stderr(), "warning: {}", printable(warning));
        }
    }
}
