//! What a recording writes.

use accjs_gate::{Access, Gate, RecordOptions, Recording, Response, Script};
use accjs_manifest::{Charset, Scope, Trust, Version};
use serde_json::json;

use crate::page::*;

fn finish(gate: &Gate) -> Recording {
    gate.recording(Version::new("1")).unwrap()
}

#[test]
fn markup_is_static_and_the_rest_dynamic() {
    let gate = Gate::recorder(RecordOptions::default());
    let page = gate.record(&url("/?q#f"));
    assert!(page.runs(&Node::new("script", false), Script::inline("added")));
    assert!(page.runs_file("/a.js?v=1", "a"));
    assert!(page.fires(&Node::parsed("a").with("id", "go"), "onclick", "f()"));
    let dead = Node::parsed("script");
    assert!(
        page.script(&dead, &Script::external(&url("/dead.js")))
            .allows()
    );
    page.script_failed(&dead);
    let expected = json!({"format": 1, "url": HOME, "manifest_version": "1", "contents": [
        {"seq": 0, "type": "external", "trust": "assert", "src": "https://a.test/a.js",
         "hash": hash("a"), "load": "sync"},
        {"seq": 1, "type": "event_handler", "trust": "assert", "hash": hash("f()"),
         "event": "onclick", "selector": "a#go"},
        {"type": "inline", "trust": "assert", "hash": hash("added"), "dynamic": true,
         "persistent": false},
    ]});
    assert_eq!(
        serde_json::to_value(finish(&gate).manifest).unwrap(),
        expected
    );
}

#[test]
fn an_opaque_script_is_named_and_blind_trusted_only_when_asked() {
    for is_asked in [false, true] {
        let mut options = RecordOptions::default();
        options.blindtrust_opaque = is_asked;
        let (gate, src) = (Gate::recorder(options), "https://b.test/b.js");
        let response = Response::new(url(src), Access::Opaque, Charset::UTF_8);
        assert!(gate.record(&url(HOME)).runs_response(src, response, "b"));
        let recording = finish(&gate);
        assert_eq!(recording.opaque_scripts, [url(src)]);
        let blocks: Vec<_> = recording
            .manifest
            .contents
            .iter()
            .map(|b| (b.trust, b.hash))
            .collect();
        assert_eq!(blocks, is_asked.then_some((Trust::Blind, None)).as_slice());
    }
}

#[test]
fn pages_get_their_own_lists_and_loads_that_differ_become_dynamic() {
    let gate = Gate::recorder(RecordOptions::default());
    for (path, code) in [
        ("/app/x/a", "a"),
        ("/app/x/a", "a"),
        ("/app/b", "b"),
        ("/app/b", "c"),
    ] {
        assert!(gate.record(&url(path)).runs_inline(code));
    }
    let manifest = finish(&gate).manifest;
    assert_eq!(
        (manifest.url.path(), manifest.scope),
        ("/app/", Scope::Prefix)
    );
    let seqs = |path| -> Vec<_> {
        manifest.pages[path]
            .contents
            .iter()
            .map(|b| b.seq)
            .collect()
    };
    assert_eq!(seqs("/app/x/a"), [Some(0)]);
    assert_eq!(seqs("/app/b"), [None, None]);
}
