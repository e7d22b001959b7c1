//! The parts of an `application/signed-exchange;v=b3` file.
//!
//! <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#application-signed-exchange>

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::mice;
use crate::{Error, cbor};

pub(super) const MAGIC_OF_ANY_VERSION: &[u8] = b"sxg1";
const MAGIC: &[u8] = b"sxg1-b3\0";

// The format's own limits.
const MAX_URL_SIZE: usize = 0xffff;
const MAX_SIGNATURE_SIZE: usize = 16 * 1024;
const MAX_HEADERS_SIZE: usize = 512 * 1024;

/// All that comes before the body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    pub(crate) request_url: String,
    pub(crate) signature: Vec<u8>,
    pub(crate) headers: Vec<u8>,
}

impl Head {
    /// Splits an exchange into its head and its body.
    pub(super) fn read(bytes: &[u8]) -> Result<(Self, &[u8]), Error> {
        let Some(mut rest) = bytes.strip_prefix(MAGIC) else {
            return Err(
                if bytes.starts_with(MAGIC_OF_ANY_VERSION) && bytes.len() >= MAGIC.len() {
                    Error::ExchangeVersion
                } else {
                    Error::ExchangeMalformed("it does not begin with sxg1-b3")
                },
            );
        };
        let mut take = |size| {
            rest.split_off(..size)
                .ok_or(Error::ExchangeMalformed("it is cut short"))
        };
        let number = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |sum, &byte| sum << 8 | usize::from(byte))
        };
        let url_size = number(take(2)?);
        let request_url = String::from_utf8(take(url_size)?.to_vec())
            .map_err(|_| Error::ExchangeMalformed("the request URL is not UTF-8"))?;
        let (signature_size, headers_size) = (number(take(3)?), number(take(3)?));
        let (signature, headers) = (take(signature_size)?.to_vec(), take(headers_size)?.to_vec());
        let head = Self {
            request_url,
            signature,
            headers,
        };
        head.check_sizes()?;
        Ok((head, rest))
    }

    pub(crate) fn write(&self, body: &[u8]) -> Result<Vec<u8>, Error> {
        self.check_sizes()?;
        let size = |part: &[u8]| (part.len() as u64).to_be_bytes();
        let url = self.request_url.as_bytes();
        let parts = [
            MAGIC,
            &size(url)[6..],
            url,
            &size(&self.signature)[5..],
            &size(&self.headers)[5..],
            &self.signature,
            &self.headers,
            body,
        ];
        Ok(parts.concat())
    }

    fn check_sizes(&self) -> Result<(), Error> {
        let fault = if self.request_url.len() > MAX_URL_SIZE {
            "the request URL is longer than 65535 bytes"
        } else if self.signature.len() > MAX_SIGNATURE_SIZE {
            "the Signature header, with any chain embedded in it, is larger than 16 KiB"
        } else if self.headers.len() > MAX_HEADERS_SIZE {
            "the signed headers are larger than 512 KiB"
        } else {
            return Ok(());
        };
        Err(Error::ExchangeMalformed(fault))
    }

    /// The body without its content coding, once it is found to match the signed headers.
    pub(super) fn payload(&self, body: &[u8]) -> Result<Vec<u8>, Error> {
        let malformed = Error::ExchangeMalformed;
        let headers = self
            .header_map()
            .ok_or(malformed("the signed headers are not a CBOR map"))?;
        let header = |name: &str| str::from_utf8(headers.get(name.as_bytes())?).ok();
        if header(":status") != Some("200") {
            return Err(malformed("the signed status is not 200"));
        }
        // <https://wicg.github.io/webpackage/loading.html#parse-cbor-headers>
        let is_name = |name: &&[u8]| {
            let is_allowed = |byte: &u8| {
                matches!(byte, b'a'..=b'z' | b'0'..=b'9') || b"!#$%&'*+-.^_`|~".contains(byte)
            };
            *name == b":status" || (!name.is_empty() && name.iter().all(is_allowed))
        };
        if !headers.keys().all(is_name) {
            return Err(malformed(
                "a signed header's name is not a lower-case token",
            ));
        }
        if header("content-type").is_none() {
            return Err(malformed("the signed headers have no content-type"));
        }
        if header("content-encoding") != Some(mice::NAME) {
            return Err(malformed("the content encoding is not mi-sha256-03"));
        }
        let digest = header("digest")
            .unwrap_or_default()
            .split(',')
            .find_map(|digest| digest.trim().strip_prefix(mice::NAME)?.strip_prefix('='))
            .and_then(|digest| BASE64_STANDARD.decode(digest).ok())
            .ok_or(malformed("the signed headers have no mi-sha256-03 digest"))?;
        mice::decode(body, &digest)
    }

    fn header_map(&self) -> Option<BTreeMap<&[u8], &[u8]>> {
        cbor::read(&self.headers, |decoder| {
            let mut headers = BTreeMap::new();
            for _ in 0..decoder.map().ok()?? {
                if headers
                    .insert(decoder.bytes().ok()?, decoder.bytes().ok()?)
                    .is_some()
                {
                    return None;
                }
            }
            Some(headers)
        })
    }
}
