//! The licence notices of the crates that go into a release.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;
use std::{fmt, fs};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::Run;
use crate::workspace::entries;

const NOTICE_NAMES: [&str; 5] = ["LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE"];

#[derive(Default)]
pub(crate) struct Licences {
    /// Each crate's SPDX expression.
    terms: BTreeMap<String, String>,
    /// Each distinct notice, with the crates that carry it.
    notices: BTreeMap<String, BTreeSet<String>>,
}

impl Licences {
    /// Adds every outside crate that `metadata`, a `cargo metadata` command, finds for `host`.
    pub(crate) fn add(&mut self, metadata: &mut Command, host: &str) -> Result<()> {
        metadata.args(["--format-version=1", "--filter-platform", host]);
        let metadata: Value = serde_json::from_str(&metadata.read()?)?;
        for package in metadata["packages"].as_array().into_iter().flatten() {
            let field = |key| package[key].as_str().unwrap_or_default();
            if field("name").starts_with("accjs") || field("name") == "xtask" {
                continue;
            }
            let name = format!("{} {}", field("name"), field("version"));
            let folder = Path::new(field("manifest_path")).parent();
            self.add_notices(&name, folder.context("a crate has no folder")?)?;
            self.terms.insert(name, field("license").to_owned());
        }
        Ok(())
    }

    /// Looks in subfolders too, where crates keep the C libraries that they bundle.
    fn add_notices(&mut self, owner: &str, folder: &Path) -> Result<()> {
        for path in entries(folder)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let name = name.to_uppercase();
            let is_notice = NOTICE_NAMES.iter().any(|start| name.starts_with(start));
            if path.is_dir() {
                self.add_notices(owner, &path)?;
            } else if is_notice && !name.ends_with(".RS") {
                let text = String::from_utf8_lossy(&fs::read(&path)?).trim().to_owned();
                self.notices.entry(text).or_default().insert(owner.into());
            }
        }
        Ok(())
    }
}

impl fmt::Display for Licences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "Built with these crates, whose source is on crates.io:\n"
        )?;
        writeln!(f, "The Rust standard library: MIT OR Apache-2.0")?;
        for (name, terms) in &self.terms {
            writeln!(f, "{name}: {terms}")?;
        }
        for (text, owners) in &self.notices {
            let owners = Vec::from_iter(owners.iter().map(String::as_str)).join(", ");
            writeln!(f, "\n{}\n{owners}\n\n{text}", "=".repeat(80))?;
        }
        Ok(())
    }
}
