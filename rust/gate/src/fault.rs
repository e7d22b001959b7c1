//! A broken rule, on its way to becoming a violation.

use std::fmt::Display;

use accjs_manifest::{Block, Kind};
use url::Url;

use crate::report::noun;
use crate::{Reason, Violation, source};

/// Keeps a `data:` URL or a deep path from filling a report.
const MAX_SHOWN_CHARACTERS: usize = 400;

pub(crate) type Check<T = ()> = Result<T, Box<Fault>>;

#[derive(Debug)]
pub(crate) struct Fault {
    /// `None` blocks without a report, where the cause has had one.
    pub(crate) reason: Option<Reason>,
    pub(crate) kind: Option<Kind>,
    pub(crate) location: Option<String>,
    pub(crate) halts: bool,
    expected: Option<String>,
    found: Option<String>,
    message: Option<String>,
}

impl Fault {
    pub(crate) fn silent() -> Box<Self> {
        Box::new(Self {
            reason: None,
            kind: None,
            location: None,
            halts: false,
            expected: None,
            found: None,
            message: None,
        })
    }

    pub(crate) fn new(reason: Reason) -> Box<Self> {
        let mut fault = Self::silent();
        fault.reason = Some(reason);
        fault
    }

    pub(crate) fn kind(mut self: Box<Self>, kind: Kind) -> Box<Self> {
        self.kind = Some(kind);
        self
    }

    pub(crate) fn at(mut self: Box<Self>, url: &Url) -> Box<Self> {
        self.location = Some(source::shown(url).to_owned());
        self
    }

    pub(crate) fn expected(mut self: Box<Self>, value: Option<impl Display>) -> Box<Self> {
        self.expected = value.map(|value| value.to_string());
        self
    }

    pub(crate) fn expected_block(self: Box<Self>, block: Option<&Block>) -> Box<Self> {
        self.expected(block.map(describe))
    }

    pub(crate) fn found(mut self: Box<Self>, value: Option<impl Display>) -> Box<Self> {
        self.found = value.map(|value| value.to_string());
        self
    }

    pub(crate) fn message(mut self: Box<Self>, message: &str) -> Box<Self> {
        self.message = Some(message.to_owned());
        self
    }

    pub(crate) fn halting(mut self: Box<Self>, halts: bool) -> Box<Self> {
        self.halts |= halts;
        self
    }

    pub(crate) fn into_violation(self, document: &str) -> Option<Violation> {
        let reason = self.reason?;
        let mut message = self.message.unwrap_or_else(|| reason.message().to_owned());
        if self.halts {
            message.push_str(", so nothing more may run");
        }
        Some(Violation {
            reason,
            document: shortened(document),
            kind: self.kind,
            location: self.location.as_deref().map(shortened),
            expected: self.expected.as_deref().map(shortened),
            found: self.found.as_deref().map(shortened),
            message: shortened(&message),
        })
    }
}

pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

fn describe(block: &Block) -> String {
    let parts = [
        Some(noun(block.kind).to_owned()),
        block.event.clone(),
        block.src.as_ref().map(Url::to_string),
        block.hash.map(|hash| hash.to_string()),
        block.seq.map(|seq| format!("(seq {seq})")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
