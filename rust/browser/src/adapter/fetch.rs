//! Fetching a manifest, chain or staple through the engine's own connections.

use std::sync::mpsc;
use std::time::Instant;

use accjs_trust::FetchError;
use net_traits::blob_url_store::UrlWithBlobClaim;
use net_traits::request::{
    CacheMode, CredentialsMode, Referrer, RequestBuilder, ServiceWorkersMode,
};
use net_traits::{CoreResourceThread, FetchResponseMsg, cancel_async_fetch, fetch_async};
use servo::ServoUrl;
use url::Url;

/// Blocks until the body of a 200 response is there. It sends and stores no cookie.
pub(super) fn get(
    network: &CoreResourceThread,
    url: Url,
    limit: usize,
    deadline: Instant,
) -> Result<Vec<u8>, FetchError> {
    let url = ServoUrl::from_url(url);
    let origin = url.origin();
    let url = UrlWithBlobClaim::from_url_without_having_claimed_blob(url);
    let request = RequestBuilder::new(None, url, Referrer::NoReferrer)
        .origin(origin)
        .credentials_mode(CredentialsMode::Omit)
        .service_workers_mode(ServiceWorkersMode::None)
        .cache_mode(CacheMode::NoStore);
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
) -> Result<Vec<u8>, FetchError> {
    let mut body = Vec::new();
    loop {
        let time_left = deadline.checked_duration_since(Instant::now());
        let message = time_left.and_then(|time_left| messages.recv_timeout(time_left).ok());
        match message.ok_or(FetchError::Timeout)? {
            FetchResponseMsg::ProcessResponse(_, Ok(head)) => {
                match head.metadata().status.raw_code() {
                    200 => {}
                    status => return Err(FetchError::Status(status)),
                }
            }
            FetchResponseMsg::ProcessResponseChunk(_, chunk)
                if body.len() + chunk.len() > limit =>
            {
                return Err(FetchError::TooLarge);
            }
            FetchResponseMsg::ProcessResponseChunk(_, chunk) => body.extend_from_slice(&chunk),
            FetchResponseMsg::ProcessResponseEOF(_, Ok(()), _) => return Ok(body),
            FetchResponseMsg::ProcessResponse(_, Err(error))
            | FetchResponseMsg::ProcessResponseEOF(_, Err(error), _) => {
                return Err(FetchError::Network(format!("{error:?}")));
            }
            _ => {}
        }
    }
}
