//! `accjs sign`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use accjs_host::files;
use accjs_host::pki::{Pki, Role, read_chain, read_key};
use accjs_host::terminal::printable;
use accjs_manifest::Manifest;
use accjs_trust::issue::{Authority, CLOCK_ALLOWANCE, IssueError, SignOptions, Signer, Status};
use accjs_trust::{Error, SignedManifest, is_secure, rfc3339};
use anyhow::{Context, Result, anyhow, bail};
use url::Url;

use super::arguments::{self, read};
use crate::Outcome;

#[derive(clap::Args)]
pub(crate) struct Sign {
    /// The manifest's JSON, or a signed manifest to renew
    manifest: PathBuf,
    /// Where to write the signed manifest
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// A folder made by dev-pki, in place of --key, --cert and --ocsp
    #[arg(long, value_name = "DIR", required_unless_present = "key", conflicts_with_all = ["key", "cert", "ocsp"])]
    pki: Option<PathBuf>,
    /// The developer's P-256 private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// Its certificate and any intermediates, in PEM or as cert-chain+cbor
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// A current OCSP response for the certificate, in DER
    #[arg(long, value_name = "FILE")]
    ocsp: Option<PathBuf>,
    /// Refer to the chain at this URL instead of embedding it
    #[arg(long, value_name = "URL")]
    cert_url: Option<Url>,
    /// Also write the chain, to serve at --cert-url
    #[arg(long, value_name = "FILE")]
    cert_output: Option<PathBuf>,
    /// Where browsers look for a renewal [default: manifest.sxg.validity beside the manifest's url]
    #[arg(long, value_name = "URL")]
    validity_url: Option<Url>,
    /// Also write the renewal, to serve at --validity-url
    #[arg(long, value_name = "FILE")]
    validity_output: Option<PathBuf>,
    /// How long the signature lasts, such as 36h [default: 7days]
    #[arg(long, value_name = "DURATION", value_parser = arguments::lifetime)]
    lifetime: Option<Duration>,
    /// Sign as if this were the time
    #[arg(long, value_name = "RFC3339", value_parser = arguments::time)]
    at: Option<SystemTime>,
    /// Write the result even if browsers will refuse it, to test that they do
    #[arg(long)]
    unchecked: bool,
}

impl Sign {
    pub(super) fn run(self) -> Result<Outcome> {
        let now = self.at.unwrap_or_else(SystemTime::now);
        let input = read(&self.manifest)?;
        let unusable =
            |error: Error| coded(error).context(format!("cannot sign {}", self.manifest.display()));
        let old = SignedManifest::is_exchange(&input).then(|| SignedManifest::parse(&input));
        let old = old.transpose().map_err(unusable)?;
        let json = old
            .as_ref()
            .map_or(input.as_slice(), SignedManifest::payload);
        let manifest = Manifest::from_json(json).map_err(|error| unusable(error.into()))?;
        self.check_outputs(old.is_some())?;

        let signer = self.signer(&manifest.url, now)?;
        let signed = match &old {
            None => signer.sign(json, &self.options(now)).map_err(coded)?,
            Some(old) => signer.renew(old, &self.options(now)).map_err(|error| match error {
                IssueError::Refused(Error::SignatureInvalid) => anyhow!(
                    "{} was not signed with this key, so it is not renewed; sign the manifest's JSON instead [{}]",
                    self.manifest.display(),
                    error.code()
                ),
                other => coded(other),
            })?,
        };
        let end = match self.usable_until(&signed, &signer, &manifest, now) {
            Ok(end) => end,
            Err(error) if self.unchecked => {
                eprintln!(
                    "accjs: warning: browsers will refuse this: {}",
                    printable(coded(error))
                );
                signed.period().end
            }
            Err(error) => return Err(coded(error).context(self.advice())),
        };

        // The exchange last, so that it never refers to a chain that is not there yet.
        write(self.cert_output.as_deref(), &signer.chain().to_cbor())?;
        write(self.validity_output.as_deref(), &signed.validity_data())?;
        write(Some(&self.output), signed.as_bytes())?;
        let (url, version) = (&manifest.url, &manifest.version);
        eprintln!(
            "{}",
            printable(format_args!(
                "Signed {url} version {version}; sign it again before {}",
                rfc3339(end)
            ))
        );
        Ok(Outcome::Fine)
    }

