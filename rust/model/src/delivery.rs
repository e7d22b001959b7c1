//! CodeDelivery: a server that signs receipts, one honest browser, and the public. The adversary
//! is the network and every other client from the start.

use std::collections::BTreeSet;

use stateright::{Model, Property};

use crate::Focus;
use crate::receipts::{Key, Receipt, Receipts, Request, Response};
use crate::staples::{Make, Staple};
use crate::terms::{Corrupt, Hour, MALICIOUS_CODE, PAGE, Party, Release};

/// How many responses the honest server signs.
const MAX_RESPONSES: usize = 2;

const BROWSERS_REQUEST: Request = Request {
    method: "GET",
    path: PAGE,
    nonce: 0,
};
const ADVERSARYS_NONCE: u8 = 1;
/// A file without a type.
const UPLOAD: &str = "/upload";

pub(crate) struct Delivery {
    receipts: Receipts,
    focus: Focus,
}

impl Delivery {
    pub(crate) fn new(focus: Focus) -> Self {
        let receipts = Receipts::new();
        Self { receipts, focus }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State {
    corrupt: Corrupt,
    /// The latest release that is logged, which the honest server serves.
    latest: Release,
    /// What the honest server has signed.
    sent: BTreeSet<Response>,
    /// What the browser or the public now believes that the server sent, and under which manifest.
    believed: Option<(Response, Option<Release>)>,
}

/// A receipt that the adversary has seen or can make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    Replayed(Response),
    Edited(Response, Edit),
    /// A malicious page, with this staple and date.
    SignedWith(Key, Staple, Hour),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edit {
    Method,
    Url,
    Nonce,
    Status,
    ContentType,
    Staple,
    Body,
    BodyAndDigest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Corrupt(Party),
    ReleaseSecond,
    Ask(Request),
    AnswerBrowser(Evidence),
    Claim(Evidence, Release),
}

fn honest_response(request: Request, release: Release) -> Response {
    Response {
        request,
        status: if request.method == "GET" { 200 } else { 405 },
        content_type: (request.path != UPLOAD).then_some("text/html"),
        body: "honest()",
        staple: Staple(release, Hour::START, Make::Genuine),
        date: Hour::START,
    }
}

/// Whichever of the two `value` is not.
fn other<T: PartialEq>(value: T, [first, second]: [T; 2]) -> T {
    if value == first { second } else { first }
}

impl Edit {
    const ALL: [Self; 8] = [
        Self::Method,
        Self::Url,
        Self::Nonce,
        Self::Status,
        Self::ContentType,
        Self::Staple,
        Self::Body,
        Self::BodyAndDigest,
    ];

    fn apply(self, mut response: Response) -> Response {
        let Response {
            request,
            status,
            content_type,
            body,
            staple: Staple(release, ..),
            ..
        } = &mut response;
        match self {
            Self::Method => request.method = other(request.method, ["GET", "POST"]),
            Self::Url => request.path = other(request.path, [PAGE, UPLOAD]),
            Self::Nonce => request.nonce ^= 1,
            Self::Status => *status = other(*status, [200, 405]),
            Self::ContentType => {
                *content_type = other(*content_type, [Some("text/html"), Some("text/plain")]);
            }
            Self::Staple => *release = other(*release, [Release::First, Release::Second]),
            Self::Body | Self::BodyAndDigest => *body = MALICIOUS_CODE,
        }
        response
    }
}

impl Evidence {
    fn receipt(self) -> Receipt {
        let (key, signed, edit) = match self {
            Self::Replayed(response) => (Key::Server, response, None),
            Self::Edited(response, edit) => (Key::Server, response, Some(edit)),
            Self::SignedWith(key, staple, date) => {
                let response = Response {
                    body: MALICIOUS_CODE,
                    staple,
                    date,
                    ..honest_response(BROWSERS_REQUEST, staple.0)
                };
                (key, response, None)
            }
        };
        Receipt {
            key,
            signed,
            shown: edit.map_or(signed, |edit| edit.apply(signed)),
            is_redigested: edit == Some(Edit::BodyAndDigest),
        }
    }
}

impl State {
    fn is_logged(&self, release: Release) -> bool {
        release <= self.latest
    }

    fn evidence(&self) -> Vec<Evidence> {
        let mut all = Vec::new();
        for &response in &self.sent {
            all.push(Evidence::Replayed(response));
            all.extend(Edit::ALL.map(|edit| Evidence::Edited(response, edit)));
        }
        let mut keys = vec![Key::OwnAuthority, Key::OtherHost, Key::Expired];
        keys.push(Key::Uncertified);
        keys.extend(self.corrupt.has(Party::Server).then_some(Key::Server));
        keys.extend(self.corrupt.has(Party::Developer).then_some(Key::Developer));
        for key in keys {
            for release in [Release::First, Release::Second] {
                let make = match self.is_logged(release) {
                    true => Make::Genuine,
                    false => Make::OwnLog,
                };
                let staple = Staple(release, Hour::START, make);
                let dates = [Hour::START, Hour::LAPSE];
                all.extend(dates.map(|date| Evidence::SignedWith(key, staple, date)));
            }
        }
        all
    }

    fn is_accountable(&self) -> bool {
        self.believed.is_none_or(|(response, manifest)| {
            let was_sent = self.sent.contains(&response) || self.corrupt.has(Party::Server);
            let governs = |release| release == response.staple.0 && self.is_logged(release);
            was_sent && manifest.is_none_or(governs)
        })
    }
}

impl Model for Delivery {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        vec![State {
            corrupt: Corrupt::default(),
            latest: Release::First,
            sent: BTreeSet::new(),
            believed: None,
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if state.believed.is_some() {
            return;
        }
        actions.extend([Party::Server, Party::Developer].map(Action::Corrupt));
        actions.push(Action::ReleaseSecond);
        if state.sent.len() < MAX_RESPONSES {
            let own =
                [("GET", PAGE), ("POST", PAGE), ("GET", UPLOAD)].map(|(method, path)| Request {
                    method,
                    path,
                    nonce: ADVERSARYS_NONCE,
                });
            actions.extend(own.into_iter().chain([BROWSERS_REQUEST]).map(Action::Ask));
        }
        for evidence in state.evidence() {
            actions.push(Action::AnswerBrowser(evidence));
            // The second release is signed from the start, and logged later or never.
            let manifests = [Release::First, Release::Second];
            actions.extend(manifests.map(|release| Action::Claim(evidence, release)));
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let believed = match action {
            Action::AnswerBrowser(evidence) => {
                let (request, receipt) = (BROWSERS_REQUEST, evidence.receipt());
                (self.receipts.browser_accepts(request, receipt)).then_some(())?;
                let shown = receipt.shown;
                Some((Response { request, ..shown }, None))
            }
            Action::Claim(evidence, release) => {
                let receipt = evidence.receipt();
                (self.receipts.public_accepts(receipt, release)).then_some(())?;
                Some((receipt.shown, Some(release)))
            }
            _ => None,
        };
        let mut next = state.clone();
        match action {
            Action::Corrupt(party) => next.corrupt = state.corrupt.with(party),
            Action::ReleaseSecond => next.latest = Release::Second,
            Action::Ask(request) => _ = next.sent.insert(honest_response(request, state.latest)),
            Action::AnswerBrowser(_) | Action::Claim(..) => next.believed = believed,
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        self.focus.select(vec![
            Property::always("accountability", |_, state: &State| state.is_accountable()),
            Property::sometimes("honest-receipt", |_, state: &State| {
                matches!(state.believed, Some((_, None))) && state.corrupt == Corrupt::default()
            }),
            Property::sometimes("corrupt-server-is-exposed", |_, state: &State| {
                matches!(state.believed, Some((response, Some(_))) if response.body == MALICIOUS_CODE)
            }),
        ])
    }
}
