//! The ways to enrol, and what a visit costs.

use accjs_trust::staple::Staple;
use accjs_trust::{Chain, FetchError, Input, SignedManifest, Step};
use base64::prelude::*;

use crate::world::*;

const META: &str = r#"<meta name="x-acc-js-link" content="/0.sxg">"#;

/// A static host: the manifest at /0.sxg with its staple beside it, and no headers of ours.
fn static_site() -> World {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    world.host(&signed);
    let staple = world.staple(&signed).to_string();
    world
        .web
        .insert(format!("{APP}0.sxg.staple"), Ok(staple.into_bytes()));
    world
}

fn with_body(content_type: &str, body: impl Into<Vec<u8>>) -> &'static str {
    let mut world = static_site();
    world.body = body.into();
    world.visit(APP, &[("Content-Type", content_type.to_owned())])
}

#[test]
fn a_first_visit_takes_one_fetch_and_the_next_none() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let headers = world.deploy(&signed);
    let Step::Proceed(enrolled) = world.run(world.response("https://app.example/?q#f", &headers))
    else {
        panic!("refused");
    };
    assert_eq!(enrolled.manifest().url, url(APP));
    assert_eq!(enrolled.verified().signed(), &signed);
    assert_eq!(enrolled.staple().to_header(), headers[1].1);
    assert_eq!((world.fetched.len(), world.stored.len()), (1, 1));

    assert_eq!(world.visit(APP, &headers), "proceed");
    assert_eq!((world.fetched.len(), world.stored.len()), (0, 0));

    world.trust.clear_cache();
    assert_eq!(world.visit(APP, &headers), "proceed");
    assert_eq!(world.fetched.len(), 1);
}

#[test]
fn an_inline_manifest_takes_no_fetch() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let inline = ("X-Acc-JS-Man", BASE64_STANDARD.encode(signed.as_bytes()));
    assert_eq!(
        world.visit(APP, std::slice::from_ref(&inline)),
        "not_logged"
    );
    let staple = world.staple(&signed).to_header();
    assert_eq!(
        world.visit(APP, &[inline, (Staple::HEADER, staple)]),
        "proceed"
    );
    assert!(world.fetched.is_empty());
}

#[test]
fn an_inline_manifest_goes_before_the_link_which_still_finds_the_staple() {
    let mut world = static_site();
    let inline = BASE64_STANDARD_NO_PAD.encode(world.web[&format!("{APP}0.sxg")].as_ref().unwrap());
    let link = || ("x-acc-js-link", "0.sxg?v=1#f".to_owned());
    world.web.insert(
        format!("{APP}0.sxg.staple?v=1"),
        world.web[&format!("{APP}0.sxg.staple")].clone(),
    );
    assert_eq!(
        world.visit(APP, &[link(), ("x-acc-js-man", "!".into())]),
        "enrolment_malformed"
    );
    assert_eq!(
        world.visit(APP, &[link(), ("x-acc-js-man", inline)]),
        "proceed"
    );
    assert_eq!(world.fetched, [format!("{APP}0.sxg.staple?v=1")]);
}

#[test]
fn a_chain_that_is_not_embedded_is_fetched_and_saved_with_the_manifest() {
    let mut world = World::new();
    let (developer, mut options) = (world.developer("app.example"), world.options());
    options.cert_url = Some(url("https://cdn.example/chain.cbor"));
    let headers = world.deploy(&developer.sign(&json(APP, "1", ""), &options).unwrap());
    assert_eq!(world.visit(APP, &headers), "fetch_failed");
    world.web.insert(
        "https://cdn.example/chain.cbor".into(),
        Ok(vec![0; Chain::MAX_SIZE + 1]),
    );
    assert_eq!(world.visit(APP, &headers), "fetch_too_large");

    world.web.insert(
        "https://cdn.example/chain.cbor".into(),
        Ok(developer.chain().to_cbor()),
    );
    let Step::Proceed(enrolled) = world.run(world.response(APP, &headers)) else {
        panic!("refused");
    };
    let saved = SignedManifest::parse(&enrolled.verified().to_file()).unwrap();
    saved
        .verify(&world.authority.roots(), None, world.now)
        .unwrap();
}

#[test]
fn the_meta_element_is_found_as_a_parser_would_find_it() {
    let fill = |size: usize| " ".repeat(size - META.len());
    for (body, expected) in [
        (META.to_owned(), "proceed"),
        (
            "\u{feff}<META charset=utf-8 CONTENT='&#47;0.sxg '\r\nNAME=X-Acc-JS-Link>".to_owned(),
            "proceed",
        ),
        (format!("<script>1</script>{META}{META}"), "proceed"),
        (fill(1024) + META, "proceed"),
        (META.replace("x-acc", "&#120;-acc"), "proceed"),
        (fill(1025) + META, "not_enrolled"),
        (format!("<!-- {META} -->"), "not_enrolled"),
        (format!("<script>'{META}'</script>"), "not_enrolled"),
        (format!("<title>{META}</title>"), "not_enrolled"),
        (format!("<p title='{META}'>"), "not_enrolled"),
        (META.replace("meta", "link"), "not_enrolled"),
        (String::new(), "not_enrolled"),
        (
            "<meta name=x-acc-js-link>".to_owned(),
            "enrolment_malformed",
        ),
        (
            META.to_owned() + &META.replace('0', "1"),
            "enrolment_ambiguous",
        ),
    ] {
        assert_eq!(with_body("text/html", body.as_str()), expected, "{body}");
    }
}

