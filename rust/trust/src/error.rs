//! Why a signed manifest or a certificate is not trusted.

use std::time::SystemTime;

use crate::time::rfc3339;

/// Why a signed manifest or a certificate chain was not accepted.
///
/// Messages may quote the input, so escape them for wherever they are shown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not a well-formed signed exchange.
    #[error("not a well-formed signed exchange: {0}")]
    ExchangeMalformed(&'static str),
    /// The exchange is of a version other than b3.
    #[error("the signed exchange is not of version b3")]
    ExchangeVersion,
    /// The exchange exceeds [`SignedManifest::MAX_SIZE`](crate::SignedManifest::MAX_SIZE).
    #[error(
        "the signed manifest is larger than {} bytes",
        crate::SignedManifest::MAX_SIZE
    )]
    ExchangeTooLarge,
    /// The exchange was signed as a response from a host other than its manifest's.
    #[error("the exchange is signed for {0}, which is not on its manifest's host")]
    ExchangeWrongHost(String),
    /// The payload does not match the digest in the signed headers.
    #[error("the manifest was changed after it was signed")]
    PayloadAltered,
    /// The payload is not a valid manifest.
    #[error(transparent)]
    Manifest(#[from] accjs_manifest::Error),
    /// A URL is neither HTTPS nor HTTP on loopback.
    #[error("{0} is not secure: only HTTPS will do, or HTTP on loopback")]
    InsecureUrl(String),
    /// The signature was not made by the certificate's key over these bytes.
    #[error("the signature does not match")]
    SignatureInvalid,
    /// The signature claims to last for more than seven days.
    #[error("the signature lasts longer than 7 days")]
    SignatureTooLong,
    /// The signature's `date` lies in the future.
    #[error("the signature is not valid before {}", rfc3339(*.0))]
    SignatureNotYetValid(SystemTime),
    /// The signature's `expires` lies in the past.
    #[error("the signature expired at {}", rfc3339(*.0))]
    SignatureExpired(SystemTime),
    /// The `validity-url` is on another origin than the exchange.
    #[error("the validity-url {0} is not on the origin of the exchange")]
    ValidityUrlCrossOrigin(String),
    /// What the `validity-url` served is malformed, or holds no current signature.
    #[error("the signature cannot be renewed: {0}")]
    RenewalUnusable(&'static str),
    /// The exchange does not embed its chain, and none was given.
    #[error("no certificate chain: the exchange does not embed it, but refers to {0}")]
    ChainMissing(String),
    /// A certificate chain or a file of roots cannot be read.
    #[error("unreadable certificates: {0}")]
    ChainMalformed(&'static str),
    /// The chain does not begin with the certificate that the signature names.
    #[error("the chain does not begin with the certificate that the signature names")]
    ChainMismatch,
    /// No path leads from the certificate to a root.
    #[error("the certificate does not come from a trusted authority")]
    UnknownAuthority,
    /// A certificate on the path is not valid yet.
    #[error("a certificate is not valid before {}", rfc3339(*.0))]
    CertificateNotYetValid(SystemTime),
    /// A certificate on the path has expired.
    #[error("a certificate expired at {}", rfc3339(*.0))]
    CertificateExpired(SystemTime),
    /// A certificate breaks another rule of RFC 5280, which is named.
    #[error("a certificate is invalid: {0}")]
    CertificateInvalid(String),
    /// No subject alternative name matches this host.
    #[error("the certificate does not name {0}")]
    CertificateWrongHost(String),
    /// The certificate's key is not an ECDSA key on P-256.
    #[error("the certificate's key is not an ECDSA P-256 key")]
    CertificateKeyUnsupported,
    /// The certificate lacks the `CanSignHttpExchanges` extension.
    #[error("the certificate lacks the CanSignHttpExchanges extension")]
    CertificateCannotSign,
    /// The certificate lasts for more than 90 days.
    #[error("the certificate lasts longer than 90 days")]
    CertificateTooLong,
    /// The authority says that the certificate is revoked.
    #[error("the certificate is revoked")]
    CertificateRevoked,
    /// The chain carries no OCSP response.
    #[error("the certificate chain has no OCSP response")]
    OcspMissing,
    /// The OCSP response is malformed, or reports a failure of the responder.
    #[error("the OCSP response is malformed or unsuccessful")]
    OcspMalformed,
    /// The OCSP response is signed neither by the certificate's issuer nor by its responder.
    #[error("the OCSP response is not signed by the certificate's issuer or its responder")]
    OcspSignatureInvalid,
    /// The OCSP response is about other certificates, or gives the status "unknown".
    #[error("the OCSP response does not vouch for this certificate")]
    OcspWrongCertificate,
    /// The OCSP response lasts for more than seven days, or for ever.
    #[error("the OCSP response lasts longer than 7 days")]
    OcspTooLong,
    /// The OCSP response's `thisUpdate` lies in the future.
    #[error("the OCSP response is not valid before {}", rfc3339(*.0))]
    OcspNotYetValid(SystemTime),
    /// The OCSP response's `nextUpdate` lies in the past.
    #[error("the OCSP response expired at {}", rfc3339(*.0))]
    OcspExpired(SystemTime),
}

impl Error {
    /// A name for this kind of failure that never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::ExchangeMalformed(_) => "exchange_malformed",
            Self::ExchangeVersion => "exchange_version",
            Self::ExchangeTooLarge => "exchange_too_large",
            Self::ExchangeWrongHost(_) => "exchange_wrong_host",
            Self::PayloadAltered => "payload_altered",
            Self::Manifest(error) => error.code(),
            Self::InsecureUrl(_) => "insecure_url",
            Self::SignatureInvalid => "signature_invalid",
            Self::SignatureTooLong => "signature_too_long",
            Self::SignatureNotYetValid(_) => "signature_not_yet_valid",
            Self::SignatureExpired(_) => "signature_expired",
            Self::ValidityUrlCrossOrigin(_) => "validity_url_cross_origin",
            Self::RenewalUnusable(_) => "renewal_unusable",
            Self::ChainMissing(_) => "chain_missing",
            Self::ChainMalformed(_) => "chain_malformed",
            Self::ChainMismatch => "chain_mismatch",
            Self::UnknownAuthority => "unknown_authority",
            Self::CertificateNotYetValid(_) => "certificate_not_yet_valid",
            Self::CertificateExpired(_) => "certificate_expired",
            Self::CertificateInvalid(_) => "certificate_invalid",
            Self::CertificateWrongHost(_) => "certificate_wrong_host",
            Self::CertificateKeyUnsupported => "certificate_key_unsupported",
            Self::CertificateCannotSign => "certificate_cannot_sign",
            Self::CertificateTooLong => "certificate_too_long",
            Self::CertificateRevoked => "certificate_revoked",
            Self::OcspMissing => "ocsp_missing",
            Self::OcspMalformed => "ocsp_malformed",
            Self::OcspSignatureInvalid => "ocsp_signature_invalid",
            Self::OcspWrongCertificate => "ocsp_wrong_certificate",
            Self::OcspTooLong => "ocsp_too_long",
            Self::OcspNotYetValid(_) => "ocsp_not_yet_valid",
            Self::OcspExpired(_) => "ocsp_expired",
        }
    }

    /// When something ended, if it merely ran out. A newer signature and chain may then help.
    pub(crate) fn ended(&self) -> Option<SystemTime> {
        match self {
            Self::SignatureExpired(end)
            | Self::CertificateExpired(end)
            | Self::OcspExpired(end) => Some(*end),
            _ => None,
        }
    }

    /// When something begins, if it merely has not yet.
    pub(crate) fn begins(&self) -> Option<SystemTime> {
        match self {
            Self::SignatureNotYetValid(start)
            | Self::CertificateNotYetValid(start)
            | Self::OcspNotYetValid(start) => Some(*start),
            _ => None,
        }
    }
}
