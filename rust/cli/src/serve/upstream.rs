//! Answering from another server.

use std::io::Read;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use axum::body::Body;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::http::request::Parts;
use axum::http::{Method, Request, StatusCode};
use axum::response::Response;
use flate2::read::MultiGzDecoder;
use futures_util::{StreamExt, stream};
use http_body_util::BodyExt;
use hyper::body::Bytes;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use percent_encoding::percent_decode_str;
use sha2::{Digest, Sha256};
use tokio::sync::{Notify, Semaphore};
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use url::{Position, Url};

use super::reply::{self, BodyDigest};
use super::stall::{TimedOut, unless_stalled};
use super::tunnel::Tunnels;

/// A body is held in memory until it is signed. Larger ones are downloads, and pass unsigned.
const MAX_SIGNED_BYTES: usize = 32 * 1024 * 1024;
/// For all such bodies together, so that slow clients cannot fill the memory.
const MAX_HELD_BYTES: usize = 512 * 1024 * 1024;

/// <https://www.rfc-editor.org/rfc/rfc9110#section-7.6.1>
const HOP_BY_HOP: [&str; 7] = [
    "connection",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
];
/// With these a client could have the upstream answer for another host, path or method than the
/// one that we sign for. Names that begin so go too.
const STEERING: [&str; 9] = [
    "forwarded",
    "x-forwarded-",
    "x-host",
    "x-real-ip",
    "x-original-",
    "x-rewrite-url",
    "x-http-method",
    "x-method-override",
    OURS,
];
const OURS: &str = "x-acc-js-";

pub(super) struct Upstream {
    base: Url,
    client: Client<HttpsConnector<HttpConnector>, Body>,
    patience: Duration,
    preserve_host: bool,
    memory: Arc<Semaphore>,
    tunnels: Tunnels,
    warnings: accjs_log::Warnings,
}

impl Upstream {
    pub(super) fn new(
        base: Url,
        tls: rustls::ClientConfig,
        patience: Duration,
        preserve_host: bool,
        tunnels: Tunnels,
    ) -> anyhow::Result<Self> {
        let plain = base.query().is_none()
            && base[Position::BeforeUsername..Position::BeforeHost].is_empty();
        ensure!(
            matches!(base.scheme(), "http" | "https") && plain,
            "--upstream takes a URL such as http://127.0.0.1:3000, without a query or a password"
        );
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http();
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .build(connector.enable_http1().wrap_connector(tcp));
        Ok(Self {
            base,
            client,
            patience,
            preserve_host,
            memory: Arc::new(Semaphore::new(MAX_HELD_BYTES)),
            tunnels,
            warnings: accjs_log::Warnings::default(),
        })
    }

    /// With `for_receipt`, the response carries its [`BodyDigest`].
    pub(super) async fn answer(
        &self,
        request: &mut Parts,
        body: Body,
        url: &Url,
        for_receipt: bool,
    ) -> Response {
        if hides_parent_segment(url.path()) {
            return reply::text(StatusCode::BAD_REQUEST, "The path leads out of its folder.");
        }
        self.relay(request, body, url, for_receipt)
            .await
            .unwrap_or_else(|error| {
                self.warnings
                    .warn(format_args!("the upstream {} failed: {error:#}", self.base));
                if error.is::<TimedOut>() {
                    reply::text(
                        StatusCode::GATEWAY_TIMEOUT,
                        "The upstream server did not answer in time.",
                    )
                } else {
                    reply::text(StatusCode::BAD_GATEWAY, "The upstream server failed.")
                }
            })
    }

    async fn relay(
        &self,
        request: &mut Parts,
        body: Body,
        url: &Url,
        for_receipt: bool,
    ) -> anyhow::Result<Response> {
        let mut response = self
            .exchange(self.forwarded(request, body, url, for_receipt)?)
            .await?;
        let upgraded = response.status() == StatusCode::SWITCHING_PROTOCOLS;
        let headers = response.headers_mut();
        *headers = end_to_end(headers, &[OURS], upgraded);
        self.relocate(headers);
        if upgraded {
            let client = request
                .extensions
                .remove()
                .context("it switched protocols unasked")?;
            self.tunnels
                .open(client, hyper::upgrade::on(&mut response))?;
            Ok(response)
        } else if for_receipt {
            timeout(self.patience, self.hold(response))
                .await
                .map_err(|_| TimedOut)?
        } else {
            Ok(response)
        }
    }