#[test]
fn the_meta_element_counts_in_html_of_any_encoding_and_nowhere_else() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{META}");
    assert_eq!(
        with_body("text/html", utf16(&marked, u16::to_le_bytes)),
        "proceed"
    );
    assert_eq!(
        with_body("text/html", utf16(&marked, u16::to_be_bytes)),
        "proceed"
    );
    assert_eq!(
        with_body("text/html;charset=UTF-16BE", utf16(META, u16::to_be_bytes)),
        "proceed"
    );
    assert_eq!(
        with_body(
            "TEXT/HTML ; charset=windows-1252",
            [b"<title>\xe9</title>", META.as_bytes()].concat()
        ),
        "proceed"
    );
    assert_eq!(
        with_body("application/xhtml+xml", format!("<title/>{META}")),
        "proceed"
    );
    assert_eq!(with_body("text/plain", META), "not_enrolled");
    assert_eq!(with_body("image/svg+xml", META), "not_enrolled");
}

#[test]
fn repeated_joined_and_padded_headers_never_unenrol() {
    for name in ["x-acc-js-link", Staple::HEADER] {
        let fresh = |lines: &dyn Fn(&str) -> Vec<String>| {
            let mut world = World::new();
            let (ours, mut headers): (Headers, Headers) = world
                .publish(APP, "1", "")
                .into_iter()
                .partition(|header| header.0 == name);
            headers.extend(lines(&ours[0].1).into_iter().map(|line| (name, line)));
            world.visit(APP, &headers)
        };
        assert_eq!(fresh(&|value| vec![value.into(), value.into()]), "proceed");
        assert_eq!(
            fresh(&|value| vec![format!(" \t{value} ,{value}\t")]),
            "proceed"
        );
        assert_eq!(
            fresh(&|value| vec![value.into(), "other".into()]),
            "enrolment_ambiguous"
        );
        assert_eq!(
            fresh(&|value| vec![format!("other, {value}")]),
            "enrolment_ambiguous"
        );
        assert_eq!(
            fresh(&|value| vec![format!("\u{a0}{value}")]),
            "enrolment_malformed"
        );
        assert_eq!(
            fresh(&|value| vec![value.into(), String::new()]),
            "enrolment_malformed"
        );
        assert_eq!(fresh(&|_| vec![String::new()]), "enrolment_malformed");
    }
}

#[test]
fn http_will_do_on_loopback_only() {
    let mut world = World::new();
    for page in [
        "http://localhost:8000/",
        "http://a.localhost/",
        "http://127.0.0.9/",
        "http://[::1]:81/",
    ] {
        let headers = world.publish(page, "1", "");
        assert_eq!(world.visit(page, &headers), "proceed", "{page}");
    }
    let headers = world.publish(APP, "1", "");
    assert_eq!(world.visit("http://app.example/", &headers), "insecure_url");
    assert_eq!(
        world.visit("http://localhost.example/", &headers),
        "insecure_url"
    );
    for link in [
        "http://app.example/m",
        "http://localhost/m",
        "https://127.0.0.1/m",
        "https://localhost./m",
        "https://a.localhost./m",
        "https://0.0.0.0/m",
        "https://[::]/m",
        "https://[::ffff:127.0.0.1]/m",
        "file:///m",
        "data:m",
    ] {
        assert_eq!(
            world.visit(APP, &[("x-acc-js-link", link.into())]),
            "insecure_url",
            "{link}"
        );
        assert!(world.fetched.is_empty());
    }
}

#[test]
fn a_page_that_is_not_enrolled_costs_nothing() {
    let mut world = World::new();
    let mut image = world.response(APP, &[("content-type", "image/png".into())]);
    assert_eq!(
        outcome(&image.step(&mut world.trust, Input::Start, world.now)),
        "not_enrolled"
    );
    world.body = META.into();
    assert_eq!(world.visit("file:///index.html", &[]), "not_enrolled");
    assert!(world.fetched.is_empty() && world.trust.pins().next().is_none());
}

#[test]
fn a_host_that_fails_or_errs_gets_a_refusal() {
    let mut world = World::new();
    let headers = world.publish(APP, "1", "");
    let mut last = |headers: &[(&str, String)], inputs: Vec<Input<'_>>| {
        let mut visit = world.response(APP, headers);
        let steps = inputs
            .into_iter()
            .map(|input| visit.step(&mut world.trust, input, world.now));
        outcome(&steps.collect::<Vec<_>>().pop().unwrap())
    };
    assert_eq!(
        last(
            &[],
            vec![Input::Start, Input::Body(Err(FetchError::Timeout))]
        ),
        "body_unavailable"
    );
    assert_eq!(
        last(&headers, vec![Input::Body(Ok(b""))]),
        "unexpected_input"
    );
    assert_eq!(
        last(&headers, vec![Input::Start, Input::Stored(Ok(()))]),
        "unexpected_input"
    );
    assert_eq!(
        last(&[], vec![Input::Start, Input::Body(Ok(b"")), Input::Start]),
        "unexpected_input"
    );
}

#[test]
fn a_password_in_the_pages_url_reaches_no_fetch_and_no_refusal() {
    let mut world = World::new();
    let headers = [("x-acc-js-link", "/m.sxg".to_owned())];
    let step = world.run(world.response("https://user:secret@app.example/", &headers));
    assert_eq!(world.fetched, ["https://app.example/m.sxg"]);
    assert!(matches!(step, Step::Refuse(refusal) if !refusal.to_string().contains("secret")));
}
