//! The headers of challenges and receipts, and claims.

use std::time::{Duration, UNIX_EPOCH};

use accjs_host::pki::TrustSettings;
use accjs_trust::claim::{Claim, VerifiedClaim};
use accjs_trust::issue::Authority;
use accjs_trust::receipt::{Challenge, NONCE_HEADER, ReceiptRequest, ReceiptSigner};
use sha2::{Digest, Sha256};

use crate::{SITE, Target, message, sample, sample_path, url};

const BODY: &str = "start()";
const MEDIA_TYPE: &str = "text/javascript";

fn challenge() -> Challenge {
    Challenge::from_seed("GET", &url(SITE), [7; 32]).unwrap()
}

fn nonce_header() -> String {
    let challenge = challenge();
    let mut headers = challenge.headers();
    let (_, value) = headers.find(|(name, _)| *name == NONCE_HEADER).unwrap();
    value.to_owned()
}

pub(crate) fn nonce() -> Target {
    Target::new([nonce_header()], |bytes| {
        assert!(ReceiptRequest::verify("GET", &url("/other"), bytes).is_err());
        ReceiptRequest::verify("GET", &url(SITE), bytes).is_ok()
    })
}

pub(crate) fn receipt() -> Target {
    let now = UNIX_EPOCH + Duration::from_secs(1_800_000_000);
    let authority = Authority::generate(now).unwrap();
    let (key, chain) = authority.server("app.example", now).unwrap();
    let signer = ReceiptSigner::new(key, &chain).unwrap();
    let request = ReceiptRequest::verify("GET", &url(SITE), nonce_header().as_bytes()).unwrap();
    let mut headers = vec![("content-type", MEDIA_TYPE.to_owned())];
    let digest = Sha256::digest(BODY).into();
    let signed = signer.sign(request, 200, headers.clone(), &digest, now);
    headers.extend(signed.unwrap());
    let lines = headers
        .iter()
        .map(|(name, value)| format!("{name}:{value}\n"));
    let seed = lines.collect::<String>() + "\n" + BODY;

    let roots = authority.roots();
    Target::of_text([seed], move |text| {
        let (headers, body) = message(text);
        let Ok(receipt) = challenge().verify(200, headers, body.as_bytes(), &roots, now) else {
            return false;
        };
        assert_eq!((body, receipt.content_type()), (BODY, Some(MEDIA_TYPE)));
        assert_eq!(receipt.created(), now);
        true
    })
}

pub(crate) fn claim() -> Target {
    let trust = TrustSettings::read(&sample_path("claim-1/trust.json")).unwrap();
    let verify = move |claim: Claim| claim.verify(&trust.roots, &trust.policy);
    let seed = sample("claim-1/targeted.claim");
    let honest = verify(Claim::parse(&seed).unwrap()).unwrap();
    let responses = |claim: &VerifiedClaim| -> Vec<_> {
        let all = claim.scripts.iter().chain([&claim.page]);
        all.map(|one| {
            (
                one.receipt.url().clone(),
                one.receipt.status(),
                one.body.clone(),
            )
        })
        .collect()
    };
    Target::new([seed], move |bytes| {
        let Ok(claim) = Claim::parse(bytes) else {
            return false;
        };
        let written = claim.to_bytes();
        assert_eq!(Claim::parse(&written).unwrap().to_bytes(), written);
        if let Ok(found) = verify(claim) {
            // Nobody can be framed: all that verifies was really signed.
            let signed = responses(&honest);
            assert!(responses(&found).iter().all(|one| signed.contains(one)));
            assert_eq!(found.manifest.manifest(), honest.manifest.manifest());
        }
        true
    })
}
