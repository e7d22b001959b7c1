//! Making documents: deciding what each one answers to.

use std::sync::Arc;

use accjs_manifest::Version;
use url::Url;

use crate::document::{Setup, catch};
use crate::fault::{Check, Fault};
use crate::grant::Standing;
use crate::journal::Journal;
use crate::recording::Session;
use crate::rules::{Checker, Fixed, Recorder, Rules, Site};
use crate::{
    Arrival, Document, Grant, Policy, Reason, RecordOptions, Recording, Report, Violation, source,
};

/// What a gate does about a violation. The embedder chooses, never the server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Block it and report it.
    #[default]
    Enforce,
    /// Report it and let it run.
    Report,
    /// Check nothing.
    Off,
}

/// Makes a [`Document`] for each page, frame and worker, and collects what they find.
///
/// A gate is cheap and its report is bounded, so make one for each visit or tab. Clones share their
/// findings. It may be used from any thread.
#[derive(Clone)]
pub struct Gate {
    pub(crate) mode: Mode,
    pub(crate) journal: Arc<Journal>,
    session: Option<Arc<Session>>,
}

impl Gate {
    /// A gate that holds documents to their manifests.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            journal: Arc::default(),
            session: None,
        }
    }

    /// A gate that blocks nothing, and writes the manifest of the pages given to [`Gate::record`].
    pub fn recorder(options: RecordOptions) -> Self {
        Self {
            session: Some(Arc::new(Session::new(options))),
            ..Self::new(Mode::Report)
        }
    }

    /// An enrolled page at `url`, after redirects, that no enrolled document holds in a frame.
    pub fn page(&self, policy: &Policy, url: &Url) -> Document {
        self.document(url, |site| {
            let rules = Checker::for_page(site, policy, url)?;
            Ok(Setup::new(vec![Box::new(rules)], Standing::enrolled(url)))
        })
    }

    /// A page to record. If this gate is no [`recorder`](Gate::recorder), the page is refused.
    pub fn record(&self, url: &Url) -> Document {
        self.document(url, |_| {
            let session = self.session.as_ref();
            let session = session.ok_or_else(|| Fault::new(Reason::InternalError))?;
            let rules = Recorder::for_page(session, url);
            Ok(Setup::new(vec![Box::new(rules)], Standing::enrolled(url)))
        })
    }

    /// Any document that loads in a frame of an enrolled one: the first blank one, and each that
    /// follows. `grant` is a fresh [`Document::frame_grant`] from the parent.
    pub fn frame(&self, grant: &Grant, arrival: &Arrival<'_>) -> Document {
        self.document(arrival.url, |site| frame(site, grant, arrival))
    }

    /// A worker, a worklet, or a window with an `about:`, `blob:`, `data:` or `javascript:`
    /// document. It answers to the dynamic blocks of its creator, whose [`Document::grant`] this is.
    pub fn heir(&self, grant: &Grant, url: &Url) -> Document {
        self.document(url, |site| Ok(Setup::heir(site, grant)))
    }

    /// Like [`Gate::heir`], for a worker that other pages may [`join`](Document::join).
    pub fn shared_worker(&self, grant: &Grant, url: &Url) -> Document {
        self.document(url, |site| Ok(Setup::heir(site, grant).joinable()))
    }

    /// A document that the host refuses, for instance because its manifest does not verify. Nothing
    /// runs in it, and the report has a violation with this `code` and `message`.
    pub fn refuse(&self, url: &Url, code: &str, message: &str) -> Document {
        let fault = Fault::new(Reason::Refused(code.to_owned())).message(message);
        self.document(url, |_| Err(fault))
    }

    /// How many violations there have been, repeats included. It takes no lock.
    pub fn violation_count(&self) -> u64 {
        self.journal.violation_count()
    }

    /// The violations that the report has gained since the last call.
    pub fn new_violations(&self) -> Vec<Violation> {
        self.journal.new_violations()
    }

    /// Everything blocked and allowed so far.
    pub fn report(&self) -> Report {
        self.journal.report()
    }

    /// The strictest manifest for what has been recorded, or `None` if no page has been.
    pub fn recording(&self, version: Version) -> Option<Recording> {
        self.session.as_ref()?.finish(version)
    }

    fn document(&self, url: &Url, set_up: impl FnOnce(&Site) -> Check<Setup>) -> Document {
        let site = Site {
            journal: self.journal.clone(),
            url: source::shown(url).into(),
        };
        let setup = if self.mode == Mode::Off {
            Ok(Setup::new(Vec::new(), Standing::unenrolled(url)))
        } else {
            self.journal.note_enrolled();
            catch(|| set_up(&site)).unwrap_or_else(|| Err(Fault::new(Reason::InternalError)))
        };
        Document::new(self.mode, site, setup, url)
    }
}

impl Standing {
    pub(crate) fn unenrolled(url: &Url) -> Self {
        Self {
            origin: url.origin().ascii_serialization(),
            authority: None,
        }
    }

    fn enrolled(url: &Url) -> Self {
        let origin = url.origin().ascii_serialization();
        Self {
            authority: Some(origin.clone()),
            origin,
        }
    }
}

fn frame(site: &Site, grant: &Grant, arrival: &Arrival<'_>) -> Check<Setup> {
    let placements = (grant.terms.iter())
        .map(|terms| terms.place(site, &grant.standing.origin, arrival))
        .collect::<Check<Vec<_>>>()
        .map_err(|fault| fault.kind(accjs_manifest::Kind::Iframe))?;
    let is_vouched_for = placements.iter().all(|one| one.is_vouched_for);
    let meets_own_policy = placements.iter().any(|one| one.meets_own_policy);
    let rules = placements.into_iter().map(|one| one.rules).collect();

    let mut setup = if source::is_local(arrival.url) {
        match arrival.creator.filter(|_| !source::is_srcdoc(arrival.url)) {
            Some(creator) => Setup::heir(site, creator),
            None => Setup::new(rules, grant.standing.clone()).halting_with(grant, arrival.url),
        }
    } else if let Some(policy) = arrival.own_policy {
        // No other site's manifest may run code as this one's, so both apply.
        let mut setup = Setup::new(rules, Standing::enrolled(arrival.url));
        if !meets_own_policy {
            let own = Checker::for_page(site, policy, arrival.url)?;
            setup.layers.push(Box::new(own));
        }
        setup
    } else {
        let mut standing = Standing::unenrolled(arrival.url);
        standing.authority = grant.standing.authority.clone().filter(|_| is_vouched_for);
        Setup::new(rules, standing)
    };

    // A stricter sandbox than the declared one is fine, though no declared script can run in it.
    if arrival
        .sandbox
        .iter()
        .any(|sandbox| !sandbox.allows("allow-scripts"))
    {
        for layer in setup.layers.iter_mut().filter(|layer| !layer.needs_body()) {
            *layer = Box::new(Fixed::Scriptless) as Box<dyn Rules>;
        }
    }
    Ok(setup)
}
