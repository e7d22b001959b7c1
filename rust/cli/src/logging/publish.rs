//! `accjs publish`.

use std::path::PathBuf;

use accjs_host::files;
use accjs_host::pki::{Role, read_chain};
use accjs_host::terminal::printable;
use accjs_log::{ClientError, LogClient};
use accjs_trust::staple::{LogPolicy, Release, Staple};
use accjs_trust::{Chain, SignedManifest, rfc3339};
use anyhow::{Context, ensure};
use url::Url;

use crate::Outcome;
use crate::http::parse_url;
use crate::options::{self, TrustOptions, read};

/// Submit a signed manifest to one log or several, and write its staple
///
/// Safe to repeat: a release that is logged already only gets a fresh staple. With --pki or --trust
/// the staple is checked as a browser will check it. Exits 1 if a log refuses, 2 if one is out of reach.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs publish app.sxg --log http://127.0.0.1:8400
  accjs publish app.sxg --log https://a.example/log --log https://b.example/log --trust trust.json
  accjs publish app.sxg --log https://a.example/log --cert chain.cbor --staple site/app.sxg.staple")]
pub(crate) struct Publish {
    /// The signed manifest
    #[arg(value_name = "FILE.sxg")]
    file: PathBuf,
    /// A log. Of several, the first that gives a staple is the one that browsers will see
    #[arg(long, value_name = "URL", required = true, value_parser = parse_url)]
    log: Vec<Url>,
    /// The signer's cert-chain+cbor, if the file does not embed it. A log never fetches it
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Where to write the staple [default: FILE.sxg.staple]
    #[arg(long, value_name = "FILE")]
    staple: Option<PathBuf>,
    /// Only submit
    #[arg(long, conflicts_with = "staple")]
    no_staple: bool,
    #[command(flatten)]
    trust: TrustOptions,
}

/// What goes to each log.
struct Submission {
    signed: SignedManifest,
    chain: Option<Chain>,
    release: Release,
}

impl Publish {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let settings = self.trust.settings()?;
        let http = options::http(settings.as_ref())?;
        let policy = settings.as_ref().map(|settings| &settings.policy);
        let parsed = SignedManifest::parse(&read(&self.file)?)
            .and_then(|signed| Ok((signed.unverified_manifest()?, signed)));
        let (manifest, signed) = match parsed {
            Ok(parsed) => parsed,
            Err(error) => {
                eprintln!(
                    "{}",
                    printable(format_args!(
                        "{}: {error} ({})",
                        self.file.display(),
                        error.code()
                    ))
                );
                return Ok(Outcome::Refused);
            }
        };
        let submission = Submission {
            release: Release::new(&manifest, signed.payload_sha256()),
            chain: self.chain(&signed)?,
            signed,
        };

        let (mut staple, mut outcome, mut unreached) = (None, Outcome::Fine, 0);
        for url in &self.log {
            let wants_staple = staple.is_none() && !self.no_staple;
            match submission.send(&http.log(url), wants_staple, policy) {
                Ok(fresh) => staple = staple.or(fresh),
                Err(error) => {
                    eprintln!("{}", printable(format_args!("{url}: {error}")));
                    if is_refusal(&error) {
                        outcome = Outcome::Refused;
                    } else {
                        unreached += 1;
                    }
                }
            }
        }
        if let Some(staple) = staple {
            self.write(&staple)?;
        }
        ensure!(
            unreached == 0,
            "{unreached} of {} logs did not answer; it is safe to run this again",
            self.log.len()
        );
        Ok(outcome)
    }

    fn chain(&self, signed: &SignedManifest) -> anyhow::Result<Option<Chain>> {
        let from_pki = || {
            let host = signed.request_url().host_str()?.trim_matches(['[', ']']);
            let path = self.trust.pki()?.host_files(Role::Developer, host).chain;
            (signed.cert_url().scheme() != "data" && path.exists()).then_some(path)
        };
        Ok(self
            .cert
            .clone()
            .or_else(from_pki)
            .as_deref()
            .map(read_chain)
            .transpose()?)
    }

    fn write(&self, staple: &Staple) -> anyhow::Result<()> {
        let path = self.staple.clone().unwrap_or_else(|| {
            let mut name = self.file.clone().into_os_string();
            name.push(".staple");
            name.into()
        });
        files::replace(&path, staple.to_string().as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))?;
        println!(
            "wrote {}, valid until {}",
            printable(path.display()),
            rfc3339(staple.expires())
        );
        Ok(())
    }
}

impl Submission {
    fn send(
        &self,
        log: &LogClient,
        wants_staple: bool,
        policy: Option<&LogPolicy>,
    ) -> Result<Option<Staple>, ClientError> {
        let added = log.submit(&self.signed, self.chain.as_ref())?;
        let (url, version) = (self.release.url(), self.release.version());
        let verb = if added.new { "logged" } else { "already has" };
        println!(
            "{}",
            printable(format_args!(
                "{}: {verb} {url} version {version} as entry {}",
                log.url(),
                added.index
            ))
        );
        wants_staple
            .then(|| log.staple(&self.release, policy))
            .transpose()
    }
}

/// Whether a log judged the release, rather than being down or no log at all.
fn is_refusal(error: &ClientError) -> bool {
    matches!(
        error,
        ClientError::Refused {
            status: 409 | 413 | 422,
            ..
        } | ClientError::Superseded(_)
            | ClientError::Untrusted(_)
    )
}
