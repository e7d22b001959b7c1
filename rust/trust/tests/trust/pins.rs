//! What a verified visit makes later ones demand.

use accjs_manifest::{Scope, Version};
use accjs_trust::staple::{LogKey, MemoryLog};
use accjs_trust::{Input, Pin, Step};

use crate::world::*;

const INBOX: &str = "https://app.example/inbox";

fn after(page: &str, version: &str, extra: &str) -> World {
    let mut world = World::new();
    release_and_visit(&mut world, page, version, extra, "proceed");
    world
}

#[track_caller]
fn release_and_visit(world: &mut World, page: &str, version: &str, extra: &str, expected: &str) {
    let headers = world.publish(page, version, extra);
    assert_eq!(world.visit(page, &headers), expected);
}

fn redirected(
    world: &mut World,
    from: &[&str],
    to: &str,
    headers: &[(&str, String)],
) -> &'static str {
    outcome(
        &world.run(
            world
                .response(to, headers)
                .redirected_from(from.iter().map(|from| url(from))),
        ),
    )
}

#[test]
fn a_stripped_header_is_refused_whatever_else_is_sent() {
    let mut world = after(APP, "1", "");
    for headers in [
        vec![],
        vec![("content-type", "image/svg+xml".to_owned())],
        vec![("x-acc-js-mode", "report".to_owned())],
    ] {
        assert_eq!(
            world.visit("https://user@app.example/?other#part", &headers),
            "manifest_missing"
        );
    }
    for elsewhere in [
        INBOX,
        "https://app.example:8443/",
        "https://www.app.example/",
        "blob:https://app.example/1",
    ] {
        assert_eq!(world.visit(elsewhere, &[]), "not_enrolled", "{elsewhere}");
    }
    assert!(world.trust.forget("", &url(APP)));
    assert_eq!(world.visit(APP, &[]), "not_enrolled");
}

#[test]
fn versions_only_go_up_and_each_has_one_content() {
    let mut world = World::new();
    let ninth = world.publish(APP, "v9", "");
    assert_eq!(world.visit(APP, &ninth), "proceed");
    release_and_visit(&mut world, APP, "v10", "", "proceed");
    assert_eq!(world.visit(APP, &ninth), "rollback");
    release_and_visit(
        &mut world,
        APP,
        "v10",
        r#""name": "other","#,
        "version_reused",
    );
    // The same bytes under another key are the same release.
    world.trust.clear_cache();
    release_and_visit(&mut world, APP, "v10", "", "proceed");
    assert!(world.stored.is_empty());
}

#[test]
fn an_open_page_keeps_its_release_and_a_slow_visit_cannot_go_back() {
    let mut world = World::new();
    let (first, second) = (world.publish(APP, "1", ""), world.publish(APP, "2", ""));
    let mut slow = world.response(APP, &first);
    let waiting = slow.step(&mut world.trust, Input::Start, world.now);
    let tabs = [&first, &second].map(|headers| match world.run(world.response(APP, headers)) {
        Step::Proceed(enrolled) => enrolled,
        other => panic!("{other:?}"),
    });
    assert_eq!(
        tabs.map(|tab| tab.manifest().version.to_string()),
        ["1", "2"]
    );
    assert_eq!(outcome(&world.finish(&mut slow, waiting)), "rollback");
}

#[test]
fn nothing_proceeds_until_the_pin_is_stored() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let headers = world.deploy(&signed);
    let mut visit = world.response(APP, &headers);
    let _ = visit.step(&mut world.trust, Input::Start, world.now);
    let store = visit.step(
        &mut world.trust,
        Input::Fetched(Ok(signed.as_bytes())),
        world.now,
    );
    assert!(matches!(&store, Step::Store(pin) if pin.url() == &url(APP)));

    let failed = visit.clone().step(
        &mut world.trust,
        Input::Stored(Err("disk full".into())),
        world.now,
    );
    assert_eq!(outcome(&failed), "pin_not_stored");
    assert_eq!(
        world.trust.pins().count(),
        0,
        "the next visit must try again"
    );

    // The staple runs out while the pin is being written.
    let (mut trust, later) = (world.trust.clone(), world.now + 2 * DAY);
    let late = visit.clone().step(&mut trust, Input::Stored(Ok(())), later);
    assert_eq!(outcome(&late), "staple_stale");

    // Another browser stored version 2 meanwhile.
    world.trust.remember(
        "",
        Pin::new(url(APP), Scope::Exact, Some(Version::new("2"))).unwrap(),
    );
    assert_eq!(outcome(&world.finish(&mut visit, store)), "rollback");
}

