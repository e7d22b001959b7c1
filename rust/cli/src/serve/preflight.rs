//! Warning the operator of files that browsers will block, and that a visitor could make a claim of.

use std::io::Read;
use std::time::{Duration, Instant};

use accjs_gate::Policy;
use accjs_html::evidence::{Content, Markup};
use accjs_manifest::Manifest;
use url::Url;

use super::folder::file_path;
use super::root::Root;
use super::{note, warn};
use crate::claim::LateScripts;

/// One wrong bundle can break thousands of pages.
const MAX_WARNINGS: usize = 20;
/// A large site must not keep the server from listening, or its staples from being refreshed.
const MAX_TIME: Duration = Duration::from_secs(5);
/// Nothing larger is a page or a script.
const MAX_FILE_BYTES: u64 = 128 * 1024 * 1024;

/// Judges each page that `manifest` names as a claim about it would be judged.
pub(super) fn warn_of_violations(root: &Root, manifest: &Manifest) {
    let Some(policy) = Policy::new(manifest.clone())
        .ok()
        .filter(|_| !manifest.retired)
    else {
        return;
    };
    let listed = manifest
        .pages
        .keys()
        .filter(|path| *path != manifest.url.path());
    let pages = [manifest.url.clone()]
        .into_iter()
        .chain(listed.filter_map(|path| manifest.url.join(path).ok()));
    let (started, mut warnings) = (Instant::now(), 0);
    for url in pages {
        if warnings >= MAX_WARNINGS || started.elapsed() > MAX_TIME {
            return note(format_args!(
                "stopped checking the files at {url}; `accjs check` goes through all"
            ));
        }
        for fault in faults(root, &policy, &url).iter().take(MAX_WARNINGS) {
            warn(format_args!("the files break the manifest: {fault}"));
            warnings += 1;
        }
    }
}

fn faults(root: &Root, policy: &Policy, url: &Url) -> Vec<String> {
    // A delegated script's manifest has no page, and a prefix need have none at its top.
    let media_type = mime_guess::from_path(&*file_path(url.path())).first_raw();
    let Some(body) = read(root, url).filter(|_| media_type == Some("text/html")) else {
        return Vec::new();
    };
    let Some(markup) = Markup::parse(Content {
        body: &body,
        media_type,
    }) else {
        return Vec::new();
    };
    let findings = markup.check(policy, url, &|script, measure| {
        if let Some(body) = read(root, script) {
            measure(Content {
                body: &body,
                media_type: None,
            });
        }
    });
    let mut violations = findings.violations;
    if let Ok(late) = LateScripts::new(policy.manifest(), url) {
        for script in late.urls().filter(|script| script.origin() == url.origin()) {
            violations.extend(
                read(root, script)
                    .and_then(|body| late.violations(script, &body))
                    .unwrap_or_default(),
            );
        }
    }
    let declared = |script: &&Url| {
        crate::claim::all_blocks(policy.manifest()).any(|block| {
            block
                .src
                .as_ref()
                .is_some_and(|src| src.path() == script.path())
        })
    };
    let own = findings
        .scripts
        .iter()
        .filter(|script| script.origin() == url.origin());
    let absent = own
        .filter(|script| root.open(script.path()).is_err())
        .filter(declared);
    let absent = absent.map(|script| format!("{url} needs {script}, which is not in the folder"));
    violations
        .iter()
        .map(ToString::to_string)
        .chain(absent)
        .collect()
}

fn read(root: &Root, url: &Url) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    root.open(&file_path(url.path()))
        .ok()?
        .take(MAX_FILE_BYTES)
        .read_to_end(&mut body)
        .ok()?;
    Some(body)
}
