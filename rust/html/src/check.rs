//! Holding a site's files to a manifest.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt;

use accjs_gate::{Gate, Mode, Policy, Reason, Violation};
use accjs_manifest::{Block, Digest, Kind, Trust};
use serde::Serialize;
use url::Url;

use crate::note::{Spot, write_place};
use crate::source::bare;
use crate::walk::Walk;
use crate::{Answer, Error, Note, Source};

/// What [`check`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// What a browser would block.
    #[serde(rename = "violations")]
    pub findings: Vec<Finding>,
    /// What could not be checked.
    pub notes: Vec<Note>,
}

/// A violation, and where in the files it is.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The file, as its [`Source`] names it.
    pub file: String,
    /// The line, from 1, unless the whole file is at fault.
    pub line: Option<u64>,
    /// What the gate said.
    #[serde(flatten)]
    pub violation: Violation,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_place(f, &self.file, self.line)?;
        write!(f, ": {}", self.violation)
    }
}

/// Checks `pages`, what they load, and every other file that the manifest names with a hash.
pub fn check(source: &dyn Source, pages: &[Url], policy: &Policy) -> Result<Checked, Error> {
    let manifest = policy.manifest();
    let mut walk = Walk::new(source, Gate::new(Mode::Enforce), Some(policy));
    let is_listed = |url: &&Url| **url == manifest.url || manifest.pages.contains_key(url.path());
    let (listed, others): (Vec<_>, Vec<_>) = pages.iter().partition(is_listed);
    for url in listed.into_iter().chain(others) {
        // In a frame, a document answers to the frame's block and not to `contents`.
        if !is_listed(&url) && walk.framed.contains(url) {
            continue;
        }
        // A gate's report is bounded, so each page gets its own.
        walk.gate = Gate::new(Mode::Enforce);
        if walk.page(url)?.is_none() {
            walk.gate
                .refuse(url, "page_missing", "the site does not have this page");
            walk.collect(&Spot::file(source.name(url)));
        }
    }
    for (url, spot) in &walk.unread_frames {
        walk.notes.insert(spot.note(
            "not_read",
            format!("{url} is no HTML page at hand, so the frame is not checked"),
        ));
    }
    walk.findings
        .retain(|finding| finding.violation.reason != Reason::Halted);

    let mut declared = BTreeMap::new();
    for list in manifest
        .pages
        .values()
        .map(|page| &page.contents)
        .chain([&manifest.contents])
    {
        declared_files(list, &mut declared);
    }
    let located = walk
        .findings
        .iter()
        .filter_map(|finding| finding.violation.location.as_ref()?.parse().ok());
    let reported: HashSet<_> = located.map(|url| bare(&url)).collect();
    for (url, (kind, hashes)) in declared
        .into_iter()
        .filter(|(url, _)| !reported.contains(&bare(url)))
    {
        compare(&mut walk, source, &manifest.url, url, kind, &hashes)?;
    }
    Ok(Checked {
        findings: walk.findings,
        notes: walk.notes.into_iter().collect(),
    })
}

fn declared_files<'a>(
    blocks: &'a [Block],
    files: &mut BTreeMap<&'a Url, (Kind, BTreeSet<Digest>)>,
) {
    for block in blocks {
        if let (Some(src), Some(hash), Trust::Assert) = (&block.src, block.hash, block.trust)
            && src.has_host()
            && block.kind != Kind::Iframe
        {
            files
                .entry(src)
                .or_insert((block.kind, BTreeSet::new()))
                .1
                .insert(hash);
        }
        declared_files(block.manifest.as_deref().unwrap_or_default(), files);
    }
}

/// Finds the altered files that no markup names, or that come after a script that halts the page.
fn compare(
    walk: &mut Walk<'_>,
    source: &dyn Source,
    site: &Url,
    url: &Url,
    kind: Kind,
    hashes: &BTreeSet<Digest>,
) -> Result<(), Error> {
    let file = match source.get(url)? {
        Answer::Found(file) => file,
        Answer::Absent => {
            walk.notes.insert(
                Spot::file(source.name(url)).note("absent", "is declared, but is not there"),
            );
            return Ok(());
        }
        Answer::Unknown => return Ok(()),
    };
    let found = |hash: &Digest| file.digest(hash.algorithm());
    if hashes.iter().any(|hash| found(hash) == Some(*hash)) {
        return Ok(());
    }
    let gate = Gate::new(Mode::Enforce);
    gate.refuse(
        site,
        Reason::Altered.code(),
        "its content is not what the manifest declares",
    );
    for mut violation in gate.new_violations() {
        (violation.reason, violation.kind) = (Reason::Altered, Some(kind));
        violation.location = Some(url.to_string());
        violation.expected = hashes.first().map(Digest::to_string);
        violation.found = hashes.first().and_then(found).map(|hash| hash.to_string());
        walk.findings.push(Finding {
            file: source.name(url),
            line: None,
            violation,
        });
    }
    Ok(())
}
