//! Giving each new document and worker its place under the gate.

use std::sync::Arc;

use accjs_gate::{Document, Gate, Policy};
use accjs_manifest::Scope;
use script::hooks::{Navigation, Worker};
use url::Url;

use super::Adapter;
use super::finding::Finding;
use super::realm::Realm;
use super::receipts::Demand;
use super::trace;

/// Whether a document at `url` comes from its creator and not from a server.
pub(super) fn is_local(url: &Url) -> bool {
    matches!(url.scheme(), "about" | "blob" | "data")
}

/// A page of a manifest with this `url` and `reach` that a service worker with `scope` would serve.
fn served<'a>(url: &'a Url, reach: Scope, scope: &'a Url) -> Option<&'a Url> {
    // A worker's scope is a plain string prefix, where a manifest's ends between segments.
    let is_under_scope = url.origin() == scope.origin() && url.path().starts_with(scope.path());
    match reach.covers(url, scope) {
        true => Some(scope),
        false => is_under_scope.then_some(url),
    }
}

fn page_served<'a>(policy: &'a Policy, scope: &'a Url) -> Option<&'a Url> {
    served(&policy.manifest().url, policy.manifest().scope, scope)
}

impl Adapter {
    /// `None` if the document is not governed.
    pub(super) fn place(
        &self,
        navigation: &Navigation,
        url: &Url,
        finding: &Finding,
        demand: Option<Demand>,
    ) -> Option<Realm> {
        let parent = self.registry.find(navigation.parent);
        let creator = self
            .registry
            .find(navigation.creator)
            .filter(|_| is_local(url));
        let document = match (finding, &parent, &creator) {
            (Finding::Refused(why), ..) => {
                Some(trace::refuse(&self.gate, url, &why.code, &why.message))
            }
            (_, Some(parent), _) => {
                self.frame(navigation, url, parent, creator.as_deref(), finding)
            }
            (Finding::Enrolled(policy, _), ..) => Some(trace::page(&self.gate, policy, url)),
            (Finding::Recorded, ..) => Some(trace::record(&self.gate, url)),
            (_, _, Some(creator)) => self.heir(creator, url, trace::heir),
            // An enrolled page made this, but the engine has not said which.
            _ if is_local(url) && navigation.initiator_is_isolated == Some(true) => None,
            _ => return None,
        };
        let mut realm = match &parent {
            Some(parent) => parent.child(document),
            None => Realm::new(document),
        };
        realm.home = match (is_local(url), &creator) {
            (false, _) => Some(url.origin()),
            (true, Some(creator)) => creator.home.clone(),
            (true, None) => realm.home.take(),
        };
        let inherited = creator.and_then(|creator| creator.demand.clone());
        realm.demand = demand.map(Arc::new).or(inherited).or(realm.demand.take());
        Some(realm)
    }

    fn frame(
        &self,
        navigation: &Navigation,
        url: &Url,
        parent: &Realm,
        creator: Option<&Realm>,
        finding: &Finding,
    ) -> Option<Box<Document>> {
        let frame = parent.frame(navigation)?;
        let last_document = creator
            .filter(|creator| creator.browsing_context == Some(navigation.browsing_context))
            .and_then(Realm::document);
        let (urls, policy) = ((navigation.urls[0].as_url(), url), finding.policy());
        Some(trace::arrival(
            &self.gate,
            parent.document()?,
            frame,
            urls,
            policy,
            last_document,
        ))
    }

    fn heir(
        &self,
        creator: &Realm,
        url: &Url,
        make: fn(&Gate, &Document, &Url) -> Box<Document>,
    ) -> Option<Box<Document>> {
        Some(make(&self.gate, creator.document()?, url))
    }

    /// `None` if the worker is not governed.
    pub(super) fn place_worker(&self, worker: Worker) -> Option<Realm> {
        let child = |creator: Option<&Realm>, url: &Url, make| match creator {
            Some(creator) => creator.child(self.heir(creator, url, make)),
            None => Realm::closed(),
        };
        Some(match worker {
            Worker::Dedicated(creator, url) => {
                child(creator.downcast_ref(), url.as_url(), trace::heir)
            }
            Worker::Shared(creator, url) => {
                child(creator.downcast_ref(), url.as_url(), trace::shared_worker)
            }
            Worker::Service {
                script,
                scope,
                registered_by,
            } => {
                let (script, registrant) =
                    (script.as_url(), self.registry.find(Some(registered_by)));
                // A frame that is blind-trusted, or under another site's manifest, is governed too.
                let speaks =
                    |page: &Arc<Realm>| page.document().is_some_and(|page| page.speaks_for(script));
                let served = || {
                    let page = self.page_served_by(script, scope.as_url())?;
                    Some(Arc::new(Realm::new(Some(page))))
                };
                let page = registrant
                    .clone()
                    .filter(speaks)
                    .or_else(served)
                    .or(registrant)?;
                child(Some(&page), script, trace::heir)
            }
            _ => Realm::closed(),
        })
    }

    /// An enrolled page in the scope of a service worker that no page of its site registered.
    fn page_served_by(&self, script: &Url, scope: &Url) -> Option<Box<Document>> {
        if self.mode == accjs_gate::Mode::Off {
            return None;
        }
        let is_served = |policy: &Policy| page_served(policy, scope).is_some();
        let local = self
            .enrolment
            .local()
            .filter(|policy| is_served(policy))
            .cloned();
        if let Some(policy) = local.or_else(|| self.verifier.latest_policy(is_served)) {
            return Some(trace::page(
                &self.gate,
                &policy,
                page_served(&policy, scope)?,
            ));
        }
        match self.verifier.pins_at(scope) {
            Ok(pins)
                if pins
                    .iter()
                    .all(|pin| served(pin.url(), pin.scope(), scope).is_none()) =>
            {
                None
            }
            Ok(_) => {
                let cause = "its scope takes in a pinned page, whose manifest is not at hand";
                Some(trace::refuse(&self.gate, script, "manifest_missing", cause))
            }
            Err(error) => Some(trace::refuse(
                &self.gate,
                script,
                error.code(),
                &error.to_string(),
            )),
        }
    }
}
