//! Fuzz targets for every parser and state machine of accjs. `docs/fuzzing.md` says how to run them.
#![forbid(unsafe_code)]

mod files;
mod followers;
mod gate;
mod manifest;
mod pages;
mod receipts;
mod servers;
mod signed;
mod staples;
mod visits;

use std::path::{Path, PathBuf};

use accjs_manifest::{Algorithm, Digest, Url};
use sha2::{Digest as _, Sha256};

/// Takes any bytes, and panics if the code under test breaks a promise. Returns whether the input
/// got past the first checks, so that a run can tell that it tests more than refusals.
pub type Check = Box<dyn FnMut(&[u8]) -> bool>;

/// One thing to fuzz.
pub struct Target {
    /// Honest inputs, each of which `check` accepts.
    pub seeds: Vec<Vec<u8>>,
    /// What must hold.
    pub check: Check,
}

/// Sets a target up.
pub type Setup = fn() -> Target;

/// Every target, by name.
pub const TARGETS: &[(&str, Setup)] = &[
    ("manifest", manifest::manifest),
    ("version", manifest::version),
    ("selector", manifest::selector),
    ("words", manifest::words),
    ("exchange", signed::exchange),
    ("validity", signed::validity),
    ("chain", signed::chain),
    ("ocsp", signed::ocsp),
    ("pem", signed::pem),
    ("staple", staples::staple),
    ("checkpoint", staples::checkpoint),
    ("entry", staples::entry),
    ("policy", staples::policy),
    ("log_keys", staples::log_keys),
    ("enrolment", visits::enrolment),
    ("visit_steps", visits::steps),
    ("nonce", receipts::nonce),
    ("receipt", receipts::receipt),
    ("claim", receipts::claim),
    ("pin_file", files::pin_file),
    ("trust_file", files::trust_file),
    ("report", files::report),
    ("grant", gate::grant),
    ("gate_events", gate::events),
    ("page", pages::page),
    ("import_map", pages::import_map),
    ("log_reads", servers::log_reads),
    ("log_upload", servers::log_upload),
    ("witness", servers::witness),
    ("log_answers", followers::log_answers),
    ("monitor_state", followers::monitor_state),
];

impl Target {
    fn new(
        seeds: impl IntoIterator<Item = impl Into<Vec<u8>>>,
        check: impl FnMut(&[u8]) -> bool + 'static,
    ) -> Self {
        Self {
            seeds: seeds.into_iter().map(Into::into).collect(),
            check: Box::new(check),
        }
    }

    fn of_text(
        seeds: impl IntoIterator<Item = impl Into<Vec<u8>>>,
        mut check: impl FnMut(&str) -> bool + 'static,
    ) -> Self {
        Self::new(seeds, move |bytes| check(&String::from_utf8_lossy(bytes)))
    }
}

/// Reads an input as a series of choices. Past its end, each is the first option.
struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn is_over(&self) -> bool {
        self.0.len() == 0
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

/// A target whose inputs are choices. Its seeds are the first random ones that it accepts.
fn of_choices(mut check: impl FnMut(Choices<'_>) -> bool + 'static) -> Target {
    let mut random = fastrand::Rng::with_seed(0);
    let inputs = (0..1000).map(|_| (0..250).map(|_| random.u8(..)).collect::<Vec<_>>());
    let accepted = inputs.filter(|bytes| check(Choices(bytes.iter())));
    let seeds: Vec<_> = accepted.take(40).collect();
    Target::new(seeds, move |bytes| check(Choices(bytes.iter())))
}

fn sample_path(name: &str) -> PathBuf {
    let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats");
    formats.join(name)
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(sample_path(name)).unwrap()
}

const SITE: &str = "https://app.example/";

fn url(path: &str) -> Url {
    Url::parse(SITE).unwrap().join(path).unwrap()
}

fn hash(code: &str) -> String {
    let digest = Digest::new(Algorithm::Sha256, &Sha256::digest(code));
    digest.unwrap().to_string()
}

/// Splits a message into its lines of `name:value` and what follows the first empty line.
fn message(text: &str) -> (Vec<(&str, &str)>, &str) {
    let (head, body) = text.split_once("\n\n").unwrap_or((text, ""));
    let headers = head.split('\n').filter_map(|line| line.split_once(':'));
    (headers.collect(), body)
}
