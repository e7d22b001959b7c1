//! The user's own say in which manifest a page has: a local file, or a recording.

use std::sync::OnceLock;

use accjs_gate::Policy;
use url::{Origin, Url};

use super::finding::Finding;

/// Where manifests come from.
pub enum Source {
    /// From the pages that enrol.
    Discover,
    /// One local manifest, which holds like a pin and must cover the first page. Pages that it does
    /// not cover may still enrol.
    Local(Policy),
    /// From recording the first page, and those of its origin that follow.
    Record,
    /// From nowhere: the engine runs as if it had no patch. Benchmarks measure against this.
    Unhooked,
}

pub(super) struct Enrolment {
    source: Source,
    first_origin: OnceLock<Origin>,
}

impl Enrolment {
    pub(super) fn new(source: Source) -> Self {
        Self {
            source,
            first_origin: OnceLock::new(),
        }
    }

    pub(super) fn local(&self) -> Option<&Policy> {
        match &self.source {
            Source::Local(policy) if !policy.manifest().retired => Some(policy),
            _ => None,
        }
    }

    /// Whether the local manifest covers one of `urls`, and has the origin of `next` or not.
    fn leads(&self, urls: &[Url], next: &Url, to_own_origin: bool) -> bool {
        self.local().map(Policy::manifest).is_some_and(|manifest| {
            urls.iter().any(|url| manifest.covers(url))
                && (manifest.url.origin() == next.origin()) == to_own_origin
        })
    }

    /// `None` if the response must speak for itself. `urls` led to `url`. `is_declared` says that a
    /// parent's block governs the document anyway.
    pub(super) fn finding(&self, urls: &[Url], url: &Url, is_declared: bool) -> Option<Finding> {
        let is_first = self.first_origin.set(url.origin()).is_ok();
        if matches!(self.source, Source::Record) {
            return Some(match self.first_origin.get() == Some(&url.origin()) {
                true => Finding::Recorded,
                false => Finding::NotEnrolled,
            });
        }
        // A manifest that does not cover the page makes the gate refuse it.
        let policy = self.local().filter(|policy| {
            policy.manifest().covers(url)
                || is_first
                || (!is_declared && self.leads(urls, url, true))
        });
        policy.map(|policy| Finding::Enrolled(policy.clone(), None))
    }

    /// Encrypted applications keep keys in the fragment, so it must not follow to another origin.
    pub(super) fn keeps_fragment(&self, so_far: &[Url], next: &Url) -> bool {
        !self.leads(so_far, next, false)
    }
}
