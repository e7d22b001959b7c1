//! `accjs log serve`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use accjs_host::pki::TrustSettings;
use accjs_host::terminal::printable;
use accjs_log::{Database, LogConfig, Witnesses};
use accjs_trust::Roots;
use accjs_trust::staple::{LogKey, LogPolicy, Staple, VerifierKey};
use anyhow::{Context, bail, ensure};
use url::Url;

use crate::Outcome;
use crate::http::parse_url;
use crate::options::{self, TlsOptions, TrustOptions, parse_file, read};

/// Run a log: take signed manifests from anyone, and issue staples
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs log serve --pki pki --db log.db --listen 127.0.0.1:8400
  accjs log serve --pki pki --db log.db --witness http://127.0.0.1:8401
  accjs log serve --key log.key --roots roots.pem --policy policy --db postgres://accjs@db/log")]
pub(crate) struct Serve {
    #[command(flatten)]
    trust: TrustOptions,
    /// The log's private key, from `accjs log keygen`
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The authorities whose certificates may sign manifests, in PEM
    #[arg(long, value_name = "FILE")]
    roots: Option<PathBuf>,
    /// A tlog-policy file: its witnesses that have a URL are asked to cosign
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The URL of one of the policy's witnesses. The name can be left out if there is only one
    #[arg(long, value_name = "[NAME=]URL")]
    witness: Vec<String>,
    /// A SQLite file, or a postgres:// URL that replicas share
    #[arg(
        long,
        value_name = "PATH|URL",
        default_value = "log.db",
        env = "ACCJS_DB",
        hide_env_values = true
    )]
    db: String,
    /// Demand TLS of PostgreSQL, with a certificate under these roots in PEM
    #[arg(long, value_name = "FILE")]
    db_roots: Option<PathBuf>,
    /// How long a staple is valid, 7 days at most
    #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = parse_lifetime)]
    staple_lifetime: Duration,
    /// HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8400")]
    listen: String,
    #[command(flatten)]
    tls: TlsOptions,
}

impl Serve {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let (pki, settings) = (self.trust.pki(), self.trust.settings()?);
        let key = self.key.clone().or_else(|| Some(pki.as_ref()?.log_key()));
        let key = parse_file(
            &key.context("name the log's key, with --key FILE or --pki DIR")?,
            LogKey::parse,
        )?;
        let roots = match (&self.roots, &settings) {
            (Some(path), _) => {
                Roots::from_pem(read(path)?).with_context(|| path.display().to_string())?
            }
            (None, Some(settings)) => settings.roots.clone(),
            (None, None) => {
                bail!("name the authorities, with --roots FILE, --trust FILE or --pki DIR")
            }
        };
        let mut config = LogConfig::new(key, roots, self.database()?);
        config.staple_lifetime = self.staple_lifetime;
        config.witnesses = self.witnesses(settings.as_ref())?;
        let server = self.tls.bind(&self.listen, pki.as_ref())?;
        server.run(config.open().context("cannot open the log")?)?;
        Ok(Outcome::Fine)
    }

    /// No message here may quote `--db`, which can hold a password.
    fn database(&self) -> anyhow::Result<Database> {
        match self.db.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                let roots = self.db_roots.as_deref().map(read).transpose()?;
                Ok(Database::postgres(&self.db, roots.as_deref())?)
            }
            // Taken for a path, a mistyped address would start an empty log under this key: a fork.
            None if !resembles_address(&self.db) => {
                ensure!(
                    self.db_roots.is_none(),
                    "--db-roots is for PostgreSQL, but --db names a file"
                );
                Ok(Database::sqlite(&self.db))
            }
            _ => bail!("--db takes a file's path or a postgres:// URL"),
        }
    }

    fn witnesses(&self, settings: Option<&TrustSettings>) -> anyhow::Result<Option<Witnesses>> {
        let policy = options::policy(self.policy.as_deref(), settings)?.unwrap_or_default();
        let urls = witness_urls(&policy, &self.witness)?;
        let quorum = printable(policy.quorum().unwrap_or_default());
        if urls.is_empty() {
            if policy.quorum().is_some() {
                eprintln!(
                    "warning: no witness has a URL, so staples will not meet the quorum {quorum}"
                );
            }
            return Ok(None);
        }
        let witnesses = Witnesses::new(policy, urls, Arc::new(options::http(settings)?));
        witnesses
            .map(Some)
            .with_context(|| format!("too few witnesses have a URL to meet the quorum {quorum}"))
    }
}

/// A URL that lacks its `://`, or libpq's `host=... password=...`. A path can begin with `./`.
fn resembles_address(db: &str) -> bool {
    let start = db.split('/').next().unwrap_or_default();
    start.contains([':', '=', '@'])
}

/// The policy's witnesses that have a URL, there or among `overrides`.
fn witness_urls(
    policy: &LogPolicy,
    overrides: &[String],
) -> anyhow::Result<Vec<(VerifierKey, Url)>> {
    let mut witnesses: Vec<_> = policy
        .witnesses()
        .map(|(name, party)| (name, &party.key, party.url.as_deref()))
        .collect();
    for text in overrides {
        let (name, url) = match text.split_once('=') {
            Some((name, url)) if parse_url(text).is_err() => (Some(name), url),
            _ => (None, text.as_str()),
        };
        ensure!(
            name.is_some() || witnesses.len() < 2,
            "say which witness is at {url}: --witness NAME={url}"
        );
        let named = witnesses
            .iter_mut()
            .find(|witness| name.is_none_or(|name| name == witness.0));
        named
            .with_context(|| format!("--witness {text}: the policy has no such witness"))?
            .2 = Some(url);
    }
    let with_url = witnesses.into_iter().filter_map(|(name, key, url)| {
        let url = parse_url(url?).map_err(|fault| anyhow::anyhow!("witness {name}: {fault}"));
        Some(url.map(|url| (key.clone(), url)))
    });
    with_url.collect()
}

fn parse_lifetime(text: &str) -> anyhow::Result<Duration> {
    let lifetime = humantime::parse_duration(text)?;
    ensure!(
        (Duration::from_secs(1)..=Staple::MAX_LIFETIME).contains(&lifetime),
        "expected 1s to 7d"
    );
    Ok(lifetime)
}
