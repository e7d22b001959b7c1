//! Finding the blocks that may be for a frame's or a script's URL.

use std::collections::HashMap;

use accjs_manifest::{Block, Kind, Trust};
use url::{Position, Url};

/// Blocks by whether they are for a frame, and by their URL without its query. One that suits any
/// URL has an empty one.
pub(super) struct Declared<'a>(HashMap<(bool, String), Vec<&'a Block>>);

impl<'a> Declared<'a> {
    pub(super) fn new(blocks: &[&'a Block]) -> Self {
        let mut lists = HashMap::<_, Vec<_>>::new();
        for &block in blocks {
            let is_frame = block.kind == Kind::Iframe;
            if is_frame || block.kind.is_script_file() {
                let src = block.src.as_ref().filter(|src| !is_frame || src.has_host());
                let key = src.map_or("", |src| &src[..Position::AfterPath]);
                lists
                    .entry((is_frame, key.to_owned()))
                    .or_default()
                    .push(block);
            }
        }
        for list in lists.values_mut() {
            list.sort_by_key(|block| block.trust);
        }
        Self(lists)
    }

    /// Each list has the strictest trust first, and none is empty.
    fn lists<'s>(
        &'s self,
        is_frame: bool,
        url: &'s Url,
    ) -> impl Iterator<Item = &'s Vec<&'a Block>> {
        let keys = ["", &url[..Position::AfterPath]].into_iter();
        keys.filter_map(move |key| self.0.get(&(is_frame, key.to_owned())))
    }

    /// The least trust that any block gives a frame, or else a script file, at `url`.
    pub(super) fn strictest(&self, is_frame: bool, url: &Url) -> Option<Trust> {
        self.lists(is_frame, url).map(|list| list[0].trust).min()
    }

    /// The blocks that may govern a frame's document at `url`.
    pub(super) fn inside_frame(&self, url: &Url) -> Vec<&'a Block> {
        let frames = self.lists(true, url).flatten();
        frames
            .filter_map(|block| block.manifest.as_ref())
            .flatten()
            .collect()
    }
}
