//! Pages, their manifests, and the calls that an engine makes to load them.

use accjs_gate::{Access, Document, Element, Handler, Response, Script};
use accjs_manifest::{Algorithm, Charset, Digest};
use anyhow::{Result, ensure};
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};
use url::Url;

pub(crate) const HOST: &str = "app.example";
pub(crate) const HOME: &str = "https://app.example/";
/// As many blocks as the paper found on WhatsApp Web.
pub(crate) const TYPICAL: Shape = Shape {
    inline: 4,
    handlers: 0,
    files: 9,
    file_bytes: 9 * SMALL,
};
const SMALL: usize = 64;
/// What a network layer hands over at once.
const PART: usize = 64 << 10;

/// A stand-in for an element of the served markup.
pub(crate) struct Node(pub(crate) usize);

impl Element for Node {
    fn id(&self) -> u64 {
        self.0 as u64
    }

    fn is_from_markup(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "button"
    }

    fn attributes(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    fn path(&self) -> String {
        format!("body > :nth-child({})", self.0)
    }
}

/// A script of this length that differs for each `number`.
pub(crate) fn code(number: usize, bytes: usize) -> String {
    let call = format!("run({number});");
    let padding = " ".repeat(bytes.saturating_sub(call.len()));
    call + &padding
}

pub(crate) fn block(kind: &str, code: &str) -> Value {
    let hash = Digest::new(Algorithm::Sha256, &Sha256::digest(code));
    let mut block =
        json!({"type": kind, "trust": "assert", "hash": hash.map(|hash| hash.to_string())});
    if kind == "event_handler" {
        block["event"] = "onclick".into();
    }
    block
}

pub(crate) fn manifest(url: &str, blocks: &[Value]) -> Vec<u8> {
    let header =
        json!({"url": url, "manifest_version": "1", "scope": "prefix", "contents": blocks});
    header.to_string().into_bytes()
}

/// How much code a page has.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) inline: usize,
    pub(crate) handlers: usize,
    pub(crate) files: usize,
    /// The size of all files together
    pub(crate) file_bytes: usize,
}

pub(crate) struct Page {
    inline: Vec<String>,
    handlers: Vec<String>,
    files: Vec<(Url, String)>,
}

impl Page {
    pub(crate) fn new(shape: Shape) -> Result<Self> {
        let small = |count| (0..count).map(|number| code(number, SMALL)).collect();
        let file = |number| {
            let url = format!("{HOME}{number}.js").parse()?;
            Ok((url, code(number, shape.file_bytes / shape.files)))
        };
        Ok(Self {
            inline: small(shape.inline),
            handlers: small(shape.handlers),
            files: (0..shape.files).map(file).collect::<Result<_>>()?,
        })
    }

    pub(crate) fn blocks(&self) -> Vec<Value> {
        let inline = self.inline.iter().map(|code| block("inline", code));
        let handlers = (self.handlers.iter()).map(|code| block("event_handler", code));
        let files = self.files.iter().map(|(url, code)| {
            let mut block = block("external", code);
            block["src"] = url.as_str().into();
            block
        });
        let mut blocks: Vec<_> = inline.chain(handlers).chain(files).collect();
        for (seq, block) in blocks.iter_mut().enumerate() {
            block["seq"] = seq.into();
        }
        blocks
    }

    pub(crate) fn load(&self, document: &Document) -> Result<()> {
        let mut nodes = (0..).map(Node);
        for (code, node) in self.inline.iter().zip(&mut nodes) {
            let script = Script::inline(code.as_str());
            ensure!(document.script(&node, &script).allows());
            ensure!(document.run_script(&node).allows());
        }
        for (code, node) in self.handlers.iter().zip(&mut nodes) {
            document.handler(&node, &Handler::new("onclick", code.as_str()));
        }
        for ((url, code), node) in self.files.iter().zip(&mut nodes) {
            ensure!(document.script(&node, &Script::external(url)).allows());
            let response = Response::new(url.clone(), Access::Readable, Charset::UTF_8);
            let mut download = document.download(response);
            (code.as_bytes().chunks(PART)).for_each(|part| download.update(part));
            ensure!(document.script_file(&node, &download.finish()).allows());
            ensure!(document.run_script(&node).allows());
        }
        document.loaded();
        ensure!(!document.has_violations());
        Ok(())
    }
}
