//! Holding a navigation until its manifest, its receipt and its markup have been checked.

use std::sync::Arc;

use accjs_gate::{Document, Mode};
use accjs_trust::Delegation;
use accjs_trust::claim::Claim;
use accjs_trust::receipt::Challenge;
use http::Method;
use net_traits::request::RequestBuilder;
use net_traits::{Metadata, NetworkError};
use script::hooks::{Admission, Navigation, NavigationResponse};
use url::Url;

use super::Adapter;
use super::finding::Finding;
use super::placement::is_local;
use super::realm::Realm;
use super::receipts::{self, Demand};
use super::verifier::Check;

/// Above any real page; it bounds what a server can make us hold before the verdict.
const MAX_HELD_BODY: usize = 64 << 20;

const UNGOVERNED: Admission = Admission::Proceed {
    context: None,
    isolation: None,
};

/// How far one navigation has come. The engine asks again each time that it might go further.
#[derive(Default)]
struct Progress {
    challenge: Option<Challenge>,
    is_repeated: bool,
    /// Whether any request of it was a POST, which must not be sent twice.
    has_posted: bool,
    check: Option<Check>,
    finding: Option<Finding>,
    realm: Option<Realm>,
}

/// An `Err` is [`Admission::Wait`] or [`Admission::Repeat`].
type Held<T> = Result<T, Admission>;

fn with_progress<T>(
    navigation: &mut Navigation,
    work: impl FnOnce(&Navigation, &mut Progress) -> T,
) -> T {
    let state = navigation
        .state
        .take()
        .and_then(|state| state.downcast().ok());
    let mut progress: Box<Progress> = state.unwrap_or_default();
    let result = work(navigation, &mut progress);
    navigation.state = Some(progress);
    result
}

fn urls(navigation: &Navigation) -> Vec<Url> {
    navigation
        .urls
        .iter()
        .map(|url| url.as_url().clone())
        .collect()
}

fn escape_html(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}

impl Adapter {
    /// Asks for a receipt if one is known to be wanted. Other pages send no nonce.
    pub(super) fn prepare_request(
        &self,
        navigation: &mut Navigation,
        request: &mut RequestBuilder,
    ) {
        with_progress(navigation, |navigation, progress| {
            let url = navigation.urls[navigation.urls.len() - 1].as_url();
            let covers = |policy: &accjs_gate::Policy| policy.manifest().covers(url);
            let local = self
                .enrolment
                .local()
                .filter(|policy| covers(policy))
                .cloned();
            let known = local.or_else(|| self.verifier.latest_policy(covers));
            let is_wanted = progress.is_repeated
                || self.evidence.is_some()
                || known.is_some_and(|policy| policy.manifest().receipts)
                || self.parent_requires_receipt(navigation, url);
            progress.has_posted |= navigation.method != Method::GET;
            let method = navigation.method.as_str();
            progress.challenge = (is_wanted && matches!(url.scheme(), "http" | "https"))
                .then(|| receipts::challenge(method, url, request))
                .flatten();
        });
    }

    /// Returns whether the fragment may follow the redirect.
    pub(super) fn follow_redirect(&self, navigation: &mut Navigation, head: &Metadata) -> bool {
        // https://fetch.spec.whatwg.org/#http-redirect-fetch; a navigation is a GET or a POST.
        if matches!(head.status.raw_code(), 301..=303) {
            navigation.method = Method::GET;
        }
        let urls = urls(navigation);
        urls.split_last().is_some_and(|(next, so_far)| {
            self.mode != Mode::Enforce
                || (self.enrolment.keeps_fragment(so_far, next)
                    && self.verifier.keeps_fragment(so_far, next))
        })
    }

