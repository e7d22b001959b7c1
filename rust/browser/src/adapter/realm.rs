//! What the adapter keeps with each governed window and worker.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use accjs_gate::{Document, Grant};
use accjs_manifest::Sandbox;
use content_security_policy::sandboxing_directive::parse_a_sandboxing_directive;
use parking_lot::Mutex;
use script::hooks::Navigation;
use servo_base::id::{BrowsingContextId, WebViewId};
use url::Origin;

use super::receipts::Demand;

/// Set when a page, or any of its frames and workers, has a violation.
pub(super) type PageFlag = Arc<AtomicBool>;

pub(super) struct Realm {
    /// `None` where nothing may run and there is nothing to report, as on an error page.
    document: Option<Box<Document>>,
    has_failed: AtomicBool,
    pub(super) page: PageFlag,
    pub(super) demand: Option<Arc<Demand>>,
    /// The origin of its URL, or of its creator's, even where a sandbox has made it opaque.
    pub(super) home: Option<Origin>,
    pub(super) browsing_context: Option<BrowsingContextId>,
    /// The web view of which this is the top document.
    pub(super) top_of: Option<WebViewId>,
    frames: Mutex<Frames>,
}

#[derive(Default)]
struct Frames {
    elements: HashMap<BrowsingContextId, u64>,
    by_element: HashMap<u64, (BrowsingContextId, Option<Sandbox>)>,
}

impl Realm {
    pub(super) fn new(document: Option<Box<Document>>) -> Self {
        Self::within(document, PageFlag::default(), None)
    }

    /// A frame or worker of this one.
    pub(super) fn child(&self, document: Option<Box<Document>>) -> Self {
        Self {
            home: self.home.clone(),
            ..Self::within(document, self.page.clone(), self.demand.clone())
        }
    }

    fn within(
        document: Option<Box<Document>>,
        page: PageFlag,
        demand: Option<Arc<Demand>>,
    ) -> Self {
        let realm = Self {
            document,
            has_failed: AtomicBool::new(false),
            page,
            demand,
            home: None,
            browsing_context: None,
            top_of: None,
            frames: Mutex::default(),
        };
        realm.update_status();
        realm
    }

    pub(super) fn closed() -> Self {
        Self::new(None)
    }

    pub(super) fn close(&self) {
        self.has_failed.store(true, Relaxed);
        self.note_violation();
    }

    pub(super) fn note_violation(&self) {
        self.page.store(true, Relaxed);
    }

    pub(super) fn document(&self) -> Option<&Document> {
        let document = self.document.as_deref();
        document.filter(|_| !self.has_failed.load(Relaxed))
    }

    pub(super) fn is_halted(&self) -> bool {
        self.document().is_none_or(Document::is_halted)
    }

    pub(super) fn update_status(&self) {
        if self.document().is_some_and(Document::has_violations) {
            self.note_violation();
        }
    }

    pub(super) fn add_frame(&self, element: u64, id: BrowsingContextId, sandbox: Option<Sandbox>) {
        self.remove_frame(element);
        let mut frames = self.frames.lock();
        frames.elements.insert(id, element);
        frames.by_element.insert(element, (id, sandbox));
    }

    pub(super) fn set_sandbox(&self, element: u64, sandbox: Option<Sandbox>) {
        if let Some((_, own)) = self.frames.lock().by_element.get_mut(&element) {
            *own = sandbox;
        }
    }

    pub(super) fn remove_frame(&self, element: u64) {
        let mut frames = self.frames.lock();
        if let Some((id, _)) = frames.by_element.remove(&element) {
            frames.elements.remove(&id);
        }
    }

    /// What a navigation in one of this document's frames answers to, and its sandbox.
    pub(super) fn frame(&self, navigation: &Navigation) -> Option<(Grant, Option<Sandbox>, u64)> {
        let (element, sandbox) = {
            let frames = self.frames.lock();
            let element = *frames.elements.get(&navigation.browsing_context)?;
            (element, frames.by_element.get(&element)?.1.clone())
        };
        // The attribute counts only if the navigation really has its flags. It may have been looser
        // for a moment, just as the navigation began.
        let sandbox = sandbox.filter(|sandbox| {
            let tokens: Vec<_> = sandbox.tokens().map(str::to_owned).collect();
            (navigation.sandbox).contains(parse_a_sandboxing_directive(&tokens))
        });
        Some((self.document()?.frame_grant(element), sandbox, element))
    }
}
