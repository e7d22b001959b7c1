//! Completing recorded blocks with the last release's choices and the included files.

use std::collections::{HashMap, HashSet};

use accjs_manifest::{Algorithm, Block, Charset, Digest, FrameSource, Kind, Manifest, Trust};
use url::Url;

use super::Options;
use super::include::Included;
use crate::note::Spot;
use crate::source::bare;
use crate::walk::{Cause, Walk};
use crate::{Answer, Error, Note, Source};

pub(super) struct Revision<'a> {
    source: &'a dyn Source,
    options: &'a Options,
    walk: Walk<'a>,
    /// The present hash of each file that a kept block names: `None` if it is gone.
    hashes: HashMap<Url, Option<Digest>>,
    kept: usize,
    /// Each list repeats the included files, so the count can pass the limit by far.
    written: usize,
}

/// What makes two blocks, one from each release, the same thing.
type Identity = (Kind, Option<Url>, Option<Digest>);

fn identity(block: &Block) -> Identity {
    let src = block.src.as_ref().filter(|src| src.has_host()).map(bare);
    // A `srcdoc` is known by its place, since its text changes with its code.
    let hash = block
        .hash
        .filter(|_| src.is_none() && block.src_type != FrameSource::Srcdoc);
    (block.kind, src, hash)
}

impl<'a> Revision<'a> {
    pub(super) fn new(source: &'a dyn Source, options: &'a Options, walk: Walk<'a>) -> Self {
        Self {
            source,
            options,
            walk,
            hashes: HashMap::new(),
            kept: 0,
            written: 0,
        }
    }

    pub(super) fn list(
        &mut self,
        blocks: &mut Vec<Block>,
        old: &[Block],
        included: &Included,
        charset: Charset,
    ) -> Result<(), Error> {
        let mut earlier = HashMap::<_, Vec<_>>::new();
        for block in old.iter().rev() {
            earlier.entry(identity(block)).or_default().push(block);
        }
        let mut revised = Vec::new();
        for mut block in std::mem::take(blocks) {
            // Blocks that look alike pair off in order, and the last serves any that are left.
            let before = earlier
                .get_mut(&identity(&block))
                .and_then(|alike| match alike.len() {
                    1 => alike.first().copied(),
                    _ => alike.pop(),
                });
            if let Some(nested) = &mut block.manifest {
                let old = before.and_then(|before| before.manifest.as_deref());
                self.list(nested, old.unwrap_or_default(), included, charset)?;
            }
            if self.settle(&mut block, before)? {
                revised.push(block);
            }
        }
        let (mut statics, mut dynamics): (Vec<_>, Vec<_>) =
            revised.into_iter().partition(|block| !block.is_dynamic());
        statics
            .iter_mut()
            .zip(0..)
            .for_each(|(block, seq)| block.seq = Some(seq));

        let recorded: HashSet<_> = dynamics.iter().map(identity).collect();
        let carried: Vec<_> = old
            .iter()
            .filter(|block| block.is_dynamic() && !recorded.contains(&identity(block)))
            .collect();
        // A document without code loads nothing.
        if statics
            .iter()
            .chain(&dynamics)
            .any(|block| block.kind != Kind::Iframe)
        {
            dynamics.extend(included.blocks(charset));
        }
        sort_and_merge(&mut dynamics);
        let fresh = dynamics.len();
        for mut block in carried.into_iter().cloned() {
            if self.refresh(&mut block)? {
                dynamics.push(block);
            }
        }
        sort_and_merge(&mut dynamics);
        self.kept += dynamics.len() - fresh;
        statics.append(&mut dynamics);
        self.written += statics.len();
        if self.written > Manifest::MAX_BLOCKS {
            let name = "the manifest".to_owned();
            return Err(Error::TooLarge(name, Manifest::MAX_BLOCKS, "blocks"));
        }
        *blocks = statics;
        Ok(())
    }

