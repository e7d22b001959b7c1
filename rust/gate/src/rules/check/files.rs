//! Script files: comparing their bytes with a block, under each kind of trust.

use accjs_manifest::{Block, Kind, Trust};
use url::Url;

use super::arrivals::delegate;
use super::{Checker, Fit, Slot, find_dynamic};
use crate::fault::{Check, Fault};
use crate::policy::{ANY_URL, Key, ListRef};
use crate::rules::undeclared_file;
use crate::{Delegation, Measurement, Reason, source};

/// How a file's content differs from a block's hash and charset.
fn altered(block: &Block, file: &Measurement, may_assert: bool) -> Option<Box<Fault>> {
    let expected = block.hash?;
    let fault = if !may_assert {
        Fault::new(Reason::OpaqueScript)
    } else if !file.digests.has(Some(expected)) {
        let fault = Fault::new(Reason::Altered).expected(Some(expected));
        fault.found(file.shown(Some(expected)))
    } else if block.kind == Kind::External && !block.module && !file.decodes_as(block.charset) {
        let fault = Fault::new(Reason::Altered).expected(Some(block.charset));
        fault.found(Some(file.response.charset))
    } else {
        return None;
    };
    Some(fault.at(&file.response.requested))
}

fn fit(block: &Block, file: &Measurement, may_assert: bool) -> Fit {
    let url = &file.response.requested;
    let is_named = block.src.is_some() && source::fits(block, url);
    if is_named && !(source::is_anonymous(url) && block.trust == Trust::Assert) {
        return Fit::unless(altered(block, file, may_assert));
    }
    // Without a name to go by, only the hash says that the block is for this file.
    let is_nameless = block.src.is_none() || source::is_anonymous(url);
    match is_nameless && block.trust == Trust::Assert && may_assert {
        true if file.digests.has(block.hash) => Fit::unless(altered(block, file, true)),
        _ => Fit::No,
    }
}

fn is_same_kind(block: &Block, is_module: bool) -> bool {
    block.kind.is_script_file() && (block.module || block.kind == Kind::Module) == is_module
}

/// Finds the file in its delegate's manifest, and returns the list that it is in.
fn delegated(from: &ListRef, block: &Block, file: &Measurement, is_module: bool) -> Check<ListRef> {
    let url = &file.response.requested;
    let (list, _) = delegate(from, block, file.response.delegate.as_ref(), url)?;
    let mut fault = undeclared_file(file);
    for &index in list
        .named(source::key(url))
        .iter()
        .chain(list.named(ANY_URL))
    {
        let block = &list.blocks[index];
        if !is_same_kind(block, is_module) {
            continue;
        }
        match fit(block, file, file.response.delegate_may_assert()) {
            // It could only delegate this URL to its own origin: to itself.
            Fit::Yes if block.trust == Trust::Delegate => {
                fault = Fault::new(Reason::DelegationCycle);
            }
            Fit::Yes => return Ok(list),
            Fit::Differs(difference) => fault = difference,
            Fit::No => {}
        }
    }
    Err(fault)
}

impl Checker {
    pub(super) fn file_delegation(&self, url: &Url) -> Option<Delegation> {
        self.lists.iter().find_map(|list| {
            let named = list.delegating(source::key(url)).iter();
            let mut blocks = named.map(|&index| &list.blocks[index]);
            blocks.find_map(|block| {
                let is_for_this = block.kind.is_script_file() && source::fits(block, url);
                Delegation::of(block).filter(|_| is_for_this)
            })
        })
    }

    pub(super) fn static_file(&mut self, slot: Slot, file: &Measurement) -> Check {
        let block = self.block(slot);
        let url = &file.response.requested;
        if !source::fits(block, url) {
            return Err(undeclared_file(file));
        }
        match altered(block, file, !file.response.is_opaque()) {
            Some(fault) => Err(fault),
            None => self.follow_delegation(slot, block.module, file),
        }
    }

    pub(super) fn dynamic_file(
        &mut self,
        kind: Kind,
        is_module: bool,
        file: &Measurement,
        mismatch: impl Fn(&Block) -> Option<Box<Fault>>,
    ) -> Check<Slot> {
        let key = Key {
            kind,
            digests: std::slice::from_ref(&file.digests),
            names: &[source::key(&file.response.requested)],
        };
        let fit = |block: &Block| match fit(block, file, !file.response.is_opaque()) {
            Fit::Yes => Fit::unless(mismatch(block)),
            other => other,
        };
        let slot = find_dynamic(&self.lists, &key, fit)?.ok_or_else(|| undeclared_file(file))?;
        self.follow_delegation(slot, is_module, file)?;
        Ok(slot)
    }

    pub(super) fn loose_file(&mut self, kind: Kind, is_module: bool, file: &Measurement) -> Check {
        if kind == Kind::Module && self.is_entry_module(file) {
            return Ok(());
        }
        let mismatch = |block: &Block| {
            (!is_same_kind(block, is_module)).then(|| {
                let fault = Fault::new(Reason::Mismatch).at(&file.response.requested);
                fault.expected(Some(format!("module: {}", block.module)))
            })
        };
        let slot = self.dynamic_file(kind, is_module, file, mismatch)?;
        self.mark_used(slot);
        Ok(())
    }

    /// Chunks import the module of a script element. Imports are fetched before any deferred
    /// script runs, so this cannot wait for that element's turn.
    fn is_entry_module(&self, file: &Measurement) -> bool {
        let url = &file.response.requested;
        self.lists.first().is_some_and(|own| {
            let hashed = |digest| own.hashed(Kind::External, digest);
            file.digests.iter().flat_map(hashed).any(|&index| {
                let block = &own.blocks[index];
                let is_entry = block.kind == Kind::External && block.module && !block.is_dynamic();
                is_entry
                    && block.src.is_some()
                    && source::fits(block, url)
                    && file.digests.has(block.hash)
            })
        })
    }

    /// A delegated script brings its manifest's dynamic blocks.
    fn follow_delegation(&mut self, slot: Slot, is_module: bool, file: &Measurement) -> Check {
        let block = self.block(slot);
        if block.trust == Trust::Delegate {
            let list = delegated(&self.lists[slot.list], block, file, is_module);
            self.add_list(list.map_err(|fault| fault.at(&file.response.requested))?);
        }
        Ok(())
    }
}
