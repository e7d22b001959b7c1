//! Private keys, in the PEM forms that OpenSSL writes.

use std::fmt;

use der::Decode;
use der::asn1::ObjectIdentifier;
use der::oid::db::rfc5912::{ID_EC_PUBLIC_KEY, ID_RSASSA_PSS, RSA_ENCRYPTION, SECP_256_R_1};
use ring::rand::SystemRandom;
use ring::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair,
};
use rustls_pki_types::PrivateKeyDer;
use rustls_pki_types::pem::{self, PemObject};
use sec1::EcPrivateKey;

/// Why a private key cannot be used. No message quotes the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text has no private key in it.
    #[error("no PEM section named PRIVATE KEY or EC PRIVATE KEY")]
    Missing,
    /// The text has more than one private key in it.
    #[error("more than one private key; keep the one to sign with")]
    Ambiguous,
    /// The key is protected by a password.
    #[error("the key is encrypted; decrypt it with `openssl pkey -in FILE`")]
    Encrypted,
    /// The key is an RSA key.
    #[error("this is an RSA key; an ECDSA P-256 key is needed")]
    Rsa,
    /// The key is on another curve, or spells out its curve's parameters.
    #[error("this key is not on the named curve P-256 (prime256v1)")]
    WrongCurve,
    /// The key lacks its public half, or has it in compressed form.
    #[error(
        "the key lacks its uncompressed public half; rewrite it with `openssl ec -in FILE -conv_form uncompressed`"
    )]
    NoPublicKey,
    /// The key is damaged.
    #[error("the key is damaged")]
    Malformed,
    /// The operating system gave no random bytes.
    #[error("the system's random number generator failed")]
    Randomness,
}

impl KeyError {
    /// A name for this kind of failure that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Missing => "key_missing",
            Self::Ambiguous => "key_ambiguous",
            Self::Encrypted => "key_encrypted",
            Self::Rsa => "key_rsa",
            Self::WrongCurve => "key_wrong_curve",
            Self::NoPublicKey => "key_without_public_half",
            Self::Malformed => "key_malformed",
            Self::Randomness => "no_randomness",
        }
    }
}

/// An ECDSA P-256 private key.
pub struct SigningKey {
    // ring ties a key to one encoding of its signatures, and we need both.
    der: EcdsaKeyPair,
    fixed: EcdsaKeyPair,
}

impl SigningKey {
    /// Reads a PKCS#8 (`PRIVATE KEY`) or SEC1 (`EC PRIVATE KEY`) key. Other sections, such as
    /// `EC PARAMETERS` and certificates, are skipped.
    pub fn from_pem(pem: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let pem = without_bom(pem.as_ref());
        let text = String::from_utf8_lossy(pem);
        if text.contains("BEGIN ENCRYPTED PRIVATE KEY") || text.contains("Proc-Type: 4,ENCRYPTED") {
            return Err(KeyError::Encrypted);
        }
        let keys: Result<Vec<_>, pem::Error> = PrivateKeyDer::pem_slice_iter(pem).collect();
        match keys.map_err(|_| KeyError::Malformed)?.as_slice() {
            [] => Err(KeyError::Missing),
            [PrivateKeyDer::Pkcs8(key)] => Self::from_pkcs8(key.secret_pkcs8_der()),
            [PrivateKeyDer::Sec1(key)] => Self::from_sec1(key.secret_sec1_der(), None),
            [_] => Err(KeyError::Rsa),
            _ => Err(KeyError::Ambiguous),
        }
    }

    fn from_pkcs8(der: &[u8]) -> Result<Self, KeyError> {
        let info = pkcs8::PrivateKeyInfo::from_der(der).map_err(|_| KeyError::Malformed)?;
        match (info.algorithm.oid, info.algorithm.parameters_oid()) {
            (ID_EC_PUBLIC_KEY, Ok(curve)) => Self::from_sec1(info.private_key, Some(curve)),
            (RSA_ENCRYPTION | ID_RSASSA_PSS, _) => Err(KeyError::Rsa),
            _ => Err(KeyError::WrongCurve),
        }
    }

    fn from_sec1(der: &[u8], curve: Option<ObjectIdentifier>) -> Result<Self, KeyError> {
        let key = EcPrivateKey::from_der(der).map_err(|error| match error.kind() {
            // Parameters spelt out in place of the curve's name.
            der::ErrorKind::TagUnexpected {
                expected: Some(der::Tag::ObjectIdentifier),
                actual: der::Tag::Sequence,
            } => KeyError::WrongCurve,
            _ => KeyError::Malformed,
        })?;
        if curve.or_else(|| key.parameters?.named_curve()) != Some(SECP_256_R_1) {
            return Err(KeyError::WrongCurve);
        }
        let Some(public @ [UNCOMPRESSED_POINT, ..]) = key.public_key else {
            return Err(KeyError::NoPublicKey);
        };
        let pair = |algorithm| {
            let random = SystemRandom::new();
            EcdsaKeyPair::from_private_key_and_public_key(
                algorithm,
                key.private_key,
                public,
                &random,
            )
            .map_err(|_| KeyError::Malformed)
        };
        Ok(Self {
            der: pair(&ECDSA_P256_SHA256_ASN1_SIGNING)?,
            fixed: pair(&ECDSA_P256_SHA256_FIXED_SIGNING)?,
        })
    }

    /// The public half, as an uncompressed point. Compare [`Chain::public_key`](crate::Chain::public_key).
    pub fn public_key(&self) -> &[u8] {
        self.der.public_key().as_ref()
    }

    /// Signs the SHA-256 of `message`, encoded in DER as X.509 and signed exchanges want it.
    pub fn sign_der(&self, message: &[u8]) -> Result<Vec<u8>, KeyError> {
        sign(&self.der, message)
    }

    /// Signs the SHA-256 of `message`, encoded as the 64 bytes `r || s` that RFC 9421 wants.
    pub fn sign_fixed(&self, message: &[u8]) -> Result<Vec<u8>, KeyError> {
        sign(&self.fixed, message)
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SigningKey").finish_non_exhaustive()
    }
}

const UNCOMPRESSED_POINT: u8 = 4;

fn sign(pair: &EcdsaKeyPair, message: &[u8]) -> Result<Vec<u8>, KeyError> {
    let signature = pair.sign(&SystemRandom::new(), message);
    Ok(signature
        .map_err(|_| KeyError::Randomness)?
        .as_ref()
        .to_vec())
}

/// Windows editors put a byte order mark before the first `-----BEGIN`.
pub(crate) fn without_bom(pem: &[u8]) -> &[u8] {
    pem.strip_prefix(b"\xef\xbb\xbf").unwrap_or(pem)
}
