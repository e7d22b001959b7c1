//! What the models talk about: one site, its releases, the parties and the time.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use accjs_manifest::Manifest;
use accjs_trust::{Period, staple};
use base64::prelude::*;
use ring::digest::{SHA256, digest};
use url::Url;

pub(crate) const HOST: &str = "app.example";
pub(crate) const ADVERSARYS_HOST: &str = "adversary.example";
pub(crate) const PAGE: &str = "/app/";
pub(crate) const MALICIOUS_CODE: &str = "steal()";

pub(crate) fn url(path: &str) -> Url {
    format!("https://{HOST}{path}").parse().unwrap()
}

/// The page that the user visits.
pub(crate) fn page() -> Url {
    url(PAGE)
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    digest(&SHA256, bytes).as_ref().try_into().unwrap()
}

/// Hours from the start of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Hour(pub(crate) i8);

impl Hour {
    /// When keys were certified and manifests signed.
    pub(crate) const SET_UP: Self = Self(-24);
    /// When old certificates and OCSP responses ran out.
    pub(crate) const LAPSE: Self = Self(-12);
    pub(crate) const START: Self = Self(0);
    /// Staples and brief signatures from the start have run out. All else still holds.
    pub(crate) const LATER: Self = Self(48);

    pub(crate) fn time(self) -> SystemTime {
        let seconds = 1_800_000_000 + 3600 * i64::from(self.0);
        UNIX_EPOCH + Duration::from_secs(seconds.try_into().unwrap())
    }

    pub(crate) fn until(self, end: Self) -> Period {
        Period {
            start: self.time(),
            end: end.time(),
        }
    }
}

/// A manifest, each with one inline script.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Release {
    /// Malicious, for the adversary's own site.
    Foreign,
    /// The developer's, for every path that has no manifest of its own.
    WholeSite,
    /// The developer's, for another page of the site.
    Elsewhere,
    First,
    Second,
    /// Malicious, under the version of the second.
    Twin,
    /// Malicious, under a higher version.
    Evil,
}

impl Release {
    pub(crate) const ALL: [Self; 7] = [
        Self::Foreign,
        Self::WholeSite,
        Self::Elsewhere,
        Self::First,
        Self::Second,
        Self::Twin,
        Self::Evil,
    ];

    /// Those for other URLs rank below all of the page's own.
    pub(crate) fn version(self) -> u8 {
        match self {
            Self::Foreign | Self::WholeSite | Self::Elsewhere => 0,
            Self::First => 1,
            Self::Second | Self::Twin => 2,
            Self::Evil => 3,
        }
    }

    pub(crate) fn json(self) -> Vec<u8> {
        let (url, code) = match self {
            Self::Foreign => (
                format!("https://{ADVERSARYS_HOST}/").parse().unwrap(),
                MALICIOUS_CODE,
            ),
            Self::WholeSite => (url("/"), "site()"),
            Self::Elsewhere => (url("/elsewhere"), "elsewhere()"),
            Self::First => (page(), "first()"),
            Self::Second => (page(), "second()"),
            Self::Twin | Self::Evil => (page(), MALICIOUS_CODE),
        };
        let hash = format!("sha256-{}", BASE64_STANDARD.encode(sha256(code.as_bytes())));
        let manifest = serde_json::json!({
            "url": url,
            "scope": if self == Self::WholeSite { "prefix" } else { "exact" },
            "manifest_version": self.version().to_string(),
            "contents": [{"seq": 0, "type": "inline", "trust": "assert", "hash": hash}],
        });
        manifest.to_string().into_bytes()
    }

    pub(crate) fn manifest(self) -> Manifest {
        Manifest::from_json(&self.json()).unwrap()
    }

    /// How a log names it.
    pub(crate) fn logged(self) -> staple::Release {
        staple::Release::new(&self.manifest(), sha256(&self.json()))
    }
}

/// A set of releases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Releases(u8);

impl Releases {
    #[must_use]
    pub(crate) fn with(self, release: Release) -> Self {
        Self(self.0 | 1 << release as u8)
    }

    pub(crate) fn has(self, release: Release) -> bool {
        self == self.with(release)
    }
}

/// Who can be corrupted. The adversary then has their keys, for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Party {
    Developer,
    Server,
    Client,
    Log,
    Witness,
    /// Code Verify's third party, which holds the hashes.
    Cloudflare,
}

/// The parties that are corrupt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Corrupt(u8);

impl Corrupt {
    #[must_use]
    pub(crate) fn with(self, party: Party) -> Self {
        Self(self.0 | 1 << party as u8)
    }

    pub(crate) fn has(self, party: Party) -> bool {
        self == self.with(party)
    }

    pub(crate) fn is_only(self, party: Party) -> bool {
        self == Self::default().with(party)
    }
}
