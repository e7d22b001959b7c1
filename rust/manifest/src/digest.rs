//! Hashes, written as in [Subresource Integrity](https://www.w3.org/TR/sri/#integrity-metadata-description).

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;

use crate::InvalidValue;

/// A hash function, ordered from weakest to strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// SHA-256.
    Sha256,
    /// SHA-384.
    Sha384,
    /// SHA-512.
    Sha512,
}

impl Algorithm {
    fn name(self) -> &'static str {
        match self {
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    #[inline]
    fn length(self) -> usize {
        match self {
            Self::Sha256 => 32,
            Self::Sha384 => 48,
            Self::Sha512 => 64,
        }
    }
}

/// The hash of a piece of code.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Digest {
    algorithm: Algorithm,
    padded: [u8; 64],
}

impl Digest {
    /// Wraps a hash function's output. Returns `None` if it has the wrong length.
    #[inline]
    pub fn new(algorithm: Algorithm, bytes: &[u8]) -> Option<Self> {
        (bytes.len() == algorithm.length()).then(|| {
            let mut padded = [0; 64];
            padded[..bytes.len()].copy_from_slice(bytes);
            Self { algorithm, padded }
        })
    }

    /// The function that made this hash.
    #[inline]
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The function's output.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.padded[..self.algorithm.length()]
    }
}

impl std::hash::Hash for Digest {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        // All of it: a manifest's author could give many hashes the same start.
        state.write(self.as_bytes());
    }
}

impl FromStr for Digest {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let invalid = |why: &str| InvalidValue(format!("{text:?} {why}"));
        let (algorithm, encoded) = [Algorithm::Sha256, Algorithm::Sha384, Algorithm::Sha512]
            .into_iter()
            .find_map(|known| Some((known, text.strip_prefix(known.name())?.strip_prefix('-')?)))
            .ok_or_else(|| invalid("does not start with sha256-, sha384- or sha512-"))?;
        let bytes = STANDARD
            .decode(encoded)
            .map_err(|_| invalid("is not in padded base64"))?;
        Self::new(algorithm, &bytes).ok_or_else(|| {
            let (found, expected) = (bytes.len(), algorithm.length());
            invalid(&format!("holds {found} bytes instead of {expected}"))
        })
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let encoded = Base64Display::new(self.as_bytes(), &STANDARD);
        write!(f, "{}-{encoded}", self.algorithm.name())
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

crate::json::serde_as_text!(Digest);
