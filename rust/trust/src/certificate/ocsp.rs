//! Stapled OCSP responses: RFC 6960, sections 3.2 and 4.2.

use std::time::{Duration, SystemTime};

use der::asn1::{AnyRef, BitStringRef};
use der::oid::db::rfc5912::{ID_SHA_1, ID_SHA_256, ID_SHA_384, ID_SHA_512};
use der::oid::db::{rfc5280::ID_KP_OCSP_SIGNING, rfc6960::ID_PKIX_OCSP_BASIC};
use der::{Decode, Encode, Sequence, Tag};
use ring::digest;
use rustls_pki_types::{CertificateDer, SubjectPublicKeyInfoDer, TrustAnchor};
use webpki::{ALL_VERIFICATION_ALGS, EndEntityCert, KeyUsage, RawPublicKeyEntity};
use x509_cert::serial_number::SerialNumber;
use x509_cert::spki::SubjectPublicKeyInfoRef;
use x509_ocsp::{
    CertId, CertStatus, OcspResponse, OcspResponseStatus, ResponseData, SingleResponse,
};

use super::Chain;
use super::summary::{decode, period};
use super::verify::unix_time;
use crate::time::DAY;
use crate::{Error, Period};

const MAX_LIFETIME: Duration = DAY.saturating_mul(7);

/// Each costs signature checks. Responders send one, or one and its issuer.
const MAX_RESPONDER_CERTIFICATES: usize = 4;

/// `BasicOCSPResponse` with its parts left encoded, so that signatures are checked over the bytes
/// as they came, and nothing unsigned is decoded.
#[derive(Sequence)]
struct Envelope<'a> {
    data: AnyRef<'a>,
    algorithm: AnyRef<'a>,
    signature: BitStringRef<'a>,
    #[asn1(context_specific = "0", optional = "true", tag_mode = "EXPLICIT")]
    certificates: Option<Vec<AnyRef<'a>>>,
}

/// Checks that `response` says, for `now`, that `issuer`'s certificate `serial` is good.
pub(super) fn verify(
    response: &[u8],
    serial: &SerialNumber,
    issuer: &TrustAnchor<'_>,
    now: SystemTime,
) -> Result<Period, Error> {
    let basic = basic_response(response)?;
    let envelope = Envelope::from_der(&basic).map_err(|_| Error::OcspMalformed)?;
    let responder = if envelope.is_signed_by(&webpki::spki_for_anchor(issuer)) {
        None
    } else {
        Some(
            envelope
                .responder(issuer, now)
                .ok_or(Error::OcspSignatureInvalid)?,
        )
    };

    let data: ResponseData = envelope
        .data
        .decode_as()
        .map_err(|_| Error::OcspMalformed)?;
    let mut answers = data.responses;
    answers.retain(|answer| identifies(&answer.cert_id, serial, issuer) == Some(true));
    if answers
        .iter()
        .any(|answer| matches!(answer.cert_status, CertStatus::Revoked(_)))
    {
        return Err(Error::CertificateRevoked);
    }
    let answer = answers
        .iter()
        .find(|answer| matches!(answer.cert_status, CertStatus::Good(_)))
        .ok_or(Error::OcspWrongCertificate)?;
    // RFC 6960, section 4.4: we understand no extension, so none may be critical.
    let extensions = data
        .response_extensions
        .iter()
        .chain(&answer.single_extensions);
    if extensions.flatten().any(|extension| extension.critical) {
        return Err(Error::OcspMalformed);
    }
    let period = current_period(answer, now)?;
    Ok(responder.map_or(period, |responder| period.overlap(responder)))
}

impl Chain {
    /// For how long the OCSP response claims to hold. Nothing is verified: this is for showing, and
    /// for a signer to know when to get a new response.
    pub fn claimed_ocsp_period(&self) -> Result<Period, Error> {
        let basic = basic_response(self.ocsp().ok_or(Error::OcspMissing)?)?;
        let data = Envelope::from_der(&basic).and_then(|envelope| envelope.data.decode_as());
        let data: ResponseData = data.map_err(|_| Error::OcspMalformed)?;
        let serial = decode(self.leaf())?.tbs_certificate.serial_number;
        let answer = data
            .responses
            .iter()
            .find(|answer| answer.cert_id.serial_number == serial);
        match answer.map(|answer| (answer, answer.cert_status)) {
            Some((answer, CertStatus::Good(_))) => answer_period(answer),
            Some((_, CertStatus::Revoked(_))) => Err(Error::CertificateRevoked),
            _ => Err(Error::OcspWrongCertificate),
        }
    }
}

