//! The parts of a request and its response that a receipt is about, and their verification.

use std::collections::BTreeMap;
use std::time::SystemTime;

use base64::prelude::*;
use serde::{Deserialize, Serialize};
use sfv::{List, Parser};
use url::Url;

use super::nonce::Nonce;
use super::signature::{self, Components, INPUT_HEADER, SIGNATURE_HEADER, Signature};
use super::{CERTIFICATE_HEADER, DIGEST_HEADER, NONCE_HEADER, Receipt, ReceiptError};
use crate::exchange::sha256;
use crate::staple::Staple;
use crate::time::from_seconds;
use crate::{Chain, Roots};

pub(super) const LABEL: &str = "accjs";
pub(super) const TAG: &str = "accjs-receipt-v1";
pub(super) const ALGORITHM: &str = "ecdsa-p256-sha256";

/// The response headers that a signature must cover when they are present. It may cover no other,
/// so a receipt never needs a cookie to be verified.
const COVERED: [&str; 4] = [
    "content-type",
    "content-disposition",
    Staple::HEADER,
    DIGEST_HEADER,
];
const CARRIERS: [&str; 3] = [INPUT_HEADER, SIGNATURE_HEADER, CERTIFICATE_HEADER];

/// Room for the largest chain or staple in base64.
const MAX_HEADER_BYTES: usize = 128 * 1024;

/// A request and the head of its response. Nothing in it is verified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Transcript {
    pub(crate) method: String,
    pub(crate) url: Url,
    pub(crate) nonce: String,
    pub(crate) status: u16,
    pub(crate) headers: BTreeMap<String, String>,
}

impl Transcript {
    /// A request that has not been answered yet.
    pub(super) fn request(method: &str, url: Url, nonce: String) -> Self {
        Self {
            method: method.to_owned(),
            url,
            nonce,
            status: 0,
            headers: BTreeMap::new(),
        }
    }

