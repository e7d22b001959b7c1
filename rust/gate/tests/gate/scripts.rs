//! Script elements: order, timing and content.

use accjs_gate::{Access, Document, Response, Script, Text};
use accjs_manifest::{Charset, Load};
use serde_json::json;

use crate::page::*;

fn prepared(page: &Document, src: &str, load: Load) -> Node {
    let node = Node::parsed("script");
    assert!(
        page.script(&node, &Script::external(&url(src)).load(load))
            .allows()
    );
    node
}

#[test]
fn undeclared_code_is_blocked_and_the_page_goes_on() {
    let (gate, page) = open(json!([inline("a"), inline("b")]));
    assert!(page.runs_inline("a"));
    assert!(!page.runs_inline("x"));
    assert!(!page.runs_file("/x.js", "x"));
    assert!(!page.runs_inline("a"));
    assert!(page.runs_inline("b"));
    page.loaded();
    assert_eq!(reasons(&gate), ["undeclared", "undeclared", "repeated"]);
    assert!(!page.is_halted());
}

#[test]
fn a_skipped_script_halts_everything() {
    let eval = json!({"type": "eval", "hash": hash("e")});
    let (gate, page) = open(json!([inline("guard"), inline("main"), eval]));
    assert!(page.eval("e").allows());
    assert!(!page.runs_inline("main"));
    assert!(!page.runs_inline("guard"));
    assert!(!page.eval("e").allows());
    assert!(page.is_halted());
    assert_eq!(reasons(&gate), ["out_of_order", "halted", "halted"]);
}

#[test]
fn a_script_missing_at_load_halts() {
    let (gate, page) = open(json!([inline("guard")]));
    page.loaded();
    assert!(page.is_halted());
    assert_eq!(reasons(&gate), ["missing"]);
}

#[test]
fn a_guard_that_never_ran_holds_back_what_follows() {
    let blocks = json!([external("/g.js", "g", "sync"), inline("main")]);
    let (gate, page) = open(blocks.clone());
    prepared(&page, "/g.js", Load::Sync);
    assert!(!page.runs_inline("main"));
    assert_eq!(reasons(&gate), ["out_of_order"]);

    let (gate, page) = open(blocks);
    page.script_failed(&prepared(&page, "/g.js", Load::Sync));
    assert!(page.is_halted());
    assert_eq!(reasons(&gate), ["not_loaded"]);
}

#[test]
fn a_deferred_script_waits_for_later_sync_ones() {
    for has_guard in [true, false] {
        let (_, page) = open(json!([external("/m.js", "m", "defer"), inline("guard")]));
        let main = prepared(&page, "/m.js", Load::Defer);
        if has_guard {
            assert!(page.runs_inline("guard"));
        }
        assert_eq!(page.arrives(&main, readable("/m.js"), "m"), has_guard);
    }
}

#[test]
fn async_blind_and_dead_links_may_fail() {
    let blind = json!({"type": "external", "trust": "blindtrust", "src": "/ad.js"});
    let (gate, page) = open(json!([
        external("/a.js", "a", "async"),
        blind,
        inline("main")
    ]));
    let late = prepared(&page, "/a.js", Load::Async);
    page.script_failed(&prepared(&page, "/ad.js", Load::Sync));
    page.script_failed(&prepared(&page, "/dead.js", Load::Sync));
    assert!(page.runs_inline("main"));
    page.script_failed(&late);
    page.loaded();
    assert_eq!(reasons(&gate), [""; 0]);
}

#[test]
fn the_same_code_loaded_another_way_halts() {
    let src = url("/a.js");
    let script = Script::external(&src);
    for changed in [
        script.load(Load::Defer),
        script.load(Load::Async),
        script.module(true),
    ] {
        let (gate, page) = open(json!([external("/a.js", "a", "sync")]));
        assert!(!page.script(&Node::parsed("script"), &changed).allows());
        assert!(page.is_halted());
        assert_eq!(reasons(&gate), ["mismatch"]);
    }
}

#[test]
fn a_file_cannot_run_unmeasured() {
    let (_, page) = open(json!([external("/a.js", "a", "sync")]));
    assert!(!page.run_script(&Node::parsed("script")).allows());
    assert!(
        !page
            .run_script(&prepared(&page, "/a.js", Load::Sync))
            .allows()
    );
}

