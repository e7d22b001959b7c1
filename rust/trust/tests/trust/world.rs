//! An authority, a log, a web of files and a browser, all in memory.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use accjs_trust::issue::{Authority, Purpose, SignOptions, Signer, Status, generate_key};
use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
use accjs_trust::{FetchError, Input, Period, Pin, SignedManifest, Step, Trust, Visit};
use url::Url;

pub(crate) const HOUR: Duration = Duration::from_secs(3600);
pub(crate) const DAY: Duration = HOUR.saturating_mul(24);
pub(crate) const APP: &str = "https://app.example/";
pub(crate) const PREFIX: &str = r#""scope": "prefix","#;
pub(crate) const RETIRED: &str = r#""retired": true,"#;

pub(crate) type Headers = Vec<(&'static str, String)>;

pub(crate) fn url(text: &str) -> Url {
    text.parse().unwrap()
}

/// A manifest. `extra` holds more keys, each followed by a comma.
pub(crate) fn json(url: &str, version: &str, extra: &str) -> Vec<u8> {
    format!(r#"{{"url": "{url}", "manifest_version": "{version}", {extra} "contents": []}}"#)
        .into_bytes()
}

/// The code of a refusal, or `proceed` or `not_enrolled`.
pub(crate) fn outcome(step: &Step) -> &'static str {
    match step {
        Step::Proceed(_) => "proceed",
        Step::NotEnrolled => "not_enrolled",
        Step::Refuse(refusal) => refusal.code(),
        other => panic!("not final: {other:?}"),
    }
}

pub(crate) struct World {
    pub(crate) now: SystemTime,
    pub(crate) authority: Authority,
    pub(crate) log_key: LogKey,
    pub(crate) log: MemoryLog,
    pub(crate) trust: Trust,
    pub(crate) partition: &'static str,
    pub(crate) web: BTreeMap<String, Result<Vec<u8>, FetchError>>,
    pub(crate) body: Vec<u8>,
    /// What the last visit fetched.
    pub(crate) fetched: Vec<String>,
    /// What the last visit stored.
    pub(crate) stored: Vec<Pin>,
}

impl World {
    pub(crate) fn new() -> Self {
        let now = UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        let authority = Authority::generate(now).unwrap();
        let log_key = LogKey::generate("log.example").unwrap();
        let log = MemoryLog::new(log_key.clone());
        Self {
            trust: Trust::new(authority.roots(), log.policy()),
            partition: "",
            web: BTreeMap::new(),
            body: Vec::new(),
            fetched: Vec::new(),
            stored: Vec::new(),
            now,
            authority,
            log_key,
            log,
        }
    }

    pub(crate) fn developer(&self, host: &str) -> Signer {
        self.authority.developer(host, self.now).unwrap()
    }

    /// A signer for `app.example` whose certificate and OCSP response are as given.
    pub(crate) fn signer(
        &self,
        purpose: Purpose,
        period: Period,
        ocsp: Option<(Status, Period)>,
    ) -> Signer {
        let (key, _) = generate_key().unwrap();
        let mut chain = self
            .authority
            .issue(purpose, key.public_key(), &["app.example"], period)
            .unwrap();
        if let Some((status, period)) = ocsp {
            chain = self.authority.with_ocsp(chain, status, period).unwrap();
        }
        Signer::new(key, chain).unwrap()
    }

    pub(crate) fn options(&self) -> SignOptions {
        SignOptions::at(self.now)
    }

    pub(crate) fn sign(&self, page: &str, version: &str, extra: &str) -> SignedManifest {
        let page_url = url(page);
        let host = page_url.host_str().unwrap().trim_matches(['[', ']']);
        self.developer(host)
            .sign(&json(page, version, extra), &self.options())
            .unwrap()
    }

    pub(crate) fn staple(&mut self, signed: &SignedManifest) -> Staple {
        self.log.staple(&release(signed), self.now, DAY)
    }

    /// Puts an exchange on the web, under a URL of its own, and returns the header that links to it.
    pub(crate) fn host(&mut self, signed: &SignedManifest) -> Headers {
        let link = signed
            .request_url()
            .join(&format!("/{}.sxg", self.web.len()))
            .unwrap();
        self.web
            .insert(link.to_string(), Ok(signed.as_bytes().to_vec()));
        vec![("x-acc-js-link", link.into())]
    }

    /// Hosts and logs an exchange, and returns the headers of an honest server.
    pub(crate) fn deploy(&mut self, signed: &SignedManifest) -> Headers {
        let mut headers = self.host(signed);
        headers.push((Staple::HEADER, self.staple(signed).to_header()));
        headers
    }

    pub(crate) fn publish(&mut self, page: &str, version: &str, extra: &str) -> Headers {
        self.deploy(&self.sign(page, version, extra))
    }

    pub(crate) fn response(&self, page: &str, headers: &[(&str, String)]) -> Visit {
        Visit::new(self.partition, url(page), headers.iter().cloned())
    }

    pub(crate) fn visit(&mut self, page: &str, headers: &[(&str, String)]) -> &'static str {
        outcome(&self.run(self.response(page, headers)))
    }

    pub(crate) fn run(&mut self, mut visit: Visit) -> Step {
        (self.fetched, self.stored) = (Vec::new(), Vec::new());
        let step = visit.step(&mut self.trust, Input::Start, self.now);
        self.finish(&mut visit, step)
    }

    pub(crate) fn finish(&mut self, visit: &mut Visit, mut step: Step) -> Step {
        loop {
            let input = match step {
                Step::ReadBody(_) => Input::Body(Ok(&self.body)),
                Step::Fetch { url, .. } => {
                    self.fetched.push(url.to_string());
                    assert!(
                        self.fetched.len() <= 5,
                        "a visit fetches five times at most"
                    );
                    let file = self
                        .web
                        .get(url.as_str())
                        .unwrap_or(&Err(FetchError::Status(404)));
                    Input::Fetched(file.as_deref().map_err(FetchError::clone))
                }
                Step::Store(pin) => {
                    self.stored.push(pin);
                    Input::Stored(Ok(()))
                }
                last => return last,
            };
            step = visit.step(&mut self.trust, input, self.now);
        }
    }
}

pub(crate) fn release(signed: &SignedManifest) -> Release {
    Release::new(
        &signed.unverified_manifest().unwrap(),
        signed.payload_sha256(),
    )
}

/// `bytes` with the first `old` in them replaced.
pub(crate) fn replaced(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let at = bytes
        .windows(old.len())
        .position(|window| window == old.as_bytes())
        .expect(old);
    [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat()
}
