//! Manifests that are badly signed, not logged, stale, or for another page.

use accjs_trust::issue::{Authority, Purpose, SignOptions, Signer, Status};
use accjs_trust::staple::{LogKey, MemoryLog, Staple, WitnessKey};
use accjs_trust::{FetchError, Input, SignedManifest, Step, Trust};

use crate::world::*;

#[test]
fn a_logged_manifest_still_needs_a_good_signature() {
    let mut world = World::new();
    let now = world.now;
    let stranger = Authority::generate(now)
        .unwrap()
        .developer("app.example", now)
        .unwrap();
    let ocsp = Some((Status::Good, Authority::ocsp_period(now)));
    let server = world.signer(Purpose::Server, Purpose::Developer.period(now), ocsp);
    let cases: [(Signer, SignOptions, &str); 4] = [
        (stranger, world.options(), "unknown_authority"),
        (
            world.developer("other.example"),
            world.options(),
            "certificate_wrong_host",
        ),
        (server, world.options(), "certificate_cannot_sign"),
        (
            world.developer("app.example"),
            SignOptions::at(now - DAY * 8),
            "signature_expired",
        ),
    ];
    for (signer, options, code) in cases {
        let headers = world.deploy(&signer.sign(&json(APP, "1", ""), &options).unwrap());
        let Step::Refuse(refusal) = world.run(world.response(APP, &headers)) else {
            panic!("{code} was not refused");
        };
        assert_eq!(refusal.code(), code);
        assert!(refusal.signed.is_none());
    }
    assert_eq!(world.trust.pins().count(), 0);
}

#[test]
fn a_manifest_is_for_its_scheme_host_port_and_path() {
    let mut world = World::new();
    let headers = world.publish("https://localhost/app", "1", PREFIX);
    assert_eq!(
        world.visit("https://localhost/app/deep", &headers),
        "proceed"
    );
    for page in [
        "https://localhost/",
        "https://localhost/apple",
        "https://localhost:8443/app",
        "http://localhost/app",
        "https://a.localhost/app",
    ] {
        assert_eq!(world.visit(page, &headers), "manifest_wrong_url", "{page}");
        assert_eq!(
            world.fetched.len(),
            1,
            "the cache must not show what was visited"
        );
    }
    let Step::Refuse(refusal) =
        world.run(world.response("https://me:secret@localhost/?secret#secret", &headers))
    else {
        panic!("not refused");
    };
    assert!(!refusal.to_string().contains("secret"), "{refusal}");
}

#[test]
fn a_signed_manifest_that_is_not_logged_is_kept_for_saving() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let headers = world.host(&signed);
    let Step::Refuse(refusal) = world.run(world.response(APP, &headers)) else {
        panic!("not refused");
    };
    assert_eq!(refusal.code(), "not_logged");
    assert_eq!(
        SignedManifest::parse(&refusal.signed.unwrap().to_file()),
        Ok(signed)
    );
    assert_eq!(world.trust.pins().count(), 0);
}

#[test]
fn the_staple_must_be_fresh_ours_and_from_a_trusted_log() {
    let mut world = World::new();
    let signed = world.sign(APP, "2", "");
    let honest = world.deploy(&signed);
    let mut unknown_log = MemoryLog::new(LogKey::generate("other.example").unwrap());
    let cases = [
        (
            world
                .log
                .staple(&release(&signed), world.now - DAY * 2, DAY)
                .to_header(),
            "staple_stale",
        ),
        (
            world.staple(&world.sign(APP, "3", "")).to_header(),
            "staple_mismatch",
        ),
        (
            world
                .staple(&world.sign("https://other.example/", "2", ""))
                .to_header(),
            "staple_mismatch",
        ),
        (
            unknown_log
                .staple(&release(&signed), world.now, DAY)
                .to_header(),
            "staple_unknown_log",
        ),
        ("AAAA".to_owned(), "staple_malformed"),
    ];
    // With the manifest in the cache, and not.
    for _ in 0..2 {
        for (staple, code) in &cases {
            assert_eq!(
                world.visit(APP, &[honest[0].clone(), (Staple::HEADER, staple.clone())]),
                *code
            );
        }
        assert_eq!(world.visit(APP, &honest), "proceed");
    }
}

#[test]
fn the_browser_may_demand_a_younger_staple() {
    let mut world = World::new();
    let headers = world.publish(APP, "1", "");
    world.now += HOUR * 2;
    assert_eq!(world.visit(APP, &headers), "proceed");
    world.trust = world.trust.clone().with_max_staple_age(HOUR);
    assert_eq!(world.visit(APP, &headers), "staple_stale");
}

#[test]
fn the_policys_witnesses_must_cosign() {
    let mut world = World::new();
    let [first, second] = ["one", "two"].map(|name| WitnessKey::generate(name).unwrap());
    world.log = MemoryLog::new(world.log_key.clone()).with_witness(first);
    let both = world.log.clone().with_witness(second);
    world.trust = Trust::new(world.authority.roots(), both.policy());
    let headers = world.publish(APP, "1", "");
    assert_eq!(world.visit(APP, &headers), "too_few_witnesses");
    world.log = both;
    let headers = world.publish(APP, "1", "");
    assert_eq!(world.visit(APP, &headers), "proceed");
}

#[test]
fn a_server_that_hangs_or_fails_is_refused() {
    let mut world = World::new();
    let headers = world.host(&world.sign(APP, "1", ""));
    for file in [format!("{}.staple", headers[0].1), headers[0].1.clone()] {
        for (cause, code) in [
            (FetchError::Timeout, "fetch_timeout"),
            (FetchError::TooLarge, "fetch_too_large"),
            (FetchError::Status(503), "fetch_failed"),
        ] {
            world.web.insert(file.clone(), Err(cause));
            assert_eq!(world.visit(APP, &headers), code, "{file}");
        }
    }
}

#[test]
fn a_cached_manifest_expires() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let headers = world.deploy(&signed);
    assert_eq!(world.visit(APP, &headers), "proceed");
    world.now += DAY * 8;
    let headers = world.deploy(&signed);
    assert_eq!(world.visit(APP, &headers), "signature_expired");
}

#[test]
fn a_signature_that_runs_out_during_the_visit_is_refused() {
    let mut world = World::new();
    let options = SignOptions::lasting(world.now, HOUR);
    let signed = world
        .developer("app.example")
        .sign(&json(APP, "1", ""), &options)
        .unwrap();
    let (headers, staple) = (world.host(&signed), world.staple(&signed).to_string());
    let mut visit = world.response(APP, &headers);
    for input in [Input::Start, Input::Fetched(Ok(signed.as_bytes()))] {
        assert!(matches!(
            visit.step(&mut world.trust, input, world.now),
            Step::Fetch { .. }
        ));
    }
    let late = visit.step(
        &mut world.trust,
        Input::Fetched(Ok(staple.as_bytes())),
        world.now + HOUR * 2,
    );
    assert_eq!(outcome(&late), "signature_expired");
}
