//! Static blocks: each is met once, in markup order, and its script runs in HTML's order.

use accjs_manifest::{Block, Load};

use super::{Checker, Fit, Slot, find_dynamic};
use crate::Reason;
use crate::event::timing;
use crate::fault::{Check, Fault};
use crate::journal::MAX_VIOLATIONS_PER_DOCUMENT;
use crate::policy::{Key, List};

/// How many static blocks with an element's hash or URL are tried, on each side of the expected one,
/// when the element is out of place. It bounds the work; past it the element is undeclared.
const MAX_SEARCH: usize = 64;

/// The default has no static blocks to meet.
#[derive(Default)]
pub(super) struct Order {
    next: usize,
    end: usize,
    /// Handlers and frames that were passed over, in ascending order.
    skipped: Vec<usize>,
    sync_scripts_run: usize,
    deferred_scripts_run: usize,
    /// Whether unmet blocks go unreported, as where several documents share one list.
    pub(super) is_optional: bool,
}

impl Order {
    pub(super) fn new(list: &List) -> Self {
        Self {
            end: list.static_count,
            ..Self::default()
        }
    }

    /// Lets the static script at `index` run if all that HTML runs before it have run.
    pub(super) fn run(&mut self, list: &List, index: usize) -> Check {
        let block = &list.blocks[index];
        let next_sync = list.sync_scripts.get(self.sync_scripts_run);
        let next_deferred = list.deferred_scripts.get(self.deferred_scripts_run);
        let earlier = |next: Option<&usize>| next.copied().filter(|&next| next < index);
        let awaited = match timing(block.kind, block.module, block.load.unwrap_or(Load::Sync)) {
            Load::Async => None,
            Load::Defer => next_sync.copied().or(earlier(next_deferred)),
            _ => earlier(next_sync),
        };
        if let Some(awaited) = awaited {
            return Err(out_of_order(&list.blocks[awaited]).kind(block.kind));
        }
        self.sync_scripts_run += usize::from(next_sync == Some(&index));
        self.deferred_scripts_run += usize::from(next_deferred == Some(&index));
        Ok(())
    }

    /// Ends the time in which static blocks can be met, and reports those that were not.
    pub(super) fn close(&mut self, list: &List) -> Vec<Fault> {
        let unmet = std::mem::replace(&mut self.next, self.end)..self.end;
        if std::mem::replace(&mut self.is_optional, true) {
            return Vec::new();
        }
        let mut missing: Vec<_> = self.skipped.iter().copied().chain(unmet).collect();
        // Scripts come first, so that the cap never drops the fault that halts.
        missing.sort_by_key(|&index| !list.blocks[index].kind.is_script_element());
        missing.truncate(MAX_VIOLATIONS_PER_DOCUMENT);
        let fault = |index: usize| {
            let block = &list.blocks[index];
            let fault = Fault::new(Reason::Missing).kind(block.kind);
            let fault = fault.expected_block(Some(block));
            *fault.halting(block.kind.is_script_element())
        };
        missing.into_iter().map(fault).collect()
    }
}

fn out_of_order(expected: &Block) -> Box<Fault> {
    let fault = Fault::new(Reason::OutOfOrder).halting(true);
    fault.expected_block(Some(expected))
}

impl Checker {
    pub(super) fn next_static(&self) -> Option<&Block> {
        let Order { next, end, .. } = self.order;
        (next < end).then(|| &self.lists[0].blocks[next])
    }

    fn take_static(&mut self, index: usize) -> Slot {
        self.order.next = index + 1;
        Slot { list: 0, index }
    }

    /// Meets the next static block if it is for this code. If it differs, it is used up.
    pub(super) fn meet_next(
        &mut self,
        key: &Key,
        fit: impl Fn(&Block) -> Fit,
    ) -> Check<Option<Slot>> {
        let next = self.next_static().filter(|block| block.kind == key.kind);
        match next.map_or(Fit::No, fit) {
            Fit::No => Ok(None),
            Fit::Yes => Ok(Some(self.take_static(self.order.next))),
            Fit::Differs(fault) => {
                self.take_static(self.order.next);
                Err(fault.halting(key.kind.is_script_element()))
            }
        }
    }

    /// Finds the block for an element, or `None` if the manifest knows nothing like it.
    ///
    /// Markup tries the next static block first. What a script adds tries it last, so that it does
    /// not use up the block of a like element that the parser has yet to reach.
    pub(super) fn meet(
        &mut self,
        key: &Key,
        is_from_markup: bool,
        fit: impl Fn(&Block) -> Fit,
    ) -> Check<Option<Slot>> {
        let next = self.next_static().filter(|block| block.kind == key.kind);
        let next_fits = matches!(next.map(&fit), Some(Fit::Yes));
        if next_fits && is_from_markup {
            return Ok(Some(self.take_static(self.order.next)));
        }
        let dynamic = find_dynamic(&self.lists, key, &fit);
        if matches!(dynamic, Ok(Some(_))) {
            return dynamic;
        }
        if next_fits {
            return Ok(Some(self.take_static(self.order.next)));
        }
        if is_from_markup {
            let later = self.search(key, &fit, true);
            // Passing over handlers and frames is better than using up a block that differs.
            let fitting =
                later.filter(|&index| matches!(fit(&self.lists[0].blocks[index]), Fit::Yes));
            if fitting.is_none() {
                self.meet_next(key, &fit)?;
            }
            if let Some(index) = later {
                self.skip_to(index)?;
                return self.meet_next(key, &fit);
            }
        }
        dynamic?;
        match self.search(key, &fit, false) {
            None => Ok(None),
            Some(index) => {
                let was_skipped = self.order.skipped.binary_search(&index).is_ok();
                let reason = if was_skipped {
                    Reason::OutOfOrder
                } else {
                    Reason::Repeated
                };
                Err(Fault::new(reason).expected_block(self.next_static()))
            }
        }
    }

    /// The nearest static block for this code among those still to come, or those that are past.
    fn search(&self, key: &Key, fit: impl Fn(&Block) -> Fit, ahead: bool) -> Option<usize> {
        let list = self.lists.first()?;
        let Order { next, end, .. } = self.order;
        let is_for_this = |index: &&usize| {
            let block = &list.blocks[**index];
            block.kind == key.kind && !matches!(fit(block), Fit::No)
        };
        let nearest = list.candidates(key).filter_map(|group| {
            let statics = &group[..group.partition_point(|&index| index < end)];
            let (past, to_come) = statics.split_at(statics.partition_point(|&index| index < next));
            match ahead {
                true => to_come.iter().take(MAX_SEARCH).find(is_for_this),
                false => past.iter().rev().take(MAX_SEARCH).find(is_for_this),
            }
        });
        nearest.min().copied()
    }

    /// A page may leave out handlers and frames, which are then missing. It may not skip a script.
    fn skip_to(&mut self, index: usize) -> Check {
        let passed = self.order.next..index;
        let blocks = &self.lists[0].blocks[passed.clone()];
        if let Some(script) = blocks.iter().find(|block| block.kind.is_script_element()) {
            return Err(out_of_order(script));
        }
        self.order.skipped.extend(passed);
        self.order.next = index;
        Ok(())
    }
}
