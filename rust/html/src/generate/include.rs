//! Files that the developer declares because no markup or import names them.

use accjs_manifest::{Algorithm, Block, Charset, Kind};
use url::Url;

use crate::{Answer, Error, Source};

/// A way in which a page may load a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Use {
    /// By a classic script element that a script adds.
    Script,
    /// By a module script element that a script adds.
    ModuleScript,
    /// By `import`.
    Module,
    /// As a classic worker, or by `importScripts`.
    Worker,
    /// As a module worker or a worklet.
    ModuleWorker,
    /// As WebAssembly.
    Wasm,
}

/// The included files' blocks, each with whether its text depends on the page's encoding.
pub(super) struct Included(Vec<(Block, bool)>);

impl Included {
    pub(super) fn read(source: &dyn Source, files: &[(Url, Vec<Use>)]) -> Result<Self, Error> {
        let mut blocks = Vec::new();
        for (url, uses) in files {
            let Answer::Found(file) = source.get(url)? else {
                return Err(Error::NoScript(format!(
                    "a pattern matches {}",
                    source.name(url)
                )));
            };
            let hash = file.digest(Algorithm::Sha256);
            for &way in uses {
                let mut block = Block::new(match way {
                    Use::Script | Use::ModuleScript => Kind::External,
                    Use::Module => Kind::Module,
                    Use::Worker | Use::ModuleWorker => Kind::Worker,
                    Use::Wasm => Kind::Wasm,
                });
                (block.src, block.hash) = (Some(url.clone()), hash);
                block.module = matches!(way, Use::ModuleScript | Use::ModuleWorker);
                block.persistent = !block.kind.has_element();
                blocks.push((
                    block,
                    way == Use::Script && file.encoding().is_none() && !file.body.is_ascii(),
                ));
            }
        }
        Ok(Self(blocks))
    }

    pub(super) fn blocks(&self, page: Charset) -> impl Iterator<Item = Block> {
        self.0.iter().map(move |(block, follows_page)| {
            let mut block = block.clone();
            if *follows_page && page.is_ascii_compatible() {
                block.charset = page;
            }
            block
        })
    }
}
