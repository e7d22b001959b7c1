//! `accjs witness`.

use std::path::PathBuf;

use accjs_log::Witness;
use accjs_trust::staple::WitnessKey;
use anyhow::Context;

use crate::Outcome;
use crate::options::{self, TlsOptions, TrustOptions, parse_file};

/// Run a witness: cosign a log's checkpoints only if they extend what it has seen
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs witness --pki pki --state witness --listen 127.0.0.1:8401
  accjs witness --key witness.key --policy policy --state /var/lib/accjs-witness")]
pub(crate) struct RunWitness {
    #[command(flatten)]
    trust: TrustOptions,
    /// The witness's private key, from `accjs log keygen --witness`
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// A tlog-policy file that lists the logs to witness
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The folder for the last checkpoint of each log. A witness that loses it can cosign a fork
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8401")]
    listen: String,
    #[command(flatten)]
    tls: TlsOptions,
}

impl RunWitness {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let pki = self.trust.pki();
        let key = self.key.or_else(|| Some(pki.as_ref()?.witness_key()));
        let key = key.context("name the witness's key, with --key FILE or --pki DIR")?;
        let key = parse_file(&key, WitnessKey::parse)?;
        let policy = options::policy(self.policy.as_deref(), self.trust.settings()?.as_ref())?
            .filter(|policy| policy.logs().next().is_some())
            .context(
                "name a policy that lists a log, with --policy FILE, --trust FILE or --pki DIR",
            )?;
        let witness = Witness::open(key, policy, &self.state)
            .with_context(|| format!("cannot use {}", self.state.display()))?;
        self.tls
            .bind(&self.listen, pki.as_ref())?
            .run(witness.into_router())?;
        Ok(Outcome::Fine)
    }
}
