//! Whether what a server signed breaks its manifest.
//!
//! The claimant chose every request and may have mixed many visits, so each rule here says what an
//! honest server could also have signed.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use accjs_gate::{Gate, Mode, Policy, Reason, Violation};
use accjs_html::evidence::{Content, Files, Markup};
use accjs_manifest::{Block, Kind, Manifest, Trust};
use accjs_trust::claim::{SignedResponse, VerifiedClaim};
use anyhow::{Result, ensure};
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use super::blocks::all_blocks;
use super::late::LateScripts;

/// The most bytes that the gate is shown, counting a page once for each document that it might be
/// and a script once for each element that names it. That takes seconds.
const MAX_WORK_BYTES: usize = 1 << 30;

pub(super) enum Ground {
    Violation(Violation),
    StaleStaple {
        url: Url,
        expired: SystemTime,
        signed: SystemTime,
    },
}

#[derive(Default)]
pub(super) struct Judgement {
    /// A claim is upheld if there is any.
    pub(super) grounds: Vec<Ground>,
    /// What was not judged, and why.
    pub(super) set_aside: Vec<String>,
}

pub(super) fn judge(claim: &VerifiedClaim) -> Result<Judgement> {
    let mut judgement = Judgement::default();
    if !judgement.admit(&claim.page) {
        return Ok(judgement);
    }
    let mut scripts = Vec::new();
    for script in &claim.scripts {
        if !judgement.admit(script) {
            continue;
        } else if content(script).is_html() {
            judgement.leave_out(
                script,
                "it is a page, which many servers send for any address",
            );
        } else {
            scripts.push(script);
        }
    }
    let markup = why_no_page(claim.manifest.manifest(), &claim.page).map_or_else(
        || Markup::parse(content(&claim.page)).ok_or("its markup nests too deep to be read"),
        Err,
    );
    match markup {
        Ok(markup) => judgement.weigh(claim, &markup, &scripts)?,
        Err(reason) => judgement.leave_out(&claim.page, reason),
    }
    Ok(judgement)
}

impl Judgement {
    fn leave_out(&mut self, response: &SignedResponse, reason: &str) {
        self.set_aside
            .push(format!("{}: {reason}.", response.receipt.url()));
    }

    /// Whether the server offered the response under the claim's manifest. Notes a stale staple.
    fn admit(&mut self, response: &SignedResponse) -> bool {
        let receipt = &response.receipt;
        let Some(staple) = &response.staple else {
            self.leave_out(response, "it was not sent under this release");
            return false;
        };
        if (receipt.method(), receipt.status()) != ("GET", 200) {
            self.leave_out(response, "it is not a 200 reply to GET");
            return false;
        }
        if response.is_stale() {
            let (url, expired, signed) =
                (receipt.url().clone(), staple.expires(), receipt.created());
            self.grounds.push(Ground::StaleStaple {
                url,
                expired,
                signed,
            });
        }
        true
    }

    fn weigh(
        &mut self,
        claim: &VerifiedClaim,
        markup: &Markup<'_>,
        scripts: &[&SignedResponse],
    ) -> Result<()> {
        let (manifest, page) = (claim.manifest.manifest(), &claim.page);
        let (policy, url) = (Policy::new(manifest.clone())?, page.receipt.url());
        let mut by_url = HashMap::<_, Vec<_>>::new();
        for script in scripts {
            by_url
                .entry(script.receipt.url())
                .or_default()
                .push(content(script));
        }
        let work = Work::default();
        let files: Files<'_> = &|url, measure| {
            let known = by_url.get(url).into_iter().flatten();
            known
                .take_while(|file| work.allows(file.body))
                .for_each(|file| measure(*file));
        };

        let mut findings = markup.check(&policy, url, files);
        if url.path() != manifest.url.path() && !manifest.pages.contains_key(url.path()) {
            // A prefix also covers files that are no page of the application, and need none of its code.
            findings
                .violations
                .retain(|violation| violation.reason != Reason::Missing);
            let other = Documents {
                policy: &policy,
                markup,
                body: &page.body,
                files,
                work: &work,
            };
            if !findings.violations.is_empty()
                && let Some(declared) = other.find(url)
            {
                self.leave_out(page, &format!("it is the declared document {declared}"));
                return Ok(());
            }
        }
        ensure!(work.allows(&[]), "the claim takes too much work to judge");

