//! Who a document is, for deciding which others may script it.

use serde::{Deserialize, Serialize};
use url::Url;

const OPAQUE: &str = "null";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// The origin that its code has, which a sandbox or a `data:` URL makes opaque.
    pub(crate) origin: String,
    /// Whether a sandbox makes it opaque, and so all its frames too.
    pub(crate) is_sandboxed: bool,
    /// The origin of the manifest that vouches for the document's being on its origin.
    pub(crate) authority: Option<String>,
}

impl Standing {
    pub(crate) fn unenrolled(url: &Url) -> Self {
        Self {
            origin: url.origin().ascii_serialization(),
            is_sandboxed: false,
            authority: None,
        }
    }

    pub(crate) fn enrolled(url: &Url) -> Self {
        let mut standing = Self::unenrolled(url);
        standing.authority = Some(standing.origin.clone());
        standing
    }

    pub(crate) fn has_origin_of(&self, url: &Url) -> bool {
        url.origin().ascii_serialization() == self.origin
    }

    /// Whether a manifest of its own origin vouches for it.
    pub(crate) fn is_at_home(&self) -> bool {
        self.authority.as_ref() == Some(&self.origin)
    }

    /// For a document or worker at `url` that answers to this one's dynamic blocks.
    pub(crate) fn of_heir(&self, url: &Url) -> Self {
        match url.scheme() {
            "data" => Self {
                origin: OPAQUE.to_owned(),
                ..self.clone()
            },
            // A blob has its maker's origin. Else code that is confined to another origin could get
            // onto the page's, by opening a blob that an unenrolled page has made there.
            "blob" if !self.has_origin_of(url) => Self::unenrolled(url),
            _ => self.clone(),
        }
    }

    /// For a frame at `url` that the manifests of these origins meant to be where it is.
    pub(crate) fn of_frame(&self, url: &Url, vouchers: &[&str]) -> Self {
        // A delegate cannot lend the page's authority to an origin that its own code is not on.
        let voucher = |own: &str| match vouchers.first() {
            Some(&other) if !self.has_origin_of(url) && !vouchers.contains(&own) => {
                other.to_owned()
            }
            _ => own.to_owned(),
        };
        Self {
            authority: self.authority.as_deref().map(voucher),
            ..Self::unenrolled(url)
        }
    }

    pub(crate) fn enter_sandbox(&mut self) {
        (self.origin, self.is_sandboxed) = (OPAQUE.to_owned(), true);
    }
}