#[test]
fn the_longest_url_governs() {
    let mut world = World::new();
    let (outer, inner) = (
        world.publish(APP, "7", PREFIX),
        world.publish(INBOX, "1", PREFIX),
    );
    let message = "https://app.example/inbox/1";
    assert_eq!(world.visit(message, &outer), "proceed");
    assert_eq!(world.visit(message, &inner), "proceed");
    assert_eq!(world.visit(message, &outer), "manifest_overlapped");
    assert_eq!(
        world.visit("https://app.example/inboxes", &outer),
        "proceed"
    );
    assert_eq!(
        world.visit("https://app.example/any/page", &[]),
        "manifest_missing"
    );
}

#[test]
fn a_narrower_release_does_not_unpin() {
    let mut world = after(APP, "1", PREFIX);
    release_and_visit(&mut world, APP, "2", "", "proceed");
    assert_eq!(world.visit(INBOX, &[]), "manifest_missing");
}

#[test]
fn only_a_logged_and_newer_retirement_unpins() {
    let mut world = World::new();
    let enrolled = world.publish(APP, "2", PREFIX);
    assert_eq!(world.visit(APP, &enrolled), "proceed");
    let unlogged = world.host(&world.sign(APP, "3", RETIRED));
    assert_eq!(world.visit(APP, &unlogged), "not_logged");
    release_and_visit(&mut world, APP, "1", RETIRED, "rollback");
    assert_eq!(world.visit(APP, &[]), "manifest_missing");

    release_and_visit(&mut world, APP, "3", RETIRED, "not_enrolled");
    assert!(world.stored[0].is_retired());
    assert_eq!(world.visit(INBOX, &[]), "not_enrolled");
    assert_eq!(world.visit(APP, &enrolled), "rollback");

    release_and_visit(&mut world, APP, "4", "", "proceed");
    assert_eq!(world.visit(APP, &[]), "manifest_missing");
    assert_eq!(world.visit(INBOX, &[]), "not_enrolled");
}

#[test]
fn a_retirement_makes_no_lasting_hole_in_another_pin() {
    let mut world = after(APP, "1", PREFIX);
    release_and_visit(&mut world, INBOX, "1", RETIRED, "not_enrolled");
    assert_eq!(world.visit(INBOX, &[]), "manifest_missing");

    let mut world = after(INBOX, "1", "");
    let outer = world.publish(APP, "1", &format!("{PREFIX}{RETIRED}"));
    assert_eq!(world.visit(INBOX, &outer), "manifest_overlapped");
}

#[test]
fn a_preloaded_pin_holds_from_the_first_visit_until_retirement() {
    let mut world = World::new();
    world
        .trust
        .preload(Pin::new(url(APP), Scope::Prefix, Some(Version::new("5"))).unwrap());
    for partition in ["https://news.example", ""] {
        world.partition = partition;
        assert_eq!(world.visit(INBOX, &[]), "manifest_missing");
    }
    assert!(!world.trust.forget("", &url(APP)));
    release_and_visit(&mut world, APP, "4", PREFIX, "rollback");
    release_and_visit(&mut world, APP, "5", PREFIX, "proceed");
    release_and_visit(&mut world, APP, "6", RETIRED, "not_enrolled");
    assert_eq!(world.visit(INBOX, &[]), "not_enrolled");

    // A newer list outranks an old retirement.
    world
        .trust
        .preload(Pin::new(url(APP), Scope::Prefix, Some(Version::new("7"))).unwrap());
    assert_eq!(world.visit(INBOX, &[]), "manifest_missing");
}