    fn signer(&self, url: &Url, now: SystemTime) -> Result<Signer> {
        let (key, chain) = match (&self.pki, &self.key, &self.cert) {
            (Some(folder), ..) => {
                let pki = Pki::new(folder);
                let (key, chain) = pki.identity(Role::Developer, url)?;
                // A test authority has no responder to ask, so each signature gets a new response.
                let authority =
                    Authority::load(read_key(&pki.ca_key())?, read_chain(&pki.ca_certificate())?)?;
                (
                    key,
                    authority.with_ocsp(chain, Status::Good, Authority::ocsp_period(now))?,
                )
            }
            (None, Some(key), Some(cert)) => match &self.ocsp {
                Some(ocsp) => (read_key(key)?, read_chain(cert)?.with_ocsp(read(ocsp)?)),
                None => (read_key(key)?, read_chain(cert)?),
            },
            _ => bail!("give --pki, or --key and --cert"),
        };
        Signer::new(key, chain).map_err(coded)
    }

    fn options(&self, now: SystemTime) -> SignOptions {
        let longest = SignedManifest::MAX_LIFETIME - CLOCK_ALLOWANCE;
        let mut options = SignOptions::lasting(
            now,
            self.lifetime.map_or(longest, |asked| asked.min(longest)),
        );
        options.cert_url = self.cert_url.clone();
        options.validity_url = self.validity_url.clone();
        options
    }

    /// Makes every check of a browser's that needs no roots.
    fn usable_until(
        &self,
        signed: &SignedManifest,
        signer: &Signer,
        manifest: &Manifest,
        now: SystemTime,
    ) -> Result<SystemTime, Error> {
        signed.check_urls(manifest)?;
        if let Some(url) = self.cert_url.as_ref().filter(|url| !is_secure(url)) {
            return Err(Error::InsecureUrl(url.to_string()));
        }
        let chain = signer.chain();
        chain.check_developer(&manifest.url)?;
        let (certificate, ocsp) = (chain.summary()?.period, chain.claimed_ocsp_period()?);
        // With --at, the result is not meant for the present.
        if self.at.is_none() && certificate.end < now {
            return Err(Error::CertificateExpired(certificate.end));
        }
        if self.at.is_none() && ocsp.end < now {
            return Err(Error::OcspExpired(ocsp.end));
        }
        Ok(signed.period().end.min(certificate.end).min(ocsp.end))
    }

    fn advice(&self) -> &'static str {
        if self.pki.is_some() {
            "not signed, since browsers would refuse it (dev-pki, run again, renews certificates)"
        } else {
            "not signed, since browsers would refuse it"
        }
    }

    /// Only a renewal may replace its input: the JSON's exact bytes are the release.
    fn check_outputs(&self, is_renewal: bool) -> Result<()> {
        let place = |path: &PathBuf| {
            fs::canonicalize(path)
                .or_else(|_| std::path::absolute(path))
                .ok()
        };
        let inputs = [
            (!is_renewal).then_some(&self.manifest),
            self.key.as_ref(),
            self.cert.as_ref(),
            self.ocsp.as_ref(),
        ];
        let mut taken: Vec<_> = inputs.into_iter().flatten().map(place).collect();
        for output in [
            Some(&self.output),
            self.cert_output.as_ref(),
            self.validity_output.as_ref(),
        ]
        .into_iter()
        .flatten()
        {
            if taken.contains(&place(output)) {
                bail!(
                    "{} is named twice, and would be overwritten",
                    output.display()
                );
            }
            taken.push(place(output));
        }
        Ok(())
    }
}

fn coded(error: impl Into<IssueError>) -> anyhow::Error {
    let error = error.into();
    anyhow!("{error} [{}]", error.code())
}

fn write(path: Option<&Path>, content: &[u8]) -> Result<()> {
    path.map_or(Ok(()), |path| {
        files::replace(path, content).with_context(|| format!("cannot write {}", path.display()))
    })
}
