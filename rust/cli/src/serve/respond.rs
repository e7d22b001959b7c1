//! From a request to a response that is enrolled and, if asked, signed.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use accjs_trust::receipt::{NONCE_HEADER, ReceiptRequest, ReceiptSigner};
use accjs_trust::staple::Staple;
use accjs_trust::{LINK_HEADER, MANIFEST_HEADER};
use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::Response;
use parking_lot::RwLock;
use url::{Origin, Position, Url};

use super::folder::Folder;
use super::release::Release;
use super::reply::{self, BodyDigest};
use super::site::Site;
use super::upstream::Upstream;

const LINK: HeaderName = HeaderName::from_static(LINK_HEADER);
const STAPLE: HeaderName = HeaderName::from_static(Staple::HEADER);
const NONCE: HeaderName = HeaderName::from_static(NONCE_HEADER);

/// With these a request could get less than the whole body, which a receipt must cover.
const PARTIAL: [HeaderName; 4] = [
    header::RANGE,
    header::IF_RANGE,
    header::IF_NONE_MATCH,
    header::IF_MODIFIED_SINCE,
];

pub(super) enum Source {
    Folder(Folder),
    Upstream(Box<Upstream>),
}

pub(super) struct Responder {
    pub(super) site: Arc<RwLock<Arc<Site>>>,
    pub(super) source: Source,
    pub(super) signers: HashMap<Origin, ReceiptSigner>,
    pub(super) inline: bool,
    /// The origins that may read responses, or `*`.
    pub(super) cors: Vec<HeaderValue>,
}

impl Responder {
    pub(super) async fn respond(&self, request: Request) -> Response {
        let (mut request, body) = request.into_parts();
        let site = self.site.read().clone();
        let Some(url) = site.url_of(&request) else {
            return reply::text(
                StatusCode::BAD_REQUEST,
                "The request's target is not a path.",
            );
        };
        let receipt = self.demand(&mut request, &url);
        let mut response = self
            .fetch(&site, &mut request, body, &url, receipt.is_some())
            .await;

        // The staple's expiry and the receipt's date must be read off one clock reading.
        let now = SystemTime::now();
        let release = if receipt.is_some() && !reply::may_be_document(response.headers()) {
            site.answering_for_script(&url, &request.headers)
        } else {
            site.governing(&url)
        };
        if let Some(release) = release {
            self.enrol(&mut response, release, &url, now);
        }
        self.allow_origin(&request.headers, response.headers_mut());
        if !self.signers.is_empty() {
            // Else a shared cache would answer a nonce with a copy that has no receipt.
            response.headers_mut().append(header::VARY, NONCE.into());
        }
        if let Some((signer, demand)) = receipt {
            sign(&mut response, signer, demand, now);
        }
        response
    }

    /// The request's nonce, if it is valid and we have a key to answer it with. One that a browser
    /// carried over a redirect is for another URL: that request gets its answer, but no receipt.
    fn demand(&self, request: &mut Parts, url: &Url) -> Option<(&ReceiptSigner, ReceiptRequest)> {
        let nonce = request.headers.get(NONCE);
        let nonce = nonce.filter(|_| request.method != Method::HEAD)?;
        let signer = self.signers.get(&url.origin())?;
        let demand = ReceiptRequest::verify(request.method.as_str(), url, nonce.as_bytes()).ok()?;
        if request.method == Method::GET {
            for name in PARTIAL {
                request.headers.remove(name);
            }
        }
        Some((signer, demand))
    }

    async fn fetch(
        &self,
        site: &Site,
        request: &mut Parts,
        body: Body,
        url: &Url,
        for_receipt: bool,
    ) -> Response {
        if let Some(own) = site.own_file(url) {
            return own;
        }
        // A service worker that caches `/index.html` could not use a redirect, and needs none.
        let is_judged = for_receipt
            || reply::members(&request.headers, header::ACCEPT).any(|kind| kind == "text/html");
        let respelled = || is_judged.then(|| site.respelled(url)).flatten();
        match (&self.source, &site.root) {
            (Source::Upstream(upstream), _) => {
                upstream.answer(request, body, url, for_receipt).await
            }
            (Source::Folder(folder), Some(root)) => match respelled() {
                Some(url) => {
                    let moved =
                        reply::text(StatusCode::FOUND, "The manifest has another name for this.");
                    reply::with_header(moved, header::LOCATION, &url[Position::BeforePath..])
                }
                None => folder.answer(root, request, url, for_receipt).await,
            },
            (Source::Folder(_), None) => reply::text(StatusCode::NOT_FOUND, "Not found."),
        }
    }

    fn enrol(&self, response: &mut Response, release: &Release, url: &Url, now: SystemTime) {
        let headers = response.headers_mut();
        if let Some(staple) = release.staple_header(now) {
            headers.insert(STAPLE, staple.clone());
        }
        if !release.manifest().covers(url) {
            return;
        }
        headers.insert(LINK, release.link.clone());
        if let Some(inline) = release.inline.as_ref().filter(|_| self.inline)
            && (reply::may_be_document(headers) || reply::is_script(headers))
        {
            headers.insert(MANIFEST_HEADER, inline.clone());
        }
        // A page that sat in a cache would outlive its staple.
        if matches!(self.source, Source::Upstream(_)) && reply::may_be_document(headers) {
            headers.append(header::CACHE_CONTROL, reply::NO_CACHE);
        }
    }

    fn allow_origin(&self, request: &HeaderMap, response: &mut HeaderMap) {
        let allowed = match self.cors.iter().find(|allowed| *allowed == "*") {
            None if self.cors.is_empty() => return,
            None => {
                response.append(header::VARY, header::ORIGIN.into());
                request
                    .get(header::ORIGIN)
                    .filter(|origin| self.cors.contains(origin))
            }
            anyone => anyone,
        };
        if let Some(allowed) = allowed {
            response.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, allowed.clone());
        }
    }
}

/// A response that cannot be signed goes out as it is, and the client finds its receipt missing.
fn sign(response: &mut Response, signer: &ReceiptSigner, demand: ReceiptRequest, now: SystemTime) {
    let (status, digest) = (
        response.status().as_u16(),
        response.extensions().get().copied(),
    );
    let headers = response.headers_mut();
    // A receipt answers one request, so no cache may keep it.
    headers.insert(header::CACHE_CONTROL, reply::NO_STORE);
    let Some(BodyDigest(digest)) = digest else {
        return;
    };
    let receipt = signer.sign(demand, status, headers.iter(), &digest, now);
    // These replace any headers of the same names from the upstream.
    for (name, value) in receipt.into_iter().flatten() {
        if let Ok(value) = HeaderValue::try_from(value) {
            headers.insert(name, value);
        }
    }
}
