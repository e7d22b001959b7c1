//! Policies, grants, and the gate that makes documents of them.

use accjs_gate::{Arrival, Mode, RecordOptions};
use accjs_manifest::{Manifest, Version};
use url::Url;

use crate::document::Document;
use crate::gate_ffi::ffi::{self, Failure};
use crate::{attempt, guard, url, utf8};

pub(crate) struct Policy(pub(crate) Option<accjs_gate::Policy>);

pub(crate) fn policy_none() -> Box<Policy> {
    Box::new(Policy(None))
}

pub(crate) fn policy_parse(json: &[u8], failure: &mut Failure) -> Box<Policy> {
    Box::new(Policy(attempt(failure, || {
        let policy = Manifest::from_json(json).and_then(accjs_gate::Policy::new);
        policy.map_err(|error| Failure::new(error.code(), &error))
    })))
}

impl Policy {
    fn ask<T>(&self, question: impl FnOnce(&Manifest) -> T) -> Option<T> {
        guard(|| Some(question(self.0.as_ref()?.manifest())))
    }

    pub(crate) fn json(&self) -> String {
        self.ask(Manifest::to_json).unwrap_or_default()
    }

    pub(crate) fn covers(&self, page: &[u8]) -> bool {
        self.ask(|manifest| url(page).is_ok_and(|page| manifest.covers(&page))) == Some(true)
    }

    pub(crate) fn requires_receipts(&self) -> bool {
        self.ask(|manifest| manifest.receipts) != Some(false)
    }
}

pub(crate) enum Grant {
    /// An optional argument that was left out.
    Absent,
    Failed,
    Made(accjs_gate::Grant),
}

pub(crate) fn grant_none() -> Box<Grant> {
    Box::new(Grant::Absent)
}

pub(crate) fn grant_parse(json: &[u8], failure: &mut Failure) -> Box<Grant> {
    Grant::new(attempt(failure, || {
        serde_json::from_slice(json).map_err(Failure::invalid)
    }))
}

impl Grant {
    pub(crate) fn new(grant: Option<accjs_gate::Grant>) -> Box<Self> {
        Box::new(grant.map_or(Self::Failed, Self::Made))
    }

    pub(crate) fn get(&self) -> Result<&accjs_gate::Grant, Failure> {
        match self {
            Self::Made(grant) => Ok(grant),
            Self::Absent | Self::Failed => Err(Failure::internal()),
        }
    }

    pub(crate) fn json(&self, failure: &mut Failure) -> String {
        let json = || serde_json::to_string(self.get()?).map_err(Failure::invalid);
        attempt(failure, json).unwrap_or_default()
    }

    pub(crate) fn delegation(&self, requested: &[u8]) -> ffi::Delegation {
        let delegation = guard(|| self.get().ok()?.delegation(&url(requested).ok()?));
        delegation.map(Into::into).unwrap_or_default()
    }
}

pub(crate) struct Gate(accjs_gate::Gate);

pub(crate) fn gate_new(mode: ffi::Mode) -> Box<Gate> {
    Box::new(Gate(accjs_gate::Gate::new(match mode {
        ffi::Mode::Off => Mode::Off,
        ffi::Mode::Report => Mode::Report,
        _ => Mode::Enforce,
    })))
}

pub(crate) fn gate_recorder(document_hash: bool, blindtrust_opaque: bool) -> Box<Gate> {
    let mut options = RecordOptions::default();
    options.document_hash = document_hash;
    options.blindtrust_opaque = blindtrust_opaque;
    Box::new(Gate(accjs_gate::Gate::recorder(options)))
}

impl Gate {
    /// A document that cannot be made is refused, and reported.
    fn document(
        &self,
        address: &[u8],
        make: impl FnOnce(&Url) -> Result<accjs_gate::Document, Failure>,
    ) -> Box<Document> {
        let mut failure = Failure::default();
        let made = attempt(&mut failure, || make(&url(address)?));
        Box::new(Document(made.or_else(|| {
            guard(|| {
                let shown = url(address).or_else(|_| url(b"about:invalid")).ok()?;
                Some(self.0.refuse(&shown, &failure.code, &failure.message))
            })
        })))
    }

    pub(crate) fn page(&self, policy: &Policy, address: &[u8]) -> Box<Document> {
        self.document(address, |url| {
            let policy = policy.0.as_ref().ok_or_else(Failure::internal)?;
            Ok(self.0.page(policy, url))
        })
    }

    pub(crate) fn record(&self, address: &[u8]) -> Box<Document> {
        self.document(address, |url| Ok(self.0.record(url)))
    }

    pub(crate) fn frame(
        &self,
        grant: &Grant,
        requested: &[u8],
        address: &[u8],
        sandbox: &ffi::Sandbox,
        own_policy: &Policy,
        started_by: &Grant,
    ) -> Box<Document> {
        self.document(address, |address| {
            let requested = url(requested)?;
            let started_by = match started_by {
                Grant::Absent => None,
                given => Some(given.get()?),
            };
            let arrival = Arrival::new(&requested, address, sandbox.read())
                .own_policy(own_policy.0.as_ref())
                .started_by(started_by);
            Ok(self.0.frame(grant.get()?, &arrival))
        })
    }

    pub(crate) fn heir(&self, grant: &Grant, address: &[u8], is_shared: bool) -> Box<Document> {
        self.document(address, |url| match is_shared {
            true => Ok(self.0.shared_worker(grant.get()?, url)),
            false => Ok(self.0.heir(grant.get()?, url)),
        })
    }

    pub(crate) fn refuse(&self, address: &[u8], code: &[u8], message: &[u8]) -> Box<Document> {
        let (code, message) = (
            String::from_utf8_lossy(code),
            String::from_utf8_lossy(message),
        );
        self.document(address, |url| Ok(self.0.refuse(url, &code, &message)))
    }

    pub(crate) fn violation_count(&self) -> u64 {
        self.0.violation_count()
    }

    pub(crate) fn new_violations(&self) -> Vec<ffi::Violation> {
        let convert = |one: accjs_gate::Violation| ffi::Violation {
            reason: one.reason.code().to_owned(),
            document: one.document,
            kind: one.kind.map_or("", |kind| kind.as_str()).to_owned(),
            location: one.location.unwrap_or_default(),
            expected: one.expected.unwrap_or_default(),
            found: one.found.unwrap_or_default(),
            message: one.message,
        };
        guard(|| Some(self.0.new_violations().into_iter().map(convert).collect()))
            .unwrap_or_default()
    }

    pub(crate) fn report(&self) -> String {
        guard(|| serde_json::to_string(&self.0.report()).ok()).unwrap_or_default()
    }

    pub(crate) fn recording(&self, version: &[u8], failure: &mut Failure) -> ffi::Recording {
        let recording = attempt(failure, || {
            let recording = self.0.recording(Version::new(utf8(version)?));
            let nothing = || Failure::new("nothing_recorded", "no page has been recorded");
            let recording = recording.ok_or_else(nothing)?;
            let opaque = recording.opaque_scripts.into_iter();
            Ok(ffi::Recording {
                manifest: recording.manifest.to_json(),
                opaque_scripts: opaque.map(Into::into).collect(),
            })
        });
        recording.unwrap_or_default()
    }
}
