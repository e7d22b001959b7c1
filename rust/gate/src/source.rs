//! How the URL of a request is compared with a block's `src`.

use accjs_manifest::{Block, Trust};
use url::{Position, Url};

/// Whether the URL carries or points to content of the page's own making, so names nothing stable.
pub(crate) fn is_anonymous(url: &Url) -> bool {
    matches!(url.scheme(), "blob" | "data")
}

/// Whether a document at this URL comes from its creator and not from a server.
pub(crate) fn is_local(url: &Url) -> bool {
    is_anonymous(url) || matches!(url.scheme(), "about" | "javascript")
}

pub(crate) fn is_srcdoc(url: &Url) -> bool {
    url.scheme() == "about" && url.path() == "srcdoc"
}

/// The part of a URL under which blocks are indexed and recorded.
pub(crate) fn key(url: &Url) -> &str {
    if is_anonymous(url) {
        &url[..Position::BeforePath]
    } else {
        &url[..Position::AfterPath]
    }
}

pub(crate) fn recorded(url: &Url) -> Url {
    Url::parse(key(url)).unwrap_or_else(|_| url.clone())
}

/// Whether `block` may describe what was requested from `url`.
pub(crate) fn fits(block: &Block, url: &Url) -> bool {
    block.src.as_ref().is_none_or(|src| {
        let rest_fits = if is_anonymous(src) {
            src.path().is_empty() || src[..Position::AfterQuery] == url[..Position::AfterQuery]
        } else {
            src.query().is_none() || src.query() == url.query()
        };
        key(src) == key(url) && (block.trust == Trust::Assert || rest_fits)
    })
}

/// The URL as a report shows it: encrypted applications keep keys in the fragment.
pub(crate) fn shown(url: &Url) -> &str {
    &url[..Position::AfterQuery]
}