#[test]
fn nothing_learnt_in_one_partition_shows_in_another() {
    let mut world = World::new();
    world.partition = "https://first.example";
    let (old, new) = (world.publish(APP, "1", ""), world.publish(APP, "2", ""));
    assert_eq!(world.visit(APP, &new), "proceed");
    assert_eq!(world.visit(APP, &[]), "manifest_missing");
    world.partition = "https://second.example";
    assert_eq!(world.visit(APP, &[]), "not_enrolled");
    assert_eq!(world.visit(APP, &old), "proceed");
    assert_eq!(world.visit(APP, &new), "proceed");
    assert_eq!(world.fetched.len(), 1);
}

#[test]
fn a_pinned_page_cannot_redirect_to_an_unenrolled_page_of_its_origin() {
    let mut world = after(APP, "1", "");
    let away = "https://other.example/";
    assert_eq!(
        redirected(&mut world, &[APP], INBOX, &[]),
        "redirect_unenrolled"
    );
    assert_eq!(
        redirected(&mut world, &[away, APP, away], INBOX, &[]),
        "redirect_unenrolled"
    );
    assert_eq!(redirected(&mut world, &[APP], away, &[]), "not_enrolled");
    assert_eq!(redirected(&mut world, &[away], INBOX, &[]), "not_enrolled");
    let retired = world.publish(INBOX, "1", RETIRED);
    assert_eq!(
        redirected(&mut world, &[APP], INBOX, &retired),
        "redirect_unenrolled"
    );
    let enrolled = world.publish(INBOX, "2", "");
    assert_eq!(redirected(&mut world, &[APP], INBOX, &enrolled), "proceed");
}

#[test]
fn a_fragment_does_not_leave_a_pinned_origin() {
    let world = after(APP, "1", "");
    let inherits = |so_far: &[&str], next| {
        world.trust.may_inherit_fragment(
            "",
            &Vec::from_iter(so_far.iter().map(|text| url(text))),
            &url(next),
        )
    };
    assert!(inherits(&["https://app.example/#key"], INBOX));
    assert!(!inherits(
        &["https://app.example/#key"],
        "https://other.example/"
    ));
    assert!(!inherits(
        &["https://app.example/#key", INBOX],
        "https://app.example:8443/"
    ));
    assert!(inherits(&[INBOX], "https://other.example/"));
}

#[test]
fn a_server_cannot_pin_or_unpin_another_origin() {
    let mut world = World::new();
    let hostile = "https://hostile.example/";
    let (enrolled, retired) = (
        world.publish(APP, "1", ""),
        world.publish(APP, "2", RETIRED),
    );
    assert_eq!(world.visit(hostile, &enrolled), "manifest_wrong_url");
    assert_eq!(world.trust.pins().count(), 0);
    assert_eq!(world.visit(APP, &enrolled), "proceed");
    assert_eq!(world.visit(hostile, &retired), "manifest_wrong_url");
    assert_eq!(world.visit(APP, &[]), "manifest_missing");
}

#[test]
fn an_origin_that_fills_its_share_hurts_only_itself() {
    let mut world = after(APP, "1", "");
    for page in 0..Pin::MAX_PER_ORIGIN {
        world.trust.remember(
            "",
            Pin::new(
                url(&format!("https://greedy.example/{page}")),
                Scope::Exact,
                None,
            )
            .unwrap(),
        );
    }
    release_and_visit(
        &mut world,
        "https://greedy.example/more",
        "1",
        "",
        "pin_limit",
    );
    release_and_visit(&mut world, "https://greedy.example/0", "1", "", "proceed");
    release_and_visit(&mut world, INBOX, "1", "", "proceed");
    assert_eq!(world.visit(APP, &[]), "manifest_missing");
}

#[test]
fn a_verified_staple_vouches_for_no_other_and_still_expires() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let honest = world.deploy(&signed);
    assert_eq!(world.visit(APP, &honest), "proceed");

    let mut impostor = MemoryLog::new(LogKey::generate("log.example").unwrap());
    let mut forged = honest.clone();
    forged[1].1 = (impostor.staple(&release(&signed), world.now, DAY)).to_header();
    assert_eq!(world.visit(APP, &forged), "staple_unknown_log");

    assert_eq!(world.visit(APP, &honest), "proceed");
    world.now += 2 * DAY;
    assert_eq!(world.visit(APP, &honest), "staple_stale");
}
