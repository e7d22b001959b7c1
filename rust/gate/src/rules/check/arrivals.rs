//! Documents that load in a frame: which block each answers to, and under which rules.

use accjs_manifest::{Block, Digest, FrameSource, Kind, Sandbox, Trust};
use serde::{Deserialize, Serialize};
use url::Url;

use super::frames::{loosened, with_same_sandbox};
use super::order::Order;
use super::{Checker, Fit, Slot, find_dynamic, page_of};
use crate::fault::{Check, Fault};
use crate::policy::{ANY_URL, Key, ListRef};
use crate::rules::pinned::Pinned;
use crate::rules::{Fixed, Placement, Rules, Site};
use crate::standing::Standing;
use crate::{Arrival, Delegation, Policy, Reason, source};

/// The paper's longest chain has two.
const MAX_DELEGATIONS: usize = 8;

/// The list of `policy` to which `block`, of the list `from`, delegates what is at `url`.
pub(super) fn delegate(
    from: &ListRef,
    block: &Block,
    policy: Option<&Policy>,
    url: &Url,
) -> Check<(ListRef, Option<Digest>)> {
    let policy = policy.ok_or_else(|| Fault::new(Reason::DelegateMissing))?;
    let declared = block.src.as_ref().map(Url::origin);
    let actual = policy.manifest().url.origin();
    if declared.as_ref() != Some(&actual) {
        let fault = Fault::new(Reason::DelegateOrigin).found(Some(actual.ascii_serialization()));
        return Err(fault.expected(declared.map(|origin| origin.ascii_serialization())));
    }
    let (mut list, document_hash) = match block.kind {
        Kind::Iframe => page_of(policy, url)?,
        // A script is vouched for by any manifest of its origin that lists it.
        _ => policy.page(url),
    };
    list.delegators.clone_from(&from.delegators);
    list.delegators.push(from.link());
    if list.delegators.contains(&list.link()) {
        return Err(Fault::new(Reason::DelegationCycle));
    }
    if list.delegators.len() > MAX_DELEGATIONS {
        return Err(Fault::new(Reason::DelegationTooDeep).expected(Some(MAX_DELEGATIONS)));
    }
    Ok((list, document_hash))
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "ReceivedTerms")]
pub(crate) struct CheckTerms {
    pub(super) lists: Vec<ListRef>,
    /// The blocks that the frame has met, the latest last.
    pub(super) held: Vec<Slot>,
}

/// Terms from another process, whose numbers may point nowhere.
#[derive(Deserialize)]
struct ReceivedTerms {
    lists: Vec<ListRef>,
    held: Vec<Slot>,
}

impl TryFrom<ReceivedTerms> for CheckTerms {
    type Error = &'static str;

    fn try_from(ReceivedTerms { lists, held }: ReceivedTerms) -> Result<Self, Self::Error> {
        let has =
            |slot: &Slot| (lists.get(slot.list)).is_some_and(|list| slot.index < list.blocks.len());
        if lists.iter().all(ListRef::exists) && held.iter().all(has) {
            return Ok(Self { lists, held });
        }
        Err("the grant names a block that its manifest lacks")
    }
}

fn is_for_network(block: &Block) -> bool {
    block.src_type == FrameSource::Link && !block.src.iter().any(source::is_local)
}

impl CheckTerms {
    pub(in crate::rules) fn heir(&self, site: &Site) -> Checker {
        Checker::new(site, self.lists.iter().cloned())
    }

    pub(in crate::rules) fn delegation(&self, url: &Url) -> Option<Delegation> {
        // The sandbox is not known yet, and a looser one is refused later.
        let slot = self.network_block(url, Some(&Sandbox::default())).ok()?;
        Delegation::of(self.block(slot)).filter(|_| !source::is_local(url))
    }

