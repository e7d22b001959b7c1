//! The gate, under any manifest and any events in any order.

use std::collections::{HashMap, HashSet};

use accjs_gate::{
    Access, Arrival, Document, Element, Frame, Gate, Grant, Handler, Mode, Policy, Response, Script,
};
use accjs_manifest::{Charset, Load, Manifest, Sandbox};
use serde_json::{Value, json};

use crate::{Choices, SITE, Target, hash, of_choices, url};

/// No block ever names the last.
const CODES: [&str; 4] = ["a()", "b()", "c()", "evil()"];
/// Only the last is ever blind-trusted.
const FILES: [&str; 3] = ["/a.js", "https://cdn.example/b.js", "/blind.js"];
const FRAMES: [&str; 3] = ["/frame", "https://cdn.example/frame", "about:blank"];
const MOST_DOCUMENTS: usize = 6;

/// What a manifest's blocks name: code by its hash, or a blind-trusted file.
type Names = HashSet<&'static str>;

struct Node {
    id: u64,
    is_from_markup: bool,
}

impl Element for Node {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_from_markup(&self) -> bool {
        self.is_from_markup
    }

    fn name(&self) -> &str {
        "div"
    }

    fn attributes(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    fn path(&self) -> String {
        format!("#e{}", self.id)
    }
}

/// Makes a list of blocks. `own` gains what it names, and `nested` what its frames' lists do.
fn blocks(choices: &mut Choices<'_>, depth: usize, own: &mut Names, nested: &mut Names) -> Value {
    let with_element = [
        "inline",
        "external",
        "import_map",
        "event_handler",
        "iframe",
    ];
    let without = ["module", "worker", "eval", "wasm", "javascript_url"];
    let mut list = Vec::new();
    for seq in 0..choices.below(8 >> depth) {
        let has_element = !choices.one_in(3);
        let kind = choices.pick(if has_element { &with_element } else { &without });
        let mut block =
            json!({"type": kind, "seq": seq, "dynamic": !has_element || choices.one_in(2)});
        if kind == "iframe" {
            let (mut inner, mut deeper) = Default::default();
            block["src"] = json!(choices.pick(&FRAMES[..2]));
            block["manifest"] = blocks(choices, depth + 1, &mut inner, &mut deeper);
            nested.extend(inner.into_iter().chain(deeper));
        } else if matches!(kind, "external" | "module" | "worker") && choices.one_in(4) {
            (block["trust"], block["src"]) = (json!("blindtrust"), json!(FILES[2]));
            own.insert(FILES[2]);
        } else {
            let code = choices.pick(&CODES[..3]);
            block["hash"] = json!(hash(code));
            own.insert(code);
        }
        if kind == "external" {
            block["load"] = json!(choices.pick(&["sync", "defer", "async"]));
        }
        list.push(block);
    }
    Value::Array(list)
}

fn policy(contents: Value) -> Policy {
    let json = json!({"url": SITE, "version": "1", "contents": contents}).to_string();
    Policy::new(Manifest::from_json(json.as_bytes()).unwrap()).unwrap()
}

/// A document, and the most that its manifest could let it run.
struct Watched {
    document: Document,
    names: Names,
    /// The script elements that have offered code which the manifest names.
    vouched: HashMap<u64, bool>,
    was_halted: bool,
}

impl Watched {
    fn new(document: Document, names: Names) -> Self {
        Self {
            document,
            names,
            vouched: HashMap::new(),
            was_halted: false,
        }
    }

    /// Sends one event about code. Returns whether code would have run.
    fn event(&mut self, node: &Node, choices: &mut Choices<'_>) -> bool {
        let document = &self.document;
        assert!(document.is_halted() || !self.was_halted, "a halt has ended");
        self.was_halted = document.is_halted();
        let (code, file) = (choices.pick(&CODES), choices.pick(&FILES));
        let is_opaque = file == FILES[1] && choices.one_in(2);
        let is_named = self.names.contains(code);
        let is_file_named = (is_named && !is_opaque) || self.names.contains(file);
        let measured = || {
            let access = if is_opaque {
                Access::Opaque
            } else {
                Access::Readable
            };
            let mut download = document.download(Response::new(url(file), access, Charset::UTF_8));
            download.update(code.as_bytes());
            download.finish()
        };
        let handler = Handler::new("onclick", code);
        let (verdict, may_run) = match choices.below(16) {
            event @ 0..4 => {
                let src = url(file);
                let script = match event {
                    0 => Script::import_map(code),
                    1 => Script::inline(code).module(choices.one_in(4)),
                    _ => Script::external(&src).load(choices.pick(&[
                        Load::Sync,
                        Load::Defer,
                        Load::Async,
                    ])),
                };
                let allows = document.script(node, &script).allows();
                assert!(!allows || (!self.was_halted && (event > 1 || is_named)));
                if allows {
                    self.vouched.insert(node.id, event < 2);
                }
                return false;
            }
            4 | 5 => {
                let verdict = document.script_file(node, &measured());
                if verdict.allows() {
                    self.vouched.insert(node.id, true);
                }
                (verdict, is_file_named)
            }
            6..9 => (
                document.run_script(node),
                self.vouched.get(&node.id) == Some(&true),
            ),
            9 => (document.run_handler(node, &handler), is_named),
            10 => (document.module(&measured()), is_file_named),
            11 => (
                document.worker(&measured(), choices.one_in(2)),
                is_file_named,
            ),
            12 => match choices.below(4) {
                0 => (document.eval(code), is_named),
                1 => (document.wasm(code.as_bytes()), is_named),
                2 => (document.javascript_url(code), is_named),
                _ => (document.unmeasurable("embed"), false),
            },
            _ => {
                match choices.below(6) {
                    0 => document.script_failed(node),
                    1 => document.removed(node),
                    2 => document.loaded(),
                    3 => document.sandbox_changed(node, None),
                    _ => document.handler(node, &handler),
                }
                return false;
            }
        };
        let is_open = !self.was_halted && !document.is_refused();
        assert!(
            !verdict.allows() || (may_run && is_open),
            "{code} from {file} ran"
        );
        verdict.allows()
    }

