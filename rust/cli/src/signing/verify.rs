//! `accjs verify`.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use accjs_host::pki::{Pki, TrustSettings, read_chain};
use accjs_trust::staple::{Release, Staple};
use accjs_trust::{Chain, Error, Reason, Roots, SignedManifest, is_secure, rfc3339};
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use url::Url;

use super::arguments::{self, Lines, hex, read};
use crate::Outcome;
use crate::http::Http;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("settings").args(["pki", "trust"]))]
pub(crate) struct Verify {
    /// The signed manifest
    file: PathBuf,
    /// Trust the authority and the log of a folder made by dev-pki
    #[arg(long, value_name = "DIR")]
    pki: Option<PathBuf>,
    /// Trust what a trust file names
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,
    /// Trust these root certificates, in PEM
    #[arg(long, value_name = "FILE", conflicts_with = "settings")]
    roots: Option<PathBuf>,
    /// The certificate chain, as cert-chain+cbor or in PEM, if the file does not embed it
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Fetch the chain from the file's cert-url, if the file does not embed it
    #[arg(long, conflicts_with = "cert")]
    fetch: bool,
    /// Check the file under the renewed signature in this validity data
    #[arg(long, value_name = "FILE")]
    validity: Option<PathBuf>,
    /// Also check that this staple shows the manifest to be logged and the latest
    #[arg(long, value_name = "FILE", requires = "settings")]
    staple: Option<PathBuf>,
    /// Check as if this were the time
    #[arg(long, value_name = "RFC3339", value_parser = arguments::time)]
    at: Option<SystemTime>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

/// What was found, as far as the check got.
#[derive(Default, Serialize)]
struct Findings {
    trusted: bool,
    /// Whether the certificate's key made the signature and it is current, trusted or not.
    good_signature: bool,
    url: Option<Url>,
    version: Option<String>,
    payload_sha256: Option<String>,
    trusted_until: Option<String>,
    code: Option<&'static str>,
    reason: Option<String>,
}

/// A refusal is a finding; any other failure means that the check could not be made.
enum Failure {
    Refused(Reason),
    Unable(anyhow::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error.into())
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::Unable(error)
    }
}

impl Verify {
    pub(super) fn run(self) -> Result<Outcome> {
        let mut findings = Findings::default();
        match self.check(&mut findings) {
            Ok(end) => (findings.trusted, findings.trusted_until) = (true, Some(rfc3339(end))),
            Err(Failure::Refused(reason)) => {
                (findings.code, findings.reason) = (Some(reason.code()), Some(reason.to_string()))
            }
            Err(Failure::Unable(error)) => return Err(error),
        }
        let mut lines = Lines::default();
        if self.json {
            lines.json(&findings)?;
        } else {
            findings.describe(&mut lines);
        }
        lines.print()?;
        Ok(if findings.trusted {
            Outcome::Fine
        } else {
            Outcome::Refused
        })
    }

    /// Returns until when the file is trusted.
    fn check(&self, findings: &mut Findings) -> Result<SystemTime, Failure> {
        let now = self.at.unwrap_or_else(SystemTime::now);
        let settings = self.settings()?;
        let roots = self.roots(settings.as_ref())?;
        let mut signed = SignedManifest::parse(&read(&self.file)?)?;
        findings.payload_sha256 = Some(hex(&signed.payload_sha256()));
        if let Ok(manifest) = signed.unverified_manifest() {
            (findings.url, findings.version) =
                (Some(manifest.url), Some(manifest.version.to_string()));
        }
        if let Some(validity) = &self.validity {
            signed = signed.renewed(&read(validity)?, now)?;
        }
        let chain = self.chain(&signed, settings.as_ref())?;
        signed.check_signature(&chain, now)?;
        findings.good_signature = true;
        let verified = signed.verify(&roots, Some(&chain), now)?;

        if let (Some(staple), Some(settings)) = (&self.staple, &settings) {
            let release = Release::new(verified.manifest(), verified.payload_sha256());
            let stapled = Staple::parse(&read(staple)?)
                .and_then(|staple| {
                    staple.verify(&settings.policy, &release, now, settings.max_staple_age)
                })
                .map_err(|error| Failure::Refused(error.into()))?;
            let limit = settings
                .max_staple_age
                .unwrap_or(Duration::MAX)
                .min(Staple::MAX_LIFETIME);
            return Ok(verified
                .period()
                .end
                .min(stapled.expires)
                .min(stapled.issued + limit));
        }
        Ok(verified.period().end)
    }

    fn settings(&self) -> Result<Option<TrustSettings>> {
        let pki = self.pki.as_ref().map(|folder| Pki::new(folder).settings());
        Ok(pki
            .or_else(|| self.trust.as_deref().map(TrustSettings::read))
            .transpose()?)
    }

    fn roots(&self, settings: Option<&TrustSettings>) -> Result<Roots> {
        match (settings, &self.roots) {
            (Some(settings), _) => Ok(settings.roots.clone()),
            (None, Some(path)) => {
                Roots::from_pem(read(path)?).with_context(|| path.display().to_string())
            }
            (None, None) => Roots::from_der(rustls_native_certs::load_native_certs().certs)
                .context("cannot use the system's roots"),
        }
    }

    fn chain(
        &self,
        signed: &SignedManifest,
        settings: Option<&TrustSettings>,
    ) -> Result<Chain, Failure> {
        if let Some(path) = &self.cert {
            return Ok(read_chain(path).map_err(anyhow::Error::from)?);
        }
        match signed.embedded_chain()? {
            Some(chain) => Ok(chain),
            None if self.fetch => Ok(Chain::from_cbor(&fetch(signed.cert_url(), settings)?)?),
            None => Err(Error::ChainMissing(signed.cert_url().to_string()).into()),
        }
    }
}

impl Findings {
    fn describe(&self, lines: &mut Lines) {
        match (&self.trusted_until, self.code, &self.reason) {
            (_, Some(code), Some(reason)) => {
                lines.heading(format_args!("Refused: {reason} [{code}]"))
            }
            (end, ..) => lines.heading(format_args!(
                "Trusted until {}",
                end.as_deref().unwrap_or_default()
            )),
        }
        if let (Some(url), Some(version)) = (&self.url, &self.version) {
            lines.add("url", url);
            lines.add("version", version);
        }
        if self.good_signature {
            lines.add("signature", "good");
        }
        if self.code == Some(Error::ChainMissing(String::new()).code()) {
            lines.add(
                "next",
                "give the chain with --cert, or let it be fetched with --fetch",
            );
        }
    }
}

fn fetch(url: &Url, settings: Option<&TrustSettings>) -> Result<Vec<u8>> {
    ensure!(is_secure(url), Error::InsecureUrl(url.to_string()));
    let http = match settings {
        Some(settings) => Http::with_roots(settings.roots_pem.as_bytes())?,
        None => Http::default(),
    };
    http.get(url, Chain::MAX_SIZE)
}
