//! Options and files that several commands share.

use std::path::{Path, PathBuf};

use accjs_host::pki::{Pki, TrustSettings};
use accjs_log::server::Server;
use accjs_trust::SignedManifest;
use accjs_trust::staple::LogPolicy;
use anyhow::{Context, ensure};

use crate::http::Http;

/// A signed manifest is the largest file that these commands read.
const MAX_FILE_BYTES: u64 = SignedManifest::MAX_SIZE as u64;

#[derive(clap::Args)]
pub(crate) struct TrustOptions {
    /// A folder made by `accjs dev-pki`, in place of all key, certificate and trust options
    #[arg(long, value_name = "DIR")]
    pki: Option<PathBuf>,
    /// A trust file, which names the roots and the log policy, as the browser takes it
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,
}

impl TrustOptions {
    pub(crate) fn pki(&self) -> Option<Pki> {
        self.pki.as_ref().map(Pki::new)
    }

    pub(crate) fn settings(&self) -> anyhow::Result<Option<TrustSettings>> {
        let from_file = self.trust.as_deref().map(TrustSettings::read);
        Ok(from_file
            .or_else(|| Some(self.pki()?.settings()))
            .transpose()?)
    }

    pub(crate) fn required_settings(&self) -> anyhow::Result<TrustSettings> {
        self.settings()?
            .context("say what to trust, with --pki DIR or --trust FILE")
    }
}

/// A client that trusts the system's roots, and those of `settings`.
pub(crate) fn http(settings: Option<&TrustSettings>) -> anyhow::Result<Http> {
    settings.map_or_else(
        || Ok(Http::default()),
        |settings| Http::with_roots(settings.roots_pem.as_bytes()),
    )
}

#[derive(clap::Args)]
pub(crate) struct TlsOptions {
    /// Speak HTTPS, with the certificate of --pki
    #[arg(long)]
    tls: bool,
    /// Speak HTTPS, with this certificate chain in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The key of --tls-cert, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl TlsOptions {
    pub(crate) fn key_file(&self) -> Option<PathBuf> {
        self.tls_key.clone()
    }

    pub(crate) fn bind(&self, address: &str, pki: Option<&Pki>) -> anyhow::Result<Server> {
        let server = Server::bind(address)?;
        let (chain, key) = match self.tls_cert.clone().zip(self.tls_key.clone()) {
            Some(files) => files,
            None if self.tls => {
                let pki = pki.context("--tls needs --pki, or --tls-cert and --tls-key")?;
                (pki.tls_certificate(), pki.tls_key())
            }
            None => return Ok(server),
        };
        Ok(server.with_tls(&read(&chain)?, &read(&key)?)?)
    }
}

pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let bytes = crate::input::read_start(path, MAX_FILE_BYTES + 1)?;
    ensure!(
        bytes.len() as u64 <= MAX_FILE_BYTES,
        "{} is larger than {MAX_FILE_BYTES} bytes",
        path.display()
    );
    Ok(bytes)
}

/// Reads a key or a policy.
pub(crate) fn parse_file<T, E>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> anyhow::Result<T>
where
    E: std::error::Error + Send + Sync + 'static,
{
    parse(&String::from_utf8_lossy(&read(path)?)).with_context(|| path.display().to_string())
}

/// The policy in `file`, or else that of `settings`.
pub(crate) fn policy(
    file: Option<&Path>,
    settings: Option<&TrustSettings>,
) -> anyhow::Result<Option<LogPolicy>> {
    match file {
        Some(path) => parse_file(path, LogPolicy::parse).map(Some),
        None => Ok(settings.map(|settings| settings.policy.clone())),
    }
}
