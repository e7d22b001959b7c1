//! Drives the trust state machine: from a response to its signed, logged and fresh manifest.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Instant, SystemTime};

use accjs_gate::{Policy, Reason};
use accjs_host::manifests::ManifestStore;
use accjs_host::pins::{PinStore, PinStoreError};
use accjs_trust::{Input, Pin, Roots, Step, Trust, VerifiedManifest, Visit};
use net_traits::{CoreResourceThread, Metadata};
use parking_lot::Mutex;
use script::hooks::{Navigation, NavigationResponse};
use url::Url;

use super::fetch;
use super::finding::{Finding, Refusal};

/// Servo does not partition storage, so a pin must hold under every top-level site.
const PARTITION: &str = "";
/// Manifests kept indexed, enough for every frame of several tabs.
const MAX_POLICIES: usize = 32;

/// A check that is under way.
pub(super) enum Check {
    Stepping(Box<Visit>, Step),
    /// Another thread fetches and stores, so that the engine's thread need not wait.
    Elsewhere(Arc<OnceLock<Finding>>),
}

/// What the browser trusts and remembers.
pub struct Verifier {
    trust: Mutex<Trust>,
    roots: Roots,
    preloaded: Vec<Pin>,
    store: Option<PinStore>,
    manifests: Option<ManifestStore>,
    /// The latest last.
    policies: Mutex<VecDeque<([u8; 32], Policy)>>,
    unlogged: OnceLock<VerifiedManifest>,
}

pub(super) fn headers(head: &Metadata) -> impl Iterator<Item = (&str, &[u8])> {
    let all = head.headers.iter().flat_map(|headers| headers.iter());
    all.map(|(name, value)| (name.as_str(), value.as_bytes()))
}

impl Verifier {
    /// `preloaded` are the pins that `trust` has been given as such.
    pub fn new(
        trust: Trust,
        preloaded: Vec<Pin>,
        store: Option<PinStore>,
        manifests: Option<ManifestStore>,
    ) -> Self {
        Self {
            roots: trust.roots().clone(),
            trust: Mutex::new(trust),
            preloaded,
            store,
            manifests,
            policies: Mutex::default(),
            unlogged: OnceLock::new(),
        }
    }

    pub(super) fn roots(&self) -> &Roots {
        &self.roots
    }

    /// The first manifest that was validly signed, but refused as not logged.
    pub fn unlogged(&self) -> Option<&VerifiedManifest> {
        self.unlogged.get()
    }

    /// Begins to check a response. `urls` led to it, the requested one first.
    pub(super) fn start(
        &self,
        head: &Metadata,
        urls: &[Url],
        delegation: Option<accjs_trust::Delegation>,
    ) -> Check {
        let url = head.final_url.as_url();
        if let Err(error) = urls
            .iter()
            .chain([url])
            .try_for_each(|url| self.load_pins(url))
        {
            return Check::Elsewhere(Arc::new(Finding::refused(error.code(), error).into()));
        }
        let earlier = urls.iter().filter(|earlier| *earlier != url).cloned();
        let mut visit = Visit::new(PARTITION, url.clone(), headers(head)).redirected_from(earlier);
        if let Some(delegation) = delegation {
            visit = visit.delegated(delegation);
        }
        let step = self.step(&mut visit, Input::Start);
        Check::Stepping(Box::new(visit), step)
    }

    /// Goes as far as it can without waiting. The navigation is woken when there is more to say.
    #[expect(clippy::result_large_err, reason = "a finding is as large")]
    pub(super) fn poll(
        &'static self,
        mut check: Check,
        navigation: &Navigation,
        response: &NavigationResponse,
    ) -> Result<Finding, Check> {
        if let Check::Stepping(visit, step) = &mut check
            && let Step::ReadBody(size) = *step
        {
            if response.body.len() < size && !response.is_complete {
                return Err(check);
            }
            let start = &response.body[..size.min(response.body.len())];
            *step = self.step(visit, Input::Body(Ok(start)));
        }
        let (network, wake) = (navigation.resource_thread.clone(), navigation.wake.clone());
        match check {
            Check::Elsewhere(ref result) => result.get().cloned().ok_or(check),
            Check::Stepping(_, Step::Fetch { .. } | Step::Store(_)) => {
                let result = Arc::new(OnceLock::new());
                let shared = result.clone();
                thread::spawn(move || {
                    let finish = std::panic::AssertUnwindSafe(|| self.finish(check, &network));
                    let finding = std::panic::catch_unwind(finish).unwrap_or_else(|_| failed());
                    shared.get_or_init(|| finding);
                    wake();
                });
                Err(Check::Elsewhere(result))
            }
            Check::Stepping(..) => Ok(self.finish(check, &network)),
        }
    }

