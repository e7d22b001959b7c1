//! Event handlers and persistence.

use accjs_gate::Handler;
use serde_json::{Value, json};

use crate::page::*;

fn on_click(code: &str, selector: &str) -> Value {
    json!({"type": "event_handler", "hash": hash(code), "event": "onclick", "selector": selector})
}

#[test]
fn a_handler_is_bound_to_its_event_and_element() {
    let (gate, page) = open(json!([on_click("pay()", "button#pay")]));
    let button = |id| Node::parsed("button").with("id", id);
    assert!(!page.fires(&button("cancel"), "onclick", "pay()"));
    assert!(!page.fires(&button("pay"), "onneverheardof", "pay()"));
    let declared = button("pay");
    assert!(page.fires(&declared, "onclick", "pay()"));
    assert!(
        page.fires(&declared, "onclick", "pay()"),
        "a moved element keeps its block"
    );
    assert!(!page.fires(&declared, "onclick", "steal()"));
    assert!(!page.fires(&button("pay"), "onclick", "pay()"));
    assert!(reasons(&gate).contains(&"repeated".to_owned()));
}

#[test]
fn a_hash_may_cover_the_whole_element() {
    let tag = r#"<iframe src="a&amp;b" onload="f()" onerror="g()"></iframe>"#;
    let (_, page) = open(json!([{"type": "event_handler", "hash": hash(tag)}]));
    let frame = |src| {
        let node = Node::parsed("iframe").with("src", src);
        node.with("onload", "f()").with("onerror", "g()")
    };
    assert!(!page.fires(&frame("other"), "onload", "f()"));
    let declared = frame("a&b");
    assert!(!page.fires(&declared, "onload", "forwarded()"));
    assert!(page.fires(&declared, "onload", "f()"));
    assert!(page.fires(&declared, "onerror", "g()"));
}

#[test]
fn a_left_out_handler_is_missing_but_halts_nothing() {
    let (gate, page) = open(json!([on_click("f()", "a"), inline("main")]));
    assert!(page.runs_inline("main"));
    page.loaded();
    assert!(!page.is_halted());
    assert_eq!(reasons(&gate), ["missing"]);
}

#[test]
fn a_handler_cannot_come_before_its_guard() {
    let (_, page) = open(json!([inline("guard"), on_click("f()", "a")]));
    assert!(!page.fires(&Node::parsed("a"), "onclick", "f()"));
    assert!(page.is_halted());
}

#[test]
fn an_attribute_that_is_no_handler_needs_no_block_but_meets_one() {
    let (gate, page) = open(json!([on_click("f()", "a")]));
    page.handler(
        &Node::parsed("a"),
        &Handler::new("online", "yes").inert(true),
    );
    page.handler(
        &Node::parsed("a"),
        &Handler::new("onclick", "f()").inert(true),
    );
    page.loaded();
    assert_eq!(reasons(&gate), [""; 0]);
    let inert = Handler::new("online", "yes").inert(true);
    assert!(!page.run_handler(&Node::parsed("a"), &inert).allows());
}

#[test]
fn only_removing_a_persistent_element_is_reported() {
    let mut passing = on_click("g()", "a");
    passing["persistent"] = json!(false);
    let (gate, page) = open(json!([passing, on_click("f()", "a")]));
    for (code, expected) in [("g()", &[][..]), ("f()", &["removed"])] {
        let node = Node::parsed("a");
        assert!(page.fires(&node, "onclick", code));
        page.removed(&node);
        assert_eq!(reasons(&gate), expected);
    }
}
