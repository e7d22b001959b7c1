//! Making documents, and collecting what they find.

use std::sync::Arc;

use accjs_manifest::Version;
use url::Url;

use crate::document::catch;
use crate::fault::{Check, Fault};
use crate::journal::Journal;
use crate::recording::Session;
use crate::rules::{Checker, Recorder, Site};
use crate::setup::Setup;
use crate::standing::Standing;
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
        self.document(arrival.url, |site| Setup::frame(site, grant, arrival))
    }

    /// A worker, a worklet, or a window with an `about:`, `blob:`, `data:` or `javascript:`
    /// document. It answers to the dynamic blocks of its creator, whose [`Document::grant`] this is.
    pub fn heir(&self, grant: &Grant, url: &Url) -> Document {
        self.document(url, |site| Ok(Setup::heir(site, grant, url)))
    }

    /// Like [`Gate::heir`], for a worker that other pages may [`join`](Document::join).
    pub fn shared_worker(&self, grant: &Grant, url: &Url) -> Document {
        self.document(url, |site| Ok(Setup::heir(site, grant, url).joinable()))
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