    /// Takes a check to its end, waiting for the network if need be.
    pub(super) fn finish(&self, check: Check, network: &CoreResourceThread) -> Finding {
        let (mut visit, mut step) = match check {
            Check::Stepping(visit, step) => (visit, step),
            Check::Elsewhere(result) => return result.wait().clone(),
        };
        let mut link = None;
        if let Step::Fetch { url, .. } = &step {
            match self.with_stored_manifest(&visit, url) {
                Some(further) => (*visit, step) = further,
                None => link = Some(url.clone()),
            }
        }
        let deadline = Instant::now() + fetch::TIME_LIMIT;
        loop {
            step = match step {
                Step::Fetch { url, limit } => {
                    // A stored copy is of use only to a response that brings its own staple.
                    link = link.filter(|_| !url.path().ends_with(".staple"));
                    let body = fetch::send(network, fetch::request(url), limit, deadline)
                        .map(|(_, body)| body);
                    let body = body.as_deref().map_err(Clone::clone);
                    self.step(&mut visit, Input::Fetched(body))
                }
                Step::Store(pin) => {
                    let stored = self.store_pin(&pin).map_err(|error| error.to_string());
                    self.step(&mut visit, Input::Stored(stored))
                }
                Step::NotEnrolled => return Finding::NotEnrolled,
                Step::Proceed(enrolled) => {
                    if let (Some(manifests), Some(link)) = (&self.manifests, link) {
                        // Failing to keep it costs only a fetch.
                        let _ = manifests.put(&link, &enrolled.verified().to_file());
                    }
                    return self.enrolled(enrolled.verified());
                }
                Step::Refuse(refusal) => return self.refused(refusal),
                _ => return failed(),
            };
        }
    }

    /// Answers the fetch of `link` from the profile, if the response's own staple names that copy.
    /// Anything else may only mean that the copy is old, so it leaves `visit` as it was.
    fn with_stored_manifest(&self, visit: &Visit, link: &Url) -> Option<(Visit, Step)> {
        let (exchange, mut trial) = (self.manifests.as_ref()?.get(link)?, visit.clone());
        let step = self.step(&mut trial, Input::Fetched(Ok(&exchange)));
        matches!(step, Step::Proceed(_) | Step::Store(_)).then_some((trial, step))
    }

    /// True also if the store cannot say.
    pub(super) fn is_pinned(&self, page: &Url) -> bool {
        self.load_pins(page).is_err() || self.trust.lock().pin_for(PARTITION, page).is_some()
    }

    /// The pins of the origin of `url`, or an error if they cannot be known.
    pub(super) fn pins_at(&self, url: &Url) -> Result<Vec<Pin>, PinStoreError> {
        self.load_pins(url)?;
        let trust = self.trust.lock();
        let all = trust.pins().map(|(_, pin)| pin).chain(&self.preloaded);
        let own = all.filter(|pin| pin.url().origin() == url.origin());
        // This leaves out retired pins, and preloaded ones that those override.
        Ok(own
            .filter_map(|pin| trust.pin_for(PARTITION, pin.url()))
            .collect())
    }

    pub(super) fn keeps_fragment(&self, so_far: &[Url], next: &Url) -> bool {
        so_far.iter().all(|url| self.load_pins(url).is_ok())
            && (self.trust.lock()).may_inherit_fragment(PARTITION, so_far, next)
    }

    /// The manifest verified last that is `wanted`.
    pub(super) fn latest_policy(&self, wanted: impl Fn(&Policy) -> bool) -> Option<Policy> {
        let policies = self.policies.lock();
        let mut policies = policies.iter().map(|(_, policy)| policy);
        policies.rfind(|policy| wanted(policy)).cloned()
    }

    fn step(&self, visit: &mut Visit, input: Input<'_>) -> Step {
        visit.step(&mut self.trust.lock(), input, SystemTime::now())
    }

    /// Another browser may have pinned since we last looked.
    fn load_pins(&self, url: &Url) -> Result<(), PinStoreError> {
        let store = self.store.as_ref().filter(|_| url.origin().is_tuple());
        self.remember(store.map(|store| store.read(PARTITION, url)).transpose()?);
        Ok(())
    }

    fn store_pin(&self, pin: &Pin) -> Result<(), PinStoreError> {
        let store = self.store.as_ref();
        self.remember(store.map(|store| store.put(PARTITION, pin)).transpose()?);
        Ok(())
    }

    fn remember(&self, pins: Option<Vec<Pin>>) {
        for pin in pins.into_iter().flatten() {
            self.trust.lock().remember(PARTITION, pin);
        }
    }

    fn enrolled(&self, verified: &VerifiedManifest) -> Finding {
        let digest = verified.payload_sha256();
        let mut policies = self.policies.lock();
        let known = policies.iter().position(|(known, _)| *known == digest);
        let policy = match known.and_then(|index| policies.remove(index)) {
            Some((_, policy)) => policy,
            None => match Policy::new(verified.manifest().clone()) {
                Ok(policy) => policy,
                Err(error) => return Finding::refused(error.code(), error),
            },
        };
        if policies.len() == MAX_POLICIES {
            policies.pop_front();
        }
        policies.push_back((digest, policy.clone()));
        Finding::Enrolled(policy, Some(verified.clone()))
    }

    fn refused(&self, refusal: accjs_trust::Refusal) -> Finding {
        if let (accjs_trust::Reason::NotLogged(_), Some(signed)) =
            (&refusal.reason, &refusal.signed)
        {
            self.unlogged.get_or_init(|| signed.clone());
        }
        Finding::Refused(Refusal {
            code: refusal.code().to_owned(),
            message: refusal.to_string(),
            signed: refusal.signed,
        })
    }
}

fn failed() -> Finding {
    Finding::refused(
        Reason::InternalError.code(),
        "the check of its manifest failed",
    )
}
