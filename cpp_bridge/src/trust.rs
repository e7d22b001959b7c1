//! A profile's trust, and the visits that run against it.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use accjs_trust::staple::LogPolicy;
use accjs_trust::{Delegation, FetchError, Input, Pin, Roots, Step, VerifiedManifest};
use parking_lot::Mutex;
use url::Url;

use crate::gate_ffi::ffi::Failure;
use crate::trust_ffi::ffi::{self, Action};
use crate::{attempt, guard, url, utf8};

pub(crate) fn time(seconds: i64) -> Result<SystemTime, Failure> {
    let since = u64::try_from(seconds).ok().map(Duration::from_secs);
    let time = since.and_then(|since| UNIX_EPOCH.checked_add(since));
    time.ok_or_else(|| Failure::invalid("a time that is out of range"))
}

fn urls(list: &[ffi::Bytes]) -> Result<Vec<Url>, Failure> {
    list.iter().map(|one| url(one.bytes)).collect()
}

fn pin(json: &[u8]) -> Result<Pin, Failure> {
    serde_json::from_slice(json).map_err(Failure::invalid)
}

#[derive(Clone)]
pub(crate) struct Trust(Option<Arc<Mutex<accjs_trust::Trust>>>);

/// A `max_staple_age` of `u64::MAX` seconds sets no limit.
pub(crate) fn trust_new(
    roots_pem: &[u8],
    log_policy: &[u8],
    max_staple_age: u64,
    failure: &mut Failure,
) -> Box<Trust> {
    Box::new(Trust(attempt(failure, || {
        let roots =
            Roots::from_pem(roots_pem).map_err(|error| Failure::new(error.code(), &error))?;
        let policy = LogPolicy::parse(utf8(log_policy)?);
        let policy = policy.map_err(|error| Failure::new(error.code(), &error))?;
        let mut trust = accjs_trust::Trust::new(roots, policy);
        if max_staple_age != u64::MAX {
            trust = trust.with_max_staple_age(Duration::from_secs(max_staple_age));
        }
        Ok(Arc::new(Mutex::new(trust)))
    })))
}

impl Trust {
    pub(crate) fn lock(&self) -> Result<parking_lot::MutexGuard<'_, accjs_trust::Trust>, Failure> {
        Ok(self.0.as_ref().ok_or_else(Failure::internal)?.lock())
    }

    pub(crate) fn preload(&self, json: &[u8], failure: &mut Failure) {
        attempt(failure, || {
            self.lock()?.preload(pin(json)?);
            Ok(())
        });
    }

    pub(crate) fn remember(&self, partition: &[u8], json: &[u8], failure: &mut Failure) {
        attempt(failure, || {
            self.lock()?.remember(utf8(partition)?, pin(json)?);
            Ok(())
        });
    }

    fn ask<T>(
        &self,
        question: impl FnOnce(&mut accjs_trust::Trust) -> Result<T, Failure>,
    ) -> Option<T> {
        guard(|| question(&mut *self.lock().ok()?).ok())
    }

    pub(crate) fn forget(&self, partition: &[u8], address: &[u8]) -> bool {
        self.ask(|trust| Ok(trust.forget(utf8(partition)?, &url(address)?))) == Some(true)
    }

    pub(crate) fn pins(&self) -> Vec<ffi::Pair> {
        let pair = |(partition, pin): (&str, &Pin)| {
            Ok(ffi::Pair {
                first: partition.to_owned(),
                second: serde_json::to_string(pin).map_err(Failure::invalid)?,
            })
        };
        self.ask(|trust| trust.pins().map(pair).collect())
            .unwrap_or_default()
    }

    pub(crate) fn is_pinned(&self, partition: &[u8], page: &[u8]) -> bool {
        self.ask(|trust| Ok(trust.pin_for(utf8(partition)?, &url(page)?).is_some())) != Some(false)
    }

    pub(crate) fn may_inherit_fragment(
        &self,
        partition: &[u8],
        so_far: &[ffi::Bytes],
        next: &[u8],
    ) -> bool {
        self.ask(|trust| {
            Ok(trust.may_inherit_fragment(utf8(partition)?, &urls(so_far)?, &url(next)?))
        }) == Some(true)
    }

    pub(crate) fn clear_cache(&self) {
        guard(|| self.lock().ok().map(|mut trust| trust.clear_cache()));
    }

    pub(crate) fn visit(&self, head: &ffi::Head) -> Box<Visit> {
        let mut failure = Failure::default();
        let visit = attempt(&mut failure, || head.read());
        Box::new(Visit {
            trust: self.clone(),
            progress: Mutex::new(visit.ok_or(failure)),
            signed: Mutex::default(),
        })
    }
}

