//! Frames: sandboxes, nested lists, pinned documents and isolation.

use accjs_gate::{Arrival, Document, Frame, Gate, Mode, Script};
use accjs_manifest::{Charset, Sandbox};
use serde_json::{Value, json};

use crate::page::*;

fn asserted(src: &str, code: &str) -> Value {
    json!({"type": "iframe", "src": src, "manifest": numbered(json!([inline(code)]))})
}

fn blind(src: &str) -> Value {
    json!({"type": "iframe", "src": src, "trust": "blindtrust"})
}

fn load(gate: &Gate, page: &Document, frame: &Node, from: &str, to: &str) -> Document {
    page.loads(gate, frame, Arrival::new(&url(from), &url(to), None))
}

#[test]
fn every_document_in_a_frame_answers_to_its_block() {
    let (gate, page) = open(json!([asserted("/f", "inner"), dynamic(blind("/ad"))]));
    let frame = page.adds_frame("/f", None).unwrap();
    for (from, to) in [
        ("/f", "/f"),
        ("/f", "https://b.test/"),
        ("/g", "/g"),
        ("/ad", "/ad"),
    ] {
        let child = load(&gate, &page, &frame, from, to);
        assert!(!child.runs_inline("other"), "{from} to {to}");
        assert!(child.runs_inline("inner"), "{from} to {to}");
    }
    assert!(page.adds_frame("/undeclared", None).is_none());
}

#[test]
fn a_sandbox_may_only_get_stricter() {
    let mut block = asserted("/f", "inner");
    block["sandbox"] = json!("allow-scripts allow-forms");
    for looser in [None, Some("allow-scripts allow-same-origin")] {
        let (gate, page) = open(json!([block]));
        assert!(page.adds_frame("/f", looser).is_none());
        assert_eq!(reasons(&gate), ["sandbox_loosened"]);
    }
    let (gate, page) = open(json!([block]));
    let (frame, src) = (page.adds_frame("/f", Some("")).unwrap(), url("/f"));
    let scriptless = page.loads(
        &gate,
        &frame,
        Arrival::new(&src, &src, Some(Sandbox::default())),
    );
    scriptless.loaded();
    assert_eq!(reasons(&gate), [""; 0]);
    assert!(load(&gate, &page, &frame, "/f", "/f").is_refused());
}

#[test]
fn a_blank_frame_gets_the_dynamic_blocks_and_halts_with_its_creator() {
    let (gate, page) = open(json!([inline("static"), dynamic(inline("dynamic"))]));
    let (frame, blank) = (
        page.adds_frame("about:blank", None).unwrap(),
        url("about:blank"),
    );
    let grant = page.frame_grant(accjs_gate::Element::id(&frame));
    let child = gate.frame(&grant, &Arrival::new(&blank, &blank, None));
    assert!(child.runs_inline("dynamic"));
    assert!(!child.runs_inline("static"));
    assert_eq!(child.isolation(), page.isolation());
    assert!(load(&gate, &page, &frame, "/f", "/f").is_refused());
    page.loaded();
    assert!(child.is_halted());
}

#[test]
fn only_frames_where_the_manifest_meant_them_may_script_the_page() {
    for (block, from, to, may_script) in [
        (blind("/own"), "/own", "/own", true),
        (blind("https://b.test/"), "https://b.test/", "/evil", false),
        (asserted("/f", "x"), "/f", "/g", true),
        (
            asserted("https://b.test/", "x"),
            "https://b.test/",
            "/evil",
            false,
        ),
    ] {
        let (gate, page) = open(json!([block]));
        let child = load(
            &gate,
            &page,
            &page.adds_frame(from, None).unwrap(),
            from,
            to,
        );
        assert_eq!(page.isolation(), Some("https://a.test"));
        assert_eq!(
            child.isolation() == page.isolation(),
            may_script,
            "{from} to {to}"
        );
    }
}

