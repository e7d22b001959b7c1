//! The checks that end a visit. Every `Proceed` and `NotEnrolled` is made here.

use std::borrow::Cow;

use url::{Position, Url};

use super::flow::{Flow, Next, State};
use super::{Enrolled, Reason, Step};
use crate::pin::Pins;
use crate::staple::Release;
use crate::{Pin, VerifiedManifest};

impl Flow<'_> {
    /// Judges the evidence against the present time and pins, whatever was checked on the way.
    pub(super) fn conclude(&mut self, enrolled: Enrolled, may_pin: bool) -> Next {
        let Enrolled { verified, staple } = &enrolled;
        let manifest = verified.manifest();
        if !verified.period().contains(self.now) {
            // Something ran out during a fetch. Verifying again names it.
            verified
                .signed()
                .verify(&self.trust.roots, Some(verified.chain()), self.now)?;
        }
        let pin = self.check_manifest(verified)?;
        let partition = &self.response.partition;
        let logged = match self.trust.cache.logged(partition, &enrolled) {
            Some(logged) => logged,
            None => {
                let release = Release::new(manifest, verified.payload_sha256());
                staple.verify_signatures(&self.trust.policy, &release)?
            }
        };
        logged.check_fresh(self.now, self.trust.max_staple_age)?;

        self.trust.cache.put(partition, &enrolled, logged);
        if may_pin && self.trust.would_learn(partition, &pin)? {
            return Ok((State::Storing(enrolled, pin.clone()), Step::Store(pin)));
        }
        if manifest.retired {
            return self.unenrolled(Some(&pin));
        }
        Ok((State::Done, Step::Proceed(enrolled)))
    }

    /// Checks that the manifest is for this response and agrees with the pins. Returns its pin.
    pub(super) fn check_manifest(&self, verified: &VerifiedManifest) -> Result<Pin, Reason> {
        let (manifest, subject) = (verified.manifest(), self.response.subject());
        self.check_delegate(&manifest.url)?;
        if !manifest.covers(subject) {
            return Err(Reason::WrongUrl {
                manifest: manifest.url.to_string(),
                page: shown(subject),
            });
        }
        let pin = Pin::of(verified)?;
        self.pins().admit(subject, &pin)?;
        Ok(pin)
    }

    /// Checks that `url` is on the origin that trust is delegated to, if it is delegated.
    pub(super) fn check_delegate(&self, url: &Url) -> Result<(), Reason> {
        match &self.response.delegation {
            Some(block) if block.src.origin() != url.origin() => Err(Reason::DelegateWrongOrigin {
                expected: block.src.origin().ascii_serialization(),
                found: url.origin().ascii_serialization(),
            }),
            _ => Ok(()),
        }
    }

    pub(super) fn without_manifest(&self) -> Next {
        self.unenrolled(None)
    }

    /// Lets a response go unchecked, unless a parent or a pin demands a manifest for it or for a
    /// URL of its origin that redirected to it. `retirement` is what it offered in place of one.
    fn unenrolled(&self, retirement: Option<&Pin>) -> Next {
        let response = self.response;
        if let Some(block) = &response.delegation {
            return Err(Reason::DelegateWithoutManifest(shown(&block.src)));
        }
        // Documents at other schemes, such as blob:, answer to their creator's manifest.
        if !matches!(response.url.scheme(), "http" | "https") {
            return Ok((State::Done, Step::NotEnrolled));
        }
        let pins = self.pins();
        let demand = |page| {
            let pin = match retirement {
                Some(retirement) => pins.is_met(page, retirement).err(),
                None => pins.governing(page),
            };
            pin.map(|pin| pin.url().to_string())
        };
        if let Some(pinned) = demand(&response.url) {
            return Err(Reason::ManifestMissing(pinned));
        }
        // These pins are of the response's origin, so they cover no URL of another.
        if let Some(pinned) = response.redirected_from.iter().find_map(demand) {
            return Err(Reason::RedirectUnenrolled(pinned));
        }
        Ok((State::Done, Step::NotEnrolled))
    }

    fn pins(&self) -> Cow<'_, Pins> {
        self.trust
            .pins_at(&self.response.partition, self.response.subject())
    }
}

/// Refusals end up in reports, and queries and fragments can hold secrets.
fn shown(url: &Url) -> String {
    format!(
        "{}{}",
        url.origin().ascii_serialization(),
        &url[Position::BeforePath..Position::AfterPath]
    )
}
