//! Frames and scripts that answer to another developer's manifest.

use accjs_trust::staple::Staple;
use accjs_trust::{Delegation, MANIFEST_HEADER, Visit};
use base64::prelude::*;

use crate::world::*;

const WALLET: &str = "https://wallet.example/";
const SCRIPT: &str = "https://wallet.example/lib.js";
const OTHER: &str = "https://other.example/";

fn frame(
    world: &mut World,
    at: &str,
    headers: &[(&str, String)],
    manifest_url: Option<&str>,
) -> &'static str {
    let block = Delegation::frame(url(WALLET), manifest_url.map(url));
    load(
        world,
        WALLET,
        world.response(at, headers).delegated(block),
        at,
    )
}

fn script(
    world: &mut World,
    at: &str,
    headers: &[(&str, String)],
    manifest_url: Option<&str>,
) -> &'static str {
    let block = Delegation::script(url(SCRIPT), manifest_url.map(url));
    load(
        world,
        SCRIPT,
        world.response(at, headers).delegated(block),
        at,
    )
}

fn load(world: &mut World, src: &str, visit: Visit, at: &str) -> &'static str {
    outcome(&world.run(visit.redirected_from((at != src).then(|| url(src)))))
}

/// Hosts a manifest with its staple beside it, and returns its URL.
fn on_static_host(world: &mut World, page: &str, version: &str, extra: &str) -> String {
    let signed = world.sign(page, version, extra);
    let (link, staple) = (
        world.host(&signed).remove(0).1,
        world.staple(&signed).to_string(),
    );
    world
        .web
        .insert(format!("{link}.staple"), Ok(staple.into_bytes()));
    link
}

#[test]
fn a_delegate_that_enrols_itself_is_pinned() {
    let mut world = World::new();
    let headers = world.publish(WALLET, "1", PREFIX);
    assert_eq!(frame(&mut world, WALLET, &headers, None), "proceed");
    assert_eq!(world.stored.len(), 1);
    assert_eq!(
        frame(&mut world, "https://wallet.example/next", &headers, None),
        "proceed"
    );
    assert_eq!(script(&mut world, SCRIPT, &headers, None), "proceed");
    let newer = world.publish(WALLET, "2", PREFIX);
    assert_eq!(
        script(&mut world, SCRIPT, &newer, Some(&newer[0].1)),
        "proceed"
    );
    assert_eq!(script(&mut world, SCRIPT, &headers, None), "rollback");
}

#[test]
fn a_delegate_needs_a_manifest_that_is_not_retired() {
    let mut world = World::new();
    assert_eq!(frame(&mut world, WALLET, &[], None), "delegate_missing");
    assert_eq!(
        frame(&mut world, "data:text/html,", &[], None),
        "delegate_missing"
    );
    let retired = world.publish(WALLET, "1", RETIRED);
    assert_eq!(
        frame(&mut world, WALLET, &retired, None),
        "delegate_missing"
    );

    // A frame may enrol by its markup. A script has none.
    let link = on_static_host(&mut world, WALLET, "2", PREFIX);
    world.body = format!("<meta name=x-acc-js-link content={link}>").into();
    assert_eq!(frame(&mut world, WALLET, &[], None), "proceed");
    assert_eq!(script(&mut world, SCRIPT, &[], None), "delegate_missing");
}

#[test]
fn the_manifest_is_that_of_the_blocks_origin_whatever_the_redirects() {
    let mut world = World::new();
    let (wallet, other) = (
        world.publish(WALLET, "1", PREFIX),
        world.publish(OTHER, "1", PREFIX),
    );
    assert_eq!(frame(&mut world, OTHER, &other, None), "delegate_origin");
    assert_eq!(frame(&mut world, OTHER, &wallet, None), "delegate_origin");
    assert_eq!(frame(&mut world, WALLET, &other, None), "delegate_origin");
    assert_eq!(script(&mut world, OTHER, &other, None), "delegate_origin");
    assert_eq!(
        script(&mut world, SCRIPT, &[], Some(&other[0].1)),
        "delegate_origin"
    );

    // A script's bytes may come from anywhere, but that server has no say in the wallet's pins.
    assert_eq!(script(&mut world, OTHER, &wallet, None), "proceed");
    assert_eq!(world.trust.pins().count(), 0);
}

#[test]
fn the_manifest_must_cover_what_is_loaded() {
    let mut world = World::new();
    let headers = world.publish(WALLET, "1", "");
    assert_eq!(
        frame(&mut world, "https://wallet.example/next", &headers, None),
        "manifest_wrong_url"
    );
    assert_eq!(
        script(&mut world, WALLET, &headers, None),
        "manifest_wrong_url"
    );
}

#[test]
fn the_blocks_manifest_url_goes_before_the_headers() {
    let mut world = World::new();
    let site = world.publish(WALLET, "1", PREFIX);
    let link = on_static_host(&mut world, SCRIPT, "1", "");
    assert_eq!(script(&mut world, SCRIPT, &site, Some(&link)), "proceed");
    assert_eq!(world.fetched, [link.clone(), format!("{link}.staple")]);
}

#[test]
fn a_parent_cannot_change_its_delegates_pins_but_must_obey_them() {
    let mut world = World::new();
    let first = on_static_host(&mut world, WALLET, "1", "");
    assert_eq!(frame(&mut world, WALLET, &[], Some(&first)), "proceed");
    assert_eq!(world.visit(WALLET, &[]), "not_enrolled");

    let served = world.publish(WALLET, "2", "");
    assert_eq!(world.visit(WALLET, &served), "proceed");
    assert_eq!(frame(&mut world, WALLET, &[], Some(&first)), "rollback");
    let undeployed = on_static_host(&mut world, WALLET, "3", "");
    assert_eq!(frame(&mut world, WALLET, &[], Some(&undeployed)), "proceed");
    let retired = on_static_host(&mut world, WALLET, "4", RETIRED);
    assert_eq!(
        frame(&mut world, WALLET, &[], Some(&retired)),
        "delegate_missing"
    );
    assert_eq!(world.visit(WALLET, &served), "proceed");
    assert_eq!(world.visit(WALLET, &[]), "manifest_missing");
}

#[test]
fn a_sites_inline_manifest_does_not_displace_the_blocks_even_when_cached() {
    let mut world = World::new();
    let signed = world.sign(WALLET, "1", PREFIX);
    let site = [
        (MANIFEST_HEADER, BASE64_STANDARD.encode(signed.as_bytes())),
        (Staple::HEADER, world.staple(&signed).to_header()),
    ];
    let link = on_static_host(&mut world, SCRIPT, "1", "");
    for _ in ["not cached", "cached"] {
        assert_eq!(script(&mut world, SCRIPT, &site, Some(&link)), "proceed");
        assert_eq!(world.fetched, [link.clone(), format!("{link}.staple")]);
        assert_eq!(world.visit(WALLET, &site), "proceed");
    }
}
