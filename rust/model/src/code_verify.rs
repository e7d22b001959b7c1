//! Meta's Code Verify, as the Accountable JS paper describes it. None of its code is run.
//!
//! The developer gives Cloudflare a hash. The client gets the code from the server and the hash
//! from Cloudflare, each over TLS, and runs the code if they agree.

use stateright::{Model, Property};

use crate::Focus;
use crate::terms::{Corrupt, Party};

/// What authenticates the server's response, and so is all that a client can show the public.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// The key of a TLS session, which both ends hold.
    Session,
    /// A signature, as the paper suggests.
    Signature,
}

pub(crate) struct CodeVerify {
    evidence: Evidence,
    focus: Focus,
}

impl CodeVerify {
    pub(crate) fn new(evidence: Evidence, focus: Focus) -> Self {
        Self { evidence, focus }
    }

    fn can_authenticate_a_response(&self, party: Party) -> bool {
        party == Party::Server || (party == Party::Client && self.evidence == Evidence::Session)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Code {
    Honest,
    Malicious,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct State {
    corrupt: Corrupt,
    /// The code whose hash the developer gave to Cloudflare.
    uploaded: Option<Code>,
    /// What the server sent, and what the client holds as its authenticated response.
    sent: Option<Code>,
    transcript: Option<Code>,
    /// What an honest client ran.
    executed: Option<Code>,
    /// What the public believes that the server sent.
    believed: Option<Code>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Corrupt(Party),
    UploadHash(Code),
    ServerSends(Code),
    CloudflareAnswers(Code),
    ForgeResponseWithKeyOf(Party, Code),
    ShowResponseToPublic,
}

const PARTIES: [Party; 4] = [
    Party::Developer,
    Party::Server,
    Party::Client,
    Party::Cloudflare,
];

impl State {
    fn trusts_a_corrupt_party(&self) -> bool {
        self.corrupt.has(Party::Developer) || self.corrupt.has(Party::Cloudflare)
    }
}

impl Model for CodeVerify {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if state.executed.is_some() || state.believed.is_some() {
            return;
        }
        actions.extend(PARTIES.map(Action::Corrupt));
        actions.push(Action::ShowResponseToPublic);
        let is_corrupt = |party| state.corrupt.has(party);
        for code in [Code::Malicious, Code::Honest] {
            let is_uploaded = state.uploaded == Some(code);
            if code == Code::Honest || is_corrupt(Party::Developer) {
                actions.push(Action::UploadHash(code));
            }
            if is_uploaded || is_corrupt(Party::Server) {
                actions.push(Action::ServerSends(code));
            }
            if is_uploaded || is_corrupt(Party::Cloudflare) {
                actions.push(Action::CloudflareAnswers(code));
            }
            let forgers = (PARTIES.into_iter())
                .filter(|party| is_corrupt(*party) && self.can_authenticate_a_response(*party));
            actions.extend(forgers.map(|party| Action::ForgeResponseWithKeyOf(party, code)));
        }
    }

    fn next_state(&self, state: &State, action: Action) -> Option<State> {
        let mut next = *state;
        match action {
            Action::Corrupt(party) => next.corrupt = state.corrupt.with(party),
            Action::UploadHash(code) => next.uploaded = Some(code),
            Action::ServerSends(code) => (next.sent, next.transcript) = (Some(code), Some(code)),
            Action::CloudflareAnswers(code) => {
                let runs = state.transcript == Some(code) && !state.corrupt.has(Party::Client);
                next.executed = Some(runs.then_some(code)?);
            }
            Action::ForgeResponseWithKeyOf(_, code) => next.transcript = Some(code),
            Action::ShowResponseToPublic => next.believed = Some(state.transcript?),
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        self.focus.select(vec![
            Property::always("origin", |_, state: &State| {
                let is_uploaded = state.executed.is_none() || state.executed == state.uploaded;
                is_uploaded || state.trusts_a_corrupt_party()
            }),
            Property::always("end-to-end", |_, state: &State| {
                state.executed != Some(Code::Malicious) || state.trusts_a_corrupt_party()
            }),
            Property::always("accountability", |_, state: &State| {
                let was_sent = state.believed.is_none() || state.believed == state.sent;
                was_sent || state.corrupt.has(Party::Server)
            }),
            Property::sometimes("attack-without-the-developer", |_, state: &State| {
                state.executed == Some(Code::Malicious) && !state.corrupt.has(Party::Developer)
            }),
        ])
    }
}
