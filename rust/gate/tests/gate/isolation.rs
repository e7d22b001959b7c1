//! Code that is confined to another origin, or to none, must not find a way onto the page's.

use accjs_gate::{Arrival, Document, Gate};
use accjs_manifest::Sandbox;
use serde_json::{Value, json};

use crate::page::*;

const OWN_BLOB: &str = "blob:https://a.test/1";
const ESCAPING: &str = "allow-scripts allow-popups allow-popups-to-escape-sandbox";

fn blind(src: &str) -> Value {
    json!({"type": "iframe", "src": src, "trust": "blindtrust"})
}

fn asserted(src: &str, blocks: Value) -> Value {
    json!({"type": "iframe", "src": src, "manifest": numbered(blocks)})
}

fn framed(gate: &Gate, parent: &Document, src: &str, sandbox: Option<&str>) -> Document {
    let (frame, src) = (parent.adds_frame(src, sandbox).unwrap(), url(src));
    parent.loads(
        gate,
        &frame,
        Arrival::new(&src, &src, sandbox.map(Sandbox::new)),
    )
}

fn popup(gate: &Gate, opener: &Document, at: &str) -> Document {
    gate.heir(&opener.grant(), &url(at))
}

#[test]
fn a_blind_frame_vouches_for_its_own_frames_only_if_it_is_on_the_origin() {
    for (src, served, may_script) in [("/own", "/own", true), ("data:", "data:,x", false)] {
        let (gate, page) = open(json!([blind(src)]));
        let child = framed(&gate, &page, served, None);
        let grandchild = framed(&gate, &child, "/evil", None);
        assert!(grandchild.runs_inline("anything"));
        assert_eq!(
            grandchild.isolation() == page.isolation(),
            may_script,
            "{src}"
        );
    }
}

#[test]
fn a_popup_that_escapes_a_sandbox_is_not_vouched_for() {
    for (sandbox, may_script) in [(None, true), (Some(ESCAPING), false)] {
        let (gate, page) = open(json!([blind("/own")]));
        let child = framed(&gate, &page, "/own", sandbox);
        let inner = framed(&gate, &child, "/own", None);
        let in_blank = framed(&gate, &popup(&gate, &child, "about:blank"), "/evil", None);
        for document in [
            popup(&gate, &child, OWN_BLOB),
            popup(&gate, &inner, OWN_BLOB),
            in_blank,
        ] {
            assert!(document.runs_inline("anything"));
            assert_eq!(document.isolation() == page.isolation(), may_script);
        }
    }
}

#[test]
fn a_blob_keeps_its_creators_standing_only_on_its_creators_origin() {
    let any_eval = json!([{"type": "eval", "trust": "blindtrust"}]);
    for (src, may_script) in [("/own", true), ("https://b.test/", false)] {
        let (gate, page) = open(json!([asserted(src, any_eval.clone())]));
        let child = framed(&gate, &page, src, None);
        for blob in [
            framed(&gate, &child, OWN_BLOB, None),
            popup(&gate, &child, OWN_BLOB),
        ] {
            assert!(blob.eval("anything").allows());
            assert_eq!(blob.isolation() == page.isolation(), may_script, "{src}");
        }
    }
}

#[test]
fn a_delegate_of_a_frame_cannot_put_its_code_on_the_pages_origin() {
    let library = "https://c.test/library.js";
    let offered = dynamic(asserted("https://a.test/evil", json!([inline("theirs")])));
    let delegate = policy_at(
        library,
        json!([dynamic(external(library, "code", "sync")), offered]),
    );
    let delegation = json!({"type": "external", "src": library, "trust": "delegate"});
    for (src, may_script) in [("/own", true), ("https://b.test/", false)] {
        let (gate, page) = open(json!([asserted(src, json!([delegation]))]));
        let child = framed(&gate, &page, src, None);
        let response = readable(library).delegate(delegate.clone(), &url(library));
        assert!(child.runs_response(library, response, "code"));
        let grandchild = framed(&gate, &child, "/evil", None);
        assert!(grandchild.runs_inline("theirs"));
        assert_eq!(
            grandchild.isolation() == page.isolation(),
            may_script,
            "{src}"
        );
    }
}

#[test]
fn only_a_document_that_its_own_origin_vouches_for_speaks_for_it() {
    let elsewhere = "https://b.test/";
    let (gate, page) = open(json!([asserted("/own", json!([])), blind(elsewhere)]));
    assert!(page.speaks_for(&url("/worker.js")) && !page.speaks_for(&url(elsewhere)));
    assert!(framed(&gate, &page, "/own", None).speaks_for(&url("/worker.js")));
    let stranger = framed(&gate, &page, elsewhere, None);
    assert!(!stranger.speaks_for(&url(elsewhere)));
    assert!(!framed(&gate, &stranger, "/evil", None).speaks_for(&url("/worker.js")));
}

#[test]
fn a_site_shares_no_worker_with_a_stranger_on_its_origin() {
    let (gate, page) = open(json!([blind("https://b.test/")]));
    let stranger = framed(
        &gate,
        &framed(&gate, &page, "https://b.test/", None),
        "/evil",
        None,
    );
    for (first, second) in [(&page, &stranger), (&stranger, &page)] {
        let worker = gate.shared_worker(&first.grant(), &url("/worker.js"));
        assert!(worker.join(&first.grant()).allows());
        assert!(!worker.join(&second.grant()).allows());
    }
    let opaque = gate.shared_worker(&page.grant(), &url("data:,code"));
    assert!(opaque.join(&page.grant()).allows());
    assert_eq!(reasons(&gate), ["cross_scripting"]);
}
