//! `accjs check`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use accjs_gate::Policy;
use accjs_html::Folder;
use accjs_manifest::{Manifest, Scope};
use anyhow::{Result, ensure};
use serde_json::json;
use url::Url;

use super::output::{self, GREEN, RED, count};
use super::sources::{Home, NetworkOptions};
use crate::Outcome;
use crate::http::parse_url;

/// Test a folder or a live site against its manifest. Exits 1 if a browser would block something
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs check dist --manifest manifest.json
  accjs check https://staging.example.com/ --manifest manifest.json --json")]
pub(crate) struct Check {
    /// The root of the built files, or the URL of a server that has them, or of one page there
    #[arg(value_name = "DIR|URL")]
    site: PathBuf,
    /// The manifest, plain or signed. No signature is verified
    #[arg(long, value_name = "FILE")]
    manifest: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    network: NetworkOptions,
}

impl Check {
    pub(super) fn run(self) -> Result<Outcome> {
        let policy = Policy::new(output::read_manifest(&self.manifest)?)?;
        let manifest = policy.manifest();
        let mut pages = named_pages(manifest);
        let home = if let Some(served) = self.site.to_str().and_then(|text| parse_url(text).ok()) {
            if ![manifest.url.path(), "/"].contains(&served.path()) {
                pages = BTreeSet::from([at_path(manifest, served.path())]);
            }
            Home::Server {
                named: manifest.url.clone(),
                served,
            }
        } else {
            let folder = Folder::open(&self.site, &manifest.url)?;
            if manifest.scope == Scope::Prefix {
                let top = at_path(
                    manifest,
                    &format!("{}/", manifest.url.path().trim_end_matches('/')),
                );
                pages.extend(folder.pages(&top)?);
            }
            Home::Folder(folder)
        };
        let pages = Vec::from_iter(pages);
        ensure!(!pages.is_empty(), "the manifest names no page to check");
        let checked = accjs_html::check(&self.network.site(home)?, &pages, &policy)?;

        let passes = checked.findings.is_empty();
        if self.json {
            output::print_json(&json!({
                "format": 1,
                "status": if passes { "compliant" } else { "violation" },
                "violations": checked.findings,
                "notes": checked.notes,
            }))?;
        } else {
            output::remark_on(&checked.notes);
            checked
                .findings
                .iter()
                .for_each(|finding| output::say(RED, "violation", finding));
            let (colour, label) = if passes {
                (GREEN, "compliant")
            } else {
                (RED, "failed")
            };
            let (violations, pages) = (
                count(checked.findings.len(), "violation"),
                count(pages.len(), "page"),
            );
            output::say(colour, label, format_args!("{violations} in {pages}"));
        }
        Ok(if passes {
            Outcome::Fine
        } else {
            Outcome::Refused
        })
    }
}

fn at_path(manifest: &Manifest, path: &str) -> Url {
    let mut url = manifest.url.clone();
    url.set_path(path);
    url
}

fn named_pages(manifest: &Manifest) -> BTreeSet<Url> {
    // A site that lists its pages need have none at its top.
    let has_front = manifest.pages.is_empty() || !manifest.contents.is_empty();
    let listed = manifest.pages.keys().map(|path| at_path(manifest, path));
    listed
        .chain(has_front.then(|| manifest.url.clone()))
        .collect()
}
