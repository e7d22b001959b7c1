//! Workers and WebAssembly.

use serde_json::{Value, json};

use crate::page::*;

fn worker(code: &str) -> Value {
    json!({"type": "worker", "src": "/w.js", "hash": hash(code)})
}

#[test]
fn a_worker_answers_to_its_creators_dynamic_blocks() {
    let (gate, page) = open(json!([worker("w"), {"type": "wasm", "hash": hash("bytes")}]));
    let scope = gate.heir(&page.grant(), &url("/w.js"));
    let file = scope.measured(readable("/w.js"), "w");
    assert!(scope.worker(&file, false).allows());
    assert!(!scope.worker(&file, true).allows());
    assert!(!scope.module(&file).allows());
    assert!(
        !scope
            .worker(&scope.measured(readable("/w.js"), "x"), false)
            .allows()
    );
    assert!(scope.wasm(b"bytes").allows());
    assert!(!scope.wasm(b"other").allows());
}

#[test]
fn a_shared_worker_answers_to_every_page_that_joins() {
    let (gate, first) = open(json!([worker("w"), {"type": "eval", "trust": "blindtrust"}]));
    let shared = gate.shared_worker(&first.grant(), &url("/w.js"));
    assert!(
        shared
            .worker(&shared.measured(readable("/w.js"), "w"), false)
            .allows()
    );
    assert!(shared.eval("early").allows());

    let early = json!({"type": "eval", "hash": hash("early")});
    for (blocks, may_join) in [
        (json!([worker("other"), early]), false),
        (json!([worker("w")]), false),
        (json!([worker("w"), early]), true),
    ] {
        assert!(shared.eval("early").allows());
        assert_eq!(shared.join(&open(blocks).1.grant()).allows(), may_join);
    }
    assert!(!shared.eval("late").allows());
}

#[test]
fn a_shared_worker_that_ran_too_much_to_remember_takes_no_other_page() {
    let blocks = json!([{"type": "eval", "trust": "blindtrust"}]);
    let (gate, first) = open(blocks.clone());
    for (pieces, may_join) in [(4096, true), (4097, false)] {
        let shared = gate.shared_worker(&first.grant(), &url("/w.js"));
        assert!((0..pieces).all(|piece| shared.eval(piece.to_string().as_str()).allows()));
        let second = open(blocks.clone()).1;
        assert_eq!(shared.join(&second.grant()).allows(), may_join);
    }
}