    /// Gives a recorded block its final trust and hash. Returns false if it cannot be declared.
    fn settle(&mut self, block: &mut Block, before: Option<&Block>) -> Result<bool, Error> {
        if let Some(before) = before {
            block.persistent &= before.persistent;
            block.metadata = before.metadata.clone();
            if before.trust != Trust::Assert {
                (block.trust, block.hash, block.manifest) = (before.trust, None, None);
                (block.manifest_url, block.charset) = (before.manifest_url.clone(), before.charset);
                // A declared query narrows the trust.
                block.src = before.src.clone();
                return Ok(true);
            }
        }
        let Some(url) = block.src.clone() else {
            return Ok(true);
        };
        if block.kind == Kind::Iframe
            && let Some(spot) = self.walk.unread_frames.get(&url)
        {
            let outcome = match before {
                Some(before) => {
                    (block.hash, block.manifest, block.charset) =
                        (before.hash, before.manifest.clone(), before.charset);
                    "the frame keeps its earlier blocks"
                }
                None => {
                    "no code may run in the frame; record it in the browser, or set its trust to delegate or blindtrust"
                }
            };
            self.walk.notes.insert(spot.note(
                "not_read",
                format!("{url} is no HTML page at hand, so {outcome}"),
            ));
        }
        let Some(gap) = self
            .walk
            .gaps
            .get(&url)
            .filter(|_| block.trust == Trust::Blind)
        else {
            return Ok(true);
        };
        let known = gap.integrity.or(before.and_then(|before| before.hash));
        let (code, problem) = match gap.cause {
            Cause::Opaque if self.options.blindtrust_opaque => return Ok(true),
            Cause::Unknown if known.is_some() => {
                (block.trust, block.hash) = (Trust::Assert, known);
                if gap.integrity.is_none() {
                    let message = format!("{url} is not at hand, so it keeps its earlier hash");
                    self.walk.notes.insert(gap.spot.note("not_read", message));
                }
                return Ok(true);
            }
            Cause::Absent if !self.options.allow_missing && !block.is_dynamic() => {
                return Err(Error::NoScript(format!("{} loads {url}", gap.spot)));
            }
            Cause::Absent => ("absent", "is not inside the site's folder"),
            Cause::Unknown => ("not_read", "is not at hand and has no integrity attribute"),
            Cause::Opaque => (
                "opaque_script",
                "is cross-origin without CORS and cannot be asserted (add crossorigin)",
            ),
        };
        self.walk.notes.insert(gap.spot.note(
            code,
            format!("{url} {problem}, so it is left out and will be blocked"),
        ));
        Ok(false)
    }

    /// Brings the hashes of a kept block up to date. Returns false if its file is gone.
    fn refresh(&mut self, block: &mut Block) -> Result<bool, Error> {
        if let Some(nested) = &mut block.manifest {
            for mut inner in std::mem::take(nested) {
                if self.refresh(&mut inner)? {
                    nested.push(inner);
                }
            }
        }
        let is_hashed = block.trust == Trust::Assert && block.hash.is_some();
        let Some(url) = block.src.as_ref().filter(|src| is_hashed && src.has_host()) else {
            return Ok(true);
        };
        if !self.hashes.contains_key(url) {
            let hash = match self.source.get(url)? {
                Answer::Found(file) => file.digest(Algorithm::Sha256),
                Answer::Absent => None,
                Answer::Unknown => return Ok(true),
            };
            self.hashes.insert(url.clone(), hash);
        }
        block.hash = self.hashes[url];
        Ok(block.hash.is_some())
    }

    pub(super) fn finish(mut self) -> Vec<Note> {
        let gone = self.hashes.values().filter(|hash| hash.is_none()).count();
        if self.kept + gone > 0 {
            let message = format!(
                "dynamic blocks kept from the earlier manifest: {}; files dropped as gone: {gone}",
                self.kept
            );
            self.walk
                .notes
                .insert(Spot::file(self.options.url.to_string()).note("kept", message));
        }
        self.walk.notes.into_iter().collect()
    }
}

/// Puts dynamic blocks in one order, so that a second run changes nothing, and leaves out repeats.
fn sort_and_merge(blocks: &mut Vec<Block>) {
    fn order(block: &Block) -> impl Ord {
        let loading = (block.module, block.load, block.crossorigin, &block.event);
        (&block.src, block.kind, &block.hash, loading)
    }
    blocks.sort_by(|one, other| order(one).cmp(&order(other)));
    blocks.dedup();
}
