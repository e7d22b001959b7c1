//! What a certificate says of itself.

use std::net::IpAddr;

use der::Decode;
use x509_cert::Certificate;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use super::{CAN_SIGN_HTTP_EXCHANGES, Chain};
use crate::{Error, Period};

/// Sorting the parts of a name takes the decoder quadratic time. Real certificates with hundreds
/// of names still fit.
const MAX_CERTIFICATE_SIZE: usize = 16 * 1024;

/// What a certificate says of itself, true or not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CertificateSummary {
    /// The subject, as in RFC 4514.
    pub subject: String,
    /// The issuer, as in RFC 4514.
    pub issuer: String,
    /// The DNS names and IP addresses among its subject alternative names.
    pub hosts: Vec<String>,
    /// From `notBefore` to `notAfter`.
    pub period: Period,
    /// Whether it has the `CanSignHttpExchanges` extension.
    pub can_sign_exchanges: bool,
}

impl CertificateSummary {
    /// Reads a certificate in DER.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let certificate = decode(der)?;
        let fields = &certificate.tbs_certificate;
        let names = fields.get::<SubjectAltName>().map_err(|_| UNREADABLE)?;
        let names = names.map(|(_, names)| names.0).unwrap_or_default();
        Ok(Self {
            subject: fields.subject.to_string(),
            issuer: fields.issuer.to_string(),
            hosts: names.iter().filter_map(host).collect(),
            period: period(&certificate),
            can_sign_exchanges: can_sign_exchanges(&certificate),
        })
    }
}

impl Chain {
    /// What the leaf says of itself.
    pub fn summary(&self) -> Result<CertificateSummary, Error> {
        CertificateSummary::from_der(self.leaf())
    }
}

const UNREADABLE: Error = Error::ChainMalformed("not an X.509 certificate");

pub(super) fn decode(der: &[u8]) -> Result<Certificate, Error> {
    if der.len() > MAX_CERTIFICATE_SIZE {
        return Err(Error::ChainMalformed("a certificate is larger than 16 KiB"));
    }
    Certificate::from_der(der).map_err(|_| UNREADABLE)
}

pub(super) fn period(certificate: &Certificate) -> Period {
    let validity = certificate.tbs_certificate.validity;
    Period {
        start: validity.not_before.to_system_time(),
        end: validity.not_after.to_system_time(),
    }
}

pub(super) fn can_sign_exchanges(certificate: &Certificate) -> bool {
    const ASN1_NULL: &[u8] = &[5, 0];
    certificate
        .tbs_certificate
        .extensions
        .iter()
        .flatten()
        .any(|extension| {
            extension.extn_id == CAN_SIGN_HTTP_EXCHANGES
                && extension.extn_value.as_bytes() == ASN1_NULL
        })
}

fn host(name: &GeneralName) -> Option<String> {
    match name {
        GeneralName::DnsName(name) => Some(name.to_string()),
        GeneralName::IpAddress(address) => {
            let bytes = address.as_bytes();
            let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
            let address = v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from));
            Some(address.ok()?.to_string())
        }
        _ => None,
    }
}
