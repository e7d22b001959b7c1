//! Manifests signed as Signed HTTP Exchanges, version b3.

pub(crate) mod layout;
pub(crate) mod mice;
pub(crate) mod signature;
mod verified;

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use accjs_manifest::Manifest;
use ring::digest::{SHA256, digest};
use ring::signature::{ECDSA_P256_SHA256_ASN1, UnparsedPublicKey};
use url::Url;

use self::layout::Head;
use self::signature::{DATA_URL_PREFIX, Signature};
pub use self::verified::VerifiedManifest;
use crate::time::DAY;
use crate::{Chain, Error, Period, cbor};

/// A well-formed signed exchange whose signature has not been checked. Cheap to clone.
///
/// [`verify`](Self::verify) turns it into a [`VerifiedManifest`].
#[derive(Clone)]
pub struct SignedManifest(Arc<Parts>);

struct Parts {
    bytes: Vec<u8>,
    head: Head,
    body_size: usize,
    signature: Signature,
    request_url: Url,
    /// Left empty for an embedded chain, which is long, and is read without being parsed as a URL.
    cert_url: OnceLock<Url>,
    validity_url: Url,
    payload: Vec<u8>,
    payload_sha256: [u8; 32],
}

impl SignedManifest {
    /// The largest exchange, in bytes: the largest manifest, with room for its proofs and headers.
    pub const MAX_SIZE: usize = Manifest::MAX_BYTES + 1024 * 1024;

    /// The largest answer from a `validity-url`, in bytes: four signatures of the largest size.
    pub(crate) const MAX_VALIDITY_SIZE: usize = 64 * 1024;

    /// The longest life of a signature.
    pub const MAX_LIFETIME: Duration = DAY.saturating_mul(7);

    /// The media type to serve an exchange with.
    pub const MEDIA_TYPE: &str = "application/signed-exchange;v=b3";

    /// Whether `bytes` begin as a signed exchange of any version does.
    pub fn is_exchange(bytes: &[u8]) -> bool {
        bytes.starts_with(layout::MAGIC_OF_ANY_VERSION)
    }

