//! What a document passes on to the frames, popups and workers that it makes.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use accjs_manifest::{Block, Trust};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::rules::Terms;
use crate::standing::Standing;

/// What a new document or worker answers to. Give it to [`Gate::frame`](crate::Gate::frame),
/// [`Gate::heir`](crate::Gate::heir) or [`Gate::shared_worker`](crate::Gate::shared_worker).
///
/// It serialises, to a self-describing format, for a frame in another process. Such a copy does not
/// learn of a later halt, and a recording's grant does not serialise.
#[derive(Clone, Serialize, Deserialize)]
pub struct Grant {
    pub(crate) terms: Vec<Terms>,
    pub(crate) standing: Standing,
    #[serde(skip)]
    pub(crate) halted: Arc<AtomicBool>,
}

impl Grant {
    /// Whether the frame's document requested from `url` needs a manifest of its own. If so, verify
    /// that and pass it to [`Arrival::own_policy`](crate::Arrival::own_policy).
    pub fn delegation(&self, url: &Url) -> Option<Delegation> {
        // Whatever panics here does so in `Gate::frame` too, which refuses and reports it.
        crate::document::catch(|| self.terms.iter().find_map(|terms| terms.delegation(url)))?
    }
}

/// A request to the host to find and verify a third party's manifest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Delegation {
    /// The block's `src`. The manifest must be for its origin, whatever the redirects.
    pub src: Url,
    /// Where the manifest is. If `None`, the response's headers say.
    pub manifest_url: Option<Url>,
}

impl Delegation {
    pub(crate) fn of(block: &Block) -> Option<Self> {
        let src = block
            .src
            .as_ref()
            .filter(|_| block.trust == Trust::Delegate)?;
        Some(Self {
            src: src.clone(),
            manifest_url: block.manifest_url.clone(),
        })
    }
}
