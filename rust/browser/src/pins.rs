//! `accjs-browser pins`: listing and forgetting what a profile has pinned.

use std::io::{self, Write};
use std::path::PathBuf;

use accjs_host::manifests::ManifestStore;
use accjs_host::pins::PinStore;
use accjs_host::terminal::printable;
use accjs_trust::Pin;
use anyhow::{Context, Result, ensure};
use clap::Parser;
use url::Url;

/// Lists the sites that a profile holds to a manifest, or forgets some.
#[derive(Parser)]
#[command(name = "accjs-browser pins", bin_name = "accjs-browser pins")]
pub struct PinOptions {
    /// The browser's profile
    #[arg(long, value_name = "DIR")]
    profile: PathBuf,

    /// Forget each pin that covers this URL
    #[arg(long, value_name = "URL")]
    forget: Option<Url>,

    /// Forget every pin, and clear away damaged files
    #[arg(long, conflicts_with = "forget")]
    forget_all: bool,
}

impl PinOptions {
    pub fn run(&self) -> Result<()> {
        ensure!(
            self.profile.is_dir(),
            "{} is no profile",
            self.profile.display()
        );
        let store = PinStore::open(&self.profile)?;
        if self.forget_all || self.forget.is_some() {
            // They too show where the user has been.
            let cleared = ManifestStore::new(&self.profile).clear();
            cleared.context("cannot remove the profile's cached manifests")?;
        }
        if self.forget_all {
            return Ok(store.forget_all()?);
        }
        let (label, pins) = match &self.forget {
            Some(url) => {
                let pins = store.forget(url)?;
                ensure!(!pins.is_empty(), "no pin covers {url}");
                ("forgot ", pins)
            }
            None => ("", store.list()?),
        };
        for (_, pin) in pins {
            writeln!(io::stdout(), "{label}{}", printable(describe(&pin)))?;
        }
        Ok(())
    }
}

fn describe(pin: &Pin) -> String {
    let version = pin.version().map_or("any", |version| version.as_str());
    let retired = if pin.is_retired() { " retired" } else { "" };
    format!("{} {} {version}{retired}", pin.url(), pin.scope())
}