    pub(super) fn admission(
        &'static self,
        navigation: &mut Navigation,
        response: &NavigationResponse,
    ) -> Admission {
        if navigation.parent.is_none() {
            self.first_page.get_or_init(|| match response.head {
                Some(Ok(head)) => Ok(head.status.raw_code()),
                Some(Err(error)) => Err(format!("{error:?}")),
                None => Ok(200),
            });
        }
        let makes_no_document = match response.head {
            Some(Ok(head)) => head.status.in_range(204..=205),
            Some(Err(error)) => matches!(error, NetworkError::LoadCancelled),
            None => false,
        };
        if self.mode == Mode::Off || makes_no_document {
            return UNGOVERNED;
        }
        with_progress(navigation, |navigation, progress| {
            self.advance(navigation, response, progress)
                .unwrap_or_else(|held| held)
        })
    }

    fn advance(
        &'static self,
        navigation: &Navigation,
        response: &NavigationResponse,
        progress: &mut Progress,
    ) -> Held<Admission> {
        if response.body.len() > MAX_HELD_BODY && response.head.is_some() {
            let cause = format!(
                "it sent over {} MiB before it could be checked",
                MAX_HELD_BODY >> 20
            );
            *progress = Progress::default();
            progress.finding = Some(Finding::refused("response_too_large", cause));
        }
        let url = match response.head {
            Some(Ok(head)) => head.final_url.as_url(),
            _ => navigation.urls[navigation.urls.len() - 1].as_url(),
        };
        let realm = match (progress.realm.take(), response.head) {
            (Some(realm), _) => Some(realm),
            // The error page quotes text from the network as markup, and can read the fragment.
            (None, Some(Err(_))) => self.is_protected(navigation).then(Realm::closed),
            (None, Some(Ok(head))) if !is_local(url) => {
                let finding = self.finding(navigation, response, head, progress)?;
                let (finding, demand) =
                    self.receipt(navigation, response, head, finding, progress)?;
                self.place(navigation, url, &finding, demand)
            }
            (None, _) => {
                let finding = progress.finding.take().unwrap_or(Finding::NotEnrolled);
                self.place(navigation, url, &finding, None)
            }
        };
        let Some(realm) = realm else {
            if navigation.parent.is_none() {
                self.registry.show(navigation.webview, None);
            }
            return Ok(UNGOVERNED);
        };
        let mut is_refused = realm.document().is_some_and(Document::is_refused);
        if let Some(document) = realm.document().filter(|document| document.needs_body()) {
            if !response.is_complete {
                progress.realm = Some(realm);
                return Err(Admission::Wait);
            }
            is_refused = !super::trace::check_body(document, response.body).allows();
            realm.update_status();
        }
        Ok(self.conclude(navigation, url, realm, is_refused))
    }

    fn is_declared(&self, navigation: &Navigation) -> bool {
        self.registry.find(navigation.parent).is_some()
    }

    fn is_protected(&self, navigation: &Navigation) -> bool {
        let is_covered = |url: &Url| {
            let local = self.enrolment.local();
            local.is_some_and(|policy| policy.manifest().covers(url))
                || self.verifier.is_pinned(url)
        };
        self.is_declared(navigation) || urls(navigation).iter().any(is_covered)
    }

    fn parent_requires_receipt(&self, navigation: &Navigation, url: &Url) -> bool {
        let demand = self
            .registry
            .find(navigation.parent)
            .and_then(|parent| parent.demand.clone());
        demand.is_some_and(|demand| demand.is_required_of(url))
    }

    /// Finds and verifies the response's own manifest.
    fn finding(
        &'static self,
        navigation: &Navigation,
        response: &NavigationResponse,
        head: &Metadata,
        progress: &mut Progress,
    ) -> Held<Finding> {
        if let Some(finding) = progress.finding.take() {
            return Ok(finding);
        }
        let (urls, url) = (urls(navigation), head.final_url.as_url());
        let is_declared = self.is_declared(navigation);
        let delegation = (self.registry.find(navigation.parent))
            .and_then(|parent| parent.frame(navigation)?.0.delegation(&urls[0]))
            .map(|block| Delegation::frame(block.src, block.manifest_url));
        let is_delegate = delegation.is_some();
        let check = match progress.check.take() {
            Some(check) => check,
            None => match self.enrolment.finding(&urls, url, is_declared) {
                Some(finding) => return Ok(finding),
                None => self.verifier.start(head, &urls, delegation),
            },
        };
        let finding = self
            .verifier
            .poll(check, navigation, response)
            .map_err(|check| {
                progress.check = Some(check);
                Admission::Wait
            })?;
        // A server that names its page's manifest on every response has not enrolled the frames
        // which that page declares. It could as well have left the header out.
        let is_stray = matches!(&finding, Finding::Refused(why) if why.code == "manifest_wrong_url")
            && is_declared
            && !is_delegate
            && !self.verifier.is_pinned(url);
        Ok(if is_stray {
            Finding::NotEnrolled
        } else {
            finding
        })
    }

