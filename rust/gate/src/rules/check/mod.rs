//! Holding a document to a list of blocks: the paper's measurement procedure.

mod arrivals;
mod files;
mod frames;
mod handlers;
mod order;
mod scripts;

use std::sync::atomic::Ordering::Relaxed;

use accjs_manifest::{Block, Digest, Kind, Sandbox, Trust};
use serde::{Deserialize, Serialize};
use url::Url;

pub(super) use self::arrivals::CheckTerms;
use self::order::Order;
use self::scripts::PendingScript;
use super::pinned::{check_body, unchecked_body};
use super::{HandlerId, Loose, Rules, Site, Terms};
use crate::fault::{Check, Fault};
use crate::journal::Usage;
use crate::measure::{Algorithms, Digests};
use crate::policy::{Key, ListRef};
use crate::table::{Map, Set};
use crate::{Delegation, Element, Frame, Handler, Measurement, Policy, Reason, Script};

/// A block, by its list's place in [`Checker::lists`] and its own place in that list.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Slot {
    list: usize,
    index: usize,
}

/// How a block compares with a piece of code.
enum Fit {
    Yes,
    /// The block is for this code, but something about it is not as declared.
    Differs(Box<Fault>),
    No,
}

impl Fit {
    fn when(fits: bool) -> Self {
        if fits { Self::Yes } else { Self::No }
    }

    fn unless(fault: Option<Box<Fault>>) -> Self {
        fault.map_or(Self::Yes, Self::Differs)
    }
}

pub(crate) struct Checker {
    site: Site,
    /// Lists whose dynamic blocks apply: the document's own, its creator's, and its delegates'.
    lists: Vec<ListRef>,
    usages: Vec<Usage>,
    /// Progress through the static blocks of the first list.
    order: Order,
    /// The hash of the whole markup, until that has matched.
    awaited_body: Option<Digest>,
    /// The code of the `javascript:` URL that is this document's frame's `src`.
    frame_script: Option<Digest>,
    scripts: Map<u64, PendingScript>,
    static_handlers: Set<HandlerId<'static>>,
    /// Elements that met a static block by the hash of all their attributes.
    whole_elements: Set<(u64, Digest)>,
    /// The blocks that each frame has met, the latest last.
    frames: Map<u64, Vec<Slot>>,
    persistent: Map<u64, Slot>,
}

impl Checker {
    /// Dynamic blocks only.
    fn new(site: &Site, lists: impl IntoIterator<Item = ListRef>) -> Self {
        let mut checker = Self {
            site: site.clone(),
            lists: Vec::new(),
            usages: Vec::new(),
            order: Order::default(),
            awaited_body: None,
            frame_script: None,
            scripts: Map::default(),
            static_handlers: Set::default(),
            whole_elements: Set::default(),
            frames: Map::default(),
            persistent: Map::default(),
        };
        lists.into_iter().for_each(|list| checker.add_list(list));
        checker
    }

    fn for_list(site: &Site, list: ListRef, document_hash: Option<Digest>) -> Self {
        Self {
            order: Order::new(&list),
            awaited_body: document_hash,
            ..Self::new(site, [list])
        }
    }

    pub(crate) fn for_page(site: &Site, policy: &Policy, url: &Url) -> Check<Self> {
        let (list, document_hash) = page_of(policy, url)?;
        Ok(Self::for_list(site, list, document_hash))
    }

    fn add_list(&mut self, list: ListRef) {
        if !self.lists.contains(&list) {
            let usage = self.site.journal.usage(&self.site.url, &list);
            self.usages.push(usage);
            self.lists.push(list);
        }
    }

    fn block(&self, slot: Slot) -> &Block {
        &self.lists[slot.list].blocks[slot.index]
    }

    fn mark_used(&self, slot: Slot) {
        self.usages[slot.list][slot.index].store(true, Relaxed);
    }

    fn watch_removal(&mut self, element: u64, slot: Slot) {
        if self.block(slot).persistent {
            self.persistent.insert(element, slot);
        }
    }

    fn require_body(&self) -> Check {
        self.awaited_body.map_or(Ok(()), |_| Err(unchecked_body()))
    }

    fn text(&self, kind: Kind, digests: &Digests) -> Check {
        if kind == Kind::JavaScriptUrl && digests.has(self.frame_script) {
            return Ok(());
        }
        let key = Key {
            kind,
            digests: std::slice::from_ref(digests),
            names: &[kind.as_str()],
        };
        let fit = |block: &Block| Fit::when(block.trust == Trust::Blind || digests.has(block.hash));
        let slot = find_dynamic(&self.lists, &key, fit)?;
        self.mark_used(slot.ok_or_else(|| super::undeclared(digests))?);
        Ok(())
    }
}

