//! Passing WebSockets between clients and the upstream.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use hyper::upgrade::{OnUpgrade, Upgraded};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf, split};
use tokio::sync::{Notify, Semaphore};
use tokio::try_join;

use super::stall::unless_stalled;

/// Upgraded connections leave the server's own count, and take two descriptors each.
const MAX_TUNNELS: usize = 256;
const BUFFER_BYTES: usize = 8 * 1024;

type Socket = TokioIo<Upgraded>;

pub(super) struct Tunnels {
    places: Arc<Semaphore>,
    /// A peer that vanishes sends no goodbye, and would keep its place for ever.
    longest_silence: Duration,
}

impl Tunnels {
    pub(super) fn new(longest_silence: Duration) -> Self {
        Self {
            places: Arc::new(Semaphore::new(MAX_TUNNELS)),
            longest_silence,
        }
    }

    pub(super) fn open(&self, client: OnUpgrade, upstream: OnUpgrade) -> anyhow::Result<()> {
        let place = self.places.clone().try_acquire_owned();
        let place = place.context("too many WebSockets are open")?;
        let longest_silence = self.longest_silence;
        tokio::spawn(async move {
            let progress = Notify::new();
            let tunnel = join(client, upstream, &progress);
            // Either side may hang up in any way that it likes.
            let _ = unless_stalled(tunnel, &progress, longest_silence).await;
            drop(place);
        });
        Ok(())
    }
}

async fn join(client: OnUpgrade, upstream: OnUpgrade, progress: &Notify) -> anyhow::Result<()> {
    let (client, upstream) = try_join!(client, upstream)?;
    let (from_client, to_client) = split(TokioIo::new(client));
    let (from_upstream, to_upstream) = split(TokioIo::new(upstream));
    try_join!(
        pass(from_client, to_upstream, progress),
        pass(from_upstream, to_client, progress)
    )?;
    Ok(())
}

async fn pass(
    mut from: ReadHalf<Socket>,
    mut to: WriteHalf<Socket>,
    progress: &Notify,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER_BYTES];
    while let length @ 1.. = from.read(&mut buffer).await? {
        to.write_all(&buffer[..length]).await?;
        to.flush().await?;
        progress.notify_one();
    }
    to.shutdown().await
}
