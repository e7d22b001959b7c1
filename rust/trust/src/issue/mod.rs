//! Signing manifests, and making certificates for tests and local set-ups.
//!
//! ```
//! use std::time::SystemTime;
//! use accjs_trust::issue::{Authority, SignOptions};
//!
//! let now = SystemTime::now();
//! let authority = Authority::generate(now)?;
//! let developer = authority.developer("example.com", now)?;
//! let json = br#"{"url": "https://example.com/", "manifest_version": "1", "contents": []}"#;
//! let signed = developer.sign(json, &SignOptions::at(now))?;
//!
//! let verified = signed.verify(&authority.roots(), None, now)?;
//! assert_eq!(verified.manifest().version.as_str(), "1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod authority;
mod ocsp;
mod signer;

pub use authority::{Authority, Purpose};
pub use ocsp::Status;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair};
pub use signer::{SignOptions, Signer};

use crate::{Chain, KeyError, SigningKey};

/// How far back signatures, certificates and OCSP responses are dated, for clocks that run slow.
pub const CLOCK_ALLOWANCE: std::time::Duration = std::time::Duration::from_secs(10 * 60);

/// Why something could not be signed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// The key failed.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// An input, or the result, is not acceptable.
    #[error(transparent)]
    Refused(#[from] crate::Error),
    /// The key is not the certificate's.
    #[error("the private key does not belong to the certificate")]
    KeyMismatch,
    /// A name or a time has no form in a certificate.
    #[error("cannot be written in a certificate: {0}")]
    Encoding(String),
}

impl IssueError {
    /// A name for this kind of failure that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Key(error) => error.code(),
            Self::Refused(error) => error.code(),
            Self::KeyMismatch => "key_mismatch",
            Self::Encoding(_) => "not_encodable",
        }
    }
}

impl From<der::Error> for IssueError {
    fn from(error: der::Error) -> Self {
        Self::Encoding(error.to_string())
    }
}

/// Makes a P-256 key. Returns it, and its PKCS#8 PEM for storing.
pub fn generate_key() -> Result<(SigningKey, String), KeyError> {
    let der = EcdsaKeyPair::generate_pkcs8(&ECDSA_P256_SHA256_ASN1_SIGNING, &SystemRandom::new())
        .map_err(|_| KeyError::Randomness)?;
    let pem = Chain::pem_section("PRIVATE KEY", der.as_ref());
    Ok((SigningKey::from_pem(&pem)?, pem))
}

fn check_pair(key: &SigningKey, chain: &Chain) -> Result<(), IssueError> {
    if chain.public_key()? != key.public_key() {
        return Err(IssueError::KeyMismatch);
    }
    Ok(())
}
