//! `accjs lint`.

use std::path::PathBuf;

use accjs_manifest::{Block, FrameSource, Kind, Manifest, Scope, Trust};
use anyhow::Result;
use serde::Serialize;
use serde_json::json;
use url::Origin;

use super::output::{self, GREEN, RED, YELLOW, count};
use crate::Outcome;

const HEADER_KEYS: &str =
    "format url manifest_version contents scope pages document_hash receipts retired";
const BLOCK_KEYS: &str = "seq type trust hash src src_type load crossorigin sandbox dynamic persistent module charset \
    event selector manifest manifest_url";
/// The paper's manifests describe themselves with these.
const DESCRIPTIVE_KEYS: [&str; 2] = ["name", "description"];

/// Warn of risky choices in a manifest. Exits 0 with warnings, and 1 if it is invalid
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs lint manifest.json")]
pub(crate) struct Lint {
    /// The manifest, plain or signed
    file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Warning {
    place: String,
    code: &'static str,
    message: String,
}

/// One list of blocks, and the origin of the document that it is for.
pub(super) struct List<'a> {
    place: String,
    origin: Origin,
    pub(super) blocks: &'a [Block],
}

/// Every list in the manifest, those of frames included.
pub(super) fn lists(manifest: &Manifest) -> Vec<List<'_>> {
    let top = |place, blocks| List {
        place,
        origin: manifest.url.origin(),
        blocks,
    };
    let mut lists = vec![top("contents".into(), &manifest.contents[..])];
    lists.extend(
        manifest
            .pages
            .iter()
            .map(|(path, page)| top(format!("pages[{path:?}]"), &page.contents)),
    );
    let mut next = 0;
    while let Some(list) = lists.get(next) {
        let nested = list.blocks.iter().enumerate().filter_map(|(index, block)| {
            let blocks = block.manifest.as_deref()?;
            Some(List {
                place: format!("{}[{index}].manifest", list.place),
                origin: origin_of(block, &list.origin),
                blocks,
            })
        });
        lists.append(&mut nested.collect());
        next += 1;
    }
    lists
}

fn origin_of(frame: &Block, parent: &Origin) -> Origin {
    let src = frame.src.as_ref().filter(|src| {
        frame.src_type == FrameSource::Link && !matches!(src.scheme(), "about" | "blob")
    });
    src.map_or_else(|| parent.clone(), url::Url::origin)
}

impl Lint {
    pub(super) fn run(self) -> Result<Outcome> {
        let manifest = output::parse_manifest(&output::read(&self.file)?);
        let warnings = manifest.as_ref().map(warnings).unwrap_or_default();
        let (path, error) = (
            self.file.display(),
            manifest.err().map(|error| error.to_string()),
        );
        if self.json {
            output::print_json(&json!({"format": 1, "error": error, "warnings": warnings}))?;
        } else if let Some(error) = &error {
            output::say(RED, "invalid", format_args!("{path}: {error}"));
        } else {
            for Warning {
                place,
                code,
                message,
            } in &warnings
            {
                output::say(
                    YELLOW,
                    "warning",
                    format_args!("{place}: {message} [{code}]"),
                );
            }
            output::say(
                GREEN,
                "valid",
                format_args!("{path}, with {}", count(warnings.len(), "warning")),
            );
        }
        Ok(if error.is_none() {
            Outcome::Fine
        } else {
            Outcome::Refused
        })
    }
}

fn warnings(manifest: &Manifest) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |place: &str, (code, message)| {
        warnings.push(Warning {
            place: place.to_owned(),
            code,
            message,
        })
    };
    if manifest.scope != Scope::Prefix || manifest.url.path() != "/" {
        let message = "other pages of the origin are not covered, and can read this one's storage; only a \
                       \"prefix\" scope at / covers them all";
        warn("header", ("narrow_scope", message.to_owned()));
    }
    for key in manifest
        .metadata
        .keys()
        .filter(|key| !DESCRIPTIVE_KEYS.contains(&key.as_str()))
    {
        warn("header", unknown_key(key, HEADER_KEYS));
    }
    for list in lists(manifest) {
        for (index, block) in list.blocks.iter().enumerate() {
            let unknown = block
                .metadata
                .keys()
                .map(|key| unknown_key(key, BLOCK_KEYS));
            for warning in risk(block, &list.origin).into_iter().chain(unknown) {
                warn(&format!("{}[{index}]", list.place), warning);
            }
        }
    }
    warnings
}

fn risk(block: &Block, parent: &Origin) -> Option<(&'static str, String)> {
    let what = block
        .src
        .as_ref()
        .map_or_else(|| format!("any {}", block.kind), ToString::to_string);
    match &block.sandbox {
        Some(sandbox) => {
            let can_lift = sandbox.allows("allow-scripts")
                && sandbox.allows("allow-same-origin")
                && origin_of(block, parent) == *parent;
            let message = "a frame of its parent's origin with allow-scripts and allow-same-origin can lift its own sandbox";
            can_lift.then(|| ("liftable_sandbox", message.to_owned()))
        }
        None if block.trust != Trust::Blind => None,
        None if block.kind == Kind::Iframe => Some((
            "blind_trust",
            format!("blindtrust of {what} has no sandbox"),
        )),
        None => Some((
            "blind_trust",
            format!(
                "blindtrust lets {what} do all that the page can; assert it, or move it to a frame with a sandbox"
            ),
        )),
    }
}

fn unknown_key(key: &str, known: &str) -> (&'static str, String) {
    let lower = key.to_ascii_lowercase();
    let nearest = known
        .split(' ')
        .map(|known| (strsim::osa_distance(&lower, known), known))
        .min();
    let near = nearest.filter(|(distance, known)| *distance <= known.len().div_ceil(4));
    let hint = near
        .map(|(_, known)| format!("; did you mean {known:?}?"))
        .unwrap_or_default();
    (
        "unknown_key",
        format!("unknown key {key:?} is ignored{hint}"),
    )
}
