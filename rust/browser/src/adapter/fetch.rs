//! Fetching a manifest, chain or staple through the engine's own connections.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use accjs_trust::FetchError;
use net_traits::blob_url_store::UrlWithBlobClaim;
use net_traits::request::{
    CacheMode, CredentialsMode, Referrer, RequestBuilder, ServiceWorkersMode,
};
use net_traits::{CoreResourceThread, FetchResponseMsg, Metadata, cancel_async_fetch, fetch_async};
use servo::ServoUrl;
use url::Url;

/// For all the fetches of one check together: many round trips, and about what a user will wait.
pub(super) const TIME_LIMIT: Duration = Duration::from_secs(10);

/// A GET that sends and stores no cookie.
pub(super) fn request(url: Url) -> RequestBuilder {
    let url = ServoUrl::from_url(url);
    let origin = url.origin();
    let url = UrlWithBlobClaim::from_url_without_having_claimed_blob(url);
    RequestBuilder::new(None, url, Referrer::NoReferrer)
        .origin(origin)
        .credentials_mode(CredentialsMode::Omit)
        .service_workers_mode(ServiceWorkersMode::None)
        .cache_mode(CacheMode::NoStore)
}

/// Blocks until the head and body of a 200 response are there.
pub(super) fn send(
    network: &CoreResourceThread,
    request: RequestBuilder,
    limit: usize,
    deadline: Instant,
) -> Result<(Metadata, Vec<u8>), FetchError> {
    let id = request.id;
    let (sender, messages) = mpsc::channel();
    // Sending fails only once we have given up.
    fetch_async(
        network,
        request,
        None,
        Box::new(move |message| _ = sender.send(message)),
    );
    receive(&messages, limit, deadline).inspect_err(|_| cancel_async_fetch(vec![id], network))
}

fn receive(
    messages: &mpsc::Receiver<FetchResponseMsg>,
    limit: usize,
    deadline: Instant,
) -> Result<(Metadata, Vec<u8>), FetchError> {
    let (mut metadata, mut body) = (None, Vec::new());
    loop {
        let time_left = deadline.checked_duration_since(Instant::now());
        let message = time_left.and_then(|time_left| messages.recv_timeout(time_left).ok());
        match message.ok_or(FetchError::Timeout)? {
            FetchResponseMsg::ProcessResponse(_, Ok(head)) => {
                match head.metadata().status.raw_code() {
                    200 => metadata = Some(head.metadata().clone()),
                    status => return Err(FetchError::Status(status)),
                }
            }
            FetchResponseMsg::ProcessResponseChunk(_, chunk)
                if body.len() + chunk.len() > limit =>
            {
                return Err(FetchError::TooLarge);
            }
            FetchResponseMsg::ProcessResponseChunk(_, chunk) => body.extend_from_slice(&chunk),
            FetchResponseMsg::ProcessResponseEOF(_, Ok(()), _) => {
                let headless = || FetchError::Network("the response has no head".to_owned());
                return Ok((metadata.ok_or_else(headless)?, body));
            }
            FetchResponseMsg::ProcessResponse(_, Err(error))
            | FetchResponseMsg::ProcessResponseEOF(_, Err(error), _) => {
                return Err(FetchError::Network(format!("{error:?}")));
            }
            _ => {}
        }
    }
}
