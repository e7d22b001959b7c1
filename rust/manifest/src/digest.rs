//! Hashes, written as in [Subresource Integrity](https://www.w3.org/TR/sri/#integrity-metadata-description).

use std::fmt;
use std::str::FromStr;

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use base64::{DecodeSliceError, Engine};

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
    const ALL: [Self; 3] = [Self::Sha256, Self::Sha384, Self::Sha512];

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

    /// The hashes that an `integrity` attribute lets a file have: those of its
    /// [strongest](https://www.w3.org/TR/sri/#get-the-strongest-metadata) function.
    ///
    /// A value that is not padded base64 still counts towards the strongest, and matches nothing.
    pub fn from_integrity(attribute: &str) -> Vec<Self> {
        let items = attribute.split_ascii_whitespace().filter_map(|item| {
            let expression = item.split('?').next()?;
            let (name, value) = expression.split_once('-').unwrap_or((expression, ""));
            let mut known = Algorithm::ALL.into_iter();
            Some((
                known.find(|known| name.eq_ignore_ascii_case(known.name()))?,
                value,
            ))
        });
        let strongest = items.clone().map(|(algorithm, _)| algorithm).max();
        items
            .filter(|(algorithm, _)| Some(*algorithm) == strongest)
            .filter_map(|(algorithm, value)| Self::new(algorithm, &STANDARD.decode(value).ok()?))
            .collect()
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
        let (algorithm, encoded) = Algorithm::ALL
            .into_iter()
            .find_map(|known| Some((known, text.strip_prefix(known.name())?.strip_prefix('-')?)))
            .ok_or_else(|| invalid("does not start with sha256-, sha384- or sha512-"))?;
        let mut decoded = [0; 64];
        let length = STANDARD
            .decode_slice(encoded, &mut decoded)
            .map_err(|error| match error {
                DecodeSliceError::OutputSliceTooSmall => invalid("is too long"),
                DecodeSliceError::DecodeError(_) => invalid("is not in padded base64"),
            })?;
        let bytes = &decoded[..length];
        Self::new(algorithm, bytes).ok_or_else(|| {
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
