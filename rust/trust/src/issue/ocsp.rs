//! The test authority's OCSP responses.

use std::time::{Duration, SystemTime};

use der::asn1::{BitString, GeneralizedTime, OctetString};
use der::oid::db::rfc5912::ID_SHA_1;
use der::{Any, Decode, Encode};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use x509_cert::Certificate;
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_ocsp::{
    BasicOcspResponse, CertId, CertStatus, OcspGeneralizedTime, OcspResponse, ResponderId,
    ResponseData, RevokedInfo, SingleResponse,
};

use super::authority::SIGNATURE_ALGORITHM;
use super::{Authority, CLOCK_ALLOWANCE, IssueError};
use crate::time::DAY;
use crate::{Chain, Period};

/// What an OCSP response says of a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Not revoked.
    Good,
    /// Revoked.
    Revoked,
    /// The responder does not know it.
    Unknown,
}

impl Authority {
    /// The usual validity of an OCSP response made at `now`: just under seven days, as the format
    /// of signed exchanges asks.
    pub fn ocsp_period(now: SystemTime) -> Period {
        Period::new(now - CLOCK_ALLOWANCE, DAY * 7 - Duration::from_secs(1))
    }

    /// Attaches to `chain` a response that gives its leaf this `status` during `period`.
    pub fn with_ocsp(
        &self,
        chain: Chain,
        status: Status,
        period: Period,
    ) -> Result<Chain, IssueError> {
        let time = |time| GeneralizedTime::from_system_time(time).map(OcspGeneralizedTime);
        // RFC 5019, section 2.1.1: SHA-1 is the one way to name an issuer that every client knows.
        let sha1 =
            |bytes: &[u8]| OctetString::new(digest(&SHA1_FOR_LEGACY_USE_ONLY, bytes).as_ref());
        let start = time(period.start)?;
        let answer = SingleResponse {
            cert_id: CertId {
                hash_algorithm: AlgorithmIdentifierOwned {
                    oid: ID_SHA_1,
                    parameters: Some(Any::null()),
                },
                issuer_name_hash: sha1(&self.name.to_der()?)?,
                issuer_key_hash: sha1(self.key.public_key())?,
                serial_number: Certificate::from_der(chain.leaf())?
                    .tbs_certificate
                    .serial_number,
            },
            cert_status: match status {
                Status::Good => CertStatus::good(),
                Status::Unknown => CertStatus::unknown(),
                Status::Revoked => CertStatus::revoked(RevokedInfo {
                    revocation_time: start,
                    revocation_reason: None,
                }),
            },
            this_update: start,
            next_update: Some(time(period.end)?),
            single_extensions: None,
        };
        let data = ResponseData {
            version: x509_ocsp::Version::V1,
            responder_id: ResponderId::ByKey(sha1(self.key.public_key())?),
            produced_at: start,
            responses: vec![answer],
            response_extensions: None,
        };
        let response = OcspResponse::successful(BasicOcspResponse {
            signature: BitString::from_bytes(&self.key.sign_der(&data.to_der()?)?)?,
            tbs_response_data: data,
            signature_algorithm: SIGNATURE_ALGORITHM,
            certs: None,
        })?;
        Ok(chain.with_ocsp(response.to_der()?))
    }
}
