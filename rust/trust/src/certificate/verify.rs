//! Whether a chain speaks for a host. Path building and name matching are webpki's.

use std::net::IpAddr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use der::Decode;
use der::oid::db::rfc5912::{ID_EC_PUBLIC_KEY, SECP_256_R_1};
use rustls_pki_types::{ServerName, TrustAnchor, UnixTime};
use url::{Host, Url};
use webpki::{ALL_VERIFICATION_ALGS, EndEntityCert, KeyUsage};
use x509_cert::Certificate;
use x509_cert::spki::SubjectPublicKeyInfoRef;

use super::summary::{can_sign_exchanges, decode, period};
use super::{Chain, Roots, ocsp};
use crate::time::{DAY, to_seconds};
use crate::{Error, Period};

impl Chain {
    /// The longest life of a certificate that signs exchanges.
    pub(crate) const MAX_DEVELOPER_LIFETIME: Duration = DAY.saturating_mul(90);

    /// Checks that the leaf names the host of `url` and leads to one of `roots` at `now`, as for a
    /// TLS server. Revocation is not looked at. Returns for how long that holds.
    pub fn verify(&self, roots: &Roots, url: &Url, now: SystemTime) -> Result<Period, Error> {
        Ok(self.path(roots, url, now)?.period)
    }

    /// Checks all that [`verify`](Self::verify) and [`check_developer`](Self::check_developer) do,
    /// and that a current OCSP response vouches for the leaf.
    pub(crate) fn verify_developer(
        &self,
        roots: &Roots,
        url: &Url,
        now: SystemTime,
    ) -> Result<Period, Error> {
        let path = self.path(roots, url, now)?;
        self.check_may_sign(&path.leaf)?;
        let response = self.ocsp().ok_or(Error::OcspMissing)?;
        let serial = &path.leaf.tbs_certificate.serial_number;
        Ok(path
            .period
            .overlap(ocsp::verify(response, serial, &path.issuer, now)?))
    }

    /// Checks what needs neither roots nor the time: that the leaf names the host of `url`, has a
    /// P-256 key and the `CanSignHttpExchanges` extension, and lasts 90 days at most.
    pub fn check_developer(&self, url: &Url) -> Result<(), Error> {
        self.check_host(url)?;
        self.check_may_sign(&decode(self.leaf())?)
    }

    fn check_may_sign(&self, leaf: &Certificate) -> Result<(), Error> {
        self.public_key()?;
        if !can_sign_exchanges(leaf) {
            return Err(Error::CertificateCannotSign);
        }
        if period(leaf).length() > Self::MAX_DEVELOPER_LIFETIME {
            return Err(Error::CertificateTooLong);
        }
        Ok(())
    }

    /// Checks only that a subject alternative name of the leaf matches the host of `url`.
    pub(crate) fn check_host(&self, url: &Url) -> Result<(), Error> {
        let wrong_host =
            || Error::CertificateWrongHost(url.host_str().unwrap_or_default().to_owned());
        let name = match url.host().ok_or_else(wrong_host)? {
            Host::Domain(name) => ServerName::try_from(name).map_err(|_| wrong_host())?,
            Host::Ipv4(address) => IpAddr::from(address).into(),
            Host::Ipv6(address) => IpAddr::from(address).into(),
        };
        self.end_entity()?
            .verify_is_valid_for_subject_name(&name)
            .map_err(|_| wrong_host())
    }

    /// The leaf's P-256 key, as an uncompressed point.
    pub fn public_key(&self) -> Result<Vec<u8>, Error> {
        let info = self.end_entity()?.subject_public_key_info();
        SubjectPublicKeyInfoRef::from_der(&info)
            .ok()
            .filter(|info| info.algorithm.oids() == Ok((ID_EC_PUBLIC_KEY, Some(SECP_256_R_1))))
            .and_then(|info| info.subject_public_key.as_bytes())
            .map(<[u8]>::to_vec)
            .ok_or(Error::CertificateKeyUnsupported)
    }

    fn end_entity(&self) -> Result<EndEntityCert<'_>, Error> {
        EndEntityCert::try_from(&self.leaf).map_err(explain)
    }

    fn path(&self, roots: &Roots, url: &Url, now: SystemTime) -> Result<Path, Error> {
        let leaf = self.end_entity()?;
        let path = leaf
            .verify_for_usage(
                ALL_VERIFICATION_ALGS,
                roots.anchors(),
                &self.intermediates,
                unix_time(now),
                KeyUsage::server_auth(),
                None,
                None,
            )
            .map_err(explain)?;
        self.check_host(url)?;

        let decoded = decode(self.leaf())?;
        let mut shared = period(&decoded);
        for intermediate in path.intermediate_certificates() {
            shared = shared.overlap(period(&decode(&intermediate.der())?));
        }
        let issuer = match path.intermediate_certificates().next() {
            Some(issuer) => webpki::anchor_from_trusted_cert(&issuer.der())
                .map_err(explain)?
                .to_owned(),
            None => path.anchor().to_owned(),
        };
        Ok(Path {
            leaf: decoded,
            period: shared,
            issuer,
        })
    }
}

struct Path {
    leaf: Certificate,
    /// When every certificate on the path is valid.
    period: Period,
    /// Who issued the leaf.
    issuer: TrustAnchor<'static>,
}

pub(super) fn unix_time(now: SystemTime) -> UnixTime {
    UnixTime::since_unix_epoch(Duration::from_secs(to_seconds(now)))
}

fn explain(error: webpki::Error) -> Error {
    let time = |time: UnixTime| UNIX_EPOCH + Duration::from_secs(time.as_secs());
    match error {
        webpki::Error::CertExpired { not_after, .. } => Error::CertificateExpired(time(not_after)),
        webpki::Error::CertNotValidYet { not_before, .. } => {
            Error::CertificateNotYetValid(time(not_before))
        }
        // The second is an authority that only shares its name with a trusted one.
        webpki::Error::UnknownIssuer | webpki::Error::InvalidSignatureForPublicKey => {
            Error::UnknownAuthority
        }
        other => Error::CertificateInvalid(other.to_string()),
    }
}
