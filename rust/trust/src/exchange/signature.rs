//! The `Signature` header of an exchange.
//!
//! It is written in a draft of Structured Headers that puts bytes between asterisks. RFC 9651
//! dropped that, so no kept parser reads it.
//!
//! <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#signature-header>

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::time::{from_seconds, to_seconds};
use crate::{Chain, Error, Period};

const INTEGRITY: &str = "digest/mi-sha256-03";
pub(super) const DATA_URL_PREFIX: &str = "data:application/cert-chain+cbor;base64,";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Signature {
    pub(crate) sig: Vec<u8>,
    pub(crate) cert_sha256: [u8; 32],
    pub(crate) cert_url: String,
    /// As written, since these very bytes are signed.
    pub(crate) validity_url: String,
    pub(crate) period: Period,
}

impl Signature {
    pub(crate) fn parse(header: &[u8]) -> Result<Self, Error> {
        let malformed = Error::ExchangeMalformed;
        let found = str::from_utf8(header)
            .ok()
            .and_then(parameters)
            .ok_or(malformed(
                "the Signature header is not one signature with parameters",
            ))?;
        let text = |name| match found.get(name) {
            Some(Value::Text(text)) => Some(text.clone()),
            _ => None,
        };
        let bytes = |name| match found.get(name) {
            Some(Value::Bare(value)) => BASE64_STANDARD
                .decode(value.strip_prefix('*')?.strip_suffix('*')?)
                .ok(),
            _ => None,
        };
        let time = |name| match found.get(name) {
            Some(Value::Bare(value)) if !value.starts_with('+') => {
                from_seconds(value.parse().ok()?)
            }
            _ => None,
        };
        if text("integrity").as_deref() != Some(INTEGRITY) {
            return Err(malformed("integrity is not digest/mi-sha256-03"));
        }
        let period = Period {
            start: time("date").ok_or(malformed("date is missing or malformed"))?,
            end: time("expires").ok_or(malformed("expires is missing or malformed"))?,
        };
        if period.end <= period.start {
            return Err(malformed("expires is not after date"));
        }
        Ok(Self {
            sig: bytes("sig").ok_or(malformed("sig is missing or malformed"))?,
            cert_sha256: bytes("cert-sha256")
                .and_then(|digest| digest.try_into().ok())
                .ok_or(malformed("cert-sha256 is missing or malformed"))?,
            cert_url: text("cert-url").ok_or(malformed("cert-url is missing"))?,
            validity_url: text("validity-url").ok_or(malformed("validity-url is missing"))?,
            period,
        })
    }

    pub(crate) fn to_header(&self) -> String {
        let escaped = |text: &str| text.replace('\\', r"\\").replace('"', "\\\"");
        format!(
            "accjs;cert-sha256=*{}*;cert-url=\"{}\";date={};expires={};integrity=\"{INTEGRITY}\";sig=*{}*;validity-url=\"{}\"",
            BASE64_STANDARD.encode(self.cert_sha256),
            escaped(&self.cert_url),
            to_seconds(self.period.start),
            to_seconds(self.period.end),
            BASE64_STANDARD.encode(&self.sig),
            escaped(&self.validity_url),
        )
    }

    /// The bytes that `sig` signs. The chain's URL is not among them.
    ///
    /// <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#signature-validity>
    pub(crate) fn message(&self, request_url: &str, headers: &[u8]) -> Vec<u8> {
        let sized = |bytes: &[u8]| [&(bytes.len() as u64).to_be_bytes(), bytes].concat();
        [
            [b' '; 64].as_slice(),
            b"HTTP Exchange 1 b3\0",
            &[32],
            &self.cert_sha256,
            &sized(self.validity_url.as_bytes()),
            &to_seconds(self.period.start).to_be_bytes(),
            &to_seconds(self.period.end).to_be_bytes(),
            &sized(request_url.as_bytes()),
            &sized(headers),
        ]
        .concat()
    }
}

pub(crate) fn data_url(chain: &Chain) -> String {
    format!(
        "{DATA_URL_PREFIX}{}",
        BASE64_STANDARD.encode(chain.to_cbor())
    )
}

pub(super) fn from_data_url(url: &str) -> Result<Chain, Error> {
    let cbor = url
        .strip_prefix(DATA_URL_PREFIX)
        .and_then(|encoded| BASE64_STANDARD.decode(encoded).ok())
        .ok_or(Error::ChainMalformed(
            "the data: URL is not application/cert-chain+cbor in base64",
        ))?;
    Chain::from_cbor(&cbor)
}

enum Value<'a> {
    Text(String),
    /// A number, a token, or bytes with their asterisks.
    Bare(&'a str),
}

/// Reads `label *( ";" name [ "=" value ] )`. A comma, which would begin a second signature, fails.
fn parameters(header: &str) -> Option<BTreeMap<&str, Value<'_>>> {
    // Without an early exit, so that an embedded chain is scanned many bytes at a time.
    let is_plain = |all, byte| all & matches!(byte, b'\t' | b' '..=b'~');
    header.bytes().fold(true, is_plain).then_some(())?;
    let (_label, mut rest) = value(header.trim())?;
    let mut found = BTreeMap::new();
    while !rest.is_empty() {
        let parameter = rest.trim_start().strip_prefix(';')?.trim_start();
        let (name, after) = split_before(parameter, &['=', ';', ',', ' ', '\t']);
        let (value, after) = match after.strip_prefix('=') {
            Some(after) => value(after)?,
            None => (Value::Bare(""), after),
        };
        if name.is_empty() || found.insert(name, value).is_some() {
            return None;
        }
        rest = after;
    }
    Some(found)
}

fn value(input: &str) -> Option<(Value<'_>, &str)> {
    let Some(quoted) = input.strip_prefix('"') else {
        let (bare, rest) = split_before(input, &[';', ',', ' ', '\t', '"']);
        return (!bare.is_empty()).then_some((Value::Bare(bare), rest));
    };
    let (mut text, mut rest) = (String::new(), quoted);
    let mut quote = rest.find('"')?;
    while let Some(escape) = rest[..quote].find('\\') {
        text.push_str(&rest[..escape]);
        let escaped = rest.get(escape + 1..escape + 2);
        text.push_str(escaped.filter(|escaped| matches!(*escaped, "\"" | "\\"))?);
        rest = &rest[escape + 2..];
        // If the quote was itself escaped, the string ends at a later one.
        quote = quote.checked_sub(escape + 2).or_else(|| rest.find('"'))?;
    }
    text.push_str(&rest[..quote]);
    Some((Value::Text(text), &rest[quote + 1..]))
}

fn split_before<'a>(input: &'a str, ends: &[char]) -> (&'a str, &'a str) {
    input.split_at(input.find(ends).unwrap_or(input.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_ends_at_its_first_quote_that_is_not_escaped() {
        let read = |input| match value(input)? {
            (Value::Text(text), rest) => Some(format!("{text}|{rest}")),
            (Value::Bare(_), _) => None,
        };
        for (input, expected) in [
            (r#""";x"#, Some("|;x")),
            (r#""a\\";b="\\""#, Some(r#"a\|;b="\\""#)),
            (r#""\"a\\\"b"c"#, Some(r#""a\"b|c"#)),
            (r#""a\""#, None),
            (r#""a\n""#, None),
            (r#""a\"#, None),
        ] {
            assert_eq!(read(input).as_deref(), expected, "{input}");
        }
    }
}
