//! Making signed exchanges.

use std::time::{Duration, SystemTime};

use accjs_manifest::Manifest;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use url::Url;

use super::{CLOCK_ALLOWANCE, IssueError, check_pair};
use crate::exchange::layout::Head;
use crate::exchange::signature::{Signature, data_url};
use crate::exchange::{mice, sha256};
use crate::{Chain, Error, Period, SignedManifest, SigningKey, cbor};

/// What a signature says beside the manifest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignOptions {
    /// The signature's `date` and `expires`.
    pub period: Period,
    /// Where the chain will be served. By default it is embedded.
    pub cert_url: Option<Url>,
    /// Where renewals will be served. By default `manifest.sxg.validity` beside the manifest's
    /// `url`, or on renewal the old one.
    pub validity_url: Option<Url>,
}

impl SignOptions {
    /// Signs for the full seven days, from [`CLOCK_ALLOWANCE`] before `now`.
    pub fn at(now: SystemTime) -> Self {
        Self::lasting(now, SignedManifest::MAX_LIFETIME - CLOCK_ALLOWANCE)
    }

    /// Signs from [`CLOCK_ALLOWANCE`] before `now` until `lifetime` after it.
    pub fn lasting(now: SystemTime, lifetime: Duration) -> Self {
        let period = Period {
            start: now - CLOCK_ALLOWANCE,
            end: now + lifetime,
        };
        Self {
            period,
            cert_url: None,
            validity_url: None,
        }
    }
}

/// A developer's key with its certificate chain.
///
/// It signs what it is given, so that tests can make exchanges that must be refused. Use
/// [`Chain::check_developer`] or [`SignedManifest::verify`] to learn whether a browser would agree.
#[derive(Debug)]
pub struct Signer {
    key: SigningKey,
    chain: Chain,
}

impl Signer {
    /// Fails unless `key` is the key of the chain's leaf.
    pub fn new(key: SigningKey, chain: Chain) -> Result<Self, IssueError> {
        check_pair(&key, &chain)?;
        Ok(Self { key, chain })
    }

    /// The chain that goes with the signatures.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// Signs the bytes of a valid manifest, as a response to its own `url`.
    pub fn sign(&self, json: &[u8], options: &SignOptions) -> Result<SignedManifest, IssueError> {
        let manifest = Manifest::from_json(json).map_err(Error::from)?;
        self.sign_payload(&manifest.url, json, options)
    }

    /// Signs any bytes as a response to `url`.
    pub fn sign_payload(
        &self,
        url: &Url,
        payload: &[u8],
        options: &SignOptions,
    ) -> Result<SignedManifest, IssueError> {
        let (body, digest) = mice::encode(payload);
        let digest = format!("{}={}", mice::NAME, BASE64_STANDARD.encode(digest));
        // In canonical order: shorter keys first.
        let headers = [
            ("digest", digest.as_str()),
            (":status", "200"),
            ("content-type", "application/json"),
            ("content-encoding", mice::NAME),
        ];
        let headers = cbor::write(|encoder| {
            encoder.map(headers.len() as u64)?;
            for (name, value) in headers {
                encoder.bytes(name.as_bytes())?.bytes(value.as_bytes())?;
            }
            Ok(())
        });
        let validity_url = url
            .join("manifest.sxg.validity")
            .map_err(|_| Error::InsecureUrl(url.to_string()))?;
        let head = Head {
            request_url: url.to_string(),
            signature: Vec::new(),
            headers,
        };
        self.seal((head, &body), &validity_url, options)
    }

    /// Signs again what this key signed before, expired or not.
    ///
    /// Anything else fails with [`Error::SignatureInvalid`]: a job that renews a file taken from the
    /// web server must not sign whatever the server put there.
    pub fn renew(
        &self,
        old: &SignedManifest,
        options: &SignOptions,
    ) -> Result<SignedManifest, IssueError> {
        old.check_signed_by(self.key.public_key())?;
        self.seal(old.head_and_body(), old.validity_url(), options)
    }

    fn seal(
        &self,
        (mut head, body): (Head, &[u8]),
        default_validity_url: &Url,
        options: &SignOptions,
    ) -> Result<SignedManifest, IssueError> {
        let mut signature = Signature {
            sig: Vec::new(),
            cert_sha256: sha256(self.chain.leaf()),
            cert_url: options
                .cert_url
                .as_ref()
                .map_or_else(|| data_url(&self.chain), Url::to_string),
            validity_url: options
                .validity_url
                .as_ref()
                .unwrap_or(default_validity_url)
                .to_string(),
            period: options.period,
        };
        signature.sig = self
            .key
            .sign_der(&signature.message(&head.request_url, &head.headers))?;
        head.signature = signature.to_header().into_bytes();
        Ok(SignedManifest::parse(&head.write(body)?)?)
    }
}
