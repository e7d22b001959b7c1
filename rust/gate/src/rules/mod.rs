//! The sets of rules that a document can answer to.

mod check;
mod pinned;
mod record;

use std::borrow::Cow;
use std::sync::Arc;

use accjs_manifest::{Charset, Digest, Kind, Sandbox};
use serde::{Deserialize, Serialize};
use url::Url;

use self::check::CheckTerms;
pub(crate) use self::check::Checker;
use self::pinned::Pinned;
use self::record::RecordTerms;
pub(crate) use self::record::Recorder;
use crate::fault::{Check, Fault};
use crate::journal::Journal;
use crate::measure::{Algorithms, Digests};
use crate::standing::Standing;
use crate::{
    Arrival, Delegation, Element, Frame, Handler, Measurement, Reason, Script, Text, source,
};

/// The document that a set of rules belongs to.
#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) journal: Arc<Journal>,
    pub(crate) url: Arc<str>,
}

/// Code that sits in no element.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Loose<'a> {
    Text(Kind, Digests),
    File {
        kind: Kind,
        is_module: bool,
        file: Cow<'a, Measurement>,
    },
}

impl<'a> Loose<'a> {
    pub(crate) fn file(kind: Kind, is_module: bool, file: &'a Measurement) -> Self {
        let file = Cow::Borrowed(file);
        Self::File {
            kind,
            is_module,
            file,
        }
    }

    pub(crate) fn to_remembered(&self) -> Loose<'static> {
        match self {
            Self::Text(kind, digests) => Loose::Text(*kind, digests.clone()),
            Self::File {
                kind,
                is_module,
                file,
            } => Loose::File {
                kind: *kind,
                is_module: *is_module,
                file: Cow::Owned(Measurement::clone(file)),
            },
        }
    }

    fn undeclared(&self) -> Box<Fault> {
        match self {
            Self::Text(_, digests) => undeclared(digests),
            Self::File { file, .. } => undeclared_file(file),
        }
    }
}

fn undeclared(digests: &Digests) -> Box<Fault> {
    Fault::new(Reason::Undeclared).found(digests.first())
}

fn undeclared_file(file: &Measurement) -> Box<Fault> {
    let fault = Fault::new(Reason::Undeclared).found(file.shown(None));
    fault.at(&file.response.requested)
}

/// Names one handler of one element, so that its block is not met a second time when the element
/// moves or the handler is compiled.
#[derive(PartialEq, Eq, Hash)]
struct HandlerId<'a>(u64, Cow<'a, str>, Option<Digest>);

impl<'a> HandlerId<'a> {
    /// `digests` are those of the handler's text.
    fn new(element: &dyn Element, handler: &Handler<'a>, digests: &Digests) -> Self {
        let hash = || Algorithms::SHA256.hash_text(handler.text).sha256();
        let text = digests.sha256().or_else(hash);
        Self(element.id(), handler.attribute.into(), text)
    }

    fn into_owned(self) -> HandlerId<'static> {
        HandlerId(self.0, self.1.into_owned().into(), self.2)
    }
}