    /// Takes the headers that concern a receipt, joining repeated ones as
    /// <https://www.rfc-editor.org/rfc/rfc9421#section-2.1> does.
    pub(super) fn answer(
        &mut self,
        status: u16,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    ) -> Result<(), ReceiptError> {
        self.status = status;
        for (name, value) in headers {
            let Some(name) = known().find(|known| name.as_ref().eq_ignore_ascii_case(known)) else {
                continue;
            };
            let value = value.as_ref().trim_ascii();
            check_length(value.len() + self.header(name).map_or(0, str::len))?;
            let value = String::from_utf8_lossy(value);
            self.headers
                .entry(name.to_owned())
                .and_modify(|joined| joined.extend([", ", &value]))
                .or_insert_with(|| value.to_string());
        }
        Ok(())
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    /// What a signature must cover, in the order that we sign it: each name, whether it comes
    /// from the request, and its value.
    pub(super) fn covered<'a>(&'a self, status: &'a str) -> Vec<Covered<'a>> {
        let always = [
            ("@method", true, self.method.as_str()),
            ("@target-uri", true, self.url.as_str()),
            (NONCE_HEADER, true, &self.nonce),
            ("@status", false, status),
        ];
        let present = COVERED
            .into_iter()
            .filter_map(|name| Some((name, false, self.header(name)?)));
        let all = always.into_iter().chain(present);
        all.map(|(name, of_request, value)| Covered {
            name,
            of_request,
            value,
        })
        .collect()
    }

    /// Checks everything that holds whenever it is checked: certificates are taken as of the
    /// signature's own date.
    pub(crate) fn verify(mut self, body: &[u8], roots: &Roots) -> Result<Receipt, ReceiptError> {
        for (name, value) in &self.headers {
            check_length(value.len())?;
            if !known().any(|known| known == name) {
                return Err(ReceiptError::Malformed(
                    "it holds a header that is not part of one",
                ));
            }
        }
        let signature = self.signature()?;
        let chain = self.chain()?;
        let created = check_parameters(&signature, &chain)?;
        let nonce = Nonce::verify(&self.nonce, &self.method, &self.url)?;
        if signature.text("nonce") != Some(&nonce.to_base64()) {
            return Err(ReceiptError::Replayed);
        }
        self.check_signature(&signature, &chain)?;
        let body_sha256 = self.signed_digest()?;
        if body_sha256 != sha256(body) {
            return Err(ReceiptError::BodyAltered);
        }
        let certified = chain
            .verify(roots, &self.url, created)
            .map_err(ReceiptError::Certificate)?;
        check_not_developer(&chain)?;

        // Other parties' signatures are no evidence, and could identify the user.
        self.headers.extend(
            signature
                .to_headers(LABEL)
                .map(|(name, value)| (name.into(), value)),
        );
        Ok(Receipt {
            transcript: self,
            chain,
            created,
            certified,
            body_sha256,
        })
    }

    fn signature(&self) -> Result<Signature, ReceiptError> {
        let header = |name| self.header(name).ok_or(ReceiptError::Missing);
        Signature::parse(LABEL, header(INPUT_HEADER)?, header(SIGNATURE_HEADER)?)
    }

    fn chain(&self) -> Result<Chain, ReceiptError> {
        let unreadable = ReceiptError::Malformed("x-acc-js-cert is not a list of certificates");
        let header = self.header(CERTIFICATE_HEADER).unwrap_or_default();
        let list: List = Parser::new(header)
            .parse()
            .map_err(|_| unreadable.clone())?;
        let certificates: Option<Vec<_>> = list.iter().map(signature::byte_sequence).collect();
        Chain::from_der(certificates.ok_or(unreadable)?).map_err(ReceiptError::Certificate)
    }

    fn check_signature(&self, signature: &Signature, chain: &Chain) -> Result<(), ReceiptError> {
        let status = self.status.to_string();
        let covered = self.covered(&status);
        if let Some(left_out) = covered
            .iter()
            .find(|part| !signature.covers(&part.identifier()))
        {
            return Err(ReceiptError::Incomplete(left_out.name));
        }
        let key = chain.public_key().map_err(ReceiptError::Certificate)?;
        signature.verify(components(&covered), &key)
    }

    /// <https://httpwg.org/http-extensions/draft-ietf-httpbis-unencoded-digest.html#section-3>
    fn signed_digest(&self) -> Result<[u8; 32], ReceiptError> {
        let header = self
            .header(DIGEST_HEADER)
            .ok_or(ReceiptError::Incomplete(DIGEST_HEADER))?;
        let digest = signature::member(header, "sha-256")?;
        let digest = digest
            .as_ref()
            .and_then(|entry| signature::byte_sequence(entry)?.try_into().ok());
        digest.ok_or(ReceiptError::Malformed("Unencoded-Digest has no sha-256"))
    }
}

/// One component that a signature covers.
pub(super) struct Covered<'a> {
    name: &'static str,
    of_request: bool,
    value: &'a str,
}

impl Covered<'_> {
    pub(super) fn identifier(&self) -> String {
        format!(
            "\"{}\"{}",
            self.name,
            if self.of_request { ";req" } else { "" }
        )
    }
}

pub(super) fn components<'a>(covered: &[Covered<'a>]) -> Components<'a> {
    covered
        .iter()
        .map(|part| (part.identifier(), part.value))
        .collect()
}

/// Naming the certificate under the signature keeps anyone from swapping in another.
pub(super) fn key_id(chain: &Chain) -> String {
    BASE64_STANDARD.encode(sha256(chain.leaf()))
}

pub(super) fn check_not_developer(chain: &Chain) -> Result<(), ReceiptError> {
    if chain
        .summary()
        .map_err(ReceiptError::Certificate)?
        .can_sign_exchanges
    {
        return Err(ReceiptError::DeveloperKey);
    }
    Ok(())
}

/// Returns the signature's date.
fn check_parameters(signature: &Signature, chain: &Chain) -> Result<SystemTime, ReceiptError> {
    if signature.text("tag") != Some(TAG) || signature.text("alg") != Some(ALGORITHM) {
        return Err(ReceiptError::Malformed(
            "its tag or algorithm is not that of version 1",
        ));
    }
    if signature.text("keyid") != Some(&key_id(chain)) {
        return Err(ReceiptError::Malformed(
            "its keyid does not name its certificate",
        ));
    }
    signature
        .created()
        .and_then(from_seconds)
        .ok_or(ReceiptError::Malformed("it has no date"))
}

fn known() -> impl Iterator<Item = &'static str> {
    COVERED.into_iter().chain(CARRIERS)
}

fn check_length(length: usize) -> Result<(), ReceiptError> {
    if length > MAX_HEADER_BYTES {
        return Err(ReceiptError::Malformed("a header is larger than 128 KiB"));
    }
    Ok(())
}
