//! Running other programs, and saying what is going on.

use std::env;
use std::ffi::OsStr;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const HEARTBEAT: Duration = Duration::from_secs(60);

/// A command that inherits nothing from the `cargo run` that started us.
///
/// Some build scripts watch these variables, so they would rebuild whenever a person and this
/// program take turns at running cargo.
pub(crate) fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

/// Ways to run a command that make its failure an error.
pub(crate) trait Run {
    fn run(&mut self) -> Result<()>;
    /// Returns the standard output.
    fn read(&mut self) -> Result<String>;
    /// Asks a question, silently.
    fn succeeds(&mut self) -> bool;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let output = (self.stdin(Stdio::inherit()).stderr(Stdio::inherit()))
            .output()
            .with_context(|| format!("cannot run {}", self.get_program().display()))?;
        let status = output.status;
        ensure!(status.success(), "`{}` failed ({status})", shown(self));
        Ok(String::from_utf8(output.stdout)?)
    }

    fn succeeds(&mut self) -> bool {
        self.output().is_ok_and(|output| output.status.success())
    }
}

fn shown(command: &Command) -> String {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    let words: Vec<_> = words.map(OsStr::to_string_lossy).collect();
    words.join(" ")
}

pub(crate) fn announce(title: &str) {
    eprintln!("\n== {title}");
}

/// Does `work`, and says each minute that it is still going: one crate can take many.
pub(crate) fn with_heartbeat<T>(name: &str, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let (running, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                eprintln!(
                    "    {name}: {} min so far",
                    started.elapsed().as_secs() / 60
                );
            }
        });
        let _running = running;
        work()
    })
}