fn basic_response(response: &[u8]) -> Result<Vec<u8>, Error> {
    OcspResponse::from_der(response)
        .ok()
        .filter(|response| response.response_status == OcspResponseStatus::Successful)
        .and_then(|response| response.response_bytes)
        .filter(|bytes| bytes.response_type == ID_PKIX_OCSP_BASIC)
        .map(|bytes| bytes.response.into_bytes())
        .ok_or(Error::OcspMalformed)
}

fn answer_period(answer: &SingleResponse) -> Result<Period, Error> {
    let end = answer.next_update.ok_or(Error::OcspTooLong)?;
    let period = Period {
        start: answer.this_update.0.to_system_time(),
        end: end.0.to_system_time(),
    };
    if period.length() > MAX_LIFETIME {
        return Err(Error::OcspTooLong);
    }
    Ok(period)
}

fn current_period(answer: &SingleResponse, now: SystemTime) -> Result<Period, Error> {
    let period = answer_period(answer)?;
    if period.begins_after(now) {
        return Err(Error::OcspNotYetValid(period.start));
    }
    if period.ends_before(now) {
        return Err(Error::OcspExpired(period.end));
    }
    Ok(period)
}

impl Envelope<'_> {
    fn is_signed_by(&self, key: &SubjectPublicKeyInfoDer<'_>) -> bool {
        let (Ok(key), Ok(message), Some(signature)) = (
            RawPublicKeyEntity::try_from(key),
            self.data.to_der(),
            self.signature.as_bytes(),
        ) else {
            return false;
        };
        ALL_VERIFICATION_ALGS
            .iter()
            .filter(|algorithm| algorithm.signature_alg_id().as_ref() == self.algorithm.value())
            .any(|algorithm| {
                key.verify_signature(*algorithm, &message, signature)
                    .is_ok()
            })
    }

    /// The validity of an enclosed certificate that signed this response and that `issuer` itself
    /// made for signing responses (RFC 6960, section 4.2.2.2).
    fn responder(&self, issuer: &TrustAnchor<'_>, now: SystemTime) -> Option<Period> {
        // webpki takes the identifier's bytes for as long as the program runs.
        static OCSP_SIGNING: der::asn1::ObjectIdentifier = ID_KP_OCSP_SIGNING;
        let mut enclosed = self
            .certificates
            .iter()
            .flatten()
            .take(MAX_RESPONDER_CERTIFICATES);
        enclosed.find_map(|certificate| {
            let der = CertificateDer::from(certificate.to_der().ok()?);
            let responder = EndEntityCert::try_from(&der).ok()?;
            let usage = KeyUsage::required(OCSP_SIGNING.as_bytes());
            let issuer = std::slice::from_ref(issuer);
            responder
                .verify_for_usage(
                    ALL_VERIFICATION_ALGS,
                    issuer,
                    &[],
                    unix_time(now),
                    usage,
                    None,
                    None,
                )
                .ok()?;
            self.is_signed_by(&responder.subject_public_key_info())
                .then_some(())?;
            Some(period(&decode(&der).ok()?))
        })
    }
}

fn identifies(id: &CertId, serial: &SerialNumber, issuer: &TrustAnchor<'_>) -> Option<bool> {
    let algorithm = match id.hash_algorithm.oid {
        // What nearly every responder uses. It only names the issuer, who signed the response.
        ID_SHA_1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
        ID_SHA_256 => &digest::SHA256,
        ID_SHA_384 => &digest::SHA384,
        ID_SHA_512 => &digest::SHA512,
        _ => return None,
    };
    let name = AnyRef::new(Tag::Sequence, &issuer.subject)
        .ok()?
        .to_der()
        .ok()?;
    let key_info = webpki::spki_for_anchor(issuer);
    let key = SubjectPublicKeyInfoRef::from_der(&key_info)
        .ok()?
        .subject_public_key;
    Some(
        id.serial_number == *serial
            && id.issuer_name_hash.as_bytes() == digest::digest(algorithm, &name).as_ref()
            && id.issuer_key_hash.as_bytes() == digest::digest(algorithm, key.raw_bytes()).as_ref(),
    )
}
