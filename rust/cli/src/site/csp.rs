//! `accjs csp`: the nearest [Content-Security-Policy](https://www.w3.org/TR/CSP3/) to a manifest.

use std::collections::BTreeSet;
use std::path::PathBuf;

use accjs_manifest::{Block, FrameSource, Kind, Trust};
use anyhow::{Result, ensure};
use url::{Origin, Url};

use super::output::{self, remark};
use crate::Outcome;

/// Print the nearest Content-Security-Policy for stock browsers, and note what it cannot express
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs csp manifest.json
  accjs csp manifest.json --page /about/")]
pub(crate) struct Csp {
    /// The manifest, plain or signed
    file: PathBuf,
    /// Write the policy of this one page, and not one that suits them all
    #[arg(long, value_name = "PATH")]
    page: Option<String>,
}

#[derive(Default)]
struct Policy {
    scripts: BTreeSet<String>,
    workers: BTreeSet<String>,
    frames: BTreeSet<String>,
    gaps: BTreeSet<&'static str>,
}

impl Csp {
    pub(super) fn run(self) -> Result<Outcome> {
        let manifest = output::read_manifest(&self.file)?;
        let lists: Vec<_> = match &self.page {
            Some(path) => {
                let url = manifest.url.join(path)?;
                ensure!(manifest.covers(&url), "the manifest does not cover {url}");
                vec![
                    manifest
                        .pages
                        .get(url.path())
                        .map_or(&manifest.contents, |page| &page.contents),
                ]
            }
            None => manifest
                .pages
                .values()
                .map(|page| &page.contents)
                .chain([&manifest.contents])
                .collect(),
        };
        let mut policy = Policy::default();
        for block in lists.into_iter().flatten() {
            policy.add(block, &manifest.url.origin());
        }
        let sources = |set: BTreeSet<String>| {
            if set.is_empty() {
                "'none'".into()
            } else {
                Vec::from_iter(set).join(" ")
            }
        };
        output::print(format_args!(
            "script-src {}; worker-src {}; frame-src {}; object-src 'none'; base-uri 'self'",
            sources(policy.scripts),
            sources(policy.workers),
            sources(policy.frames)
        ))?;
        remark("a CSP cannot bind the server that sends it: it is neither signed nor logged");
        remark("a CSP cannot express the order of scripts, or that each must run, and only once");
        policy
            .gaps
            .into_iter()
            .for_each(|gap| remark(format_args!("a CSP cannot express {gap}")));
        Ok(Outcome::Fine)
    }
}

impl Policy {
    fn add(&mut self, block: &Block, site: &Origin) {
        let hash = block
            .hash
            .filter(|_| block.trust == Trust::Assert)
            .map(|hash| format!("'{hash}'"));
        if block.trust == Trust::Delegate {
            self.gaps
                .insert("delegation: whatever is at the URL is allowed");
        }
        match block.kind {
            Kind::Inline | Kind::ImportMap => self.scripts.extend(hash),
            Kind::EventHandler => {
                self.scripts
                    .extend(hash.into_iter().chain(["'unsafe-hashes'".into()]));
                self.gaps
                    .insert("a handler's element or event, nor a hash of its whole element");
            }
            Kind::Eval => {
                self.scripts.insert("'unsafe-eval'".into());
                self.gaps
                    .insert("which strings are evaluated: all are allowed");
            }
            Kind::Wasm => {
                self.scripts.insert("'wasm-unsafe-eval'".into());
                self.gaps
                    .insert("which WebAssembly is compiled: all is allowed");
            }
            Kind::External | Kind::Module | Kind::Worker => {
                let source = self.source(block);
                // A hash admits a file only if its element has the same `integrity`.
                self.scripts.extend(source.clone().or(hash));
                self.workers
                    .extend(source.filter(|_| block.kind == Kind::Worker));
                self.gaps.insert(
                    "a file's hash unless its element has integrity: files are allowed by URL",
                );
            }
            Kind::Iframe if block.src_type != FrameSource::Script => {
                if block.src_type == FrameSource::Link
                    && block.src.iter().all(|src| src.scheme() != "about")
                {
                    let source = self.source(block);
                    self.frames.extend(source);
                }
                self.gaps
                    .insert("a frame's sandbox, or the code in another origin's frame");
                // Local documents inherit the policy, and the site's own are sent with it.
                if block
                    .src
                    .iter()
                    .all(|src| !src.has_host() || src.origin() == *site)
                {
                    block
                        .manifest
                        .iter()
                        .flatten()
                        .for_each(|inner| self.add(inner, site));
                }
            }
            _ => {
                self.gaps
                    .insert("a javascript: URL by the hash of its code: all are blocked");
            }
        }
    }

    fn source(&mut self, block: &Block) -> Option<String> {
        let source = block.src.as_ref().and_then(source_expression);
        if source.is_none() {
            self.gaps
                .insert("a file or frame without a URL, or at an IPv6 address: it is blocked");
        }
        source
    }
}

/// <https://www.w3.org/TR/CSP3/#grammardef-host-source>. Nothing in a URL may end the expression.
fn source_expression(url: &Url) -> Option<String> {
    if matches!(url.scheme(), "blob" | "data") {
        return Some(format!("{}:", url.scheme()));
    }
    let is_plain = |byte: u8, others: &[u8]| byte.is_ascii_alphanumeric() || others.contains(&byte);
    url.host_str()
        .filter(|host| url.origin().is_tuple() && host.bytes().all(|byte| is_plain(byte, b"-.")))?;
    let escape = |byte| {
        if is_plain(byte, b"/-._~%@+") {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    Some(url.origin().ascii_serialization() + &url.path().bytes().map(escape).collect::<String>())
}
