//! Frames and scripts that answer to a third party's manifest.

use accjs_gate::{Access, Arrival, Document, Element, Gate, Policy, Response};
use accjs_manifest::Charset;
use serde_json::{Value, json};

use crate::page::*;

const WALLET: &str = "https://wallet.test/";

fn delegated(kind: &str, src: &str) -> Value {
    json!({"type": kind, "src": src, "trust": "delegate"})
}

fn load(gate: &Gate, page: &Document, src: &str, to: &str, own: Option<&Policy>) -> Document {
    let frame = page.adds_frame(src, None).unwrap();
    let asked = page.frame_grant(frame.id()).delegation(&url(src));
    assert_eq!(asked.unwrap().src, url(src));
    page.loads(
        gate,
        &frame,
        Arrival::new(&url(src), &url(to), None).own_policy(own),
    )
}

#[test]
fn a_delegated_frame_needs_its_own_origins_manifest() {
    let wallet = policy_at(WALLET, json!([inline("wallet")]));
    let other = policy_at("https://other.test/", json!([inline("wallet")]));
    for (to, own, reason) in [
        (WALLET, Some(&wallet), None),
        (WALLET, None, Some("delegate_missing")),
        ("https://other.test/", Some(&other), Some("delegate_origin")),
        ("https://other.test/", Some(&wallet), Some("wrong_url")),
    ] {
        let (gate, page) = open(json!([delegated("iframe", WALLET)]));
        let child = load(&gate, &page, WALLET, to, own);
        assert_eq!(child.runs_inline("wallet"), reason.is_none());
        assert_eq!(reasons(&gate), reason.as_slice());
    }
}

#[test]
fn chains_end_at_depth_eight_and_never_loop() {
    let site = |n: usize| format!("https://s{n}.test/");
    for (ring, last_depth, reason) in [(100, 9, "delegation_too_deep"), (2, 3, "delegation_cycle")]
    {
        let (gate, mut page) = open(json!([delegated("iframe", &site(0))]));
        for depth in 1..=last_depth {
            let (src, next) = (site((depth - 1) % ring), site(depth % ring));
            let own = policy_at(&src, json!([delegated("iframe", &next)]));
            page = load(&gate, &page, &src, &src, Some(&own));
            assert_eq!(page.is_refused(), depth == last_depth);
        }
        assert_eq!(reasons(&gate), [reason]);
    }
}

#[test]
fn a_delegated_script_brings_its_dynamic_blocks() {
    let src = "https://wallet.test/w.js";
    let blocks = json!([external(src, "w", "sync"), {"type": "eval", "hash": hash("e")}]);
    let own = policy_at(WALLET, blocks);
    for (body, served_from, runs) in [("w", src, true), ("x", src, false), ("w", HOME, false)] {
        let (_, page) = open(json!([delegated("external", src)]));
        assert!(page.delegation(&url(src)).is_some());
        assert!(!page.eval("e").allows());
        let response = Response::new(url(src), Access::Opaque, Charset::UTF_8);
        let response = response.delegate(own.clone(), &url(served_from));
        assert_eq!(page.runs_response(src, response, body), runs);
        assert_eq!(page.eval("e").allows(), runs);
    }
    let (gate, page) = open(json!([delegated("external", src)]));
    assert!(!page.runs_file(src, "w"));
    assert_eq!(reasons(&gate), ["delegate_missing"]);
}
