//! Real signed exchanges: the developer's, and all that the adversary can make without that key.

use accjs_trust::issue::{Authority, Purpose, SignOptions, Signer, Status, generate_key};
use accjs_trust::{Chain, Period, Roots, SignedManifest, SigningKey};

use crate::memo::Memo;
use crate::terms::{ADVERSARYS_HOST, HOST, Hour, Release};

/// How an exchange is signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Seal {
    Developer,
    /// By the developer, with a signature that has run out by [`Hour::LATER`].
    Brief,
    /// The developer's signature, moved here from another exchange.
    MovedSignature,
    /// The developer's exchange, with another payload put in.
    SwappedPayload,
    OwnAuthority,
    OtherHost,
    /// With the web server's key, whose certificate is not for signing exchanges.
    ServerKey,
    /// With a key that was found after its certificate had expired.
    ExpiredKey,
    /// With a stolen key, whose certificate is revoked.
    RevokedKey(Ocsp),
}

/// What goes with a revoked certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Ocsp {
    Truthful,
    Absent,
    FromBefore,
    Forged,
    OfAnother,
}

impl Seal {
    pub(crate) const FORGERIES: [Self; 11] = [
        Self::MovedSignature,
        Self::SwappedPayload,
        Self::OwnAuthority,
        Self::OtherHost,
        Self::ServerKey,
        Self::ExpiredKey,
        Self::RevokedKey(Ocsp::Truthful),
        Self::RevokedKey(Ocsp::Absent),
        Self::RevokedKey(Ocsp::FromBefore),
        Self::RevokedKey(Ocsp::Forged),
        Self::RevokedKey(Ocsp::OfAnother),
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Exchange(pub(crate) Release, pub(crate) Seal);

impl Exchange {
    /// The adversary's own site is enrolled like any other.
    pub(crate) const FOREIGN: Self = Self(Release::Foreign, Seal::OtherHost);
}

/// The certificate authority, and the developer's key.
pub(crate) struct Exchanges {
    authority: Authority,
    developer: Signer,
    made: Memo<Exchange, Vec<u8>>,
}

impl Exchanges {
    pub(crate) fn new() -> Self {
        let authority = Authority::generate(Hour::SET_UP.time()).unwrap();
        Self {
            developer: authority.developer(HOST, Hour::SET_UP.time()).unwrap(),
            authority,
            made: Memo::default(),
        }
    }

    pub(crate) fn roots(&self) -> Roots {
        self.authority.roots()
    }

    pub(crate) fn developer_chain(&self) -> &Chain {
        self.developer.chain()
    }

    pub(crate) fn bytes(&self, exchange: Exchange) -> Vec<u8> {
        self.made.get(exchange, || self.make(exchange))
    }

    /// A new key for `host`, certified by the real authority until `end`.
    pub(crate) fn certify(&self, purpose: Purpose, host: &str, end: Hour) -> (SigningKey, Chain) {
        certify(&self.authority, purpose, host, end)
    }

    fn make(&self, Exchange(release, seal): Exchange) -> Vec<u8> {
        let sign = |signer: &Signer, release: Release, end| {
            let mut options = SignOptions::at(Hour::SET_UP.time());
            options.period = Hour::SET_UP.until(end);
            signer.sign(&release.json(), &options).unwrap()
        };
        let forge = |(key, chain)| sign(&Signer::new(key, chain).unwrap(), release, LONG);
        let vouched = |(key, chain)| (key, self.answer(chain, Status::Good, current()));
        let genuine = || sign(&self.developer, Release::First, LONG);
        let signed: SignedManifest = match seal {
            Seal::Developer => sign(&self.developer, release, LONG),
            Seal::Brief => sign(&self.developer, release, Hour(24)),
            Seal::MovedSignature => forge(self_certified(Purpose::Developer))
                .renewed(&genuine().validity_data(), Hour::START.time())
                .unwrap(),
            Seal::SwappedPayload => {
                let genuine = genuine();
                let head = genuine.as_bytes().strip_suffix(genuine.payload()).unwrap();
                return [head, &release.json()].concat();
            }
            Seal::OwnAuthority => forge(self_certified(Purpose::Developer)),
            Seal::OtherHost => forge(vouched(self.certify(
                Purpose::Developer,
                ADVERSARYS_HOST,
                LONG,
            ))),
            Seal::ServerKey => forge(vouched(self.certify(Purpose::Server, HOST, LONG))),
            Seal::ExpiredKey => forge(vouched(self.certify(Purpose::Developer, HOST, Hour::LAPSE))),
            Seal::RevokedKey(ocsp) => {
                let (key, chain) = self.certify(Purpose::Developer, HOST, LONG);
                forge((key, self.excuse(chain, ocsp)))
            }
        };
        signed.as_bytes().to_vec()
    }

    fn excuse(&self, chain: Chain, ocsp: Ocsp) -> Chain {
        match ocsp {
            Ocsp::Truthful => self.answer(chain, Status::Revoked, current()),
            Ocsp::Absent => chain,
            Ocsp::FromBefore => self.answer(chain, Status::Good, Hour::SET_UP.until(Hour::LAPSE)),
            Ocsp::Forged => {
                // A perfect response in all but its signature, which comes last.
                let wanted = self.answer(chain.clone(), Status::Good, current());
                let mut response = wanted.ocsp().unwrap().to_vec();
                *response.last_mut().unwrap() ^= 1;
                chain.with_ocsp(response)
            }
            Ocsp::OfAnother => chain.with_ocsp(self.developer_chain().ocsp().unwrap().to_vec()),
        }
    }

    fn answer(&self, chain: Chain, status: Status, period: Period) -> Chain {
        self.authority.with_ocsp(chain, status, period).unwrap()
    }
}

/// Past the end of the model.
pub(crate) const LONG: Hour = Hour(120);

fn current() -> Period {
    Hour::SET_UP.until(LONG)
}

fn certify(authority: &Authority, purpose: Purpose, host: &str, end: Hour) -> (SigningKey, Chain) {
    let (key, _) = generate_key().unwrap();
    let chain = authority.issue(purpose, key.public_key(), &[host], Hour::SET_UP.until(end));
    (key, chain.unwrap())
}

/// A key under the adversary's own authority, whose root comes with the chain.
pub(crate) fn self_certified(purpose: Purpose) -> (SigningKey, Chain) {
    let authority = Authority::generate(Hour::SET_UP.time()).unwrap();
    let (key, leaf) = certify(&authority, purpose, HOST, LONG);
    let certificates = [leaf.leaf(), authority.certificate().leaf()].map(<[u8]>::to_vec);
    let chain = Chain::from_der(certificates).unwrap();
    let chain = authority.with_ocsp(chain, Status::Good, current());
    (key, chain.unwrap())
}