    pub(in crate::rules) fn place(
        &self,
        site: &Site,
        parent: &Standing,
        arrival: &Arrival,
    ) -> Check<Placement> {
        let current = self.held.last().copied();
        let slot = if source::is_srcdoc(arrival.url) {
            let srcdoc = self.latest(|block| block.src_type == FrameSource::Srcdoc);
            Some(srcdoc.ok_or_else(|| Fault::new(Reason::Undeclared))?)
        } else if source::is_local(arrival.url) {
            None
        } else {
            Some(self.network_block(arrival.requested, arrival.sandbox.as_ref())?)
        };
        for block in slot.into_iter().chain(current).map(|slot| self.block(slot)) {
            loosened(block, arrival.sandbox.as_ref()).map_or(Ok(()), Err)?;
        }
        let Some(slot) = slot else {
            return Ok(Placement::new(self.local_rules(site, arrival.url), None));
        };

        let (list, block) = (&self.lists[slot.list], self.block(slot));
        let is_beside_parent = parent.has_origin_of(arrival.url);
        let is_where_meant = (block.src.as_ref())
            .map_or(is_beside_parent, |src| src.origin() == arrival.url.origin());
        let voucher =
            is_where_meant.then(|| list.policy.manifest().url.origin().ascii_serialization());
        // A manifest may give a page that it covers other blocks in a frame, but a redirect must not
        // bring that page under the block for another origin.
        let own_url = arrival.own_policy.map(|own| &own.manifest().url);
        let is_own_block = is_where_meant && own_url == Some(&list.policy.manifest().url);
        let mut placement = match block.trust {
            Trust::Blind => {
                Placement::new(Box::new(Fixed::Blind), voucher.filter(|_| is_beside_parent))
            }
            Trust::Delegate => {
                let (list, hash) = delegate(list, block, arrival.own_policy, arrival.url)?;
                Placement::new(Box::new(Checker::for_list(site, list, hash)), voucher)
            }
            _ => Placement::new(self.asserted(site, slot), voucher),
        };
        placement.meets_own_policy = is_own_block || block.trust == Trust::Delegate;
        Ok(placement)
    }

    fn block(&self, slot: Slot) -> &Block {
        &self.lists[slot.list].blocks[slot.index]
    }

    fn latest(&self, wanted: impl Fn(&Block) -> bool) -> Option<Slot> {
        let mut held = self.held.iter().copied();
        held.rfind(|&slot| wanted(self.block(slot)))
    }

    /// The block for a document from a server. A frame that navigates itself keeps its block, unless
    /// a dynamic block asserts the new URL. One without a block needs a dynamic block of any trust.
    fn network_block(&self, url: &Url, sandbox: Option<&Sandbox>) -> Check<Slot> {
        let names_url = |block: &Block| is_for_network(block) && source::fits(block, url);
        if let Some(slot) = self.latest(names_url) {
            return Ok(slot);
        }
        let kept = self.latest(is_for_network);
        let key = Key {
            kind: Kind::Iframe,
            digests: &[],
            names: &[source::key(url), ANY_URL],
        };
        let fit = |block: &Block| match names_url(block)
            && (kept.is_none() || block.trust == Trust::Assert)
        {
            true => Fit::unless(loosened(block, sandbox)),
            false => Fit::No,
        };
        let dynamic = match with_same_sandbox(&self.lists, &key, sandbox, fit) {
            None => find_dynamic(&self.lists, &key, fit)?,
            same => same,
        };
        (dynamic.or(kept)).ok_or_else(|| Fault::new(Reason::Undeclared))
    }

    fn asserted(&self, site: &Site, slot: Slot) -> Box<dyn Rules> {
        let block = self.block(slot);
        match (self.lists[slot.list].nested(slot.index), block.hash) {
            (Some(list), hash) => Box::new(Checker::for_list(site, list, hash)),
            (None, Some(hash)) => {
                let charset = (block.src_type == FrameSource::Link).then_some(block.charset);
                Box::new(Pinned::new(hash, charset))
            }
            (None, None) => Box::new(Fixed::Closed),
        }
    }

    /// A blank, `blob:`, `data:` or `javascript:` document answers to its parent's dynamic blocks,
    /// and also gets what a block for just such a frame adds.
    fn local_rules(&self, site: &Site, url: &Url) -> Box<dyn Rules> {
        let own = self.held.last().copied().filter(|&slot| {
            let block = self.block(slot);
            match block.src_type {
                FrameSource::Link => block.src.is_some() && source::fits(block, url),
                source => source == FrameSource::Script,
            }
        });
        let Some(slot) = own else {
            return Box::new(self.heir(site));
        };
        let block = self.block(slot);
        if block.trust == Trust::Blind {
            return Box::new(Fixed::Blind);
        }
        if source::is_anonymous(url) && block.src_type == FrameSource::Link && block.hash.is_some()
        {
            return self.asserted(site, slot);
        }
        let nested = self.lists[slot.list].nested(slot.index);
        let mut order = nested.as_deref().map(Order::new).unwrap_or_default();
        order.is_optional = true;
        Box::new(Checker {
            order,
            frame_script: block.hash.filter(|_| block.src_type == FrameSource::Script),
            ..Checker::new(site, nested.into_iter().chain(self.lists.iter().cloned()))
        })
    }
}