#[test]
fn what_a_script_adds_leaves_the_static_block_to_the_parser() {
    let (gate, page) = open(json!([inline("a"), inline("b"), dynamic(inline("a"))]));
    assert!(page.runs(&Node::new("script", false), Script::inline("a")));
    assert!(page.runs_inline("a"));
    // With no dynamic block, it may meet a static one, as in the paper.
    assert!(page.runs(&Node::new("script", false), Script::inline("b")));
    page.loaded();
    assert_eq!(reasons(&gate), [""; 0]);
}

#[test]
fn queries_count_only_where_the_hash_does_not() {
    let blind = |src| dynamic(json!({"type": "external", "trust": "blindtrust", "src": src}));
    let asserted = dynamic(external("/a.js?v=1", "a", "sync"));
    let (_, page) = open(json!([asserted, blind("/id.js?id=1"), blind("/any.js")]));
    assert!(page.runs_file("/a.js?v=2#x", "a"));
    assert!(page.runs_file("/id.js?id=1", "x"));
    assert!(page.runs_file("/any.js?q", "x"));
    assert!(page.runs_file("blob:https://a.test/1234", "a"));
    assert!(!page.runs_file("/id.js?id=2", "x"));
    assert!(!page.runs_file("/b.js", "a"));
    assert!(!page.runs_file("data:,x", "x"));
}

#[test]
fn bytes_count_only_if_they_decode_to_the_same_text() {
    for (body, label, runs) in [
        ("ascii", "windows-1252", true),
        ("\u{feff}é", "windows-1252", true),
        ("é", "utf-8", true),
        ("é", "windows-1252", false),
        ("ascii", "utf-16le", false),
        ("ascii", "iso-2022-jp", false),
    ] {
        let (_, page) = open(json!([external("/a.js", body, "sync")]));
        let response = Response::new(url("/a.js"), Access::Readable, label.parse().unwrap());
        assert_eq!(
            page.runs_response("/a.js", response, body),
            runs,
            "{body} as {label}"
        );
    }
}

#[test]
fn an_opaque_script_is_never_asserted_and_its_hash_never_shown() {
    let src = "https://b.test/secret.js";
    for (blocks, reason) in [
        (json!([external(src, "secret", "sync")]), "opaque_script"),
        (
            json!([dynamic(json!({"type": "external", "hash": hash("secret")}))]),
            "undeclared",
        ),
    ] {
        let (gate, page) = open(blocks);
        let response = Response::new(url(src), Access::Opaque, Charset::UTF_8);
        assert!(!page.runs_response(src, response, "secret"));
        assert_eq!(reasons(&gate), [reason]);
        assert_eq!(gate.report().violations[0].found, None);
    }
}

#[test]
fn text_has_one_hash_in_every_form_and_surrogates_their_own() {
    let text = "é".repeat(2000);
    let evals = [hash(&text), hash("\u{fffd}"), hash([0xed, 0xa0, 0x80])];
    let (_, page) = open(
        evals
            .map(|hash| json!({"type": "eval", "hash": hash}))
            .into(),
    );
    assert!(page.eval(&*text).allows());
    assert!(page.eval(Text::Latin1(&[0xe9; 2000])).allows());
    assert!(page.eval(Text::Utf16(&[0xe9; 2000])).allows());
    assert!(page.eval(Text::Utf16(&[0xd800])).allows());
    assert!(!page.eval(Text::Utf16(&[0xd801])).allows());
    assert!(!page.javascript_url(&*text).allows());
}

#[test]
fn an_entry_module_may_be_imported_by_its_own_url_and_bytes() {
    for (is_module, path, code, is_allowed) in [
        (true, "/m.js", "m", true),
        (true, "/m.js", "altered", false),
        (true, "/other.js", "m", false),
        (false, "/m.js", "m", false),
    ] {
        let entry =
            json!({"type": "external", "src": "/m.js", "hash": hash("m"), "module": is_module});
        let (_, page) = open(json!([entry]));
        let file = page.measured(readable(path), code);
        assert_eq!(page.module(&file).allows(), is_allowed, "{path} {code}");
    }
}
