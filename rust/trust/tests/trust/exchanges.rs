//! Signatures, certificates and OCSP responses.

use std::time::Duration;

use accjs_trust::issue::{
    Authority, IssueError, Purpose, SignOptions, Signer, Status, generate_key,
};
use accjs_trust::{Chain, Error, Period, SignedManifest};

use crate::world::*;

const SECOND: Duration = Duration::from_secs(1);

fn verdict(world: &World, bytes: &[u8]) -> &'static str {
    let verified = SignedManifest::parse(bytes)
        .and_then(|signed| signed.verify(&world.authority.roots(), None, world.now));
    verified.map_or_else(|error| error.code(), |_| "trusted")
}

fn signed_by(world: &World, signer: &Signer, options: &SignOptions) -> &'static str {
    verdict(
        world,
        signer
            .sign(&json(APP, "1", ""), options)
            .unwrap()
            .as_bytes(),
    )
}

#[test]
fn payloads_of_any_number_of_records_come_back_whole() {
    let world = World::new();
    let developer = world.developer("app.example");
    for size in [100, 4095, 4096, 4097, 8192, 3 * 4096 + 32] {
        let mut payload = json(APP, "1", "");
        payload.resize(size, b' ');
        let bytes = developer
            .sign(&payload, &world.options())
            .unwrap()
            .as_bytes()
            .to_vec();
        assert_eq!(SignedManifest::parse(&bytes).unwrap().payload(), payload);
        assert_eq!(verdict(&world, &bytes), "trusted");
        assert_eq!(
            verdict(&world, &[&bytes[..], b" "].concat()),
            "payload_altered"
        );
        assert_eq!(
            verdict(&world, &bytes[..bytes.len() - 1]),
            "payload_altered"
        );
    }
}

#[test]
fn no_changed_bit_or_missing_end_changes_what_is_trusted() {
    let world = World::new();
    let signed = world.sign(APP, "1", "");
    let (bytes, roots) = (signed.as_bytes(), world.authority.roots());
    let mut harmless = 0;
    for index in 0..bytes.len() {
        assert!(
            SignedManifest::parse(&bytes[..index]).is_err(),
            "cut at {index}"
        );
        let mut changed = bytes.to_vec();
        changed[index] ^= 1 << (index % 8);
        if let Ok(verified) = SignedManifest::parse(&changed)
            .and_then(|changed| changed.verify(&roots, None, world.now))
        {
            assert_eq!(verified.signed().payload(), signed.payload());
            assert_eq!(verified.signed().period(), signed.period());
            harmless += 1;
        }
    }
    // The format signs neither the signature's label nor the size of a lone record.
    assert!(harmless <= "accjs".len() + 2, "{harmless} changes passed");
}

#[test]
fn each_fault_of_the_file_has_its_code() {
    let world = World::new();
    let signed = world.sign(APP, "1", "");
    for (old, new, code) in [
        ("sxg1-b3", "sxg1-b2", "exchange_version"),
        ("sxg1-b3", "{\"url\":", "exchange_malformed"),
        ("accjs;", "a,cjs;", "exchange_malformed"),
        ("accjs;", "a;sig;", "exchange_malformed"),
        (
            "digest/mi-sha256-03",
            "digest/mi-sha256-02",
            "exchange_malformed",
        ),
        ("expires=18", "expires=-8", "exchange_malformed"),
        ("expires=18", "expires=17", "exchange_malformed"),
        ("content-type", "content-typo", "exchange_malformed"),
        ("base64,", "base64#", "exchange_malformed"),
        ("cert-chain+cbor", "cert-chain+json", "chain_malformed"),
        ("date=1799999400", "date=1799999401", "signature_invalid"),
        ("application/json", "application/jsox", "signature_invalid"),
        (
            "manifest.sxg.validity",
            "manifest.sxg.validitx",
            "signature_invalid",
        ),
        (
            "\"manifest_version\": \"1\"",
            "\"manifest_version\" :\"1\"",
            "payload_altered",
        ),
    ] {
        assert_eq!(
            verdict(&world, &replaced(signed.as_bytes(), old, new)),
            code,
            "{new}"
        );
    }
    assert_eq!(
        verdict(&world, &vec![0; SignedManifest::MAX_SIZE + 1]),
        "exchange_too_large"
    );
}

