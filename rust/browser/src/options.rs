//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use accjs_gate::Mode;
use accjs_manifest::Version;
use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use url::Url;

use crate::trust_options::TrustOptions;

/// Longer than any visit, and short enough to add to the clock without overflow.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

const AFTER_HELP: &str = "\
Examples:
  accjs-browser http://localhost:8000/ --generate manifest.json
  accjs-browser http://localhost:8000/ --manifest manifest.json --report report.json
  accjs-browser http://localhost:8000/ --manifest manifest.json --window
  accjs-browser https://example.com/ --trust trust.json --profile profile --claim claim.json
  accjs-browser pins --profile profile [--forget URL]

Exit status: 0 when all is well, 1 on a violation or refusal, 2 when the job could not be done.";

/// Loads a page in Servo, and blocks all code that its manifest does not allow.
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP)]
pub struct Options {
    /// The page to load
    #[arg(value_parser = page_url)]
    pub url: Url,

    /// What to do about a violation
    #[arg(long, value_enum, default_value = "enforce")]
    pub mode: ModeName,

    /// Check against this local, unsigned manifest
    #[arg(long, value_name = "FILE")]
    pub manifest: Option<PathBuf>,

    /// Write all that was blocked and allowed, as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Write each call to the gate and its verdict, with the code of the page, to this file
    #[arg(long, value_name = "FILE", conflicts_with = "generate")]
    pub trace: Option<PathBuf>,

    /// Keep the browser's state in this folder [default: keep nothing]
    #[arg(long, value_name = "DIR")]
    pub profile: Option<PathBuf>,

    /// Block nothing, and write a manifest of the code that the page runs
    #[arg(long, value_name = "FILE", help_heading = "Recording", conflicts_with_all = ["manifest", "mode"])]
    pub generate: Option<PathBuf>,

    /// The version of the recorded manifest
    #[arg(long, value_name = "VERSION", help_heading = "Recording")]
    #[arg(default_value = "v1", requires = "generate")]
    pub manifest_version: Version,

    /// Also pin each page's whole markup
    #[arg(long, help_heading = "Recording", requires = "generate")]
    pub document_hash: bool,

    /// Blind-trust cross-origin scripts that are fetched without CORS, instead of leaving them out
    #[arg(long, help_heading = "Recording", requires = "generate")]
    pub blindtrust_opaque: bool,

    /// Leave this long after the first page's load event
    #[arg(long, value_name = "MS", help_heading = "Headless")]
    #[arg(default_value = "500", value_parser = milliseconds)]
    pub settle: Duration,

    /// Give up if the page takes longer than this to load, or a script to return
    #[arg(long, value_name = "SECONDS", help_heading = "Headless")]
    #[arg(default_value = "30", value_parser = seconds)]
    pub timeout: Duration,

    /// Save a picture of the page before leaving
    #[arg(long, value_name = "PNG", help_heading = "Headless")]
    pub screenshot: Option<PathBuf>,

    /// Open a window, and stay until it is closed
    #[arg(long, help_heading = "Engine", conflicts_with_all = ["settle", "timeout", "screenshot"])]
    pub window: bool,

    /// Turn on a feature that Servo has off (repeatable)
    #[arg(long, value_name = "FEATURE", help_heading = "Engine")]
    #[arg(value_enum, value_delimiter = ',')]
    pub enable: Vec<Feature>,

    /// Run this script of your own in each document, exempt from the manifest (repeatable)
    #[arg(long, value_name = "FILE", help_heading = "Engine")]
    pub user_script: Vec<PathBuf>,

    /// Resolve names by this file first, which has the form of /etc/hosts
    #[arg(long, value_name = "FILE", help_heading = "Engine")]
    pub host_file: Option<PathBuf>,

    /// Print the page's console messages
    #[arg(long, help_heading = "Engine")]
    pub console: bool,

    /// Refused: the gate does not reach into Servo's content processes
    #[arg(long, short = 'M', help_heading = "Engine")]
    pub multiprocess: bool,

    /// Install no hook at all, as a baseline for benchmarks
    #[arg(long, hide = true, conflicts_with_all = ["mode", "manifest", "generate", "claim"])]
    pub no_hook: bool,

    /// Write the time that each page spends in the hooks, for benchmarks
    #[arg(long, hide = true, value_name = "FILE", conflicts_with = "no_hook")]
    pub time_hooks: Option<PathBuf>,

    #[command(flatten)]
    pub trust: TrustOptions,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ModeName {
    /// Block it and report it
    Enforce,
    /// Report it and let it run
    Report,
    /// Check nothing
    Off,
}

impl From<ModeName> for Mode {
    fn from(name: ModeName) -> Self {
        match name {
            ModeName::Enforce => Self::Enforce,
            ModeName::Report => Self::Report,
            ModeName::Off => Self::Off,
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Feature {
    ServiceWorkers,
    Worklets,
}

impl Options {
    /// Finds what would otherwise fail only after the visit.
    pub fn check(&self) -> Result<()> {
        ensure!(
            !self.multiprocess,
            "--multiprocess is refused: code in Servo's content processes would run unchecked"
        );
        ensure!(
            self.trust.claim.is_none() || !matches!(self.mode, ModeName::Off),
            "--claim needs the gate, which --mode off turns off"
        );
        let outputs = [
            &self.report,
            &self.generate,
            &self.screenshot,
            &self.trust.claim,
            &self.trust.save_unlogged,
        ];
        (outputs.into_iter().flatten()).try_for_each(|path| check_output(path))
    }
}

fn check_output(path: &Path) -> Result<()> {
    let name = path.display();
    ensure!(!path.is_dir(), "cannot write {name}: it is a folder");
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    ensure!(
        folder.is_none_or(Path::is_dir),
        "cannot write {name}: its folder does not exist"
    );
    Ok(())
}

fn page_url(text: &str) -> Result<Url, String> {
    let hint = "give a whole URL, such as https://example.com/";
    let url = Url::parse(text).map_err(|error| format!("{error}; {hint}"))?;
    match url.scheme() {
        "http" | "https" | "file" | "data" => Ok(url),
        scheme => Err(format!("cannot load {scheme}: URLs; {hint}")),
    }
}

fn milliseconds(text: &str) -> Result<Duration> {
    Ok(Duration::from_millis(text.parse()?).min(LONGEST_WAIT))
}

fn seconds(text: &str) -> Result<Duration> {
    let duration = Duration::try_from_secs_f64(text.parse()?)?;
    ensure!(!duration.is_zero(), "it must be above zero");
    Ok(duration.min(LONGEST_WAIT))
}
