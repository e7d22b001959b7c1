//! Compressing files once for each content.

use std::collections::HashMap;
use std::io::{self, Write};

use axum::http::HeaderMap;
use axum::http::header::ACCEPT_ENCODING;
use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::body::Bytes;
use parking_lot::Mutex;

use super::reply::{self, BodyDigest};

/// Below this, compression saves less than a packet.
const MIN_FILE_BYTES: u64 = 1024;
/// A file is compressed in memory. The largest bundles of scripts are smaller.
const MAX_FILE_BYTES: u64 = 16 * 1024 * 1024;
/// Holds the compressed text of a large site.
const MAX_CACHE_BYTES: usize = 64 * 1024 * 1024;

pub(super) fn is_worthwhile(media_type: &str, size: u64) -> bool {
    let is_text = ["text/", "json", "xml", "wasm"]
        .iter()
        .any(|part| media_type.contains(part));
    is_text && (MIN_FILE_BYTES..=MAX_FILE_BYTES).contains(&size)
}

/// <https://www.rfc-editor.org/rfc/rfc9110#section-12.5.3>
pub(super) fn is_accepted(request: &HeaderMap) -> bool {
    reply::members(request, ACCEPT_ENCODING).any(|member| {
        let (coding, weight) = member.split_once(';').unwrap_or((member, ""));
        let weight = weight
            .split_once('=')
            .and_then(|(_, weight)| weight.trim().parse().ok());
        coding.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0)
    })
}

/// Compressed bodies by the digest of their content, so that no entry can be out of date.
#[derive(Default)]
pub(super) struct Cache(Mutex<(HashMap<[u8; 32], Bytes>, usize)>);

impl Cache {
    pub(super) fn get(&self, digest: BodyDigest) -> Option<Bytes> {
        self.0.lock().0.get(&digest.0).cloned()
    }

    pub(super) fn compress(&self, content: &[u8], digest: BodyDigest) -> io::Result<Bytes> {
        if let Some(compressed) = self.get(digest) {
            return Ok(compressed);
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(content)?;
        let compressed = Bytes::from(encoder.finish()?.into_boxed_slice());
        let (entries, size) = &mut *self.0.lock();
        if *size + compressed.len() > MAX_CACHE_BYTES {
            entries.clear();
            *size = 0;
        }
        *size += compressed.len();
        entries.insert(digest.0, compressed.clone());
        Ok(compressed)
    }
}
