//! A certificate authority for tests and local set-ups.

use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use der::asn1::{BitString, GeneralizedTime, Ia5String, Null, OctetString, UtcTime};
use der::oid::AssociatedOid;
use der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use der::oid::db::rfc5912::{ECDSA_WITH_SHA_256, ID_EC_PUBLIC_KEY, SECP_256_R_1};
use der::{Any, Decode, Encode};
use ring::rand::SystemRandom;
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, KeyUsages,
    SubjectAltName, SubjectKeyIdentifier,
};
use x509_cert::name::Name;
use x509_cert::serial_number::SerialNumber;
use x509_cert::spki::{AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned};
use x509_cert::time::{Time, Validity};
use x509_cert::{Certificate, TbsCertificate, Version};

use super::{IssueError, Signer, Status, check_pair, generate_key};
use crate::certificate::CAN_SIGN_HTTP_EXCHANGES;
use crate::exchange::sha256;
use crate::time::DAY;
use crate::{Chain, KeyError, Period, Roots, SigningKey};

pub(super) const SIGNATURE_ALGORITHM: AlgorithmIdentifierOwned = AlgorithmIdentifierOwned {
    oid: ECDSA_WITH_SHA_256,
    parameters: None,
};

const ROOT_LIFETIME: Duration = DAY.saturating_mul(3650);

/// What a certificate is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Signing manifests: it has the `CanSignHttpExchanges` extension.
    Developer,
    /// TLS, or signing receipts.
    Server,
}

impl Purpose {
    /// The usual validity of such a certificate made at `now`: from a day before, for 90 days or,
    /// for a server, a year.
    pub fn period(self, now: SystemTime) -> Period {
        let lifetime = match self {
            Self::Developer => Chain::MAX_DEVELOPER_LIFETIME,
            Self::Server => DAY * 365,
        };
        Period::new(now - DAY, lifetime)
    }
}

/// A root certificate with its key.
#[derive(Debug)]
pub struct Authority {
    pub(super) key: SigningKey,
    pub(super) name: Name,
    certificate: Chain,
    roots: Roots,
}

impl Authority {
    /// Makes an authority with a key that is stored nowhere.
    pub fn generate(now: SystemTime) -> Result<Self, IssueError> {
        Self::self_signed(generate_key()?.0, now)
    }

    /// Makes a root certificate for `key` that lasts ten years.
    pub fn self_signed(key: SigningKey, now: SystemTime) -> Result<Self, IssueError> {
        let name = name("authority", key.public_key())?;
        let extensions = vec![
            extension(
                &BasicConstraints {
                    ca: true,
                    path_len_constraint: Some(0),
                },
                true,
            )?,
            extension(
                &KeyUsage(
                    KeyUsages::KeyCertSign | KeyUsages::CRLSign | KeyUsages::DigitalSignature,
                ),
                true,
            )?,
        ];
        let period = Period::new(now - DAY, ROOT_LIFETIME);
        let certificate = certify((&name, &key), (&name, key.public_key()), period, extensions)?;
        Self::load(key, certificate)
    }

    /// Takes a stored key and root certificate.
    pub fn load(key: SigningKey, certificate: Chain) -> Result<Self, IssueError> {
        check_pair(&key, &certificate)?;
        let name = Certificate::from_der(certificate.leaf())?
            .tbs_certificate
            .subject;
        let roots = Roots::from_der([certificate.leaf()])?;
        Ok(Self {
            key,
            name,
            certificate,
            roots,
        })
    }

    /// The root certificate.
    pub fn certificate(&self) -> &Chain {
        &self.certificate
    }

    /// Roots that trust this authority alone.
    pub fn roots(&self) -> Roots {
        self.roots.clone()
    }

    /// Certifies a P-256 `public_key` for `hosts`: DNS names, and IP addresses without brackets.
    pub fn issue(
        &self,
        purpose: Purpose,
        public_key: &[u8],
        hosts: &[impl AsRef<str>],
        period: Period,
    ) -> Result<Chain, IssueError> {
        let hosts = hosts
            .iter()
            .map(|host| general_name(host.as_ref()))
            .collect::<Result<_, _>>()?;
        let issuer = AuthorityKeyIdentifier {
            key_identifier: Some(key_identifier(self.key.public_key())?),
            authority_cert_issuer: None,
            authority_cert_serial_number: None,
        };
        let mut extensions = vec![
            extension(
                &BasicConstraints {
                    ca: false,
                    path_len_constraint: None,
                },
                true,
            )?,
            extension(&KeyUsage(KeyUsages::DigitalSignature.into()), true)?,
            extension(&ExtendedKeyUsage(vec![ID_KP_SERVER_AUTH]), false)?,
            extension(&SubjectAltName(hosts), false)?,
            extension(&issuer, false)?,
        ];
        let role = match purpose {
            Purpose::Server => "server",
            Purpose::Developer => {
                let extn_value = OctetString::new(Null.to_der()?)?;
                extensions.push(Extension {
                    extn_id: CAN_SIGN_HTTP_EXCHANGES,
                    critical: false,
                    extn_value,
                });
                "developer"
            }
        };
        certify(
            (&self.name, &self.key),
            (&name(role, public_key)?, public_key),
            period,
            extensions,
        )
    }

