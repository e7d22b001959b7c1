//! What a browser remembers of enrolled pages.

use std::collections::BTreeMap;

use accjs_manifest::{Scope, Version};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::transport::target;
use crate::{Error, Reason, VerifiedManifest, is_secure};

/// The memory that a URL, or everything under it, is enrolled, and at which version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Pin {
    url: Url,
    scope: Scope,
    version: Option<Version>,
    payload_sha256: Option<[u8; 32]>,
    retired: bool,
}

impl Pin {
    /// How many pins one origin may have in one partition. Nothing is ever evicted, so no origin
    /// can push out another's pins; and only its own signed and logged manifests count against it.
    pub const MAX_PER_ORIGIN: usize = 4096;

    /// A pin to [preload](crate::Trust::preload), for the `url` and `scope` of a site's manifest.
    /// With `lowest`, earlier versions are refused too.
    pub fn new(url: Url, scope: Scope, lowest: Option<Version>) -> Result<Self, Error> {
        if !is_secure(&url) {
            return Err(Error::InsecureUrl(url.into()));
        }
        // As in a manifest's `url`.
        let mut url = target(&url);
        url.set_query(None);
        Ok(Self {
            url,
            scope,
            version: lowest,
            payload_sha256: None,
            retired: false,
        })
    }

    pub(crate) fn of(verified: &VerifiedManifest) -> Result<Self, Error> {
        let manifest = verified.manifest();
        Ok(Self {
            payload_sha256: Some(verified.payload_sha256()),
            retired: manifest.retired,
            ..Self::new(
                manifest.url.clone(),
                manifest.scope,
                Some(manifest.version.clone()),
            )?
        })
    }

    /// The manifest's `url`.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The widest scope that the manifest has had since it was last retired.
    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// The highest version seen. A preloaded pin may have none.
    pub fn version(&self) -> Option<&Version> {
        self.version.as_ref()
    }

    /// Whether that version opted out. Such a pin demands no manifest; it stays so that earlier
    /// versions cannot be replayed, and to override a preloaded pin.
    pub fn is_retired(&self) -> bool {
        self.retired
    }

    /// Takes in what `other`, a pin for the same URL, knows. Returns whether that changed anything.
    ///
    /// The version never goes down, the first content seen for a version stays, and only
    /// retirement narrows the scope. So pins may be merged from several sources, and again.
    pub fn merge(&mut self, other: &Self) -> bool {
        if other.url != self.url {
            return false;
        }
        let rank = |pin: &Self| (pin.version.clone(), pin.payload_sha256.is_some());
        let mut merged = if rank(other) > rank(self) {
            other.clone()
        } else {
            self.clone()
        };
        if !self.retired && !other.retired && [self.scope, other.scope].contains(&Scope::Prefix) {
            merged.scope = Scope::Prefix;
        }
        let changed = merged != *self;
        *self = merged;
        changed
    }

    /// Whether `page` is within the pin's URL and scope.
    pub fn covers(&self, page: &Url) -> bool {
        self.scope.covers(&self.url, page)
    }

    /// Among pins that cover one page, the longest URL governs.
    fn reach(&self) -> usize {
        self.url.path().len()
    }
}

/// The pins of one origin, by URL.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pins(BTreeMap<Url, Pin>);

impl Pins {
    pub(crate) fn add(&mut self, pin: Pin) {
        self.0
            .entry(pin.url.clone())
            .or_insert_with(|| pin.clone())
            .merge(&pin);
    }

    pub(crate) fn remove(&mut self, url: &Url) -> bool {
        self.0.remove(url).is_some()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Pin> {
        self.0.values()
    }

    /// The pin that demands a manifest for `page`. A retired pin shields nothing: a shorter pin
    /// that covers the page still holds, or an old opt-out would be a hole in a later enrolment.
    pub(crate) fn governing(&self, page: &Url) -> Option<&Pin> {
        self.iter()
            .filter(|pin| !pin.retired && pin.covers(page))
            .max_by_key(|pin| pin.reach())
    }

    /// Whether `offered`, a pin made of a manifest, outranks or replaces whatever governs `page`.
    pub(crate) fn is_met(&self, page: &Url, offered: &Pin) -> Result<(), &Pin> {
        match self.governing(page) {
            Some(pin) if pin.url == offered.url => Ok(()),
            Some(pin) if !offered.covers(page) || offered.reach() < pin.reach() => Err(pin),
            _ => Ok(()),
        }
    }

    /// Checks a manifest that covers `page` against what is remembered.
    pub(crate) fn admit(&self, page: &Url, offered: &Pin) -> Result<(), Reason> {
        if let Err(pin) = self.is_met(page, offered) {
            return Err(Reason::Overlapped {
                pinned: pin.url.to_string(),
                found: offered.url.to_string(),
            });
        }
        let Some(pin) = self.0.get(&offered.url) else {
            return Ok(());
        };
        let (Some(pinned), Some(found)) = (pin.version.clone(), offered.version.clone()) else {
            return Ok(());
        };
        if found < pinned {
            return Err(Reason::Rollback { pinned, found });
        }
        let other_content =
            pin.payload_sha256.is_some() && pin.payload_sha256 != offered.payload_sha256;
        if found == pinned && other_content {
            return Err(Reason::VersionReused(pinned));
        }
        Ok(())
    }

    /// Whether adding `offered` would change anything.
    pub(crate) fn would_change(&self, offered: &Pin) -> Result<bool, Reason> {
        match self.0.get(&offered.url) {
            Some(pin) => Ok(pin.clone().merge(offered)),
            None if self.0.len() >= Pin::MAX_PER_ORIGIN => Err(Reason::PinLimit),
            None => Ok(true),
        }
    }
}

/// A pin in JSON. Unknown keys are errors, since a misspelt one would weaken a preloaded pin.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    url: Url,
    scope: Option<Scope>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    version: Option<Version>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sha256: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    retired: bool,
}

impl From<Pin> for Stored {
    fn from(pin: Pin) -> Self {
        let Pin {
            url,
            scope,
            version,
            payload_sha256,
            retired,
        } = pin;
        let sha256 = payload_sha256.map(|digest| BASE64_STANDARD.encode(digest));
        Self {
            url,
            scope: Some(scope),
            version,
            sha256,
            retired,
        }
    }
}

impl TryFrom<Stored> for Pin {
    type Error = String;

    fn try_from(stored: Stored) -> Result<Self, String> {
        let Stored {
            url,
            scope,
            version,
            sha256,
            retired,
        } = stored;
        if version.is_none() && (retired || sha256.is_some()) {
            return Err("a pin with `sha256` or `retired` needs a `version`".to_owned());
        }
        let payload_sha256 = sha256
            .map(|text| {
                BASE64_STANDARD
                    .decode(text)
                    .ok()
                    .and_then(|digest| digest.try_into().ok())
            })
            .map(|digest| digest.ok_or("`sha256` is not 32 bytes in base64"))
            .transpose()?;
        let pin = Self::new(url, scope.unwrap_or(Scope::Exact), version)
            .map_err(|error| error.to_string())?;
        Ok(Self {
            payload_sha256,
            retired,
            ..pin
        })
    }
}