#[test]
fn no_other_manifest_can_run_code_as_an_enrolled_page() {
    let bank = "https://bank.test/";
    let own = policy_at(bank, json!([inline("honest")]));
    for block in [blind(bank), asserted(bank, "evil")] {
        let (gate, page) = open(json!([block]));
        let (frame, src) = (page.adds_frame(bank, None).unwrap(), url(bank));
        let arrival = Arrival::new(&src, &src, None);
        let enrolled = page.loads(&gate, &frame, arrival.clone().own_policy(Some(&own)));
        assert!(!enrolled.runs_inline("evil"));
        let unenrolled = page.loads(&gate, &frame, arrival);
        assert!(unenrolled.runs_inline("evil"));
        assert_ne!(unenrolled.isolation(), enrolled.isolation());
    }
}

#[test]
fn a_redirect_does_not_bring_a_covered_page_under_blind_trust() {
    let contents = numbered(json!([blind("https://b.test/")]));
    let policy =
        policy_of(json!({"url": HOME, "version": "1", "scope": "prefix", "contents": contents}));
    let gate = Gate::new(Mode::Enforce);
    let page = gate.page(&policy, &url(HOME));
    let frame = page.adds_frame("https://b.test/", None).unwrap();
    let (from, to) = (url("https://b.test/"), url("/evil"));
    let child = page.loads(
        &gate,
        &frame,
        Arrival::new(&from, &to, None).own_policy(Some(&policy)),
    );
    assert!(!child.runs_inline("evil"));
}

#[test]
fn a_document_hash_covers_its_own_code_and_files_with_integrity() {
    let body = "<script>é</script>";
    let load_pinned = |served: &str, charset: Charset| {
        let (gate, page) = open(json!([{"type": "iframe", "src": "/f", "hash": hash(body)}]));
        let child = load(
            &gate,
            &page,
            &page.adds_frame("/f", None).unwrap(),
            "/f",
            "/f",
        );
        assert!(child.needs_body() && !child.runs_inline("é"));
        assert_eq!(child.check_body(served.as_bytes()).allows(), served == body);
        child.decoded_as(charset);
        child
    };
    assert!(!load_pinned("other", Charset::UTF_8).runs_inline("é"));
    assert!(!load_pinned(body, "gbk".parse().unwrap()).runs_inline("é"));

    let child = load_pinned(body, Charset::UTF_8);
    assert!(child.runs_inline("é"));
    assert!(!child.runs(&Node::new("script", false), Script::inline("added")));
    assert!(!child.eval("x").allows());
    let capitals = hash("a").replacen("sha", "SHA", 1) + "?option";
    for (integrity, runs) in [(hash("a"), true), (capitals, true), (String::new(), false)] {
        let (node, src) = (Node::parsed("script"), url("/a.js"));
        assert!(
            child
                .script(&node, &Script::external(&src).integrity(&integrity))
                .allows()
        );
        assert_eq!(child.arrives(&node, readable("/a.js"), "a"), runs);
    }
}

#[test]
fn a_javascript_frame_may_run_only_its_own_code() {
    let (gate, page) = open(json!([{"type": "iframe", "src_type": "script", "hash": hash("f()")}]));
    let frame = Node::parsed("iframe");
    assert!(!page.frame(&frame, &Frame::script("g()")).allows());
    assert!(page.frame(&frame, &Frame::script("f()")).allows());
    let child = load(&gate, &page, &frame, "about:blank", "about:blank");
    assert!(child.javascript_url("f()").allows());
    assert!(!child.javascript_url("g()").allows());
    assert!(!page.javascript_url("f()").allows());
}

#[test]
fn a_damaged_grant_is_refused() {
    let (_, page) = open(json!([asserted("/f", "inner")]));
    let frame = page.adds_frame("/f", None).unwrap();
    let grant = serde_json::to_string(&page.frame_grant(accjs_gate::Element::id(&frame))).unwrap();
    for key in [r#""index":"#, r#""list":"#, r#""id":"#] {
        let damaged = grant.replace(&format!("{key}0"), &format!("{key}9"));
        let damaged = damaged.replace(&format!("{key}1"), &format!("{key}9"));
        let error = serde_json::from_str::<accjs_gate::Grant>(&damaged).err();
        assert!(error.unwrap().to_string().contains("its manifest lacks"));
    }
}
