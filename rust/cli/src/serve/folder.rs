//! Answering from a folder of files, which are read on each request.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::Arc;
use std::thread::available_parallelism;

use axum::body::Body;
use axum::http::header::{self, HeaderMap, HeaderValue};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::Response;
use futures_util::stream;
use hyper::body::Bytes;
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use url::{Position, Url};

use super::gzip;
use super::reply::{self, BodyDigest};
use super::root::Root;

/// The most of a file that a connection holds in memory. Up to this size, reading a file at once
/// costs less than handing the job to another thread.
const CHUNK_BYTES: u64 = 256 * 1024;
/// A receipt costs a pass over the whole file. Nothing larger fits in a claim.
const MAX_SIGNED_BYTES: u64 = accjs_trust::claim::Claim::MAX_EVIDENCE as u64;

pub(super) struct Folder {
    /// The URL path of the page for paths that name no file.
    fallback: Option<String>,
    compressed: Arc<gzip::Cache>,
    /// Lets one large file for each core be hashed or compressed at a time.
    workers: Arc<Semaphore>,
}

struct Found {
    file: Arc<File>,
    metadata: Metadata,
    media_type: &'static str,
}

impl Folder {
    pub(super) fn new(fallback: Option<String>) -> Self {
        let cores = available_parallelism().map_or(1, NonZero::get);
        Self {
            fallback,
            compressed: Arc::default(),
            workers: Arc::new(Semaphore::new(cores)),
        }
    }

    /// With `for_receipt`, the response carries its [`BodyDigest`].
    pub(super) async fn answer(
        &self,
        root: &Root,
        request: &Parts,
        url: &Url,
        for_receipt: bool,
    ) -> Response {
        if request.method != Method::GET && request.method != Method::HEAD {
            let refusal = reply::text(
                StatusCode::METHOD_NOT_ALLOWED,
                "Only GET and HEAD are served.",
            );
            return reply::with_header(refusal, header::ALLOW, "GET, HEAD");
        }
        let sent = match self.find(root, url.path()) {
            Ok(found) if found.metadata.is_file() => {
                self.send(found, &request.headers, for_receipt).await
            }
            Ok(found) if found.metadata.is_dir() && !url.path().ends_with('/') => {
                let location = format!("{}/{}", url.path(), &url[Position::AfterPath..]);
                let moved = reply::text(StatusCode::MOVED_PERMANENTLY, "This is a folder.");
                Ok(reply::with_header(moved, header::LOCATION, &location))
            }
            Err(error) if is_overload(&error) => Err(error),
            _ => Ok(reply::text(StatusCode::NOT_FOUND, "Not found.")),
        };
        sent.unwrap_or_else(|_| {
            reply::text(
                StatusCode::SERVICE_UNAVAILABLE,
                "The file cannot be read now.",
            )
        })
    }

    fn find(&self, root: &Root, path: &str) -> io::Result<Found> {
        let found = open(root, &file_path(path));
        // A missing script or image must not be answered with a page.
        let names_a_page = path
            .rsplit('/')
            .next()
            .is_none_or(|name| !name.contains('.'));
        match (found, &self.fallback) {
            (Err(error), Some(fallback)) if names_a_page && error.kind() == ErrorKind::NotFound => {
                open(root, fallback)
            }
            (found, _) => found,
        }
    }

    async fn send(
        &self,
        found: Found,
        request: &HeaderMap,
        for_receipt: bool,
    ) -> io::Result<Response> {
        let Found {
            file,
            metadata,
            media_type,
        } = found;
        let size = metadata.len();
        let negotiable = gzip::is_worthwhile(media_type, size);
        let compress =
            negotiable && gzip::is_accepted(request) && !request.contains_key(header::RANGE);
        let tag = entity_tag(&metadata, compress);

        let mut response = match select(request, &tag, size) {
            Selection::Unchanged => with_status(Response::default(), StatusCode::NOT_MODIFIED),
            Selection::Nothing => {
                let refusal =
                    reply::text(StatusCode::RANGE_NOT_SATISFIABLE, "The file is shorter.");
                return Ok(reply::with_header(
                    refusal,
                    header::CONTENT_RANGE,
                    &format!("bytes */{size}"),
                ));
            }
            Selection::Part(range) => {
                let shown = format!("bytes {}-{}/{size}", range.start, range.end - 1);
                let part = with_status(streamed(file, range), StatusCode::PARTIAL_CONTENT);
                reply::with_header(part, header::CONTENT_RANGE, &shown)
            }
            Selection::Whole if compress => self.compressed(file, size).await?,
            Selection::Whole => self.whole(file, size, for_receipt).await?,
        };
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
        headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        headers.insert(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        );
        // A cached script of the last release would break this release's page.
        headers.insert(header::CACHE_CONTROL, reply::NO_CACHE);
        if negotiable {
            headers.insert(header::VARY, HeaderValue::from_static("accept-encoding"));
        }
        Ok(reply::with_header(response, header::ETAG, &tag))
    }

    async fn whole(&self, file: Arc<File>, size: u64, for_receipt: bool) -> io::Result<Response> {
        let (digest, mut response) = if size <= CHUNK_BYTES {
            let content = read(&file, 0..size)?;
            (
                for_receipt.then(|| BodyDigest::of(&content)),
                Response::new(Body::from(content)),
            )
        } else if for_receipt && size <= MAX_SIGNED_BYTES {
            (
                Some(self.digest(&file, size).await?),
                streamed(file, 0..size),
            )
        } else {
            (None, streamed(file, 0..size))
        };
        if let Some(digest) = digest {
            response.extensions_mut().insert(digest);
        }
        Ok(response)
    }

