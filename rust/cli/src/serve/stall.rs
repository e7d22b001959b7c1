//! Giving up on a transfer that has stopped, however long it has run.

use std::pin::pin;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::sleep;

/// The other side kept us waiting for too long.
#[derive(Debug, thiserror::Error)]
#[error("no answer in time")]
pub(super) struct TimedOut;

/// Fails once `patience` passes with no news on `progress`.
pub(super) async fn unless_stalled<T>(
    work: impl Future<Output = T>,
    progress: &Notify,
    patience: Duration,
) -> Result<T, TimedOut> {
    let mut work = pin!(work);
    loop {
        tokio::select! {
            done = &mut work => return Ok(done),
            () = progress.notified() => {}
            () = sleep(patience) => return Err(TimedOut),
        }
    }
}
