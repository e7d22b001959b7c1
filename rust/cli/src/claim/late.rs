//! Scripts that no markup names: imports, workers and added elements, at their blocks' own URLs.

use std::collections::HashMap;

use accjs_gate::{Access, Element, Gate, Mode, Policy, Response, Script, Violation};
use accjs_manifest::{Block, Kind, Load, Manifest, Trust};
use anyhow::Result;
use url::{Position, Url};

/// The dynamic blocks of one page.
pub(crate) struct LateScripts<'a> {
    /// Those blocks alone, since the markup is judged elsewhere.
    policy: Policy,
    /// A block with a hash for each URL.
    asserted: HashMap<&'a str, &'a Block>,
}

impl<'a> LateScripts<'a> {
    pub(crate) fn new(manifest: &'a Manifest, page: &Url) -> Result<Self> {
        let blocks = manifest.blocks_of(page);
        let dynamic = blocks
            .iter()
            .filter(|block| block.is_dynamic() && block.kind.is_script_file());
        let mut alone = Manifest::new(page.clone(), manifest.version.clone());
        alone.contents = dynamic.clone().cloned().collect();
        let asserted = dynamic
            .filter(|block| block.trust == Trust::Assert)
            .filter_map(|block| Some((&block.src.as_ref()?[..Position::AfterQuery], block)));
        Ok(Self {
            policy: Policy::new(alone)?,
            asserted: asserted.collect(),
        })
    }

    pub(crate) fn urls(&self) -> impl Iterator<Item = &Url> {
        self.asserted
            .values()
            .filter_map(|block| block.src.as_ref())
    }

    /// What the gate says when the page loads `body` from `url`, if a block gives exactly that URL.
    ///
    /// It is taken to be loaded as that block declares, so only its bytes can be at fault.
    pub(crate) fn violations(&self, url: &Url, body: &[u8]) -> Option<Vec<Violation>> {
        let block = self.asserted.get(url.as_str())?;
        let gate = Gate::new(Mode::Enforce);
        let document = gate.page(&self.policy, &self.policy.manifest().url);
        let mut download =
            document.download(Response::new(url.clone(), Access::Readable, block.charset));
        download.update(body);
        let file = download.finish();
        // Nothing runs here, so the report stands in for the verdicts.
        let _ = match block.kind {
            Kind::Module => document.module(&file),
            Kind::Worker => document.worker(&file, block.module),
            _ => {
                let element = Script::external(url)
                    .module(block.module)
                    .crossorigin(block.crossorigin);
                let _ = document.script(&Added, &element.load(block.load.unwrap_or(Load::Async)));
                document.script_file(&Added, &file)
            }
        };
        let mut violations = gate.report().violations;
        violations.retain(|violation| violation.reason == accjs_gate::Reason::Altered);
        Some(violations)
    }
}

/// A script element as a script would add it to meet a dynamic block.
struct Added;

impl Element for Added {
    fn id(&self) -> u64 {
        0
    }

    fn is_from_markup(&self) -> bool {
        false
    }

    fn name(&self) -> &str {
        "script"
    }

    fn attributes(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    fn path(&self) -> String {
        "script".to_owned()
    }
}
