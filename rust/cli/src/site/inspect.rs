//! `accjs inspect`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use accjs_gate::Report;
use accjs_host::terminal::printable;
use accjs_manifest::Manifest;
use anyhow::{Context, Result};

use super::lint::lists;
use super::output::{self, count};
use crate::{Outcome, claim, logging, signing};

/// Explain a manifest, exchange, chain, staple, checkpoint, policy, claim, report, trust file or pins.
/// It verifies and fetches nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs inspect manifest.sxg
  accjs inspect report.json")]
pub(crate) struct Inspect {
    /// The file, or a browser profile's folder
    file: PathBuf,
}

impl Inspect {
    pub(super) fn run(self) -> Result<Outcome> {
        output::print(explain(&self.file)?.trim_end())?;
        Ok(Outcome::Fine)
    }
}

fn explain(path: &Path) -> Result<String> {
    for explain in [claim::explain, signing::explain] {
        if let Some(text) = explain(path)? {
            return Ok(text);
        }
    }
    let bytes = output::read(path)?;
    let lines = if let Ok(found) = serde_json::from_slice(&bytes) {
        report(&found)
    } else {
        match (Manifest::from_json(&bytes), logging::explain(&bytes)) {
            (Ok(found), _) => manifest(&found),
            (_, Some(text)) => return text,
            (Err(error), None) => {
                return Err(error)
                    .with_context(|| format!("{} is no file that accjs knows", path.display()));
            }
        }
    };
    Ok(lines.iter().map(|line| printable(line) + "\n").collect())
}

fn manifest(manifest: &Manifest) -> Vec<String> {
    let mut lines = vec![
        "Manifest, unsigned".to_owned(),
        format!("url: {} ({})", manifest.url, manifest.scope),
        format!("version: {}", manifest.version),
        format!("listed pages: {}", manifest.pages.len()),
        format!("receipts: {}", manifest.receipts),
        format!("retired: {}", manifest.retired),
    ];
    lines.extend(
        manifest
            .document_hash
            .map(|hash| format!("document hash: {hash}")),
    );
    let mut kinds = BTreeMap::new();
    for block in lists(manifest).iter().flat_map(|list| list.blocks) {
        *kinds
            .entry((block.kind, block.trust, block.is_dynamic()))
            .or_default() += 1;
    }
    for ((kind, trust, is_dynamic), number) in kinds {
        let noun = if is_dynamic {
            "dynamic block"
        } else {
            "static block"
        };
        lines.push(format!("{kind}, {trust}: {}", count(number, noun)));
    }
    lines
}

fn report(report: &Report) -> Vec<String> {
    let mut lines = vec![format!("Browser report: {:?}", report.status)];
    lines.extend(
        report
            .violations
            .iter()
            .map(|violation| format!("violation: {violation}")),
    );
    lines.extend((report.omitted > 0).then(|| format!("violations left out: {}", report.omitted)));
    for allowed in &report.allowed {
        let name = (allowed.src.as_ref().map(ToString::to_string))
            .or(allowed.hash.map(|hash| hash.to_string()));
        let name = name.unwrap_or_else(|| "(any)".into());
        lines.push(format!(
            "allowed: {} {name} in {}, by {}",
            allowed.kind, allowed.document, allowed.trust
        ));
    }
    lines
}
