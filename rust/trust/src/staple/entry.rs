//! What a log's leaves hold.

use std::fmt;
use std::time::SystemTime;

use accjs_manifest::{Manifest, Version};
use base64::prelude::*;

use super::StapleError;
use crate::time::{from_seconds, to_seconds};

const FORMAT: u8 = 1;
/// An entry travels in a response header, which proxies commonly cap at 8 KiB.
const MAX_URL_BYTES: usize = 2048;
const MAX_VERSION_BYTES: usize = 256;

/// One version of one URL's manifest, however often it is signed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    url: String,
    version: Version,
    payload_sha256: [u8; 32],
}

impl Release {
    /// Names the release of `manifest`, given the SHA-256 of the bytes that it was read from.
    pub fn new(manifest: &Manifest, payload_sha256: [u8; 32]) -> Self {
        Self::from_parts(
            manifest.url.as_str(),
            manifest.version.clone(),
            payload_sha256,
        )
    }

    /// Names a release whose manifest is not at hand.
    pub fn from_parts(url: &str, version: Version, payload_sha256: [u8; 32]) -> Self {
        Self {
            url: url.to_owned(),
            version,
            payload_sha256,
        }
    }

    /// The manifest's `url`, serialised.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The manifest's version.
    pub fn version(&self) -> &Version {
        &self.version
    }

    /// The SHA-256 of the manifest's JSON.
    pub fn payload_sha256(&self) -> &[u8; 32] {
        &self.payload_sha256
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hash = BASE64_STANDARD.encode(self.payload_sha256);
        write!(
            f,
            "{} version {} (sha256-{hash})",
            self.url,
            self.version.as_str()
        )
    }
}

/// A leaf of the log: a release, when the log verified it, and the signed bytes it was shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    release: Release,
    time: SystemTime,
    exchange_sha256: [u8; 32],
}

impl Entry {
    /// Makes an entry, rounding `time` down to the second. Fails if the URL or version is too long.
    pub fn new(
        release: Release,
        time: SystemTime,
        exchange_sha256: [u8; 32],
    ) -> Result<Self, StapleError> {
        if release.url.len() > MAX_URL_BYTES || release.version.as_str().len() > MAX_VERSION_BYTES {
            return Err(StapleError::Malformed(
                "log entry: its URL is over 2048 bytes, or its version over 256",
            ));
        }
        let time =
            from_seconds(to_seconds(time)).ok_or(StapleError::Malformed("log entry time"))?;
        Ok(Self {
            release,
            time,
            exchange_sha256,
        })
    }

    /// Reads an entry from the bytes that the log hashes.
    pub fn parse(bytes: &[u8]) -> Result<Self, StapleError> {
        Self::read(bytes).ok_or(StapleError::Malformed("log entry"))
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let rest = bytes.strip_prefix(&[FORMAT])?;
        let (time, rest) = rest.split_first_chunk()?;
        let (payload_sha256, rest) = rest.split_first_chunk()?;
        let (exchange_sha256, rest) = rest.split_first_chunk()?;
        let (url, rest) = split_text(rest)?;
        let (version, []) = split_text(rest)? else {
            return None;
        };
        let release = Release::from_parts(url, Version::new(version), *payload_sha256);
        Self::new(
            release,
            from_seconds(u64::from_be_bytes(*time))?,
            *exchange_sha256,
        )
        .ok()
    }

    /// The bytes that the log hashes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![FORMAT];
        bytes.extend(to_seconds(self.time).to_be_bytes());
        bytes.extend(self.release.payload_sha256);
        bytes.extend(self.exchange_sha256);
        for text in [self.release.url(), self.release.version.as_str()] {
            // `new` has bounded both lengths.
            bytes.extend((text.len() as u16).to_be_bytes());
            bytes.extend(text.as_bytes());
        }
        bytes
    }

    /// The release that was logged.
    pub fn release(&self) -> &Release {
        &self.release
    }

    /// When the log found the signature valid.
    pub fn time(&self) -> SystemTime {
        self.time
    }

    /// The SHA-256 of the signed exchange that was submitted, which the log must keep.
    pub fn exchange_sha256(&self) -> &[u8; 32] {
        &self.exchange_sha256
    }
}

fn split_text(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (text, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
    Some((str::from_utf8(text).ok()?, rest))
}
