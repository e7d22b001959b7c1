//! The trust state machine: from one response to its verified manifest.

mod enrolment;
mod flow;
mod judge;
mod reason;
mod step;

use std::time::SystemTime;

use url::Url;

use self::enrolment::Headers;
pub use self::enrolment::{LINK_HEADER, MANIFEST_HEADER};
use self::flow::{Flow, State};
pub use self::reason::{FetchError, Reason, Refusal};
pub use self::step::{Delegation, Enrolled, Input, Step};
use crate::Trust;

/// The check of one response: a document in any frame, or a delegated script.
///
/// Make one when the headers of the final response arrive, and call [`step`](Self::step) until it
/// gives a final [`Step`]. Hold the response back until then. A visit asks for at most five
/// fetches, and may be dropped at any point. The [crate's documentation](crate) has an example.
#[derive(Clone, Debug)]
pub struct Visit {
    response: Response,
    state: State,
}

#[derive(Clone, Debug)]
struct Response {
    partition: String,
    url: Url,
    redirected_from: Vec<Url>,
    headers: Headers,
    delegation: Option<Delegation>,
}

impl Visit {
    /// Begins the check of the response from `url`, given all of its headers as names and values.
    /// See [`Trust`] for `partition`.
    pub fn new(
        partition: &str,
        url: Url,
        headers: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Self {
        let response = Response {
            partition: partition.to_owned(),
            url,
            redirected_from: Vec::new(),
            headers: Headers::read(headers),
            delegation: None,
        };
        Self {
            response,
            state: State::New,
        }
    }

    /// Gives the URLs that redirected on the way to the response, the requested one first.
    #[must_use]
    pub fn redirected_from(mut self, urls: impl IntoIterator<Item = Url>) -> Self {
        self.response.redirected_from.extend(urls);
        self
    }

    /// Says that a parent's manifest delegates to this response, which must then be enrolled.
    /// Depth and cycles are for the gate to check.
    #[must_use]
    pub fn delegated(mut self, delegation: Delegation) -> Self {
        self.response.delegation = Some(delegation);
        self
    }

    /// Takes the answer to the last step, or [`Input::Start`], and says what to do next.
    ///
    /// Visits may be interleaved: pins and expiry are checked again in the call that gives the
    /// final step. Any input that was not asked for, or that follows a final step, is refused.
    pub fn step(&mut self, trust: &mut Trust, input: Input<'_>, now: SystemTime) -> Step {
        let state = std::mem::replace(&mut self.state, State::Done);
        let mut flow = Flow {
            response: &self.response,
            trust,
            now,
            signed: None,
        };
        match flow.advance(state, input) {
            Ok((state, step)) => {
                self.state = state;
                step
            }
            Err(reason) => Step::Refuse(Refusal {
                reason,
                signed: flow.signed,
            }),
        }
    }
}

impl Response {
    /// The URL that the manifest must cover: a document's own, and a script's as requested.
    fn subject(&self) -> &Url {
        match self.redirected_from.first() {
            Some(requested) if self.is_script() => requested,
            _ => &self.url,
        }
    }

    fn is_script(&self) -> bool {
        self.delegation
            .as_ref()
            .is_some_and(|delegation| delegation.is_script)
    }
}