#[test]
fn the_payload_must_be_a_manifest_of_the_exchanges_host() {
    let world = World::new();
    let (key, _) = generate_key().unwrap();
    let period = Purpose::Developer.period(world.now);
    let chain = world.authority.issue(
        Purpose::Developer,
        key.public_key(),
        &["app.example", "uploads.example"],
        period,
    );
    let chain = world.authority.with_ocsp(
        chain.unwrap(),
        Status::Good,
        Authority::ocsp_period(world.now),
    );
    let signer = Signer::new(key, chain.unwrap()).unwrap();
    for (request, payload, code) in [
        ("https://app.example/m.sxg", json(APP, "1", ""), "trusted"),
        (
            "https://uploads.example/m.json",
            json(APP, "1", ""),
            "exchange_wrong_host",
        ),
        (
            APP,
            json("https://other.example/", "1", ""),
            "certificate_wrong_host",
        ),
        (APP, json("http://app.example/", "1", ""), "insecure_url"),
        ("http://app.example/", json(APP, "1", ""), "insecure_url"),
        (APP, b"<!doctype html>".to_vec(), "manifest_invalid"),
        (
            APP,
            json(APP, "1", r#""format": 2,"#),
            "manifest_unknown_format",
        ),
    ] {
        let signed = signer
            .sign_payload(&url(request), &payload, &world.options())
            .unwrap();
        assert_eq!(verdict(&world, signed.as_bytes()), code, "{request}");
    }
}

#[test]
fn a_signature_holds_for_its_period_and_seven_days_at_most() {
    let world = World::new();
    let developer = world.developer("app.example");
    let now = world.now;
    for (start, end, code) in [
        (now - SECOND, now, "trusted"),
        (now, now + DAY * 7, "trusted"),
        (now, now + DAY * 7 + SECOND, "signature_too_long"),
        (now + SECOND, now + DAY, "signature_not_yet_valid"),
        (now - DAY, now - SECOND, "signature_expired"),
    ] {
        let mut options = world.options();
        options.period = Period { start, end };
        assert_eq!(signed_by(&world, &developer, &options), code);
    }
    let mut options = world.options();
    options.validity_url = Some(url("https://app.example:8443/validity"));
    assert_eq!(
        signed_by(&world, &developer, &options),
        "validity_url_cross_origin"
    );
}

#[test]
fn each_fault_of_the_certificate_has_its_code() {
    let world = World::new();
    let now = world.now;
    let ocsp = Some((Status::Good, Authority::ocsp_period(now)));
    for (purpose, period, code) in [
        (Purpose::Developer, Period::new(now, DAY * 90), "trusted"),
        (
            Purpose::Developer,
            Period::new(now, DAY * 90 + SECOND),
            "certificate_too_long",
        ),
        (
            Purpose::Developer,
            Period::new(now + SECOND, DAY),
            "certificate_not_yet_valid",
        ),
        (
            Purpose::Developer,
            Period::new(now - DAY - SECOND, DAY),
            "certificate_expired",
        ),
        (
            Purpose::Server,
            Period::new(now, DAY),
            "certificate_cannot_sign",
        ),
    ] {
        assert_eq!(
            signed_by(
                &world,
                &world.signer(purpose, period, ocsp),
                &world.options()
            ),
            code
        );
    }
}

#[test]
fn each_fault_of_the_ocsp_response_has_its_code() {
    let world = World::new();
    let (now, period) = (world.now, Purpose::Developer.period(world.now));
    for (ocsp, code) in [
        (Some((Status::Good, Period::new(now, DAY * 7))), "trusted"),
        (
            Some((Status::Good, Period::new(now, DAY * 7 + SECOND))),
            "ocsp_too_long",
        ),
        (
            Some((Status::Good, Period::new(now + SECOND, DAY))),
            "ocsp_not_yet_valid",
        ),
        (
            Some((Status::Good, Period::new(now - DAY - SECOND, DAY))),
            "ocsp_expired",
        ),
        (
            Some((Status::Revoked, Period::new(now, DAY))),
            "certificate_revoked",
        ),
        (
            Some((Status::Unknown, Period::new(now, DAY))),
            "ocsp_wrong_certificate",
        ),
        (None, "ocsp_missing"),
    ] {
        assert_eq!(
            signed_by(
                &world,
                &world.signer(Purpose::Developer, period, ocsp),
                &world.options()
            ),
            code
        );
    }

    // The chain's URL is not signed, so anyone can attach any response.
    let signed = world.sign(APP, "1", "");
    let chain = || signed.embedded_chain().unwrap().unwrap();
    let sibling = world.developer("app.example");
    let stranger = Authority::generate(now).unwrap();
    for (chain, code) in [
        (chain().with_ocsp(b"ocsp".to_vec()), "ocsp_malformed"),
        (
            chain().with_ocsp(sibling.chain().ocsp().unwrap().to_vec()),
            "ocsp_wrong_certificate",
        ),
        (
            stranger
                .with_ocsp(chain(), Status::Good, Period::new(now, DAY))
                .unwrap(),
            "ocsp_signature_invalid",
        ),
        (sibling.chain().clone(), "chain_mismatch"),
    ] {
        assert_eq!(
            verdict(
                &world,
                signed.with_embedded_chain(&chain).unwrap().as_bytes()
            ),
            code
        );
    }
}

#[test]
fn trust_ends_when_the_first_part_does() {
    let world = World::new();
    let ocsp = Period::new(world.now - HOUR, DAY);
    let signer = world.signer(
        Purpose::Developer,
        Purpose::Developer.period(world.now),
        Some((Status::Good, ocsp)),
    );
    let signed = signer.sign(&json(APP, "1", ""), &world.options()).unwrap();
    let verified = signed
        .verify(&world.authority.roots(), None, world.now)
        .unwrap();
    assert_eq!(
        verified.period(),
        Period {
            start: signed.period().start,
            end: ocsp.end
        }
    );
}

#[test]
fn hosts_match_by_name_wildcard_and_address() {
    let world = World::new();
    for (certified, page, matches) in [
        ("*.app.example", "https://a.app.example/", true),
        ("*.app.example", "https://a.b.app.example/", false),
        ("*.app.example", APP, false),
        ("127.0.0.1", "http://127.0.0.1:8000/", true),
        ("127.0.0.1", "http://127.0.0.2/", false),
        ("::1", "https://[::1]/", true),
        ("xn--bcher-kva.example", "https://bücher.example/", true),
    ] {
        let (_, chain) = world.authority.server(certified, world.now).unwrap();
        let result = chain.verify(&world.authority.roots(), &url(page), world.now);
        assert_eq!(
            result.is_ok(),
            matches,
            "{certified} for {page}: {result:?}"
        );
    }
}

#[test]
fn chains_survive_both_file_forms_and_are_bounded() {
    let world = World::new();
    let leaf = world.developer("app.example").chain().clone();
    let chain = Chain::from_der([leaf.leaf(), world.authority.certificate().leaf()]).unwrap();
    assert_eq!(
        Chain::parse(chain.to_pem().replace('\n', "\r\n").as_bytes()).as_ref(),
        Ok(&chain)
    );
    let chain = chain.with_ocsp(leaf.ocsp().unwrap().to_vec());
    let cbor = chain.to_cbor();
    assert_eq!(Chain::parse(&cbor), Ok(chain));
    assert!(Chain::from_cbor(&[&cbor[..], &[0]].concat()).is_err());
    assert!(Chain::from_cbor(&replaced(&cbor, "ocsp", "cert")).is_err());
    assert!(Chain::from_der([leaf.leaf(); 9]).is_err());
    assert!(Chain::from_der([vec![0; Chain::MAX_SIZE + 1]]).is_err());
}

#[test]
fn a_signer_takes_only_its_own_key_and_renews_only_its_own_work() {
    let world = World::new();
    let developer = world.developer("app.example");
    let mismatch = Signer::new(generate_key().unwrap().0, developer.chain().clone());
    assert_eq!(mismatch.unwrap_err(), IssueError::KeyMismatch);
    let planted = world.sign(APP, "666", "");
    assert_eq!(
        developer.renew(&planted, &world.options()),
        Err(Error::SignatureInvalid.into())
    );
}

#[test]
fn signed_header_names_are_lower_case_tokens() {
    let signed = World::new().sign(APP, "1", "");
    for (name, is_allowed) in [
        ("x-a", true),
        ("X-a", false),
        (":xa", false),
        ("x a", false),
    ] {
        // One more entry in the map, in the room that a shorter media type leaves.
        let entries = format!("Ka/bbbbbbbbbC{name}@");
        let mut bytes = replaced(signed.as_bytes(), "Papplication/json", &entries);
        let map = bytes.windows(8).position(|head| head == b"\xa4Fdigest");
        bytes[map.unwrap()] += 1;
        assert_eq!(SignedManifest::parse(&bytes).is_ok(), is_allowed, "{name}");
    }
}
