//! Walking a manifest's blocks.

use accjs_manifest::{Block, Manifest};

/// The blocks of every page, and of every frame in them.
pub(crate) fn all_blocks(manifest: &Manifest) -> impl Iterator<Item = &Block> {
    let pages = manifest.pages.values().flat_map(|page| &page.contents);
    let mut waiting: Vec<_> = manifest.contents.iter().chain(pages).collect();
    std::iter::from_fn(move || {
        let block = waiting.pop()?;
        waiting.extend(block.manifest.iter().flatten());
        Some(block)
    })
}