    fn forwarded(
        &self,
        request: &Parts,
        body: Body,
        url: &Url,
        for_receipt: bool,
    ) -> anyhow::Result<Request<Body>> {
        let is_websocket = request
            .headers
            .get(header::UPGRADE)
            .is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"));
        let mut headers = end_to_end(&request.headers, &STEERING, is_websocket);
        let host = HeaderValue::from_str(&url[Position::BeforeHost..Position::AfterPort])?;
        headers.remove(header::HOST);
        if self.preserve_host {
            headers.insert(header::HOST, host.clone());
        }
        headers.insert("x-forwarded-host", host);
        headers.insert("x-forwarded-proto", url.scheme().parse()?);
        if let Some(peer) = request.extensions.get::<SocketAddr>() {
            headers.insert("x-forwarded-for", peer.ip().to_string().parse()?);
        }
        let mut body = body;
        if for_receipt {
            // The digest is of the decoded body, and gzip is the one coding that we decode.
            let coding = if super::gzip::is_accepted(&headers) {
                "gzip"
            } else {
                "identity"
            };
            headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static(coding));
            // A receipt does not cover the request's body, so the reply to a GET must not depend on one.
            if request.method == Method::GET {
                headers.remove(header::CONTENT_LENGTH);
                body = Body::empty();
            }
        }
        let base = self.base[..Position::AfterPath].trim_end_matches('/');
        let target = format!("{base}{}", &url[Position::BeforePath..]);
        let mut forwarded = Request::builder()
            .method(request.method.clone())
            .uri(target)
            .body(body)?;
        *forwarded.headers_mut() = headers;
        Ok(forwarded)
    }

    /// Waits for the head of the response. An upload that makes progress does not count as waiting.
    async fn exchange(&self, request: Request<Body>) -> anyhow::Result<Response> {
        let progress = Arc::new(Notify::new());
        let sending = progress.clone();
        let request =
            request.map(|body| Body::new(body.inspect_frame(move |_| sending.notify_one())));
        let response = self.client.request(request);
        Ok(unless_stalled(response, &progress, self.patience)
            .await??
            .map(Body::new))
    }

    /// Keeps a redirect to the upstream's own address from leading the client around us.
    fn relocate(&self, headers: &mut HeaderMap) {
        let base = self.base[..Position::AfterPath].trim_end_matches('/');
        let location = headers
            .get(header::LOCATION)
            .and_then(|location| location.to_str().ok());
        let path = location.and_then(|location| location.strip_prefix(base));
        let path = path.filter(|path| path.starts_with('/') && !path[1..].starts_with(['/', '\\']));
        if let Some(Ok(path)) = path.map(HeaderValue::from_str) {
            headers.insert(header::LOCATION, path);
        }
    }

    /// Reads the whole body, so that a response that breaks off is never signed.
    async fn hold(&self, response: Response) -> anyhow::Result<Response> {
        let (mut head, body) = response.into_parts();
        let mut rest = body.into_data_stream();
        let (mut pieces, mut size) = (Vec::new(), 0);
        let mut held = self.memory.clone().try_acquire_many_owned(0)?;
        while size <= MAX_SIGNED_BYTES {
            let Some(piece) = rest.next().await.transpose()? else {
                let coding = head.headers.get(header::CONTENT_ENCODING).cloned();
                let whole = pieces.clone();
                if let Some(digest) =
                    spawn_blocking(move || decoded_digest(&whole, coding)).await??
                {
                    head.extensions.insert(digest);
                }
                break;
            };
            let more = self
                .memory
                .clone()
                .try_acquire_many_owned(piece.len().try_into()?);
            held.merge(more.context("too many responses are waiting to be signed")?);
            size += piece.len();
            pieces.push(piece);
        }
        let body = stream::iter(pieces).map(Ok).chain(rest).inspect(move |_| {
            // The memory is counted for as long as the body lives.
            let _ = &held;
        });
        Ok(Response::from_parts(head, Body::from_stream(body)))
    }
}

/// Whether a server that decodes `%2f` or `%5c` first, or drops `;parameters`, would find a `..`.
/// It would answer from outside our base, or with a page that we then sign under another manifest.
fn hides_parent_segment(path: &str) -> bool {
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    decoded
        .split(['/', '\\'])
        .any(|segment| segment == ".." || segment.starts_with("..;"))
}

/// The headers that pass a proxy, less those whose names begin with one of `dropped`.
fn end_to_end(headers: &HeaderMap, dropped: &[&str], upgrade: bool) -> HeaderMap {
    let options: Vec<_> = reply::members(headers, header::CONNECTION).collect();
    let passes = |name: &HeaderName| {
        // CGI and its heirs read an underscore as a hyphen.
        let name = name.as_str().replace('_', "-");
        !HOP_BY_HOP
            .iter()
            .chain(&options)
            .any(|hop| hop.eq_ignore_ascii_case(&name))
            && !dropped.iter().any(|start| name.starts_with(start))
    };
    let passed = headers.iter().filter(|(name, _)| passes(name));
    let mut passed: HeaderMap = passed
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect();
    if upgrade {
        passed.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
        passed.insert(header::UPGRADE, HeaderValue::from_static("websocket"));
    }
    passed
}

/// `None` if the body decodes to more than is signed.
fn decoded_digest(
    pieces: &[Bytes],
    coding: Option<HeaderValue>,
) -> anyhow::Result<Option<BodyDigest>> {
    let mut hasher = Sha256::new();
    match coding
        .map(|coding| coding.as_bytes().to_ascii_lowercase())
        .as_deref()
    {
        // A redirect or a 204 may name a coding and have no body.
        _ if pieces.iter().all(Bytes::is_empty) => {}
        None | Some(b"identity") => pieces.iter().for_each(|piece| hasher.update(piece)),
        Some(b"gzip" | b"x-gzip") => {
            let encoded = pieces.concat();
            let mut decoder = MultiGzDecoder::new(&encoded[..]).take(MAX_SIGNED_BYTES as u64 + 1);
            let mut buffer = [0; 16 * 1024];
            while let length @ 1.. = decoder.read(&mut buffer).context("its gzip is damaged")? {
                hasher.update(&buffer[..length]);
            }
            if decoder.limit() == 0 {
                return Ok(None);
            }
        }
        Some(_) => bail!("it used a content coding that was not asked for"),
    }
    Ok(Some(BodyDigest(hasher.finalize().into())))
}
