//! What passes between a [`Visit`](super::Visit) and its host.

use std::sync::Arc;

use accjs_manifest::Manifest;
use url::Url;

use super::{FetchError, Refusal};
use crate::staple::Staple;
use crate::{Pin, VerifiedManifest};

/// What the host must do next. Treat a step that you do not know as a refusal.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "no code may run until the step is `Proceed` or `NotEnrolled`"]
pub enum Step {
    /// Answer with [`Input::Body`]: this many bytes from the start of the decoded body, or all of
    /// it if it is shorter.
    ReadBody(usize),
    /// Answer with [`Input::Fetched`]. Send a GET without cookies or a referrer, past any service
    /// worker, revalidating any cached copy. Set a time limit.
    Fetch {
        /// What to fetch.
        url: Url,
        /// The most bytes of decoded body to accept.
        limit: usize,
    },
    /// Write this pin to the profile, durably, then answer with [`Input::Stored`]. A host that
    /// keeps nothing answers at once.
    Store(Pin),
    /// Final: the response is not enrolled. Treat it as a stock engine would.
    NotEnrolled,
    /// Final: hold the response to this manifest.
    Proceed(Enrolled),
    /// Final: run nothing.
    Refuse(Refusal),
}

/// What the host tells a visit: first `Start`, then the answer to each [`Step`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input<'a> {
    /// The response's headers have arrived.
    Start,
    /// Answers [`Step::ReadBody`].
    Body(Result<&'a [u8], FetchError>),
    /// Answers [`Step::Fetch`], with the body of a 200 response.
    Fetched(Result<&'a [u8], FetchError>),
    /// Answers [`Step::Store`].
    Stored(Result<(), String>),
}

/// A manifest that is signed, logged, fresh and no older than its pin, with the evidence.
#[derive(Clone, Debug)]
pub struct Enrolled {
    pub(super) verified: VerifiedManifest,
    pub(super) staple: Arc<Staple>,
}

impl Enrolled {
    /// The manifest, for the gate.
    pub fn manifest(&self) -> &Arc<Manifest> {
        self.verified.manifest()
    }

    /// The signed bytes, under their renewed signature if they needed one, and the chain.
    pub fn verified(&self) -> &VerifiedManifest {
        &self.verified
    }

    /// The staple.
    pub fn staple(&self) -> &Staple {
        &self.staple
    }
}

/// What a `delegate` block of the parent's manifest says of a response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Delegation {
    pub(super) src: Url,
    pub(super) manifest_url: Option<Url>,
    pub(super) is_script: bool,
}

impl Delegation {
    /// For every document that a frame comes to hold, given the block's `src` and `manifest_url`.
    /// The document must be on the origin of `src`.
    pub fn frame(src: Url, manifest_url: Option<Url>) -> Self {
        Self {
            src,
            manifest_url,
            is_script: false,
        }
    }

    /// For a script, given the block's `src` and `manifest_url`. The manifest must cover the URL
    /// as requested, wherever a redirect then led.
    pub fn script(src: Url, manifest_url: Option<Url>) -> Self {
        Self {
            src,
            manifest_url,
            is_script: true,
        }
    }
}
