//! Finding a governed document by its pipeline, and the page that each web view shows.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use accjs_gate::Status;
use parking_lot::Mutex;
use servo_base::id::{PipelineId, WebViewId};

use super::realm::{PageFlag, Realm};

/// A freed document is still known to have been governed for this many later ones, far longer than
/// any navigation that it began can be under way.
const REMEMBERED: u64 = 1024;

#[derive(Default)]
pub(super) struct Registry {
    pipelines: Mutex<Pipelines>,
    shown: Mutex<HashMap<WebViewId, PageFlag>>,
}

#[derive(Default)]
struct Pipelines {
    realms: HashMap<PipelineId, (u64, Weak<Realm>)>,
    count: u64,
}

impl Registry {
    pub(super) fn add(&self, pipeline: PipelineId, realm: &Arc<Realm>) {
        let Pipelines { realms, count } = &mut *self.pipelines.lock();
        *count += 1;
        realms.insert(pipeline, (*count, Arc::downgrade(realm)));
        if count.is_multiple_of(REMEMBERED) {
            realms.retain(|_, (age, realm)| realm.strong_count() > 0 || *count - *age < REMEMBERED);
        }
    }

    /// `None` if the document is not governed. One that was, but is gone, is a closed realm.
    pub(super) fn find(&self, pipeline: Option<PipelineId>) -> Option<Arc<Realm>> {
        let realm = self.pipelines.lock().realms.get(&pipeline?)?.1.upgrade();
        Some(realm.unwrap_or_else(|| Arc::new(Realm::closed())))
    }

    pub(super) fn show(&self, webview: WebViewId, page: Option<PageFlag>) {
        let mut shown = self.shown.lock();
        match page {
            Some(page) => shown.insert(webview, page),
            None => shown.remove(&webview),
        };
    }

    /// Follows history traversal, which brings documents back without a navigation.
    pub(super) fn set_active(&self, realm: &Realm, is_active: bool) {
        let Some(webview) = realm.top_of else { return };
        let mut shown = self.shown.lock();
        if is_active {
            shown.insert(webview, realm.page.clone());
        } else if (shown.get(&webview)).is_some_and(|page| Arc::ptr_eq(page, &realm.page)) {
            shown.remove(&webview);
        }
    }

    pub(super) fn status(&self, webview: WebViewId) -> Status {
        match self.shown.lock().get(&webview) {
            None => Status::NotEnrolled,
            Some(has_violations) if has_violations.load(Relaxed) => Status::Violation,
            Some(_) => Status::Compliant,
        }
    }
}
