//! The honest browser of the stapling model: the real `Visit`, `Trust` and gate.

use std::sync::Arc;

use accjs_gate::{Element, Gate, Mode, Policy, Script};
use accjs_manifest::Scope;
use accjs_trust::{
    Delegation, FetchError, Input, LINK_HEADER, MANIFEST_HEADER, Pin, SignedManifest, Step, Trust,
    Visit, staple,
};
use base64::prelude::*;

use crate::exchanges::{Exchange, Exchanges};
use crate::memo::Memo;
use crate::staples::{Make, Staple, Staples};
use crate::terms::{Hour, MALICIOUS_CODE, Release, page, url};

const HTML: [(&str, &str); 1] = [("content-type", "text/html")];

/// All that the browser keeps from one visit to the next.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Profile {
    pub(crate) is_preloaded: bool,
    /// As a host would store it.
    pins: Arc<str>,
}

impl Profile {
    pub(crate) fn new(is_preloaded: bool) -> Self {
        let pins = "[]".into();
        Self { is_preloaded, pins }
    }
}

/// A manifest that was offered, and when.
pub(crate) type Offer = (Exchange, Hour);

pub(crate) struct Browser {
    exchanges: Exchanges,
    staples: Staples,
    blank: Trust,
    waiting: Memo<(Offer, Profile), Option<Arc<Visit>>>,
    concluded: Memo<(Offer, Staple, Hour, Profile), Option<Profile>>,
    unenrolled: Memo<(bool, Profile), bool>,
    delegated: Memo<(bool, Hour, Profile), bool>,
    verified: Memo<Offer, bool>,
    allowed: Memo<Release, bool>,
}

impl Browser {
    pub(crate) fn new() -> Self {
        let (exchanges, staples) = (Exchanges::new(), Staples::new());
        Self {
            blank: Trust::new(exchanges.roots(), staples.policy()),
            exchanges,
            staples,
            waiting: Memo::default(),
            concluded: Memo::default(),
            unenrolled: Memo::default(),
            delegated: Memo::default(),
            verified: Memo::default(),
            allowed: Memo::default(),
        }
    }

    /// What an honest log asks of a submission, with the same code.
    pub(crate) fn verifies(&self, offer @ (exchange, hour): Offer) -> bool {
        self.verified.get(offer, || {
            SignedManifest::parse(&self.exchanges.bytes(exchange))
                .and_then(|signed| signed.verify(self.blank.roots(), None, hour.time()))
                .is_ok()
        })
    }

    /// The visit, if it takes the manifest and goes on to ask for a staple.
    pub(crate) fn offer(&self, profile: &Profile, offer: Offer) -> Option<Arc<Visit>> {
        self.waiting.get((offer, profile.clone()), || {
            let (mut trust, now) = (self.trust(profile), offer.1.time());
            let mut visit = Visit::new("", page(), [(LINK_HEADER, "/manifest.sxg")]);
            let mut step = visit.step(&mut trust, Input::Start, now);
            let bytes = self.exchanges.bytes(offer.0);
            while let Step::Fetch { url, .. } = &step {
                let answer = match url.path() {
                    "/manifest.sxg" => Ok(bytes.as_slice()),
                    "/manifest.sxg.staple" => return Some(Arc::new(visit)),
                    _ => Err(FetchError::Status(404)),
                };
                step = visit.step(&mut trust, Input::Fetched(answer), now);
            }
            assert!(matches!(step, Step::Refuse(_)), "{step:?} with no staple");
            None
        })
    }