    /// Reads an exchange, and checks its payload against the digest in its headers.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > Self::MAX_SIZE {
            return Err(Error::ExchangeTooLarge);
        }
        let (head, body) = Head::read(bytes)?;
        let signature = Signature::parse(&head.signature)?;
        let url = |text: &str, fault| {
            let url = Url::parse(text).ok().filter(|url| url.fragment().is_none());
            url.ok_or(Error::ExchangeMalformed(fault))
        };
        let cert_url = &signature.cert_url;
        let cert_url = if cert_url.starts_with(DATA_URL_PREFIX) && !cert_url.contains('#') {
            OnceLock::new()
        } else {
            url(cert_url, "cert-url is relative or has a fragment")?.into()
        };
        let payload = head.payload(body)?;
        Ok(Self(Arc::new(Parts {
            request_url: url(
                &head.request_url,
                "the request URL is relative or has a fragment",
            )?,
            cert_url,
            validity_url: url(
                &signature.validity_url,
                "validity-url is relative or has a fragment",
            )?,
            payload_sha256: sha256(&payload),
            bytes: bytes.to_vec(),
            payload,
            signature,
            head,
            body_size: body.len(),
        })))
    }

    /// The exchange as it was read.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The manifest's JSON, byte for byte.
    pub fn payload(&self) -> &[u8] {
        &self.0.payload
    }

    /// The SHA-256 of [`payload`](Self::payload), which names a release however often it is signed.
    pub fn payload_sha256(&self) -> [u8; 32] {
        self.0.payload_sha256
    }

    /// Reads the manifest without asking who signed it.
    pub fn unverified_manifest(&self) -> Result<Manifest, Error> {
        Ok(Manifest::from_json(self.payload())?)
    }

    /// The URL that the payload is signed as a response to.
    pub fn request_url(&self) -> &Url {
        &self.0.request_url
    }

    /// Where the certificate chain is.
    pub fn cert_url(&self) -> &Url {
        self.0.cert_url.get_or_init(|| {
            Url::parse(&self.0.signature.cert_url).expect("any opaque path makes a URL")
        })
    }

    /// Where a newer signature may be found.
    pub fn validity_url(&self) -> &Url {
        &self.0.validity_url
    }

    /// From the signature's `date` to its `expires`.
    pub fn period(&self) -> Period {
        self.0.signature.period
    }

    /// The chain in a `data:` [`cert_url`](Self::cert_url), or `None` if it has to be fetched.
    pub fn embedded_chain(&self) -> Result<Option<Chain>, Error> {
        let written = &self.0.signature.cert_url;
        let embedded = written.starts_with(DATA_URL_PREFIX) || self.cert_url().scheme() == "data";
        embedded
            .then(|| signature::from_data_url(written))
            .transpose()
    }

    /// The same exchange with `chain` embedded, so that it can be verified without a fetch. The
    /// signature does not cover `cert-url`, so this takes no key.
    pub fn with_embedded_chain(&self, chain: &Chain) -> Result<Self, Error> {
        let cert_url = signature::data_url(chain);
        self.with_signature(
            Signature {
                cert_url,
                ..self.0.signature.clone()
            }
            .to_header()
            .as_bytes(),
        )
    }

    /// The same exchange under the first signature in `validity` that is current at `now`.
    /// `validity` is what the [`validity_url`](Self::validity_url) served. Verify the result.
    ///
    /// <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#updating-validity>
    pub fn renewed(&self, validity: &[u8], now: SystemTime) -> Result<Self, Error> {
        if validity.len() > Self::MAX_VALIDITY_SIZE {
            return Err(Error::RenewalUnusable(
                "the validity data is larger than 64 KiB",
            ));
        }
        let mut headers = Vec::new();
        cbor::read(validity, |decoder| {
            cbor::read_map(decoder, |key, decoder| {
                if key != "signatures" {
                    return decoder.skip().ok();
                }
                for _ in 0..decoder.array().ok()?? {
                    headers.push(decoder.bytes().ok()?);
                }
                Some(())
            })
        })
        .ok_or(Error::RenewalUnusable("the validity data is malformed"))?;
        let current = headers
            .into_iter()
            .find(|header| Signature::parse(header).is_ok_and(|new| new.period.contains(now)))
            .ok_or(Error::RenewalUnusable(
                "the validity data has no current signature",
            ))?;
        self.with_signature(current)
    }

    /// What to serve at the `validity-url` of older exchanges of the same manifest, so that they
    /// take on this one's signature.
    pub fn validity_data(&self) -> Vec<u8> {
        cbor::write(|encoder| {
            encoder
                .map(1)?
                .str("signatures")?
                .array(1)?
                .bytes(&self.0.head.signature)?;
            Ok(())
        })
    }

    /// Checks only that the leaf of `chain` made the signature and that it is current: not who the
    /// leaf belongs to.
    pub fn check_signature(&self, chain: &Chain, now: SystemTime) -> Result<(), Error> {
        if sha256(chain.leaf()) != self.0.signature.cert_sha256 {
            return Err(Error::ChainMismatch);
        }
        self.check_signed_by(&chain.public_key()?)?;
        self.check_period(now)
    }

    pub(crate) fn check_signed_by(&self, public_key: &[u8]) -> Result<(), Error> {
        let Parts {
            signature, head, ..
        } = &*self.0;
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, public_key)
            .verify(
                &signature.message(&head.request_url, &head.headers),
                &signature.sig,
            )
            .map_err(|_| Error::SignatureInvalid)
    }

    pub(crate) fn check_period(&self, now: SystemTime) -> Result<(), Error> {
        let period = self.period();
        if period.length() > Self::MAX_LIFETIME {
            Err(Error::SignatureTooLong)
        } else if period.begins_after(now) {
            Err(Error::SignatureNotYetValid(period.start))
        } else if period.ends_before(now) {
            Err(Error::SignatureExpired(period.end))
        } else {
            Ok(())
        }
    }

    pub(crate) fn head_and_body(&self) -> (Head, &[u8]) {
        (
            self.0.head.clone(),
            &self.0.bytes[self.0.bytes.len() - self.0.body_size..],
        )
    }

    fn with_signature(&self, header: &[u8]) -> Result<Self, Error> {
        let (head, body) = self.head_and_body();
        Self::parse(
            &Head {
                signature: header.to_vec(),
                ..head
            }
            .write(body)?,
        )
    }
}

impl PartialEq for SignedManifest {
    fn eq(&self, other: &Self) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl Eq for SignedManifest {}

impl fmt::Debug for SignedManifest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SignedManifest")
            .field("request_url", &self.request_url().as_str())
            .field("period", &self.period())
            .finish_non_exhaustive()
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut output = [0; 32];
    output.copy_from_slice(digest(&SHA256, bytes).as_ref());
    output
}
