//! One signed manifest with its staple, ready to go into responses.

use std::collections::HashSet;
use std::time::SystemTime;

use accjs_manifest::{Manifest, Trust};
use accjs_trust::staple::{self, Staple};
use accjs_trust::{SignedManifest, VerifiedManifest};
use axum::http::HeaderValue;
use axum::response::Response;
use base64::prelude::*;
use hyper::body::Bytes;
use url::Url;

use super::reply::{self, BodyDigest};
use super::spelling::Spellings;

/// Where signed manifests are served, each under the digest of its file. A page that was sent just
/// before a release thus still finds its own.
pub(super) const OWN_PATH: &str = "/.well-known/accjs/";
/// Clients cap a response's headers: Chromium at 256 KiB, and others lower.
const MAX_INLINE_BYTES: usize = 48 * 1024;

#[derive(Clone)]
pub(super) struct Release {
    pub(super) verified: VerifiedManifest,
    pub(super) link: HeaderValue,
    /// The file in base64, if it is small enough for a header.
    pub(super) inline: Option<HeaderValue>,
    pub(super) spellings: Spellings,
    file: Bytes,
    digest: BodyDigest,
    /// The paths of the scripts on its origin whose hashes it gives.
    scripts: HashSet<String>,
    staple: Staple,
    staple_header: HeaderValue,
}

impl Release {
    pub(super) fn new(verified: VerifiedManifest, staple: Staple) -> Self {
        let file = Bytes::copy_from_slice(verified.signed().as_bytes());
        let digest = BodyDigest::of(&file);
        let manifest = verified.manifest();
        let scripts = crate::claim::all_blocks(manifest)
            .filter(|block| block.trust == Trust::Assert && block.kind.is_script_file())
            .filter_map(|block| {
                block
                    .src
                    .as_ref()
                    .filter(|src| src.origin() == manifest.url.origin())
            })
            .map(|src| src.path().to_owned())
            .collect();
        Self {
            link: header(format!(
                "{OWN_PATH}{}.sxg",
                BASE64_URL_SAFE_NO_PAD.encode(digest.0)
            )),
            inline: (file.len() <= MAX_INLINE_BYTES).then(|| header(BASE64_STANDARD.encode(&file))),
            staple_header: header(staple.to_header()),
            spellings: Spellings::of(manifest),
            verified,
            file,
            digest,
            scripts,
            staple,
        }
    }

    pub(super) fn restapled(&self, staple: Staple) -> Self {
        Self {
            staple_header: header(staple.to_header()),
            staple,
            ..self.clone()
        }
    }

    pub(super) fn manifest(&self) -> &Manifest {
        self.verified.manifest()
    }

    pub(super) fn staple(&self) -> &Staple {
        &self.staple
    }

    /// `None` once the staple has expired: a receipt over it would uphold a claim against us.
    pub(super) fn staple_header(&self, now: SystemTime) -> Option<&HeaderValue> {
        (now <= self.staple.expires()).then_some(&self.staple_header)
    }

    pub(super) fn declares_script(&self, url: &Url) -> bool {
        self.scripts.contains(url.path()) && url.origin() == self.manifest().url.origin()
    }

    /// The signed manifest or its staple, if `path` names one of them.
    pub(super) fn own_file(&self, path: &str) -> Option<Response> {
        match path.as_bytes().strip_prefix(self.link.as_bytes())? {
            b"" => Some(reply::content(
                SignedManifest::MEDIA_TYPE,
                self.file.clone(),
                self.digest,
            )),
            b".staple" => Some(generated("text/plain", self.staple.to_string().into())),
            _ => None,
        }
    }

    /// What renews a browser's older signature of this release.
    pub(super) fn validity_data(&self) -> Response {
        generated(
            "application/cbor",
            self.verified.signed().validity_data().into(),
        )
    }
}

/// How the log names a manifest.
pub(super) fn log_name(verified: &VerifiedManifest) -> staple::Release {
    staple::Release::new(verified.manifest(), verified.payload_sha256())
}

fn generated(media_type: &'static str, body: Bytes) -> Response {
    let digest = BodyDigest::of(&body);
    reply::content(media_type, body, digest)
}

fn header(base64: String) -> HeaderValue {
    HeaderValue::try_from(base64).expect("base64 is fit for a header")
}
