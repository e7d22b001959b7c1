//! Script elements, from being prepared to being run.

use accjs_manifest::{Block, Kind, Load, Trust};

use super::{Checker, Fit, Slot};
use crate::event::{ScriptAttributes, timing};
use crate::fault::{Check, Fault};
use crate::measure::Digests;
use crate::policy::Key;
use crate::rules::undeclared;
use crate::{Element, Measurement, Reason, Script, source};

#[derive(Clone, Copy)]
pub(super) struct PendingScript {
    attributes: ScriptAttributes,
    /// A file that met no static block gets its block only when its bytes are known.
    slot: Option<Slot>,
    /// Whether its code has matched.
    is_cleared: bool,
}

/// How the way in which a script is loaded differs from its block.
fn mismatch(block: &Block, actual: ScriptAttributes) -> Option<Box<Fault>> {
    let differs = |key: &str, expected: &str, found: &str| {
        let fault = Fault::new(Reason::Mismatch).expected(Some(format!("{key}: {expected}")));
        Some(fault.found(Some(format!("{key}: {found}"))))
    };
    if block.module != actual.module {
        return differs(
            "module",
            &block.module.to_string(),
            &actual.module.to_string(),
        );
    }
    let when = |load| timing(block.kind, block.module, load);
    let load = block.load.or(block.seq.map(|_| Load::Sync));
    if let Some(load) = load.map(when).filter(|&load| load != when(actual.load)) {
        return differs("load", load.as_str(), when(actual.load).as_str());
    }
    let declared = block
        .crossorigin
        .filter(|&own| Some(own) != actual.crossorigin)?;
    let found = actual.crossorigin.map_or("none", |found| found.as_str());
    differs("crossorigin", declared.as_str(), found)
}

impl Checker {
    pub(super) fn prepare_script(
        &mut self,
        element: &dyn Element,
        script: &Script<'_>,
        digests: &Digests,
    ) -> Check {
        let name = script.url.map(source::key);
        let key = Key {
            kind: script.kind,
            digests: std::slice::from_ref(digests),
            names: name.as_slice(),
        };
        let fit = |block: &Block| {
            let is_for_this = match script.url {
                Some(url) => source::fits(block, url),
                None => digests.has(block.hash),
            };
            match is_for_this {
                true => Fit::unless(mismatch(block, script.attributes)),
                false => Fit::No,
            }
        };
        let mut slot = self.meet(&key, element.is_from_markup(), fit)?;
        let is_inline = script.url.is_none();
        if is_inline && slot.is_none() {
            let next = self.next_static().filter(|block| block.kind == script.kind);
            return Err(undeclared(digests).expected_block(next));
        }
        // An undeclared file may be fetched: a dead link brings no code, and is no violation.
        slot.take_if(|&mut slot| !is_inline && self.block(slot).is_dynamic());
        if let Some(slot) = slot {
            self.watch_removal(element.id(), slot);
        }
        let pending = PendingScript {
            attributes: script.attributes,
            slot,
            is_cleared: is_inline,
        };
        self.scripts.insert(element.id(), pending);
        Ok(())
    }

    pub(super) fn clear_script_file(&mut self, element: u64, file: &Measurement) -> Check {
        let mut script = self.scripts.remove(&element).ok_or_else(Fault::silent)?;
        match script.slot {
            Some(slot) => self.static_file(slot, file).map_err(|f| f.halting(true))?,
            None => {
                let differs = |block: &Block| mismatch(block, script.attributes);
                let module = script.attributes.module;
                let slot = self.dynamic_file(Kind::External, module, file, differs)?;
                self.watch_removal(element, slot);
                script.slot = Some(slot);
            }
        }
        script.is_cleared = true;
        self.scripts.insert(element, script);
        Ok(())
    }

    pub(super) fn fail_script(&mut self, element: u64) -> Check {
        let Some(slot) = self.scripts.remove(&element).and_then(|script| script.slot) else {
            return Ok(());
        };
        let block = self.block(slot);
        let is_async = block.load == Some(Load::Async);
        if block.is_dynamic() || is_async || block.trust == Trust::Blind {
            return Ok(());
        }
        let fault = Fault::new(Reason::NotLoaded).kind(block.kind);
        Err(fault.expected_block(Some(block)).halting(true))
    }

    pub(super) fn start_script(&mut self, element: u64) -> Check {
        // An unknown element is one that was blocked, and reported, at an earlier step.
        let script = self.scripts.remove(&element).ok_or_else(Fault::silent)?;
        let slot = script.slot.filter(|_| script.is_cleared);
        let slot = slot.ok_or_else(|| Fault::new(Reason::Unmeasurable).kind(Kind::External))?;
        if !self.block(slot).is_dynamic() {
            self.order.run(&self.lists[0], slot.index)?;
        }
        self.mark_used(slot);
        Ok(())
    }
}
