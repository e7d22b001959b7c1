//! Reading manifests, and printing: colour and progress only on a terminal.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use accjs_host::terminal::printable;
use accjs_html::{Answer, Note, Source};
use accjs_manifest::Manifest;
use accjs_trust::SignedManifest;
use anyhow::{Context, Result};
use url::Url;

/// A minified library repeats the same note on every page.
const MAX_NOTES_OF_A_KIND: usize = 20;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(300);

pub(super) const RED: u8 = 31;
pub(super) const GREEN: u8 = 32;
pub(super) const YELLOW: u8 = 33;

/// Reads a file, up to a little more than the longest signed manifest.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    crate::input::read_start(path, 2 * Manifest::MAX_BYTES as u64)
}

/// Parses a manifest, or the one inside a signed exchange. It verifies no signature.
pub(super) fn parse_manifest(bytes: &[u8]) -> Result<Manifest> {
    if SignedManifest::is_exchange(bytes) {
        return Ok(SignedManifest::parse(bytes)?.unverified_manifest()?);
    }
    Ok(Manifest::from_json(bytes)?)
}

pub(super) fn read_manifest(path: &Path) -> Result<Manifest> {
    parse_manifest(&read(path)?).with_context(|| path.display().to_string())
}

fn write_line(mut stream: impl Write + IsTerminal, colour: u8, label: &str, text: impl Display) {
    let wants_colour =
        stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let text = printable(text);
    // A reader that has left, such as `head`, must not change the exit code.
    let _ = match wants_colour {
        true => writeln!(stream, "\x1b[1;{colour}m{label}:\x1b[0m {text}"),
        false => writeln!(stream, "{label}: {text}"),
    };
}

/// Prints one labelled line of the command's result.
pub(super) fn say(colour: u8, label: &str, text: impl Display) {
    write_line(io::stdout().lock(), colour, label, text);
}

/// Prints a remark beside the result.
pub(super) fn remark(text: impl Display) {
    write_line(io::stderr().lock(), YELLOW, "note", text);
}

/// Prints text that is already safe for a terminal.
pub(super) fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write the output")
        }
        _ => Ok(()),
    }
}

pub(super) fn print_json(value: &serde_json::Value) -> Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

pub(super) fn remark_on(notes: &[Note]) {
    let mut notes: Vec<_> = notes.iter().collect();
    notes.sort_by_key(|note| note.code);
    for kind in notes.chunk_by(|one, other| one.code == other.code) {
        kind.iter().take(MAX_NOTES_OF_A_KIND).for_each(remark);
        if kind.len() > MAX_NOTES_OF_A_KIND {
            remark(format_args!(
                "and {} more [{}]",
                kind.len() - MAX_NOTES_OF_A_KIND,
                kind[0].code
            ));
        }
    }
}

pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A source that shows how many files it has read, once that takes a while.
pub(super) struct Progress<S> {
    source: S,
    files: Cell<usize>,
    last_shown: Cell<Instant>,
    is_showing: Cell<bool>,
}

impl<S> Progress<S> {
    pub(super) fn new(source: S) -> Self {
        Self {
            source,
            files: Cell::new(0),
            last_shown: Cell::new(Instant::now()),
            is_showing: Cell::new(false),
        }
    }
}

impl<S: Source> Source for Progress<S> {
    fn get(&self, url: &Url) -> Result<Answer, accjs_html::Error> {
        self.files.set(self.files.get() + 1);
        if self.last_shown.get().elapsed() > PROGRESS_INTERVAL {
            self.last_shown.set(Instant::now());
            if io::stderr().is_terminal() {
                self.is_showing.set(true);
                eprint!("\rreading file {}", self.files.get());
            }
        }
        self.source.get(url)
    }

    fn name(&self, url: &Url) -> String {
        self.source.name(url)
    }
}

impl<S> Drop for Progress<S> {
    fn drop(&mut self) {
        if self.is_showing.get() {
            eprint!("\r\x1b[K");
        }
    }
}
