//! The options of `accjs serve`, and the keys that they name.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use accjs_host::pki::{Role, TrustSettings, read_chain, read_key};
use accjs_log::server::Server;
use accjs_trust::receipt::ReceiptSigner;
use anyhow::{Context, Result, bail};
use axum::http::HeaderValue;
use url::{Origin, Url};

use super::site::Site;
use super::warn;
use crate::http::parse_url;
use crate::options::{TlsOptions, TrustOptions};

/// Serve a folder, or stand in front of a server, with manifests, staples and receipts
///
/// It has each manifest's staple before it listens, and keeps it fresh. Replace a manifest's file
/// to release without a restart. Files are read on each request and signed as they are. Exits 1 if
/// browsers would refuse a manifest.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs serve site --pki pki --manifest app.sxg --log http://127.0.0.1:8400 --listen 8080
  accjs serve site --pki pki --manifest app.sxg admin.sxg --log http://127.0.0.1:8400 --tls --inline
  accjs serve --upstream http://127.0.0.1:3000 --trust trust.json --manifest app.sxg \\
      --log https://log.example --receipt-key receipt.key --receipt-cert receipt.pem")]
pub(crate) struct Options {
    /// The root of the site's built files
    #[arg(
        value_name = "DIR",
        required_unless_present = "upstream",
        conflicts_with = "upstream"
    )]
    pub(super) folder: Option<PathBuf>,
    /// Pass requests to this server instead
    #[arg(long, value_name = "URL", value_parser = parse_url)]
    pub(super) upstream: Option<Url>,
    /// Signed manifests, one for each URL or scope
    #[arg(long, value_name = "FILE.sxg", required = true, num_args = 1..)]
    pub(super) manifest: Vec<PathBuf>,
    /// The log that staples them. Several are asked in order
    #[arg(long, value_name = "URL", required = true, value_parser = parse_url)]
    pub(super) log: Vec<Url>,
    /// HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: String,
    #[command(flatten)]
    pub(super) trust: TrustOptions,
    /// The chain of a manifest that does not embed it, as cert-chain+cbor
    #[arg(long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// The P-256 key that signs receipts, in PEM. It must not be the developer's
    #[arg(long, value_name = "FILE", requires = "receipt_cert")]
    receipt_key: Option<PathBuf>,
    /// Its certificate and any intermediates, in PEM
    #[arg(long, value_name = "FILE", requires = "receipt_key")]
    receipt_cert: Option<PathBuf>,
    #[command(flatten)]
    tls: TlsOptions,
    /// Also send each manifest in a header, which saves a request on a first visit
    #[arg(long)]
    pub(super) inline: bool,
    /// Let this origin, or `*`, read responses, as it must to assert or delegate to your scripts
    #[arg(long, value_name = "ORIGIN", value_parser = parse_origin)]
    pub(super) cors: Vec<HeaderValue>,
    /// The page in DIR for paths that name no file, for a single-page application
    #[arg(long, value_name = "FILE", conflicts_with = "upstream")]
    pub(super) fallback: Option<String>,
    /// Send the upstream the manifest's host rather than its own
    #[arg(long, conflicts_with = "folder")]
    pub(super) preserve_host: bool,
    /// How long the upstream may keep us waiting
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = humantime::parse_duration)]
    pub(super) upstream_timeout: Duration,
    /// How long a WebSocket may be silent in both directions
    #[arg(long, value_name = "DURATION", default_value = "10m", value_parser = humantime::parse_duration)]
    pub(super) websocket_timeout: Duration,
}

impl Options {
    pub(super) fn bind(&self) -> Result<Server> {
        self.tls.bind(&self.listen, self.trust.pki().as_ref())
    }

    /// What must never be served, wherever it lies.
    pub(super) fn secrets(&self) -> Vec<PathBuf> {
        let of_pki = self.trust.pki().into_iter().flat_map(|pki| {
            let roles = [Role::Developer, Role::Receipt].map(|role| pki.role_folder(role));
            [
                pki.ca_key(),
                pki.tls_key(),
                pki.log_key(),
                pki.witness_key(),
            ]
            .into_iter()
            .chain(roles)
        });
        of_pki
            .chain(self.receipt_key.clone())
            .chain(self.tls.key_file())
            .collect()
    }

    /// Files that may hold the chain of a manifest.
    pub(super) fn chains(&self) -> Vec<PathBuf> {
        let developers = self
            .trust
            .pki()
            .and_then(|pki| fs::read_dir(pki.role_folder(Role::Developer)).ok());
        let files = developers
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let of_pki = files.filter(|path| path.extension().is_some_and(|ending| ending == "cbor"));
        self.cert.iter().cloned().chain(of_pki).collect()
    }

    /// A signer of receipts for each origin of the site, if there are keys.
    pub(super) fn signers(
        &self,
        site: &Site,
        settings: &TrustSettings,
    ) -> Result<HashMap<Origin, ReceiptSigner>> {
        let mut signers = HashMap::new();
        for release in &site.releases {
            let url = &release.manifest().url;
            let (key, chain) = match (&self.receipt_key, &self.receipt_cert, self.trust.pki()) {
                (Some(key), Some(chain), _) => (read_key(key)?, read_chain(chain)?),
                (.., Some(pki)) => pki.identity(Role::Receipt, url)?,
                _ => continue,
            };
            let unfit = || format!("the key for receipts cannot sign for {url}");
            if release
                .verified
                .chain()
                .public_key()
                .is_ok_and(|developer| developer == key.public_key())
            {
                bail!(
                    "{}: it is the developer's, which a server must not hold",
                    unfit()
                );
            }
            let valid = chain
                .verify(&settings.roots, url, std::time::SystemTime::now())
                .with_context(unfit)?;
            if valid.end < release.verified.period().end {
                let end = accjs_trust::rfc3339(valid.end);
                warn(format_args!(
                    "the certificate for receipts expires at {end}; renew it and restart"
                ));
            }
            signers.insert(
                url.origin(),
                ReceiptSigner::new(key, &chain).with_context(unfit)?,
            );
        }
        Ok(signers)
    }

    pub(super) fn has_receipt_key(&self) -> bool {
        self.receipt_key.is_some() || self.trust.pki().is_some()
    }
}

fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let origin = if text == "*" {
        text.to_owned()
    } else {
        parse_url(text)?.origin().ascii_serialization()
    };
    HeaderValue::try_from(origin).map_err(|error| error.to_string())
}
