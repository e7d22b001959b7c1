//! Hanging up on peers that trickle a request or do not read the answer.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};

/// The longest pause within a request's body.
const BODY_PATIENCE: Duration = Duration::from_secs(15);
/// The longest that a peer may leave our answer unread. Kernel buffers make this a coarse measure.
const WRITE_PATIENCE: Duration = Duration::from_secs(60);
/// Each byte buys this much patience back, so a peer must keep up 1,000 bytes a second.
const EARNED_PER_BYTE: Duration = Duration::from_millis(1);

/// Time that a peer may still keep us waiting. Only time spent waiting on the peer counts.
struct Patience {
    most: Duration,
    left: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl Patience {
    fn new(most: Duration) -> Self {
        Self {
            most,
            left: most,
            waiting: None,
        }
    }

    fn poll_exhausted(&mut self, context: &mut Context<'_>) -> Poll<io::Error> {
        let waiting = self
            .waiting
            .get_or_insert_with(|| Box::pin(sleep(self.left)));
        ready!(waiting.as_mut().poll(context));
        Poll::Ready(io::Error::new(
            io::ErrorKind::TimedOut,
            "the peer is too slow",
        ))
    }

    fn progress(&mut self, bytes: usize) {
        if let Some(waiting) = self.waiting.take() {
            self.left = waiting.deadline().saturating_duration_since(Instant::now());
        }
        let earned = EARNED_PER_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX);
        self.left = self.most.min(self.left + earned);
    }
}

/// A request body that fails once it arrives too slowly.
pub(super) struct PacedBody {
    body: Incoming,
    patience: Patience,
}

impl PacedBody {
    pub(super) fn new(body: Incoming) -> Self {
        Self {
            body,
            patience: Patience::new(BODY_PATIENCE),
        }
    }
}

impl Body for PacedBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Poll::Ready(next) = Pin::new(&mut self.body).poll_frame(context) else {
            return self
                .patience
                .poll_exhausted(context)
                .map(|error| Some(Err(error)));
        };
        if let Some(Ok(frame)) = &next {
            self.patience
                .progress(frame.data_ref().map_or(0, Bytes::len));
        }
        Poll::Ready(next.map(|frame| frame.map_err(io::Error::other)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// A socket whose writes fail once the peer reads too slowly.
pub(super) struct PacedStream {
    stream: TcpStream,
    patience: Patience,
    last_served: Arc<Mutex<Instant>>,
}

impl PacedStream {
    pub(super) fn new(stream: TcpStream, last_served: Arc<Mutex<Instant>>) -> Self {
        Self {
            stream,
            patience: Patience::new(WRITE_PATIENCE),
            last_served,
        }
    }

    fn pace(
        &mut self,
        context: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let Poll::Ready(bytes) = written? else {
            return self.patience.poll_exhausted(context).map(Err);
        };
        self.patience.progress(bytes);
        *self.last_served.lock() = Instant::now();
        Poll::Ready(Ok(bytes))
    }
}

impl AsyncRead for PacedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for PacedStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.pace(context, written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.pace(context, written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    /// Sends `bytes` each second, and returns how many seconds passed before patience ran out.
    async fn seconds_tolerated(bytes: usize) -> u32 {
        let mut patience = Patience::new(BODY_PATIENCE);
        for second in 0..100 {
            tokio::select! {
                _ = poll_fn(|context| patience.poll_exhausted(context)) => return second,
                () = sleep(Duration::from_secs(1)) => patience.progress(bytes),
            }
        }
        100
    }

    #[tokio::test(start_paused = true)]
    async fn a_trickle_is_cut_off_and_a_slow_line_is_not() {
        assert_eq!(seconds_tolerated(1).await, 15);
        assert_eq!(seconds_tolerated(1100).await, 100);
    }
}