impl ffi::Head<'_> {
    fn read(&self) -> Result<accjs_trust::Visit, Failure> {
        let headers = self.headers.iter().map(|one| (one.name, one.value));
        let visit = accjs_trust::Visit::new(utf8(self.partition)?, url(self.url)?, headers)
            .redirected_from(urls(self.redirected_from)?);
        if !self.is_delegated {
            return Ok(visit);
        }
        let src = url(self.delegate_src)?;
        let named = Some(self.delegate_manifest_url).filter(|text| !text.is_empty());
        let manifest_url = named.map(url).transpose()?;
        Ok(visit.delegated(match self.is_script {
            true => Delegation::script(src, manifest_url),
            false => Delegation::frame(src, manifest_url),
        }))
    }
}

impl<'a> ffi::Input<'a> {
    fn read(&self) -> Result<Input<'a>, Failure> {
        let answer = match self.outcome {
            ffi::Outcome::Fine => Ok(self.bytes),
            ffi::Outcome::Timeout => Err(FetchError::Timeout),
            ffi::Outcome::TooLarge => Err(FetchError::TooLarge),
            ffi::Outcome::Status => Err(FetchError::Status(self.status)),
            _ => Err(FetchError::Network(
                String::from_utf8_lossy(self.bytes).into_owned(),
            )),
        };
        Ok(match self.kind {
            ffi::InputKind::Start => Input::Start,
            ffi::InputKind::Body => Input::Body(answer),
            ffi::InputKind::Fetched => Input::Fetched(answer),
            ffi::InputKind::Stored => Input::Stored(answer.map(drop).map_err(|e| e.to_string())),
            _ => return Err(Failure::internal()),
        })
    }
}

pub(crate) struct Visit {
    trust: Trust,
    /// Once it is an error, every step is a refusal for that cause.
    progress: Mutex<Result<accjs_trust::Visit, Failure>>,
    signed: Mutex<Option<VerifiedManifest>>,
}

impl Visit {
    pub(crate) fn step(&self, input: &ffi::Input, now: i64) -> ffi::Step {
        let progress = &mut *self.progress.lock();
        let mut failure = Failure::default();
        let step = attempt(&mut failure, || {
            let visit = progress
                .as_mut()
                .map_err(|cause| Failure::new(&cause.code, &cause.message))?;
            let step = visit.step(&mut *self.trust.lock()?, input.read()?, time(now)?);
            self.convert(step)
        });
        step.unwrap_or_else(|| {
            *progress = Err(Failure::new(&failure.code, &failure.message));
            ffi::Step {
                action: Action::Refuse,
                text: failure.code,
                message: failure.message,
                limit: 0,
            }
        })
    }

    fn convert(&self, step: Step) -> Result<ffi::Step, Failure> {
        let mut message = String::new();
        let (action, text, limit) = match step {
            Step::ReadBody(limit) => (Action::ReadBody, String::new(), limit),
            Step::Fetch { url, limit } => (Action::Fetch, url.into(), limit),
            Step::Store(pin) => {
                let json = serde_json::to_string(&pin).map_err(Failure::invalid)?;
                (Action::Store, json, 0)
            }
            Step::NotEnrolled => (Action::NotEnrolled, String::new(), 0),
            Step::Proceed(enrolled) => {
                *self.signed.lock() = Some(enrolled.verified().clone());
                (Action::Proceed, enrolled.manifest().to_json(), 0)
            }
            Step::Refuse(refusal) => {
                let code = refusal.code().to_owned();
                message = refusal.to_string();
                if refusal.signed.is_some() {
                    *self.signed.lock() = refusal.signed;
                }
                (Action::Refuse, code, 0)
            }
            _ => return Err(Failure::internal()),
        };
        Ok(ffi::Step {
            action,
            text,
            message,
            limit,
        })
    }

    pub(crate) fn signed_manifest(&self, failure: &mut Failure) -> Box<Signed> {
        Box::new(Signed(attempt(failure, || {
            let cause = "the visit has not ended with a validly signed manifest";
            let signed = self.signed.lock().clone();
            signed.ok_or_else(|| Failure::new("nothing_signed", cause))
        })))
    }
}

pub(crate) struct Signed(Option<VerifiedManifest>);

impl Signed {
    pub(crate) fn get(&self) -> Result<&VerifiedManifest, Failure> {
        self.0.as_ref().ok_or_else(Failure::internal)
    }

    pub(crate) fn file(&self) -> Vec<u8> {
        guard(|| Some(self.0.as_ref()?.to_file())).unwrap_or_default()
    }
}