    /// The profile afterwards, if the visit proceeds under the manifest that was offered.
    pub(crate) fn staple(
        &self,
        profile: &Profile,
        offer: Offer,
        staple: Staple,
        hour: Hour,
    ) -> Option<Profile> {
        let key = (offer, staple, hour, profile.clone());
        self.concluded.get(key, || {
            let mut visit = Visit::clone(&*self.offer(profile, offer)?);
            let (mut trust, text) = (self.trust(profile), self.staples.text(staple));
            let mut step = visit.step(&mut trust, Input::Fetched(Ok(text.as_bytes())), hour.time());
            if let Step::Store(_) = step {
                step = visit.step(&mut trust, Input::Stored(Ok(())), hour.time());
            }
            match step {
                Step::Proceed(enrolled) => {
                    assert_eq!(enrolled.verified().signed().payload(), offer.0.0.json());
                    let pins: Vec<&Pin> = trust.pins().map(|(_, pin)| pin).collect();
                    let pins = serde_json::to_string(&pins).unwrap().into();
                    Some(Profile { pins, ..*profile })
                }
                Step::Refuse(_) => None,
                other => panic!("{other:?} after a staple"),
            }
        })
    }

    /// Whether a response without a manifest runs unchecked: the page's own, or that of another
    /// page of the origin which the request is redirected to.
    pub(crate) fn runs_unchecked(&self, profile: &Profile, is_redirected: bool) -> bool {
        self.unenrolled.get((is_redirected, profile.clone()), || {
            let visit = match is_redirected {
                true => Visit::new("", url("/other"), HTML).redirected_from([page()]),
                false => Visit::new("", page(), HTML),
            };
            self.loads(visit, profile, Hour::START)
        })
    }

    /// Whether a frame that is delegated to the page loads when it comes without a manifest, or is
    /// redirected to the adversary's enrolled site.
    pub(crate) fn takes_as_delegate(
        &self,
        profile: &Profile,
        is_redirected: bool,
        hour: Hour,
    ) -> bool {
        self.delegated
            .get((is_redirected, hour, profile.clone()), || {
                let staple = self
                    .staples
                    .text(Staple(Release::Foreign, hour, Make::Genuine));
                let headers = [
                    (
                        MANIFEST_HEADER,
                        BASE64_STANDARD.encode(self.exchanges.bytes(Exchange::FOREIGN)),
                    ),
                    (staple::Staple::HEADER, BASE64_STANDARD.encode(staple)),
                ];
                let visit = match is_redirected {
                    true => Visit::new("", Release::Foreign.manifest().url, headers)
                        .redirected_from([page()]),
                    false => Visit::new("", page(), HTML),
                };
                self.loads(
                    visit.delegated(Delegation::frame(page(), None)),
                    profile,
                    hour,
                )
            })
    }

    /// Takes a visit that needs no fetch to its end.
    fn loads(&self, mut visit: Visit, profile: &Profile, hour: Hour) -> bool {
        let (mut trust, mut input) = (self.trust(profile), Input::Start);
        loop {
            input = match visit.step(&mut trust, input, hour.time()) {
                Step::ReadBody(_) => Input::Body(Ok(b"<!doctype html>")),
                Step::Store(_) => Input::Stored(Ok(())),
                Step::NotEnrolled | Step::Proceed(_) => return true,
                Step::Refuse(_) => return false,
                other => panic!("{other:?} with nothing to fetch"),
            };
        }
    }

    /// Whether the gate lets the malicious script run on the page, under this manifest.
    pub(crate) fn runs_malicious_code(&self, release: Release) -> bool {
        self.allowed.get(release, || {
            let policy = Policy::new(release.manifest()).unwrap();
            let document = Gate::new(Mode::Enforce).page(&policy, &page());
            let script = Script::inline(MALICIOUS_CODE);
            document.script(&ScriptElement, &script).allows()
                && document.run_script(&ScriptElement).allows()
        })
    }

    fn trust(&self, profile: &Profile) -> Trust {
        let mut trust = self.blank.clone();
        if profile.is_preloaded {
            trust.preload(Pin::new(page(), Scope::Exact, None).unwrap());
        }
        for pin in serde_json::from_str::<Vec<Pin>>(&profile.pins).unwrap() {
            trust.remember("", pin);
        }
        trust
    }
}

struct ScriptElement;

impl Element for ScriptElement {
    fn id(&self) -> u64 {
        0
    }

    fn is_from_markup(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "script"
    }

    fn attributes(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    fn path(&self) -> String {
        "script".to_owned()
    }
}
