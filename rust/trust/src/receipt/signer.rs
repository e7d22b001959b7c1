//! The server's side: checking a nonce, and signing the response to it.

use std::time::SystemTime;

use base64::prelude::*;
use sfv::{FieldType, Item, List, ListEntry};
use url::Url;

use super::nonce::Nonce;
use super::signature::{self, Signature};
use super::transcript::{self, ALGORITHM, LABEL, TAG, Transcript};
use super::{CERTIFICATE_HEADER, DIGEST_HEADER, ReceiptError};
use crate::time::to_seconds;
use crate::transport::target;
use crate::{Chain, SigningKey};

/// A request whose nonce is signed for its method and URL.
#[derive(Clone, Debug)]
pub struct ReceiptRequest {
    transcript: Transcript,
    nonce: Nonce,
}

impl ReceiptRequest {
    /// Checks the value of a request's [`NONCE_HEADER`](super::NONCE_HEADER).
    ///
    /// `url` must be the one that the server answers for, not whatever the client says of itself:
    /// the receipt will state that this URL gave this response.
    pub fn verify(method: &str, url: &Url, header: &[u8]) -> Result<Self, ReceiptError> {
        let header = str::from_utf8(header.trim_ascii()).map_err(|_| ReceiptError::NonceInvalid)?;
        let url = target(url);
        let nonce = Nonce::verify(header, method, &url)?;
        Ok(Self {
            transcript: Transcript::request(method, url, header.to_owned()),
            nonce,
        })
    }
}

/// A server's key for receipts, with its certificate chain.
#[derive(Debug)]
pub struct ReceiptSigner {
    key: SigningKey,
    key_id: String,
    certificates: String,
}

impl ReceiptSigner {
    /// Fails if `key` is not that of the chain's leaf, or the leaf is a developer's.
    pub fn new(key: SigningKey, chain: &Chain) -> Result<Self, ReceiptError> {
        if chain.public_key().map_err(ReceiptError::Certificate)? != key.public_key() {
            return Err(ReceiptError::Malformed(
                "the private key is not the certificate's",
            ));
        }
        transcript::check_not_developer(chain)?;
        Ok(Self::unchecked(key, chain))
    }

    pub(super) fn unchecked(key: SigningKey, chain: &Chain) -> Self {
        let list: List = chain
            .certificates()
            .map(|der| Item::new(der).into())
            .collect();
        let certificates = list.serialize().unwrap_or_default();
        Self {
            key,
            key_id: transcript::key_id(chain),
            certificates,
        }
    }

    /// Returns the headers to append to a response, which make its receipt.
    ///
    /// `headers` are those that the response will have, without any `Unencoded-Digest` or
    /// `x-acc-js-cert`. `body_sha256` is that of the whole body before content coding.
    pub fn sign(
        &self,
        request: ReceiptRequest,
        status: u16,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
        body_sha256: &[u8; 32],
        now: SystemTime,
    ) -> Result<Vec<(&'static str, String)>, ReceiptError> {
        let ReceiptRequest {
            mut transcript,
            nonce,
        } = request;
        transcript.answer(status, headers)?;
        let digest = format!("sha-256=:{}:", BASE64_STANDARD.encode(body_sha256));
        transcript
            .headers
            .insert(DIGEST_HEADER.to_owned(), digest.clone());

        let status = status.to_string();
        let covered = transcript.covered(&status);
        let identifiers: Vec<_> = covered.iter().map(|part| part.identifier()).collect();
        let input = format!(
            r#"{LABEL}=({});created={};nonce="{}";keyid="{}";alg="{ALGORITHM}";tag="{TAG}""#,
            identifiers.join(" "),
            to_seconds(now),
            nonce.to_base64(),
            self.key_id,
        );
        let Some(ListEntry::InnerList(input)) = signature::member(&input, LABEL)? else {
            return Err(ReceiptError::Malformed("Signature-Input is not a list"));
        };
        let base = signature::base(&input, transcript::components(&covered))?;
        let bytes = self
            .key
            .sign_fixed(base.as_bytes())
            .map_err(|_| ReceiptError::Randomness)?;

        let mut receipt = vec![
            (DIGEST_HEADER, digest),
            (CERTIFICATE_HEADER, self.certificates.clone()),
        ];
        receipt.extend(Signature { input, bytes }.to_headers(LABEL));
        Ok(receipt)
    }
}