/// The methods mirror those of [`Document`](crate::Document). Each that lets code run has no default.
pub(crate) trait Rules: Send {
    /// The hash functions needed for text, or for the file at this URL.
    fn algorithms(&self, file: Option<&Url>) -> Algorithms;
    fn script(&mut self, element: &dyn Element, script: &Script<'_>, digests: &Digests) -> Check;
    fn script_file(&mut self, element: u64, file: &Measurement) -> Check;
    fn run_script(&mut self, element: u64) -> Check;
    fn handler(
        &mut self,
        element: &dyn Element,
        handler: &Handler<'_>,
        digests: &Digests,
        runs: bool,
    ) -> Check;
    fn loose(&mut self, code: &Loose<'_>) -> Check;
    fn frame(&mut self, element: &dyn Element, frame: &Frame<'_>, digests: &Digests) -> Check;
    /// What an heir answers to, or the document in the frame with this element.
    fn terms(&self, frame: Option<u64>) -> Terms;

    fn unmeasurable(&mut self, route: &str) -> Check {
        Err(Fault::new(Reason::Unmeasurable).found(Some(route)))
    }
    fn needs_body(&self) -> bool {
        false
    }
    fn body(&mut self, _body: &[u8]) -> Check {
        Ok(())
    }
    fn decoded_as(&mut self, _charset: Charset) -> Check {
        Ok(())
    }
    fn delegation(&self, _url: &Url) -> Option<Delegation> {
        None
    }
    fn script_failed(&mut self, _element: u64) -> Check {
        Ok(())
    }
    fn link(&mut self, _is_from_markup: bool, _code: Text<'_>) {}
    fn sandbox_changed(&mut self, _element: u64, _sandbox: Option<&Sandbox>) -> Check {
        Ok(())
    }
    fn removed(&mut self, _element: u64) -> Check {
        Ok(())
    }
    fn loaded(&mut self) -> Vec<Fault> {
        Vec::new()
    }
}

/// One layer of a [`Grant`](crate::Grant).
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Terms {
    Check(CheckTerms),
    /// The frame's `srcdoc` is written in a document that is pinned by hash.
    Srcdoc(Digest),
    Fixed(Fixed),
    #[serde(skip)]
    Record(RecordTerms),
}

/// What one layer of a parent makes of a document that arrives in its frame.
pub(crate) struct Placement {
    pub(crate) rules: Box<dyn Rules>,
    /// The origin of the manifest that meant the document to be on the origin where it is.
    pub(crate) voucher: Option<String>,
    /// Whether these rules come from the manifest that the document itself enrolled under.
    pub(crate) meets_own_policy: bool,
}

impl Placement {
    fn new(rules: Box<dyn Rules>, voucher: Option<String>) -> Self {
        Self {
            rules,
            voucher,
            meets_own_policy: false,
        }
    }
}

impl Terms {
    pub(crate) fn heir(&self, site: &Site) -> Box<dyn Rules> {
        match self {
            Self::Check(terms) => Box::new(terms.heir(site)),
            Self::Srcdoc(_) => Box::new(CheckTerms::default().heir(site)),
            Self::Fixed(fixed) => Box::new(*fixed),
            Self::Record(terms) => Box::new(terms.heir()),
        }
    }

    pub(crate) fn delegation(&self, url: &Url) -> Option<Delegation> {
        match self {
            Self::Check(terms) => terms.delegation(url),
            _ => None,
        }
    }

    pub(crate) fn place(
        &self,
        site: &Site,
        parent: &Standing,
        arrival: &Arrival,
    ) -> Check<Placement> {
        let voucher = || parent.authority.clone();
        match self {
            Self::Check(terms) => terms.place(site, parent, arrival),
            Self::Srcdoc(hash) if source::is_srcdoc(arrival.url) => Ok(Placement::new(
                Box::new(Pinned::new(*hash, None)),
                voucher(),
            )),
            Self::Srcdoc(_) => CheckTerms::default().place(site, parent, arrival),
            Self::Fixed(Fixed::Closed) => Err(Fault::silent()),
            Self::Fixed(fixed) => {
                let voucher = voucher().filter(|_| parent.has_origin_of(arrival.url));
                Ok(Placement::new(Box::new(*fixed), voucher))
            }
            Self::Record(terms) => Ok(Placement::new(Box::new(terms.place(arrival)), voucher())),
        }
    }
}

/// Rules that look at no code.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Fixed {
    /// A blind-trusted frame: anything runs.
    Blind,
    /// A sandbox forbids scripts, here and in all frames below.
    Scriptless,
    /// The document was refused.
    Closed,
}

impl Fixed {
    fn code(self) -> Check {
        match self {
            Self::Blind => Ok(()),
            Self::Scriptless | Self::Closed => Err(Fault::silent()),
        }
    }
}

impl Rules for Fixed {
    fn algorithms(&self, _: Option<&Url>) -> Algorithms {
        Algorithms::NONE
    }

    fn script(&mut self, _: &dyn Element, _: &Script<'_>, _: &Digests) -> Check {
        self.code()
    }

    fn script_file(&mut self, _: u64, _: &Measurement) -> Check {
        self.code()
    }

    fn run_script(&mut self, _: u64) -> Check {
        self.code()
    }

    fn handler(&mut self, _: &dyn Element, _: &Handler<'_>, _: &Digests, _: bool) -> Check {
        self.code()
    }

    fn loose(&mut self, _: &Loose<'_>) -> Check {
        self.code()
    }

    fn unmeasurable(&mut self, _: &str) -> Check {
        self.code()
    }

    fn frame(&mut self, _: &dyn Element, _: &Frame<'_>, _: &Digests) -> Check {
        match self {
            Self::Scriptless => Ok(()),
            other => other.code(),
        }
    }

    fn terms(&self, _: Option<u64>) -> Terms {
        Terms::Fixed(*self)
    }
}
