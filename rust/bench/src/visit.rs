//! Probes of trust and gate together, driven as a browser drives them.

use std::hint::black_box;
use std::time::{Duration, SystemTime};

use accjs_gate::{Gate, Mode, Policy};
use accjs_trust::issue::{Authority, SignOptions};
use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
use accjs_trust::{Enrolled, Input, LINK_HEADER, Step, Trust, Visit};
use anyhow::{Result, bail, ensure};
use serde_json::Value;
use url::Url;

use crate::meter;
use crate::page::{self, HOME, HOST, Page, Shape, TYPICAL};

const STAPLE_LIFETIME: Duration = Duration::from_secs(3600);

/// A site that has published one manifest, and a browser that trusts its authority and its log.
struct Site {
    exchange: Vec<u8>,
    headers: Vec<(&'static str, String)>,
    trust: Trust,
    now: SystemTime,
}

impl Site {
    fn new(page: &Page) -> Result<Self> {
        let now = SystemTime::now();
        let authority = Authority::generate(now)?;
        let manifest = page::manifest(HOME, &page.blocks());
        let signed = (authority.developer(HOST, now)?).sign(&manifest, &SignOptions::at(now))?;
        let release = Release::new(&signed.unverified_manifest()?, signed.payload_sha256());
        let mut log = MemoryLog::new(LogKey::generate("log.example")?);
        let staple = log.staple(&release, now, STAPLE_LIFETIME);
        Ok(Self {
            exchange: signed.as_bytes().to_vec(),
            headers: vec![
                ("content-type", "text/html".to_owned()),
                (LINK_HEADER, "/manifest.sxg".to_owned()),
                (Staple::HEADER, staple.to_header()),
            ],
            trust: Trust::new(authority.roots(), log.policy()),
            now,
        })
    }

    /// The manifest, and whether it had to be fetched.
    fn visit(&mut self, url: &Url) -> Result<(Enrolled, bool)> {
        let headers = self.headers.iter().map(|(name, value)| (name, value));
        let mut visit = Visit::new("", url.clone(), headers);
        let (mut input, mut has_fetched) = (Input::Start, false);
        loop {
            input = match visit.step(&mut self.trust, input, self.now) {
                Step::Fetch { .. } => {
                    has_fetched = true;
                    Input::Fetched(Ok(&self.exchange))
                }
                Step::Store(_) => Input::Stored(Ok(())),
                Step::Proceed(enrolled) => return Ok((enrolled, has_fetched)),
                other => bail!("the visit ended in {other:?}"),
            };
        }
    }

    fn first_visit(&mut self, url: &Url) -> Result<Policy> {
        let (enrolled, has_fetched) = self.visit(url)?;
        ensure!(has_fetched, "the manifest was cached");
        Ok(Policy::new(enrolled.manifest().clone())?)
    }

    fn repeat_visit(&mut self, url: &Url) -> Result<()> {
        ensure!(!self.visit(url)?.1, "the manifest was fetched again");
        Ok(())
    }
}

pub(crate) fn memory(count: usize, urls: usize) -> Result<Value> {
    let page = Page::new(TYPICAL)?;
    let mut site = Site::new(&page)?;
    let (gate, policy) = (Gate::new(Mode::Enforce), site.first_visit(&HOME.parse()?)?);
    for turn in 0..count {
        let url = format!("{HOME}{}", turn % urls).parse()?;
        site.repeat_visit(&url)?;
        page.load(&gate.page(&policy, &url))?;
    }
    Ok(meter::held())
}

pub(crate) fn verify(count: usize, blocks: usize) -> Result<Value> {
    let files = blocks.saturating_sub(TYPICAL.inline);
    let mut site = Site::new(&Page::new(Shape { files, ..TYPICAL })?)?;
    let (blank, url) = (site.trust.clone(), HOME.parse()?);
    meter::each(count, |_| {
        site.trust = blank.clone();
        black_box(site.first_visit(&url)?);
        Ok(())
    })
}
