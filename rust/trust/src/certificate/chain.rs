//! Reading and writing chains.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rustls_pki_types::CertificateDer;

use crate::{Error, cbor};

/// <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#cert-chain-format>
const MAGIC: &str = "\u{1F4DC}\u{26D3}";

/// A leaf, the six intermediates that webpki follows at most, and a root.
const MAX_CERTIFICATES: usize = 8;

/// A certificate followed by its intermediates, as presented: nothing in it is verified yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub(super) leaf: CertificateDer<'static>,
    pub(super) intermediates: Vec<CertificateDer<'static>>,
    ocsp: Option<Vec<u8>>,
    /// Not checked here, but kept for browsers that do.
    sct: Option<Vec<u8>>,
}

impl Chain {
    /// The largest chain, in bytes. Real ones take under 8 KiB.
    pub const MAX_SIZE: usize = 64 * 1024;

    /// Takes certificates in DER, the leaf first.
    pub fn from_der(
        certificates: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self, Error> {
        let mut certificates: Vec<_> = certificates
            .into_iter()
            .take(MAX_CERTIFICATES + 1)
            .map(|der| CertificateDer::from(der.as_ref().to_vec()))
            .collect();
        if !(1..=MAX_CERTIFICATES).contains(&certificates.len()) {
            return Err(Error::ChainMalformed(
                "a chain holds from 1 to 8 certificates",
            ));
        }
        check_size(certificates.iter().map(|der| der.len()).sum())?;
        Ok(Self {
            leaf: certificates.remove(0),
            intermediates: certificates,
            ocsp: None,
            sct: None,
        })
    }

    /// Reads `CERTIFICATE` sections, the leaf first.
    pub fn from_pem(pem: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::from_der(super::read_pem(pem.as_ref())?)
    }

    /// Reads `application/cert-chain+cbor`.
    pub fn from_cbor(bytes: &[u8]) -> Result<Self, Error> {
        check_size(bytes.len())?;
        let (mut certificates, mut ocsp, mut sct) = (Vec::new(), None, None);
        cbor::read(bytes, |decoder| {
            let items = decoder.array().ok()??.checked_sub(1)?;
            (decoder.str().ok()? == MAGIC).then_some(())?;
            for index in 0..items {
                let mut certificate = None;
                cbor::read_map(decoder, |key, decoder| {
                    match (key, index) {
                        ("cert", _) => certificate = Some(decoder.bytes().ok()?),
                        ("ocsp", 0) => ocsp = Some(decoder.bytes().ok()?.to_vec()),
                        ("ocsp", _) => return None,
                        ("sct", 0) => sct = Some(decoder.bytes().ok()?.to_vec()),
                        _ => decoder.skip().ok()?,
                    }
                    Some(())
                })?;
                certificates.push(certificate?);
            }
            Some(())
        })
        .ok_or(Error::ChainMalformed("not application/cert-chain+cbor"))?;
        Ok(Self {
            ocsp,
            sct,
            ..Self::from_der(certificates)?
        })
    }

    /// Reads a file in either form, CBOR or PEM.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if Self::is_cbor(bytes) {
            Self::from_cbor(bytes)
        } else {
            Self::from_pem(bytes)
        }
    }

    /// Whether `bytes` begin as `application/cert-chain+cbor` does.
    pub fn is_cbor(bytes: &[u8]) -> bool {
        // The heads of the array and of the string take a byte each.
        bytes
            .get(2..)
            .is_some_and(|rest| rest.starts_with(MAGIC.as_bytes()))
    }

    /// Attaches an OCSP response for the leaf, in DER, in place of any other.
    #[must_use]
    pub fn with_ocsp(self, response: Vec<u8>) -> Self {
        Self {
            ocsp: Some(response),
            ..self
        }
    }

    /// The OCSP response for the leaf, in DER.
    pub fn ocsp(&self) -> Option<&[u8]> {
        self.ocsp.as_deref()
    }

    /// The first certificate, in DER.
    pub fn leaf(&self) -> &[u8] {
        &self.leaf
    }

    /// Every certificate in DER, the leaf first.
    pub fn certificates(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(&self.leaf)
            .chain(&self.intermediates)
            .map(AsRef::as_ref)
    }

    /// Writes `application/cert-chain+cbor`, canonically.
    pub fn to_cbor(&self) -> Vec<u8> {
        // Canonical order puts shorter keys first.
        let leaf = [
            ("sct", self.sct.as_deref()),
            ("cert", Some(self.leaf())),
            ("ocsp", self.ocsp()),
        ];
        let leaf: Vec<_> = leaf
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
            .collect();
        cbor::write(|encoder| {
            encoder
                .array(2 + self.intermediates.len() as u64)?
                .str(MAGIC)?;
            encoder.map(leaf.len() as u64)?;
            for (key, value) in leaf {
                encoder.str(key)?.bytes(value)?;
            }
            for certificate in &self.intermediates {
                encoder.map(1)?.str("cert")?.bytes(certificate)?;
            }
            Ok(())
        })
    }

    /// Writes the certificates, without the OCSP response.
    pub fn to_pem(&self) -> String {
        self.certificates()
            .map(|der| Self::pem_section("CERTIFICATE", der))
            .collect()
    }

    /// RFC 7468, section 2: 48 bytes make a line of 64 characters.
    pub(crate) fn pem_section(label: &str, der: &[u8]) -> String {
        let lines: String = der
            .chunks(48)
            .map(|line| BASE64_STANDARD.encode(line) + "\n")
            .collect();
        format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
    }
}

fn check_size(size: usize) -> Result<(), Error> {
    if size > Chain::MAX_SIZE {
        return Err(Error::ChainMalformed("the chain is larger than 64 KiB"));
    }
    Ok(())
}
