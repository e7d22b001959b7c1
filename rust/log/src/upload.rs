//! Reading request bodies within bounds of size, time and shared memory.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// Enough for the largest manifest at 600 kB a second.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(60);
/// What each request may hold without drawing on the shared memory. Connections are counted, so this
/// is bounded too, and large transfers cannot crowd out ordinary ones.
const FREE_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum UploadError {
    #[error("the request's body is over {0} bytes")]
    TooLarge(usize),
    #[error("the request's body did not arrive whole and in time")]
    Incomplete,
    #[error("too many large transfers are under way; try again")]
    Busy,
}

impl UploadError {
    pub(crate) fn status(self) -> StatusCode {
        match self {
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Incomplete => StatusCode::REQUEST_TIMEOUT,
            Self::Busy => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    pub(crate) fn code(self) -> &'static str {
        match self {
            Self::TooLarge(_) => "too_large",
            Self::Incomplete => "incomplete",
            Self::Busy => "busy",
        }
    }
}

/// Bytes that all transfers under way may hold between them.
pub(crate) struct Memory(Arc<Semaphore>);

impl Memory {
    pub(crate) fn new(bytes: usize) -> Self {
        Self(Arc::new(Semaphore::new(bytes)))
    }

    /// Reserves room for a buffer of this size.
    pub(crate) fn reserve(&self, bytes: usize) -> Result<OwnedSemaphorePermit, UploadError> {
        self.take(bytes.saturating_sub(FREE_BYTES))
    }

    fn take(&self, bytes: usize) -> Result<OwnedSemaphorePermit, UploadError> {
        let bytes = u32::try_from(bytes).map_err(|_| UploadError::Busy)?;
        self.0
            .clone()
            .try_acquire_many_owned(bytes)
            .map_err(|_| UploadError::Busy)
    }

    /// Reads a body, paying for bytes as they arrive: announcing a large one reserves nothing.
    pub(crate) async fn read(
        &self,
        mut body: Body,
        max_bytes: usize,
    ) -> Result<(Vec<u8>, OwnedSemaphorePermit), UploadError> {
        if body.size_hint().lower() > max_bytes as u64 {
            return Err(UploadError::TooLarge(max_bytes));
        }
        let reading = async {
            let (mut bytes, mut held) = (Vec::new(), self.take(0)?);
            while let Some(frame) = body.frame().await {
                let chunk = frame
                    .map_err(|_| UploadError::Incomplete)?
                    .into_data()
                    .unwrap_or_default();
                let length = bytes.len() + chunk.len();
                if length > max_bytes {
                    return Err(UploadError::TooLarge(max_bytes));
                }
                held.merge(self.take(length.saturating_sub(FREE_BYTES + held.num_permits()))?);
                bytes.extend_from_slice(&chunk);
            }
            Ok((bytes, held))
        };
        timeout(UPLOAD_TIMEOUT, reading)
            .await
            .unwrap_or(Err(UploadError::Incomplete))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn large_bodies_share_the_memory_and_small_ones_need_none() {
        let memory = Memory::new(1000);
        let read = |bytes| memory.read(Body::from(vec![0; bytes]), 2 * FREE_BYTES);
        let first = read(FREE_BYTES + 1000).await.unwrap();
        assert!(matches!(read(FREE_BYTES + 1).await, Err(UploadError::Busy)));
        assert!(read(FREE_BYTES).await.is_ok());
        drop(first);
        assert!(read(FREE_BYTES + 1).await.is_ok());
        assert!(matches!(
            read(2 * FREE_BYTES + 1).await,
            Err(UploadError::TooLarge(_))
        ));
    }
}
