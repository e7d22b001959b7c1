//! Signed exchanges with their MICE payload, chains, OCSP responses and PEM files.

use std::time::{Duration, SystemTime};

use accjs_trust::issue::generate_key;
use accjs_trust::{CertificateSummary, Chain, Roots, SignedManifest, SigningKey};

use crate::{Target, sample};

struct Honest {
    signed: SignedManifest,
    chain: Chain,
    roots: Roots,
    now: SystemTime,
}

impl Honest {
    fn new() -> Self {
        let signed = SignedManifest::parse(&sample("trust-1/manifest.sxg")).unwrap();
        let honest = Self {
            chain: signed.embedded_chain().unwrap().unwrap(),
            roots: Roots::from_pem(sample("trust-1/ca.pem")).unwrap(),
            now: signed.period().start + Duration::from_secs(24 * 3600),
            signed,
        };
        assert!(honest.verifies_only_if_same(&honest.signed));
        honest
    }

    fn verifies_only_if_same(&self, found: &SignedManifest) -> bool {
        let verifies = found.verify(&self.roots, None, self.now).is_ok();
        if verifies {
            assert_eq!(found.payload(), self.signed.payload());
            assert_eq!(found.request_url(), self.signed.request_url());
            assert_eq!(found.validity_url(), self.signed.validity_url());
            assert_eq!(found.period(), self.signed.period());
        }
        verifies
    }

    fn vouches_only_if_same(&self, found: &Chain) -> bool {
        let period = |chain: &Chain| {
            let verified = self.signed.verify(&self.roots, Some(chain), self.now);
            verified.map(|verified| verified.period()).ok()
        };
        let vouched = period(found);
        assert!(vouched.is_none() || found.leaf() == self.chain.leaf());
        assert!(vouched.is_none() || vouched == period(&self.chain));
        vouched.is_some()
    }
}

pub(crate) fn exchange() -> Target {
    let honest = Honest::new();
    Target::new([honest.signed.as_bytes().to_vec()], move |bytes| {
        let check = |found: &SignedManifest| {
            let _ = (found.unverified_manifest(), found.validity_data());
            honest.verifies_only_if_same(found);
        };
        SignedManifest::parse(bytes).inspect(check).is_ok()
    })
}

pub(crate) fn validity() -> Target {
    let honest = Honest::new();
    Target::new([honest.signed.validity_data()], move |bytes| {
        let check = |found: &SignedManifest| {
            assert_eq!(found.payload(), honest.signed.payload());
            honest.verifies_only_if_same(found);
        };
        let renewed = honest.signed.renewed(bytes, honest.now);
        renewed.inspect(check).is_ok()
    })
}

pub(crate) fn chain() -> Target {
    let honest = Honest::new();
    Target::new([honest.chain.to_cbor()], move |bytes| {
        let check = |found: &Chain| {
            assert_eq!(&Chain::from_cbor(&found.to_cbor()).unwrap(), found);
            let _ = CertificateSummary::from_der(found.leaf());
            honest.vouches_only_if_same(found);
        };
        Chain::parse(bytes).inspect(check).is_ok()
    })
}

pub(crate) fn ocsp() -> Target {
    let honest = Honest::new();
    Target::new([honest.chain.ocsp().unwrap().to_vec()], move |bytes| {
        let found = honest.chain.clone().with_ocsp(bytes.to_vec());
        honest.vouches_only_if_same(&found) || found.claimed_ocsp_period().is_ok()
    })
}

pub(crate) fn pem() -> Target {
    let (key, key_pem) = generate_key().unwrap();
    Target::new([sample("trust-1/ca.pem"), key_pem.into()], move |bytes| {
        let _ = Roots::from_pem(bytes);
        let chain = Chain::from_pem(bytes)
            .inspect(|chain| assert_eq!(&Chain::from_pem(chain.to_pem()).unwrap(), chain));
        let found = SigningKey::from_pem(bytes);
        // A damaged key must not load as another one. A corpus may hold the keys of earlier runs.
        let is_close = |found: &SigningKey| found.public_key()[..9] == key.public_key()[..9];
        let mut close = found.iter().filter(|found| is_close(found));
        assert!(close.all(|found| found.public_key() == key.public_key()));
        chain.is_ok() || found.is_ok()
    })
}
