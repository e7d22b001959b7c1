//! The options that say what the browser trusts, and what it keeps of what it learns.

use std::path::{Path, PathBuf};

use accjs_host::manifests::ManifestStore;
use accjs_host::pins::PinStore;
use accjs_host::pki::{Pki, TrustSettings};
use accjs_trust::staple::LogPolicy;
use accjs_trust::{Roots, Trust};
use anyhow::Result;
use clap::Args;

use crate::adapter::Verifier;

#[derive(Args)]
#[command(next_help_heading = "Trust")]
pub struct TrustOptions {
    /// Trust the CA, for TLS too, and the log of this folder made by `accjs dev-pki`
    #[arg(long, value_name = "DIR", conflicts_with = "trust")]
    pub pki: Option<PathBuf>,

    /// Trust the roots, logs and pins that this trust file names [default: none]
    #[arg(long, value_name = "FILE")]
    pub trust: Option<PathBuf>,

    /// Trust these PEM certificates for TLS, besides the system's
    #[arg(long, value_name = "FILE")]
    pub tls_roots: Option<PathBuf>,

    /// Ask the server for receipts, and save the evidence of the visit. It holds the page's body
    #[arg(long, value_name = "FILE", conflicts_with_all = ["generate", "manifest"])]
    pub claim: Option<PathBuf>,

    /// Save a manifest that is validly signed but not logged, for `accjs publish`
    #[arg(long, value_name = "FILE.sxg")]
    pub save_unlogged: Option<PathBuf>,
}

impl TrustOptions {
    /// The PEM file of extra roots for TLS.
    pub fn tls_roots(&self) -> Option<PathBuf> {
        let of_pki = self.pki.as_ref().map(|pki| Pki::new(pki).ca_certificate());
        self.tls_roots.clone().or(of_pki)
    }

    pub fn verifier(&self, profile: Option<&Path>) -> Result<Verifier> {
        let settings = match (&self.pki, &self.trust) {
            (Some(folder), _) => Some(Pki::new(folder).settings()?),
            (None, Some(file)) => Some(TrustSettings::read(file)?),
            (None, None) => None,
        };
        let store = profile.map(PinStore::open).transpose()?;
        // A damaged store ends the run now, rather than whenever its site is next visited.
        store.as_ref().map(PinStore::list).transpose()?;
        let (trust, preloaded) = match settings {
            Some(settings) => (settings.to_trust(), settings.preloaded),
            None => (
                Trust::new(Roots::default(), LogPolicy::default()),
                Vec::new(),
            ),
        };
        let manifests = profile.map(ManifestStore::new);
        Ok(Verifier::new(trust, preloaded, store, manifests))
    }
}
