//! Keys, certificates and signed manifests: `dev-pki`, `sign` and `verify`.

mod arguments;
mod dev_pki;
mod explain;
mod sign;
mod verify;

pub(crate) use explain::explain;

use crate::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a certificate authority, and every key that a local set-up needs
    ///
    /// Run it again on the same folder to add hosts or to renew certificates. It never replaces a
    /// key. Nothing trusts this authority unless it is given the folder with --pki.
    #[command(after_help = "\
Examples:
  accjs dev-pki pki localhost
  accjs dev-pki pki shop.localhost '*.test.example' 127.0.0.1 ::1")]
    DevPki(dev_pki::DevPki),

    /// Sign a manifest, or renew the signature of a signed one
    ///
    /// A signature lasts seven days at most, so sign again every day or two. The same bytes signed
    /// again are the same release, and need not be published again.
    #[command(after_help = "\
Examples:
  accjs sign manifest.json --pki pki -o manifest.sxg
  accjs sign manifest.json --key sxg.key --cert chain.pem --ocsp ocsp.der -o manifest.sxg
  accjs sign manifest.sxg --pki pki -o manifest.sxg --validity-output manifest.sxg.validity")]
    Sign(Box<sign::Sign>),

    /// Check the signature and the certificates of a signed manifest
    ///
    /// Exits 0 if a browser would trust them, and 1, with a stable code, if not. Nothing is fetched
    /// without --fetch. Without --pki, --trust or --roots, the system's roots are trusted.
    #[command(after_help = "\
Examples:
  accjs verify manifest.sxg --pki pki
  accjs verify manifest.sxg --pki pki --at 2027-01-31T12:00:00Z --json
  accjs verify manifest.sxg --trust trust.json --staple manifest.sxg.staple")]
    Verify(Box<verify::Verify>),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::DevPki(command) => command.run(),
            Self::Sign(command) => command.run(),
            Self::Verify(command) => command.run(),
        }
    }
}
