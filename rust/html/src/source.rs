//! Where responses come from.

use accjs_manifest::{Algorithm, Digest};
use encoding_rs::Encoding;
use mime::Mime;
use sha2::{Digest as _, Sha256, Sha384, Sha512};
use url::Url;

use crate::Error;

/// Answers requests as a site's server would.
pub trait Source {
    /// The response to a GET of an `http` or `https` URL, after any redirects.
    fn get(&self, url: &Url) -> Result<Answer, Error>;

    /// What to call `url` in messages, such as a file's path.
    fn name(&self, url: &Url) -> String {
        url.to_string()
    }
}

/// What a [`Source`] has for a URL.
#[derive(Debug)]
#[non_exhaustive]
pub enum Answer {
    /// The request succeeds.
    Found(Resource),
    /// The request fails.
    Absent,
    /// The source cannot say. Nothing that rests on this file is a violation.
    Unknown,
}

/// A successful response.
#[derive(Debug)]
pub struct Resource {
    pub(crate) url: Url,
    pub(crate) body: Vec<u8>,
    media_type: Option<Mime>,
}

impl Resource {
    /// The longest body that a source should read. The largest real bundles have a fifth of it.
    pub const MAX_BYTES: usize = 256 << 20;

    /// `url` is the one after redirects, and `body` is after content decoding.
    pub fn new(url: Url, content_type: Option<&str>, body: Vec<u8>) -> Self {
        let media_type = content_type.and_then(|text| text.parse().ok());
        Self {
            url,
            body,
            media_type,
        }
    }

    pub(crate) fn is_html(&self) -> bool {
        self.media_type
            .iter()
            .all(|mime| mime.essence_str() == "text/html")
    }

    pub(crate) fn is_xml(&self) -> bool {
        self.media_type
            .iter()
            .any(|mime| mime.essence_str().ends_with("xml"))
    }

    /// Whether it is a module that is not JavaScript.
    pub(crate) fn is_data(&self) -> bool {
        self.media_type
            .iter()
            .any(|mime| matches!(mime.subtype().as_str(), "json" | "css" | "wasm"))
    }

    /// The encoding that a byte order mark or the content type states.
    pub(crate) fn encoding(&self) -> Option<&'static Encoding> {
        let from_header = || {
            let label = self.media_type.as_ref()?.get_param(mime::CHARSET)?;
            Encoding::for_label(label.as_str().as_bytes())
        };
        Encoding::for_bom(&self.body)
            .map(|(encoding, _)| encoding)
            .or_else(from_header)
    }

    pub(crate) fn digest(&self, algorithm: Algorithm) -> Option<Digest> {
        match algorithm {
            Algorithm::Sha256 => Digest::new(algorithm, &Sha256::digest(&self.body)),
            Algorithm::Sha384 => Digest::new(algorithm, &Sha384::digest(&self.body)),
            Algorithm::Sha512 => Digest::new(algorithm, &Sha512::digest(&self.body)),
            _ => None,
        }
    }
}

/// Asks `source`, unless the URL holds its own content or names nothing on a server.
pub(crate) fn fetch(source: &dyn Source, url: &Url) -> Result<Answer, Error> {
    let read_data = || {
        let data = data_url::DataUrl::process(url.as_str()).ok()?;
        let (body, _) = data.decode_to_vec().ok()?;
        Some(Resource::new(
            url.clone(),
            Some(&data.mime_type().to_string()),
            body,
        ))
    };
    match url.scheme() {
        "http" | "https" => source.get(url),
        "data" => Ok(read_data().map_or(Answer::Absent, Answer::Found)),
        _ => Ok(Answer::Absent),
    }
}

/// The URL as a recording writes it.
pub(crate) fn bare(url: &Url) -> Url {
    let mut url = url.clone();
    url.set_query(None);
    url.set_fragment(None);
    url
}
