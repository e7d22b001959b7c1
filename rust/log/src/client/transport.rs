//! The HTTP that the caller supplies.

use std::io;
use std::time::Duration;

use url::Url;

/// A blocking HTTP client.
pub trait Transport: Send + Sync {
    /// Returns the reply whatever its status, decoded if it came compressed.
    ///
    /// Fails if there is none in time or its body is too long. Follows no redirect.
    fn send(&self, request: &Request<'_>) -> io::Result<Reply>;
}

/// A GET, or with a body a POST.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// Where to send it.
    pub url: &'a Url,
    /// Headers beyond those that HTTP needs.
    pub headers: Vec<(&'static str, String)>,
    /// What to post.
    pub body: Option<&'a [u8]>,
    /// The longest reply to accept, after decoding.
    pub max_bytes: usize,
    /// The time for the whole exchange.
    pub timeout: Duration,
}

impl<'a> Request<'a> {
    /// A GET that may take 30 seconds.
    pub fn get(url: &'a Url, max_bytes: usize) -> Self {
        Self {
            url,
            headers: Vec::new(),
            body: None,
            max_bytes,
            timeout: Duration::from_secs(30),
        }
    }

    /// A POST that may take 30 seconds.
    pub(crate) fn post(url: &'a Url, body: &'a [u8], max_bytes: usize) -> Self {
        Self {
            body: Some(body),
            ..Self::get(url, max_bytes)
        }
    }
}

/// What a server answered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The decoded body.
    pub body: Vec<u8>,
}

impl Reply {
    /// Makes a reply.
    pub fn new(status: u16, body: Vec<u8>) -> Self {
        Self { status, body }
    }
}

/// Appends `path` to `prefix`, whether or not that ends in a slash.
pub(crate) fn below(prefix: &Url, path: &str) -> Url {
    let mut url = prefix.clone();
    url.set_path(&format!("{}/{path}", prefix.path().trim_end_matches('/')));
    url
}
