//! `accjs log history`.

use accjs_host::pki::TrustSettings;
use accjs_host::terminal::printable;
use accjs_trust::rfc3339;
use accjs_trust::staple::Entry;
use anyhow::Context;
use url::Url;

use crate::Outcome;
use crate::http::parse_url;
use crate::options::{self, TrustOptions};

/// List the releases that a log holds for a URL, each proven to be in it. Exits 1 if there are none
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs log history https://app.example/ --log http://127.0.0.1:8400 --pki pki")]
pub(crate) struct History {
    /// The manifest's `url`
    #[arg(value_parser = parse_url)]
    url: Url,
    /// The log
    #[arg(long, value_name = "URL", value_parser = parse_url)]
    log: Url,
    #[command(flatten)]
    trust: TrustOptions,
}

impl History {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let history = verified_history(
            &self.log,
            self.url.as_str(),
            &self.trust.required_settings()?,
        )?;
        for (index, entry) in &history {
            println!(
                "entry {index}  {}  {}",
                rfc3339(entry.time()),
                printable(entry.release())
            );
        }
        if history.is_empty() {
            eprintln!("the log has no release for {}", self.url);
            return Ok(Outcome::Refused);
        }
        Ok(Outcome::Fine)
    }
}

/// The entries that `log` has for a manifest's `url`, oldest first, with their indexes.
///
/// Each is proven to be in a tree that the policy accepts. The log could still leave one out.
pub(crate) fn verified_history(
    log: &Url,
    url: &str,
    settings: &TrustSettings,
) -> anyhow::Result<Vec<(u64, Entry)>> {
    let client = options::http(Some(settings))?.log(log);
    client
        .history(url, &settings.policy)
        .with_context(|| log.to_string())
}
