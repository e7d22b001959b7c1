//! Frame elements. What then loads in them is checked in `arrivals`.

use accjs_manifest::{Block, FrameSource, Kind, Sandbox};

use super::{Checker, Fit, Slot, find_dynamic};
use crate::fault::{Check, Fault};
use crate::measure::Digests;
use crate::policy::{ANY_URL, Key, ListRef};
use crate::rules::undeclared;
use crate::{Element, Frame, Reason, source};

pub(super) fn loosened(block: &Block, actual: Option<&Sandbox>) -> Option<Box<Fault>> {
    let declared = block.sandbox.as_ref()?;
    if actual.is_some_and(|actual| actual.is_within(declared)) {
        return None;
    }
    let shown = |sandbox: &Sandbox| format!("sandbox=\"{sandbox}\"");
    let fault = Fault::new(Reason::SandboxLoosened).kind(Kind::Iframe);
    let fault = fault.expected(Some(shown(declared)));
    Some(fault.found(Some(actual.map_or("no sandbox".to_owned(), shown))))
}

fn fit(block: &Block, frame: &Frame<'_>, digests: &Digests) -> Fit {
    let is_for_this = block.src_type == frame.source
        && match frame.url {
            Some(url) => source::fits(block, url) && (block.src.is_some() || !frame.is_local()),
            None => block.hash.is_none() || digests.has(block.hash),
        };
    match is_for_this {
        true => Fit::unless(loosened(block, frame.sandbox.as_ref())),
        false => Fit::No,
    }
}

/// Of several dynamic blocks for one source, the one with the frame's very sandbox is meant.
pub(super) fn with_same_sandbox(
    lists: &[ListRef],
    key: &Key,
    sandbox: Option<&Sandbox>,
    fit: impl Fn(&Block) -> Fit,
) -> Option<Slot> {
    let same = |block: &Block| match block.sandbox.as_ref() == sandbox {
        true => fit(block),
        false => Fit::No,
    };
    find_dynamic(lists, key, same).ok().flatten()
}

impl Checker {
    pub(super) fn check_frame(
        &mut self,
        element: &dyn Element,
        frame: &Frame<'_>,
        digests: &Digests,
    ) -> Check {
        let slot = self.frame_block(element, frame, digests).map_err(|fault| {
            let link = frame
                .url
                .filter(|_| fault.reason != Some(Reason::SandboxLoosened));
            link.into_iter().fold(fault, Fault::at)
        })?;
        if let Some(slot) = slot {
            self.mark_used(slot);
            self.watch_removal(element.id(), slot);
            let held = self.frames.entry(element.id()).or_default();
            held.retain(|&earlier| earlier != slot);
            held.push(slot);
        }
        Ok(())
    }

    fn frame_block(
        &mut self,
        element: &dyn Element,
        frame: &Frame<'_>,
        digests: &Digests,
    ) -> Check<Option<Slot>> {
        let fit = |block: &Block| fit(block, frame, digests);
        // A frame that is moved, or loads its source again, keeps its block.
        for &slot in self.frames.get(&element.id()).into_iter().flatten().rev() {
            match fit(self.block(slot)) {
                Fit::Yes => return Ok(Some(slot)),
                Fit::Differs(fault) => return Err(fault),
                Fit::No => {}
            }
        }
        let key = Key {
            kind: Kind::Iframe,
            digests: std::slice::from_ref(digests),
            names: &[
                frame.url.map_or(frame.source.as_str(), source::key),
                ANY_URL,
            ],
        };
        let is_from_markup = element.is_from_markup();
        if frame.is_local() {
            // It needs no block, so it never makes the page skip one.
            return match is_from_markup.then(|| self.meet_next(&key, fit)) {
                None | Some(Ok(None)) => find_dynamic(&self.lists, &key, fit),
                Some(met) => met,
            };
        }
        let slot = self.meet(&key, is_from_markup, fit)?.ok_or_else(|| {
            let next = self
                .next_static()
                .filter(|block| block.kind == Kind::Iframe);
            let is_text = frame.source != FrameSource::Link;
            undeclared(digests).expected_block(next.filter(|_| is_text || is_from_markup))
        })?;
        let sandbox = frame.sandbox.as_ref();
        let better = (self.block(slot).is_dynamic())
            .then(|| with_same_sandbox(&self.lists, &key, sandbox, fit));
        Ok(better.flatten().or(Some(slot)))
    }
}
