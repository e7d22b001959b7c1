//! What is being served at one moment. A request sees one such state from start to end.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::http::HeaderValue;
use axum::http::header::{self, HeaderMap};
use axum::http::request::Parts;
use axum::response::Response;
use url::{Position, Url};

use super::release::{OWN_PATH, Release};
use super::reply;
use super::root::Root;

/// How many replaced files stay available to pages that are still loading.
const MAX_REPLACED: usize = 16;

#[derive(Clone)]
pub(super) struct Site {
    /// One for each `--manifest`, in that order, and never none.
    pub(super) releases: Vec<Arc<Release>>,
    /// The folder that goes with these releases. There is none in front of an upstream.
    pub(super) root: Option<Root>,
    replaced: VecDeque<Arc<Release>>,
}

impl Site {
    pub(super) fn new(releases: Vec<Arc<Release>>, root: Option<Root>) -> Self {
        Self {
            releases,
            root,
            replaced: VecDeque::new(),
        }
    }

    pub(super) fn replace(&mut self, index: usize, release: Release) {
        let old = std::mem::replace(&mut self.releases[index], Arc::new(release));
        if old.link != self.releases[index].link {
            self.replaced.push_front(old);
            self.replaced.truncate(MAX_REPLACED);
        }
    }

    /// The URL that a request is answered and signed for. Its origin is always a manifest's: the
    /// `Host` only chooses among them, and the path is normalised as a browser would have sent it.
    pub(super) fn url_of(&self, request: &Parts) -> Option<Url> {
        let target = request.uri.path_and_query()?.as_str();
        let host = request
            .headers
            .get(header::HOST)
            .and_then(|host| host.to_str().ok());
        let host = request
            .uri
            .authority()
            .map(|authority| authority.as_str())
            .or(host);
        let host = host.unwrap_or_default();
        let name = host
            .rsplit_once(':')
            .filter(|_| !host.ends_with(']'))
            .map_or(host, |(name, _)| name);
        let urls = || self.releases.iter().map(|release| &release.manifest().url);
        let named = |wanted: &str, end| {
            urls().find(|url| url[Position::BeforeHost..end].eq_ignore_ascii_case(wanted))
        };
        let site = named(host, Position::AfterPort).or_else(|| named(name, Position::AfterHost));
        let site = site.or_else(|| urls().next())?;
        target
            .starts_with('/')
            .then(|| Url::parse(&[&site[..Position::AfterPort], target].concat()).ok())?
    }

    /// Where manifests overlap, the longest `url` governs.
    pub(super) fn governing(&self, url: &Url) -> Option<&Release> {
        let covering = self
            .releases
            .iter()
            .filter(|release| release.manifest().covers(url));
        covering
            .max_by_key(|release| release.manifest().url.path().len())
            .map(AsRef::as_ref)
    }

    /// The URL to send a client to, if `url` names a file of the folder by a spelling under which
    /// other blocks would govern it.
    pub(super) fn respelled(&self, url: &Url) -> Option<Url> {
        let governing = self.governing(url)?.manifest();
        if governing.url.path() == url.path() || governing.pages.contains_key(url.path()) {
            return None;
        }
        let origin = &url[..Position::AfterPort];
        let (manifest, path) = self
            .releases
            .iter()
            .filter(|release| release.manifest().url[..Position::AfterPort] == *origin)
            .filter_map(|release| {
                Some((release.manifest(), release.spellings.respell(url.path())?))
            })
            .max_by_key(|(manifest, _)| manifest.url.path().len())?;
        let differs = manifest.url != governing.url || manifest.pages.contains_key(&path);
        (differs && path != url.path()).then(|| {
            let mut respelled = url.clone();
            respelled.set_path(&path);
            respelled
        })
    }

    /// The release whose staple belongs in a script's receipt. Several may share a script, and a
    /// claim needs that of the page that asked for it.
    pub(super) fn answering_for_script(&self, url: &Url, request: &HeaderMap) -> Option<&Release> {
        let page = request
            .get(header::REFERER)
            .and_then(|page| page.to_str().ok()?.parse().ok());
        let of_page = page.and_then(|page: Url| self.governing(&page));
        let any = self
            .releases
            .iter()
            .map(AsRef::as_ref)
            .find(|release: &&Release| release.declares_script(url));
        of_page
            .filter(|release| release.declares_script(url))
            .or_else(|| self.governing(url))
            .or(any)
    }

    /// A signed manifest, a staple or validity data, if `url` names one.
    pub(super) fn own_file(&self, url: &Url) -> Option<Response> {
        let mut response = if url.path().starts_with(OWN_PATH) {
            self.releases
                .iter()
                .chain(&self.replaced)
                .find_map(|release| release.own_file(url.path()))?
        } else {
            // Manifests in one folder share the default validity-url, which can then serve none.
            let mut renewed = self
                .releases
                .iter()
                .filter(|release| release.verified.signed().validity_url() == url);
            renewed
                .next()
                .filter(|_| renewed.next().is_none())?
                .validity_data()
        };
        let headers = response.headers_mut();
        headers.insert(header::CACHE_CONTROL, reply::NO_CACHE);
        headers.insert(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        );
        Some(response)
    }
}
