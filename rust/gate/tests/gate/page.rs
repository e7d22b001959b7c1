//! A pretend engine, and short-hands for manifests.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use accjs_gate::{
    Access, Arrival, Document, Element, Frame, Gate, Handler, Measurement, Mode, Policy, Response,
    Script,
};
use accjs_manifest::{Algorithm, Charset, Digest, Manifest, Sandbox, Url};
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

pub(crate) const HOME: &str = "https://a.test/";

pub(crate) fn url(text: &str) -> Url {
    Url::parse(HOME).unwrap().join(text).unwrap()
}

pub(crate) fn hash(code: impl AsRef<[u8]>) -> String {
    let digest = Digest::new(Algorithm::Sha256, &Sha256::digest(code));
    digest.unwrap().to_string()
}

/// Numbers the blocks that are not dynamic.
pub(crate) fn numbered(mut blocks: Value) -> Value {
    for (seq, block) in blocks.as_array_mut().unwrap().iter_mut().enumerate() {
        block["seq"] = json!(seq * 2);
    }
    blocks
}

pub(crate) fn policy_of(manifest: Value) -> Policy {
    Policy::new(serde_json::from_value::<Manifest>(manifest).unwrap()).unwrap()
}

pub(crate) fn policy_at(url: &str, blocks: Value) -> Policy {
    policy_of(json!({"url": url, "version": "1", "contents": numbered(blocks)}))
}

pub(crate) fn open(blocks: Value) -> (Gate, Document) {
    let gate = Gate::new(Mode::Enforce);
    let page = gate.page(&policy_at(HOME, blocks), &url(HOME));
    (gate, page)
}

pub(crate) fn inline(code: &str) -> Value {
    json!({"type": "inline", "hash": hash(code)})
}

pub(crate) fn external(src: &str, code: &str, load: &str) -> Value {
    json!({"type": "external", "src": src, "hash": hash(code), "load": load})
}

pub(crate) fn dynamic(mut block: Value) -> Value {
    block["dynamic"] = json!(true);
    block
}

pub(crate) fn reasons(gate: &Gate) -> Vec<String> {
    let violations = gate.report().violations.into_iter();
    violations.map(|one| one.reason.code().to_owned()).collect()
}

pub(crate) struct Node {
    id: u64,
    is_from_markup: bool,
    name: &'static str,
    attributes: Vec<(String, String)>,
}

impl Node {
    pub(crate) fn new(name: &'static str, is_from_markup: bool) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self {
            id: NEXT.fetch_add(1, Relaxed),
            is_from_markup,
            name,
            attributes: Vec::new(),
        }
    }

    pub(crate) fn parsed(name: &'static str) -> Self {
        Self::new(name, true)
    }

    pub(crate) fn with(mut self, name: &str, value: &str) -> Self {
        self.attributes.push((name.to_owned(), value.to_owned()));
        self
    }
}

impl Element for Node {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_from_markup(&self) -> bool {
        self.is_from_markup
    }

    fn name(&self) -> &str {
        self.name
    }

    fn attributes(&self) -> Vec<(String, String)> {
        self.attributes.clone()
    }

    fn path(&self) -> String {
        format!("body > {}", self.name)
    }
}

pub(crate) fn readable(src: &str) -> Response {
    Response::new(url(src), Access::Readable, Charset::UTF_8)
}

/// Each method says whether the code ran.
pub(crate) trait Engine {
    fn document(&self) -> &Document;

    fn measured(&self, response: Response, body: impl AsRef<[u8]>) -> Measurement {
        let mut download = self.document().download(response);
        body.as_ref()
            .chunks(2)
            .for_each(|part| download.update(part));
        download.finish()
    }

    fn runs(&self, node: &Node, script: Script<'_>) -> bool {
        self.document().script(node, &script).allows() && self.document().run_script(node).allows()
    }

    fn runs_inline(&self, code: &str) -> bool {
        self.runs(&Node::parsed("script"), Script::inline(code))
    }

    fn arrives(&self, node: &Node, response: Response, body: impl AsRef<[u8]>) -> bool {
        let file = self.measured(response, body);
        self.document().script_file(node, &file).allows()
            && self.document().run_script(node).allows()
    }

    fn runs_response(&self, src: &str, response: Response, body: impl AsRef<[u8]>) -> bool {
        let node = Node::parsed("script");
        let verdict = self.document().script(&node, &Script::external(&url(src)));
        verdict.allows() && self.arrives(&node, response, body)
    }

    fn runs_file(&self, src: &str, body: &str) -> bool {
        self.runs_response(src, readable(src), body)
    }

    fn fires(&self, node: &Node, attribute: &str, code: &str) -> bool {
        let handler = Handler::new(attribute, code);
        self.document().handler(node, &handler);
        self.document().run_handler(node, &handler).allows()
    }

    /// Parses a frame, and returns its element if it may navigate.
    fn adds_frame(&self, src: &str, sandbox: Option<&str>) -> Option<Node> {
        let (node, src) = (Node::parsed("iframe"), url(src));
        let frame = Frame::link(&src).sandbox(sandbox.map(Sandbox::new));
        self.document()
            .frame(&node, &frame)
            .allows()
            .then_some(node)
    }

    /// Loads a document in a frame. The grant takes the trip to another process.
    fn loads(&self, gate: &Gate, frame: &Node, arrival: Arrival<'_>) -> Document {
        let grant = serde_json::to_string(&self.document().frame_grant(frame.id)).unwrap();
        gate.frame(&serde_json::from_str(&grant).unwrap(), &arrival)
    }
}

impl Engine for Document {
    fn document(&self) -> &Document {
        self
    }
}
