//! `accjs diff`.

use std::path::PathBuf;

use serde_json::json;

use super::output::{self, GREEN, RED, YELLOW, read_manifest};
use crate::Outcome;

/// Say what changed between two releases, loosened trust first
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs diff v1.json v2.json
  accjs diff v1.sxg v2.sxg --deny-loosening")]
pub(crate) struct Diff {
    /// The earlier manifest, plain or signed
    old: PathBuf,
    /// The later one
    new: PathBuf,
    /// Exit 1 if trust is loosened
    #[arg(long)]
    deny_loosening: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let changes = accjs_manifest::diff(&read_manifest(&self.old)?, &read_manifest(&self.new)?);
        if self.json {
            output::print_json(&json!({"format": 1, "changes": changes}))?;
        } else if changes.is_empty() {
            output::say(GREEN, "same", "no changes");
        } else {
            for change in &changes {
                let (colour, label) = if change.loosens {
                    (RED, "loosened")
                } else {
                    (YELLOW, "changed")
                };
                output::say(
                    colour,
                    label,
                    format_args!("{}: {}", change.place, change.description),
                );
            }
        }
        let is_refused = self.deny_loosening && changes.iter().any(|change| change.loosens);
        Ok(if is_refused {
            Outcome::Refused
        } else {
            Outcome::Fine
        })
    }
}