        let named: HashSet<_> = findings
            .scripts
            .iter()
            .map(|url| &url[..Position::AfterQuery])
            .collect();
        let paths: HashSet<_> = findings
            .scripts
            .iter()
            .map(|url| &url[..Position::AfterPath])
            .collect();
        let late = LateScripts::new(manifest, url)?;
        for script in scripts
            .iter()
            .filter(|script| !named.contains(script.receipt.url().as_str()))
        {
            // Where the page asks for this file with another query, that one is its script.
            let url = script.receipt.url();
            match late
                .violations(url, &script.body)
                .filter(|_| !paths.contains(&url[..Position::AfterPath]))
            {
                Some(violations) => findings.violations.extend(violations),
                None => self.leave_out(
                    script,
                    "neither the page nor a dynamic block gives exactly this URL",
                ),
            }
        }
        // A failure of the gate blocks a page, but is no fault of the server.
        let failed = findings
            .violations
            .iter()
            .any(|violation| violation.reason == Reason::InternalError);
        ensure!(!failed, "the gate failed on this claim");
        self.grounds
            .extend(findings.violations.into_iter().map(Ground::Violation));
        Ok(())
    }
}

fn why_no_page(manifest: &Manifest, page: &SignedResponse) -> Option<&'static str> {
    let disposition = page
        .receipt
        .content_disposition()
        .and_then(|value| value.split(';').next());
    if manifest.retired {
        Some("the site has retired its manifest")
    } else if !manifest.covers(page.receipt.url()) {
        Some("the manifest does not cover it")
    } else if !content(page).is_html() {
        Some("it is not HTML")
    } else if disposition
        .is_some_and(|disposition| !disposition.trim().eq_ignore_ascii_case("inline"))
    {
        Some("it is a download")
    } else {
        None
    }
}

fn content(response: &SignedResponse) -> Content<'_> {
    Content {
        body: &response.body,
        media_type: response.receipt.content_type(),
    }
}

#[derive(Default)]
struct Work(std::cell::Cell<usize>);

impl Work {
    fn allows(&self, bytes: &[u8]) -> bool {
        self.0.set(self.0.get().saturating_add(bytes.len()));
        self.0.get() <= MAX_WORK_BYTES
    }
}

/// A search for the declared document that a page is. Servers give one file under many paths, and
/// a frame's document to whoever asks for it as a page.
struct Documents<'a> {
    policy: &'a Policy,
    markup: &'a Markup<'a>,
    body: &'a [u8],
    files: Files<'a>,
    work: &'a Work,
}

impl Documents<'_> {
    fn find(&self, asked: &Url) -> Option<Url> {
        let manifest = self.policy.manifest();
        let listed = manifest
            .pages
            .keys()
            .filter_map(|path| manifest.url.join(path).ok());
        let mut pages = [manifest.url.clone()]
            .into_iter()
            .chain(listed)
            .take_while(|_| self.work.allows(self.body));
        let frames = all_blocks(manifest).filter(|block| block.kind == Kind::Iframe);
        let mut frames = frames.take_while(|_| self.work.allows(self.body));
        let page = pages.find(|url| self.passes(self.policy, url));
        page.or_else(|| {
            frames
                .find(|block| self.fills(block, asked) == Some(true))?
                .src
                .clone()
        })
    }

    fn passes(&self, policy: &Policy, url: &Url) -> bool {
        self.markup
            .check(policy, url, self.files)
            .violations
            .is_empty()
    }

    /// Whether the page may be what this frame holds.
    fn fills(&self, frame: &Block, asked: &Url) -> Option<bool> {
        let src = frame
            .src
            .as_ref()
            .filter(|src| src.origin() == asked.origin())?;
        if frame.trust != Trust::Assert {
            return Some(file_name(src) == file_name(asked));
        }
        let mut alone = Manifest::new(src.clone(), self.policy.manifest().version.clone());
        match &frame.manifest {
            Some(blocks) => alone.contents = blocks.clone(),
            None => alone.document_hash = Some(frame.hash?),
        }
        let policy = Policy::new(alone).ok()?;
        let has_its_hash = || {
            Gate::new(Mode::Enforce)
                .page(&policy, src)
                .check_body(self.body)
                .allows()
        };
        Some(if frame.manifest.is_some() {
            self.passes(&policy, src)
        } else {
            has_its_hash()
        })
    }
}

/// A path without the differences that servers of files overlook.
fn file_name(url: &Url) -> String {
    let path = percent_decode_str(url.path())
        .decode_utf8_lossy()
        .to_lowercase();
    let segments = path
        .split('/')
        .map(|segment| segment.trim_end_matches(".html"));
    segments
        .filter(|segment| !["", "index"].contains(segment))
        .collect::<Vec<_>>()
        .join("/")
}
