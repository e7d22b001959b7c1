//! The total order of manifest versions.

use std::cmp::Ordering;
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

/// A release's version: any string.
///
/// Runs of digits compare as numbers, and a suffix after the first `-` sorts before none. Versions
/// that differ only in leading zeros compare by their bytes, so only equal strings are equal.
///
/// ```
/// # use accjs_manifest::Version;
/// assert!(Version::new("v10") > Version::new("v9"));
/// assert!(Version::new("1.0.0-rc1") < Version::new("1.0.0"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version(String);

impl Version {
    /// Wraps `text`.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The version as it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn release_and_suffix(&self) -> (&str, Option<&str>) {
        match self.0.split_once('-') {
            Some((release, suffix)) => (release, Some(suffix)),
            None => (&self.0, None),
        }
    }
}

/// Sort keys: one for each run of digits, which sorts where `0` does, and one for each other byte.
fn pieces(text: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
    let runs = text
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| {
        if !run[0].is_ascii_digit() {
            return (run[0], 0, &[][..]);
        }
        let zeros = run.iter().take_while(|&&digit| digit == b'0').count();
        (b'0', run.len() - zeros, &run[zeros..])
    })
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        let (release, suffix) = self.release_and_suffix();
        let (other_release, other_suffix) = other.release_and_suffix();
        pieces(release)
            .cmp(pieces(other_release))
            .then_with(|| match (suffix, other_suffix) {
                (Some(suffix), Some(other)) => pieces(suffix).cmp(pieces(other)),
                _ => suffix.is_none().cmp(&other_suffix.is_none()),
            })
            .then_with(|| self.0.cmp(&other.0))
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for Version {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self::new(text))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

crate::json::serde_as_text!(Version);