fn page_of(policy: &Policy, url: &Url) -> Check<(ListRef, Option<Digest>)> {
    let manifest = policy.manifest();
    if !manifest.covers(url) {
        return Err(Fault::new(Reason::WrongUrl).expected(Some(&manifest.url)));
    }
    Ok(policy.page(url))
}

/// The first dynamic block that fits; else how the nearest one differs; else `None`.
fn find_dynamic(lists: &[ListRef], key: &Key, fit: impl Fn(&Block) -> Fit) -> Check<Option<Slot>> {
    let mut nearest = None;
    for (list, blocks) in lists.iter().enumerate() {
        for group in blocks.candidates(key) {
            let first = group.partition_point(|&index| index < blocks.static_count);
            for &index in &group[first..] {
                let block = &blocks.blocks[index];
                match (block.kind == key.kind).then(|| fit(block)) {
                    Some(Fit::Yes) => return Ok(Some(Slot { list, index })),
                    Some(Fit::Differs(fault)) => nearest = nearest.or(Some(fault)),
                    Some(Fit::No) | None => {}
                }
            }
        }
    }
    nearest.map_or(Ok(None), Err)
}

impl Rules for Checker {
    fn algorithms(&self, file: Option<&Url>) -> Algorithms {
        let Some(url) = file else {
            let of_script = self
                .frame_script
                .map(|hash| Algorithms::of(hash.algorithm()));
            let of_lists = self.lists.iter().map(|list| list.text_algorithms);
            let algorithms: Algorithms = of_lists.chain(of_script).collect();
            // A violation names a hash even where no block has one.
            return algorithms.or_if_none(Algorithms::SHA256);
        };
        let lists = self.lists.iter();
        lists.map(|list| list.file_algorithms(url)).collect()
    }

    fn needs_body(&self) -> bool {
        self.awaited_body.is_some()
    }

    fn body(&mut self, body: &[u8]) -> Check {
        if let Some(expected) = self.awaited_body {
            check_body(expected, body)?;
            self.awaited_body = None;
        }
        Ok(())
    }

    fn script(&mut self, element: &dyn Element, script: &Script<'_>, digests: &Digests) -> Check {
        self.require_body()?;
        self.prepare_script(element, script, digests)
    }

    fn delegation(&self, url: &Url) -> Option<Delegation> {
        self.file_delegation(url)
    }

    fn script_file(&mut self, element: u64, file: &Measurement) -> Check {
        self.clear_script_file(element, file)
    }

    fn script_failed(&mut self, element: u64) -> Check {
        self.fail_script(element)
    }

    fn run_script(&mut self, element: u64) -> Check {
        self.start_script(element)
    }

    fn handler(
        &mut self,
        element: &dyn Element,
        handler: &Handler<'_>,
        digests: &Digests,
        runs: bool,
    ) -> Check {
        self.require_body()?;
        self.check_handler(element, handler, digests, runs)
    }

    fn loose(&mut self, code: &Loose<'_>) -> Check {
        self.require_body()?;
        match code {
            Loose::Text(kind, digests) => self.text(*kind, digests),
            Loose::File {
                kind,
                is_module,
                file,
            } => self.loose_file(*kind, *is_module, file),
        }
    }

    fn frame(&mut self, element: &dyn Element, frame: &Frame<'_>, digests: &Digests) -> Check {
        self.require_body()?;
        self.check_frame(element, frame, digests)
    }

    fn sandbox_changed(&mut self, element: u64, sandbox: Option<&Sandbox>) -> Check {
        let current = self.frames.get(&element).and_then(|held| held.last());
        let fault = current.and_then(|&slot| frames::loosened(self.block(slot), sandbox));
        fault.map_or(Ok(()), Err)
    }

    fn terms(&self, frame: Option<u64>) -> Terms {
        let held = frame.and_then(|frame| self.frames.get(&frame));
        Terms::Check(CheckTerms {
            lists: self.lists.clone(),
            held: held.cloned().unwrap_or_default(),
        })
    }

    fn removed(&mut self, element: u64) -> Check {
        // A static frame may come back, and then has no other block to meet.
        let is_static = |held: &Vec<Slot>| held.iter().any(|&slot| !self.block(slot).is_dynamic());
        if !self.frames.get(&element).is_some_and(is_static) {
            self.frames.remove(&element);
        }
        let Some(slot) = self.persistent.remove(&element) else {
            return Ok(());
        };
        let block = self.block(slot);
        let fault = Fault::new(Reason::Removed).kind(block.kind);
        Err(fault.expected_block(Some(block)))
    }

    fn loaded(&mut self) -> Vec<Fault> {
        let own = self.lists.first();
        own.map(|own| self.order.close(own)).unwrap_or_default()
    }
}