    /// Verifies the receipt, if one is required or a claim wanted. Also returns what the document
    /// will demand for its scripts.
    fn receipt(
        &self,
        navigation: &Navigation,
        response: &NavigationResponse,
        head: &Metadata,
        finding: Finding,
        progress: &mut Progress,
    ) -> Held<(Finding, Option<Demand>)> {
        let url = head.final_url.as_url();
        let is_refused = matches!(finding, Finding::Refused(_));
        let is_required = finding
            .policy()
            .is_some_and(|policy| policy.manifest().receipts)
            || (!is_refused && self.parent_requires_receipt(navigation, url));
        let evidence = self.evidence.clone().filter(|_| {
            let is_enrolled = progress.challenge.is_some() && finding.signed().is_some();
            is_enrolled
                && *self.claimed_page.get_or_init(|| navigation.pipeline) == navigation.pipeline
        });
        if !is_required && evidence.is_none() {
            return Ok((finding, None));
        }
        if !response.is_complete {
            progress.finding = Some(finding);
            return Err(Admission::Wait);
        }
        let may_repeat = !progress.is_repeated && !progress.has_posted;
        if progress.challenge.is_none() && may_repeat {
            progress.is_repeated = true;
            return Err(Admission::Repeat);
        }
        let roots = self.verifier.roots();
        let receipt = receipts::verify(progress.challenge.take(), head, response.body, roots);
        if let (Some(evidence), Some(signed)) = (&evidence, finding.signed()) {
            let body = response.body.to_vec();
            *evidence.lock() = match receipt.clone() {
                Ok(page) => Claim::new(page, body, signed.signed(), signed.chain())
                    .map_err(|e| e.to_string()),
                Err(error) => Err(error.to_string()),
            };
        }
        let commits = |receipt: accjs_trust::receipt::Receipt| {
            finding
                .signed()
                .map_or(Ok(()), |signed| receipt.check_release(signed))
        };
        Ok(match receipt.and_then(commits) {
            Err(error) if is_required => (Finding::refused(error.code(), error), None),
            _ => (finding, Some(Demand::new(url, is_required, evidence))),
        })
    }

    fn conclude(
        &self,
        navigation: &Navigation,
        url: &Url,
        mut realm: Realm,
        is_refused: bool,
    ) -> Admission {
        realm.browsing_context = Some(navigation.browsing_context);
        if navigation.parent.is_none() {
            // An error page is governed, but has no manifest to comply with.
            realm.top_of = realm.document().map(|_| navigation.webview);
            let page = realm.top_of.map(|_| realm.page.clone());
            self.registry.show(navigation.webview, page);
        }
        let isolation = realm
            .document()
            .and_then(Document::isolation)
            .map(str::to_owned);
        let realm = Arc::new(realm);
        self.registry.add(navigation.pipeline, &realm);
        if !is_refused {
            return Admission::Proceed {
                context: Some(realm),
                isolation,
            };
        }
        let violations = self.gate.report().violations;
        let document = &url[..url::Position::AfterQuery];
        let own = violations.iter().rfind(|one| one.document == document);
        let why = own.map_or("It breaks a manifest.".to_owned(), ToString::to_string);
        Admission::Refuse {
            context: realm,
            markup: format!(
                "<h1>Accountable JS refused it</h1>\
                 <p>None of its code has run. The site may be misconfigured, or under attack.\
                 <p style='font-family: monospace; overflow-wrap: anywhere; padding-bottom: 1em'>{}",
                escape_html(&why)
            ),
        }
    }
}