    async fn compressed(&self, file: Arc<File>, size: u64) -> io::Result<Response> {
        let digest = self.digest(&file, size).await?;
        let (digest, body) = match self.compressed.get(digest) {
            Some(body) => (digest, body),
            None => {
                let cache = self.compressed.clone();
                let compress = move || {
                    // The file may have changed since it was hashed.
                    let content = read(&file, 0..size)?;
                    let digest = BodyDigest::of(&content);
                    Ok((digest, cache.compress(&content, digest)?))
                };
                self.work(compress).await?
            }
        };
        let mut response = Response::new(Body::from(body));
        response
            .headers_mut()
            .insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        response.extensions_mut().insert(digest);
        Ok(response)
    }

    async fn digest(&self, file: &Arc<File>, size: u64) -> io::Result<BodyDigest> {
        let file = file.clone();
        let hash = move || {
            let mut hasher = Sha256::new();
            for chunk in chunks(0..size) {
                hasher.update(read(&file, chunk)?);
            }
            Ok(BodyDigest(hasher.finalize().into()))
        };
        if size <= CHUNK_BYTES {
            hash()
        } else {
            self.work(hash).await
        }
    }

    async fn work<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let turn = self
            .workers
            .clone()
            .acquire_owned()
            .await
            .map_err(io::Error::other)?;
        // The turn lasts as long as the job, even if the client hangs up.
        spawn_blocking(move || (job(), turn).0).await?
    }
}

/// The path of the file that answers for a URL's path.
pub(super) fn file_path(path: &str) -> Cow<'_, str> {
    if path.ends_with('/') {
        format!("{path}index.html").into()
    } else {
        path.into()
    }
}

fn open(root: &Root, path: &str) -> io::Result<Found> {
    let file = root.open(path)?;
    let media_type = mime_guess::from_path(path)
        .first_raw()
        .unwrap_or("application/octet-stream");
    Ok(Found {
        metadata: file.metadata()?,
        file: Arc::new(file),
        media_type,
    })
}

/// Tells a server that is out of resources from a file that is not there to be had.
fn is_overload(error: &io::Error) -> bool {
    use rustix::io::Errno;
    matches!(
        Errno::from_io_error(error),
        Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::IO)
    )
}

/// The time of change, unlike that of modification, is not set back by reproducible builds.
fn entity_tag(metadata: &Metadata, compressed: bool) -> String {
    let coding = if compressed { "-gzip" } else { "" };
    format!(
        "\"{:x}-{:x}-{:x}{coding}\"",
        metadata.ctime(),
        metadata.ctime_nsec(),
        metadata.len()
    )
}

#[derive(Debug, PartialEq, Eq)]
enum Selection {
    Unchanged,
    Whole,
    Part(Range<u64>),
    Nothing,
}

/// <https://www.rfc-editor.org/rfc/rfc9110#section-13.2.2>
fn select(request: &HeaderMap, tag: &str, size: u64) -> Selection {
    let mut held = reply::members(request, header::IF_NONE_MATCH);
    if held.any(|held| held == "*" || held.trim_start_matches("W/") == tag) {
        return Selection::Unchanged;
    }
    let range = request
        .get(header::RANGE)
        .and_then(|range| byte_range(range.to_str().ok()?, size));
    match range.filter(|_| request.get(header::IF_RANGE).is_none_or(|held| held == tag)) {
        None => Selection::Whole,
        Some(range) if range.is_empty() => Selection::Nothing,
        Some(range) => Selection::Part(range),
    }
}

/// One range of <https://www.rfc-editor.org/rfc/rfc9110#section-14.1.2>. A server may ignore the rest.
fn byte_range(header: &str, size: u64) -> Option<Range<u64>> {
    match header.strip_prefix("bytes=")?.split_once('-')? {
        ("", length) => Some(size.saturating_sub(length.parse().ok()?)..size),
        (first, "") => Some(first.parse().ok()?..size),
        (first, last) => {
            let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

fn with_status(mut response: Response, status: StatusCode) -> Response {
    *response.status_mut() = status;
    response
}

fn streamed(file: Arc<File>, range: Range<u64>) -> Response {
    let length = range.end - range.start;
    let pieces = stream::unfold((file, chunks(range)), async |(file, mut chunks)| {
        let (chunk, source) = (chunks.next()?, file.clone());
        let piece = spawn_blocking(move || read(&source, chunk)).await;
        Some((
            piece.unwrap_or_else(|error| Err(error.into())),
            (file, chunks),
        ))
    });
    let mut response = Response::new(Body::from_stream(pieces));
    response
        .headers_mut()
        .insert(header::CONTENT_LENGTH, length.into());
    response
}

fn chunks(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range
        .step_by(CHUNK_BYTES as usize)
        .map(move |start| start..end.min(start + CHUNK_BYTES))
}

/// Fails if the file has shrunk since it was opened.
fn read(file: &File, range: Range<u64>) -> io::Result<Bytes> {
    let mut content = vec![0; usize::try_from(range.end - range.start).map_err(io::Error::other)?];
    file.read_exact_at(&mut content, range.start)?;
    Ok(content.into())
}
