//! Newer signatures through the `validity-url`.

use accjs_trust::issue::{Purpose, Status};
use accjs_trust::{FetchError, Period, Step};

use crate::world::*;

const VALIDITY: &str = "https://app.example/manifest.sxg.validity";

#[test]
fn an_expired_signature_is_renewed_and_the_renewal_kept() {
    let mut world = World::new();
    let old = world.sign(APP, "1", "");
    world.now += DAY * 8;
    let new = world.sign(APP, "1", "");
    world.web.insert(VALIDITY.into(), Ok(new.validity_data()));
    let headers = world.deploy(&old);
    let Step::Proceed(enrolled) = world.run(world.response(APP, &headers)) else {
        panic!("refused");
    };
    assert_eq!(enrolled.verified().signed(), &new);
    assert_eq!(world.fetched, [&headers[0].1, VALIDITY]);
    assert_eq!(world.visit(APP, &headers), "proceed");
    assert!(world.fetched.is_empty());
}

#[test]
fn an_expired_ocsp_response_is_renewed_too_and_chains_are_fetched_as_needed() {
    let mut world = World::new();
    let ocsp = Some((Status::Good, Period::new(world.now - DAY * 2, DAY)));
    let signers = [
        world.signer(
            Purpose::Developer,
            Purpose::Developer.period(world.now),
            ocsp,
        ),
        world.developer("app.example"),
    ];
    let [old, new] = [0, 1].map(|index| {
        let mut options = world.options();
        let cert_url = format!("{APP}{index}.cbor");
        options.cert_url = Some(url(&cert_url));
        world
            .web
            .insert(cert_url, Ok(signers[index].chain().to_cbor()));
        signers[index].sign(&json(APP, "1", ""), &options).unwrap()
    });
    let headers = world.host(&old);
    let staple = world.staple(&old).to_string();
    world
        .web
        .insert(format!("{}.staple", headers[0].1), Ok(staple.into_bytes()));
    assert_eq!(world.visit(APP, &headers), "ocsp_expired");
    world.web.insert(VALIDITY.into(), Ok(old.validity_data()));
    assert_eq!(
        world.visit(APP, &headers),
        "ocsp_expired",
        "a visit renews once"
    );
    world.web.insert(VALIDITY.into(), Ok(new.validity_data()));
    assert_eq!(world.visit(APP, &headers), "proceed");
    assert_eq!(world.fetched.len(), 5);
}

#[test]
fn only_a_current_signature_of_the_same_bytes_renews() {
    let mut world = World::new();
    let old = world.sign(APP, "1", "");
    world.now += DAY * 8;
    let headers = world.deploy(&old);
    let mut stranger = World::new();
    stranger.now = world.now;
    for (validity, code) in [
        (Err(FetchError::Timeout), "signature_expired"),
        (Ok(b"junk".to_vec()), "signature_expired"),
        (Ok(b"\xa1\x66update\xa0".to_vec()), "signature_expired"),
        (Ok(old.validity_data()), "signature_expired"),
        (
            Ok(world.sign(APP, "2", "").validity_data()),
            "signature_invalid",
        ),
        (
            Ok(stranger.sign(APP, "1", "").validity_data()),
            "unknown_authority",
        ),
    ] {
        world.web.insert(VALIDITY.into(), validity);
        assert_eq!(world.visit(APP, &headers), code);
    }
}

#[test]
fn a_validity_url_on_another_origin_is_not_fetched() {
    let mut world = World::new();
    let mut options = world.options();
    options.validity_url = Some(url("https://other.example/validity"));
    let old = world
        .developer("app.example")
        .sign(&json(APP, "1", ""), &options)
        .unwrap();
    world.now += DAY * 8;
    let headers = world.deploy(&old);
    assert_eq!(world.visit(APP, &headers), "signature_expired");
    assert_eq!(world.fetched.len(), 1);
}
