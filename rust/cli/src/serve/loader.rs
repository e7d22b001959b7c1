//! Reading a signed manifest and getting its staple, with the checks that a browser will make.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use accjs_host::pki::{TrustSettings, read_chain};
use accjs_log::{ClientError, LogClient};
use accjs_trust::staple::Staple;
use accjs_trust::{Error, SignedManifest, VerifiedManifest};
use anyhow::{Context, Result, ensure};

use super::release::{Release, log_name};
use super::warn;

/// A manifest that browsers would refuse, as opposed to one that could not be checked.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Refused(pub(super) String);

pub(super) struct Loader {
    pub(super) settings: TrustSettings,
    /// Never empty. They are asked in order.
    pub(super) logs: Vec<LogClient>,
    /// Chains for manifests that do not embed theirs.
    pub(super) chains: Vec<PathBuf>,
    pub(super) has_receipt_key: bool,
}

impl Loader {
    /// `current` is the release that the file held before, if it is being replaced.
    pub(super) fn load(&self, path: &Path, current: Option<&Release>) -> Result<Release> {
        let load = || {
            let verified = self.verify(&read(path, SignedManifest::MAX_SIZE)?)?;
            ensure!(
                self.has_receipt_key || !verified.manifest().receipts,
                "it demands receipts, so give --receipt-key and --receipt-cert"
            );
            let staple = match current {
                Some(current) => self.succeed(current, &verified, path)?,
                None => self.first_staple(&verified, path)?,
            };
            anyhow::Ok(Release::new(verified, staple))
        };
        load().with_context(|| path.display().to_string())
    }

    /// Asks each log until one gives a staple that browsers will take.
    pub(super) fn staple(&self, verified: &VerifiedManifest) -> Result<Staple> {
        let mut failure = None;
        for log in &self.logs {
            let error = match log.staple(&log_name(verified), Some(&self.settings.policy)) {
                Ok(staple) => return Ok(staple),
                Err(error @ ClientError::NotLogged(_)) => Refused(format!(
                    "{error}; log it with `accjs publish FILE --log {}`",
                    log.url()
                ))
                .into(),
                Err(error @ (ClientError::Superseded(_) | ClientError::Untrusted(_))) => {
                    Refused(error.to_string()).into()
                }
                Err(error) => anyhow::Error::from(error),
            };
            failure.get_or_insert(error);
        }
        Err(failure.context("there is no log")?)
    }

    fn verify(&self, file: &[u8]) -> Result<VerifiedManifest> {
        let refused = |error: Error| {
            let hint = if matches!(error, Error::ChainMissing(_)) {
                "; give it with --cert"
            } else {
                ""
            };
            Refused(format!("{error} [{}]{hint}", error.code()))
        };
        let signed = SignedManifest::parse(file).map_err(refused)?;
        let verify =
            |chain: Option<&_>| signed.verify(&self.settings.roots, chain, SystemTime::now());
        let mut verified = verify(None);
        for path in &self.chains {
            if matches!(verified, Err(Error::ChainMissing(_) | Error::ChainMismatch)) {
                verified = verify(Some(&read_chain(path)?));
            }
        }
        Ok(verified.map_err(refused)?)
    }

    fn succeed(&self, current: &Release, new: &VerifiedManifest, path: &Path) -> Result<Staple> {
        let (old, manifest) = (current.manifest(), new.manifest());
        if new.payload_sha256() == current.verified.payload_sha256() {
            // A renewed signature is no new release, and need not wait for the log.
            Ok(current.staple().clone())
        } else if manifest.url != old.url {
            Err(Refused(format!(
                "it is now for {}, not {}, which takes a restart",
                manifest.url, old.url
            ))
            .into())
        } else if manifest.version <= old.version {
            Err(Refused(format!(
                "version {} is not above {}",
                manifest.version, old.version
            ))
            .into())
        } else {
            self.first_staple(new, path)
        }
    }

    /// With the log down, the staple that `accjs publish` wrote beside the file will do.
    fn first_staple(&self, verified: &VerifiedManifest, path: &Path) -> Result<Staple> {
        let error = match self.staple(verified) {
            Err(error) if !error.is::<Refused>() => error,
            answered => return answered,
        };
        let mut path = path.to_owned();
        path.as_mut_os_string().push(".staple");
        let stored = read(&path, Staple::MAX_BYTES)
            .ok()
            .and_then(|bytes| Staple::parse(&bytes).ok());
        let holds = |staple: &Staple| {
            let TrustSettings {
                policy,
                max_staple_age,
                ..
            } = &self.settings;
            staple
                .verify(
                    policy,
                    &log_name(verified),
                    SystemTime::now(),
                    *max_staple_age,
                )
                .is_ok()
        };
        let Some(staple) = stored.filter(holds) else {
            return Err(error);
        };
        warn(format_args!("{error:#}; using {}", path.display()));
        Ok(staple)
    }
}

/// Reads one byte past `limit`, so that the parser can say that the file is too large.
fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    crate::input::read_start(path, limit as u64 + 1)
}