    /// Makes a frame, a worker or a shared worker.
    fn child(&self, gate: &Gate, node: &Node, nested: &Names, choices: &mut Choices<'_>) -> Self {
        let (document, mut names) = (&self.document, self.names.clone());
        let src = url(choices.pick(&FRAMES));
        let was_halted = document.is_halted();
        let child = match choices.below(4) {
            0 => gate.heir(&document.grant(), &url(FILES[0])),
            1 => gate.shared_worker(&document.grant(), &url(FILES[0])),
            _ => {
                let sandbox = choices.one_in(3).then(|| Sandbox::new("allow-scripts"));
                let _ = document.frame(node, &Frame::link(&src).sandbox(sandbox.clone()));
                names.extend(nested);
                let arrived = url(choices.pick(&FRAMES));
                let arrived = if choices.one_in(4) { &arrived } else { &src };
                gate.frame(
                    &document.frame_grant(node.id),
                    &Arrival::new(&src, arrived, sandbox),
                )
            }
        };
        Self::new(child, if was_halted { Names::new() } else { names })
    }
}

pub(crate) fn events() -> Target {
    of_choices(|mut choices| {
        let (mut own, mut nested) = Default::default();
        let policy = policy(blocks(&mut choices, 0, &mut own, &mut nested));
        let gate = Gate::new(Mode::Enforce);
        let mut documents = vec![Watched::new(gate.page(&policy, &url(SITE)), own)];
        let mut has_run = false;
        while !choices.is_over() {
            let (count, is_from_markup) = (documents.len(), choices.one_in(3));
            let index = choices.below(count);
            let id = (3 * index + choices.below(3)) as u64;
            let node = Node { id, is_from_markup };
            match choices.below(16) {
                0 if count < MOST_DOCUMENTS => {
                    documents.push(documents[index].child(&gate, &node, &nested, &mut choices));
                }
                1 => {
                    let page = documents[choices.below(count)].document.grant();
                    let _ = documents[index].document.join(&page);
                }
                _ => has_run |= documents[index].event(&node, &mut choices),
            }
        }
        let _ = gate.report();
        has_run
    })
}

/// A grant from another process allows no more than its text says.
pub(crate) fn grant() -> Target {
    let eval = json!({"type": "eval", "hash": hash(CODES[0])});
    let frame = json!({"type": "iframe", "seq": 0, "src": FRAMES[0], "manifest": [eval]});
    let page = Gate::new(Mode::Enforce).page(&policy(json!([frame, eval])), &url(SITE));
    let (src, id, is_from_markup) = (url(FRAMES[0]), 0, true);
    assert!(
        page.frame(&Node { id, is_from_markup }, &Frame::link(&src))
            .allows()
    );
    let seeds = [page.grant(), page.frame_grant(id)].map(|one| serde_json::to_vec(&one).unwrap());
    Target::new(seeds, move |bytes| {
        let Ok(grant) = serde_json::from_slice::<Grant>(bytes) else {
            return false;
        };
        let written = serde_json::to_string(&grant).unwrap();
        let again: Grant = serde_json::from_str(&written).unwrap();
        let (gate, _) = (Gate::new(Mode::Enforce), grant.delegation(&src));
        let runs = |grant: &Grant, code: &str| {
            let frame = gate.frame(grant, &Arrival::new(&src, &src, None));
            [frame, gate.heir(grant, &src)].map(|document| document.eval(code).allows())
        };
        assert_eq!(runs(&grant, CODES[0]), runs(&again, CODES[0]));
        let trusts_blindly = written.to_lowercase().contains("blind");
        assert!(trusts_blindly || runs(&grant, CODES[3]) == [false; 2]);
        true
    })
}