    /// A new key for `host`, with a developer's certificate and a current OCSP response.
    pub fn developer(&self, host: &str, now: SystemTime) -> Result<Signer, IssueError> {
        let (key, _) = generate_key()?;
        let chain = self.issue(
            Purpose::Developer,
            key.public_key(),
            &[host],
            Purpose::Developer.period(now),
        )?;
        Signer::new(
            key,
            self.with_ocsp(chain, Status::Good, Self::ocsp_period(now))?,
        )
    }

    /// A new key for `host`, with a server's certificate.
    pub fn server(&self, host: &str, now: SystemTime) -> Result<(SigningKey, Chain), IssueError> {
        let (key, _) = generate_key()?;
        let chain = self.issue(
            Purpose::Server,
            key.public_key(),
            &[host],
            Purpose::Server.period(now),
        )?;
        Ok((key, chain))
    }
}

fn certify(
    (issuer, issuer_key): (&Name, &SigningKey),
    (subject, public_key): (&Name, &[u8]),
    period: Period,
    mut extensions: Vec<Extension>,
) -> Result<Chain, IssueError> {
    let serial =
        ring::rand::generate::<[u8; 16]>(&SystemRandom::new()).map_err(|_| KeyError::Randomness)?;
    extensions.push(extension(
        &SubjectKeyIdentifier(key_identifier(public_key)?),
        false,
    )?);
    let tbs_certificate = TbsCertificate {
        version: Version::V3,
        serial_number: SerialNumber::new(&serial.expose())?,
        signature: SIGNATURE_ALGORITHM,
        issuer: issuer.clone(),
        validity: Validity {
            not_before: time(period.start)?,
            not_after: time(period.end)?,
        },
        subject: subject.clone(),
        subject_public_key_info: SubjectPublicKeyInfoOwned {
            algorithm: AlgorithmIdentifierOwned {
                oid: ID_EC_PUBLIC_KEY,
                parameters: Some(Any::encode_from(&SECP_256_R_1)?),
            },
            subject_public_key: BitString::from_bytes(public_key)?,
        },
        issuer_unique_id: None,
        subject_unique_id: None,
        extensions: Some(extensions),
    };
    let signature = BitString::from_bytes(&issuer_key.sign_der(&tbs_certificate.to_der()?)?)?;
    let certificate = Certificate {
        tbs_certificate,
        signature_algorithm: SIGNATURE_ALGORITHM,
        signature,
    };
    Ok(Chain::from_der([certificate.to_der()?])?)
}

/// Named after the key, so that two authorities never share a name.
fn name(role: &str, public_key: &[u8]) -> der::Result<Name> {
    let [a, b, c, d, ..] = sha256(public_key);
    format!(
        "CN=accjs test {role} {:08x}",
        u32::from_be_bytes([a, b, c, d])
    )
    .parse()
}

/// RFC 7093, section 2, method 1.
fn key_identifier(public_key: &[u8]) -> der::Result<OctetString> {
    OctetString::new(&sha256(public_key)[..20])
}

fn general_name(host: &str) -> der::Result<GeneralName> {
    match host.parse::<IpAddr>() {
        Ok(address) => Ok(address.into()),
        Err(_) => Ia5String::new(host).map(GeneralName::DnsName),
    }
}

fn extension<T: AssociatedOid + Encode>(value: &T, critical: bool) -> der::Result<Extension> {
    Ok(Extension {
        extn_id: T::OID,
        critical,
        extn_value: OctetString::new(value.to_der()?)?,
    })
}

/// RFC 5280, section 4.1.2.5: `UTCTime` for as long as it lasts.
fn time(time: SystemTime) -> der::Result<Time> {
    let short = UtcTime::from_system_time(time).map(Time::UtcTime);
    short.or_else(|_| GeneralizedTime::from_system_time(time).map(Time::GeneralTime))
}
