//! Responses as the folder and the upstream hand them over, before they are enrolled and signed.

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use hyper::body::Bytes;
use sha2::{Digest, Sha256};

pub(super) const NO_CACHE: HeaderValue = HeaderValue::from_static("no-cache");
pub(super) const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");

/// Marks a response that can be signed, with the SHA-256 of its whole body before content coding.
#[derive(Clone, Copy)]
pub(super) struct BodyDigest(pub(super) [u8; 32]);

impl BodyDigest {
    pub(super) fn of(body: &[u8]) -> Self {
        Self(Sha256::digest(body).into())
    }
}

/// A 200 response with this body.
pub(super) fn content(media_type: &'static str, body: Bytes, digest: BodyDigest) -> Response {
    let mut response = Response::new(Body::from(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    response.extensions_mut().insert(digest);
    response
}

/// An answer of our own. It never quotes the request.
pub(super) fn text(status: StatusCode, message: &'static str) -> Response {
    let body = Bytes::from(format!("{message}\n"));
    let digest = BodyDigest::of(&body);
    let mut response = content("text/plain; charset=utf-8", body, digest);
    *response.status_mut() = status;
    response.headers_mut().insert(CACHE_CONTROL, NO_STORE);
    response
}

pub(super) fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
    response
}

/// The members of a header that is a comma-separated list, over all of its lines.
pub(super) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers
        .get_all(name)
        .into_iter()
        .filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim)
}

/// Whether a browser could take the response for a page: it is HTML or XML, or has no type.
pub(super) fn may_be_document(headers: &HeaderMap) -> bool {
    let media_type = media_type(headers);
    media_type.is_empty() || media_type.contains("html") || media_type.contains("xml")
}

pub(super) fn is_script(headers: &HeaderMap) -> bool {
    media_type(headers).ends_with("script")
}

fn media_type(headers: &HeaderMap) -> String {
    let value = headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default();
    value
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase()
}
