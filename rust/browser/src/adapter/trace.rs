//! `--trace FILE`: each call to the gate with its verdict, one JSON object to a line, in the form
//! that `docs/embedding.md` gives. A trace holds the page's code, and its URLs with their fragments.
//!
//! The adapter makes its documents here. They are boxed, so that an address can name each one.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use accjs_gate::{Access, Arrival, Document, Gate, Grant, Measurement, Mode, Policy, Verdict};
use accjs_manifest::Sandbox;
use net_traits::request::CorsSettings;
use parking_lot::Mutex;
use script::hooks::{Code, ElementRef, FrameSource, Notice, ScriptFile};
use serde_json::{Value, json};
use url::Url;

use super::realm::Realm;

static TRACE: OnceLock<Mutex<Trace>> = OnceLock::new();

struct Trace {
    file: File,
    /// By address. A new document takes over the address of a freed one.
    numbers: HashMap<usize, u64>,
    documents: u64,
}

/// Traces all later calls to `path`.
pub fn start(path: &Path, mode: Mode) -> io::Result<()> {
    let mut file = File::create(path)?;
    let mode = format!("{mode:?}").to_lowercase();
    writeln!(file, "{}", json!({"accjs_trace": 1, "mode": mode}))?;
    let trace = Trace {
        file,
        numbers: HashMap::new(),
        documents: 0,
    };
    TRACE.get_or_init(|| Mutex::new(trace));
    Ok(())
}

fn address(document: &Document) -> usize {
    std::ptr::from_ref(document).addr()
}

fn number(document: &Document) -> Option<u64> {
    TRACE.get()?.lock().numbers.get(&address(document)).copied()
}

fn write(document: &Document, event: impl FnOnce() -> Option<Value>) {
    let Some(trace) = TRACE.get() else { return };
    let Some(mut event) = event() else { return };
    event["document"] = json!(number(document));
    // One write for each line, since the browser exits without running destructors.
    if let Err(error) = trace.lock().file.write_all(format!("{event}\n").as_bytes()) {
        eprintln!("accjs-browser: the trace is incomplete: {error}");
    }
}

fn made(document: Document, url: &Url, event: impl FnOnce() -> Value) -> Box<Document> {
    let document = Box::new(document);
    if let Some(trace) = TRACE.get() {
        let trace = &mut *trace.lock();
        trace.documents += 1;
        trace.numbers.insert(address(&document), trace.documents);
    }
    write(&document, || {
        let mut event = event();
        event["url"] = json!(url.as_str());
        event["allows"] = json!(!document.is_refused());
        Some(event)
    });
    document
}

fn manifest(policy: &Policy) -> String {
    policy.manifest().to_json()
}

pub(super) fn page(gate: &Gate, policy: &Policy, url: &Url) -> Box<Document> {
    let event = || json!({"call": "page", "manifest": manifest(policy)});
    made(gate.page(policy, url), url, event)
}

pub(super) fn record(gate: &Gate, url: &Url) -> Box<Document> {
    made(gate.record(url), url, || json!({"call": "record"}))
}

pub(super) fn refuse(gate: &Gate, url: &Url, code: &str, message: &str) -> Box<Document> {
    let event = || json!({"call": "refuse", "code": code});
    made(gate.refuse(url, code, message), url, event)
}

pub(super) fn heir(gate: &Gate, creator: &Document, url: &Url) -> Box<Document> {
    let event = || json!({"call": "heir", "creator": number(creator)});
    made(gate.heir(&creator.grant(), url), url, event)
}

pub(super) fn shared_worker(gate: &Gate, creator: &Document, url: &Url) -> Box<Document> {
    let event = || json!({"call": "shared_worker", "creator": number(creator)});
    made(gate.shared_worker(&creator.grant(), url), url, event)
}

/// A document in the frame `element` of `parent`, which gave `grant` for it.
pub(super) fn arrival(
    gate: &Gate,
    parent: &Document,
    (grant, sandbox, element): (Grant, Option<Sandbox>, u64),
    (requested, url): (&Url, &Url),
    own_policy: Option<&Policy>,
    started_by: Option<&Document>,
) -> Box<Document> {
    let last_grant = started_by.map(Document::grant);
    let arrival = Arrival::new(requested, url, sandbox.clone())
        .own_policy(own_policy)
        .started_by(last_grant.as_ref());
    made(gate.frame(&grant, &arrival), url, || {
        json!({
            "call": "arrival", "parent": number(parent), "frame": element,
            "requested": requested.as_str(), "sandbox": sandbox.map(|sandbox| sandbox.to_string()),
            "manifest": own_policy.map(manifest), "started_by": started_by.and_then(number),
        })
    })
}

pub(super) fn check_body(document: &Document, body: &[u8]) -> Verdict {
    let verdict = document.check_body(body);
    write(document, || {
        Some(json!({"call": "check_body", "hex": hex(body), "allows": verdict.allows()}))
    });
    verdict
}

/// `file` was measured, under `delegate` if it has one.
pub(super) fn download(
    document: &Document,
    file: &ScriptFile,
    access: Access,
    delegate: Option<&Policy>,
    measurement: &Measurement,
) {
    write(document, || {
        Some(json!({
            "call": "download", "file": name(measurement), "url": file.url.as_url().as_str(),
            "opaque": access == Access::Opaque, "charset": file.encoding.name(),
            "manifest": delegate.map(manifest), "hex": hex(file.body),
            "served_from": file.metadata.final_url.as_url().as_str(),
        }))
    });
}

/// Asks for the verdict on `code`.
pub(super) fn verdict(document: &Document, code: Code) -> Option<Verdict> {
    let event = TRACE.get().and_then(|_| describe(&code));
    let verdict = super::code::verdict(document, code)?;
    write(document, || {
        let mut event = event?;
        event["allows"] = json!(verdict.allows());
        Some(event)
    });
    Some(verdict)
}

/// Passes `notice` on.
pub(super) fn tell(realm: &Realm, notice: Notice) -> Option<()> {
    write(realm.document()?, || {
        Some(match &notice {
            Notice::ParsingHtml(encoding) => {
                json!({"call": "decoded_as", "charset": encoding.name()})
            }
            Notice::OnAttribute {
                element,
                attribute,
                text,
                is_handler,
            } => json!({
                "call": "handler", "element": node(element), "attribute": attribute,
                "text": text, "inert": !*is_handler,
            }),
            Notice::JavaScriptLink(element, code) => {
                json!({"call": "link", "element": node(element), "text": code})
            }
            Notice::ScriptFailed(element) => about("script_failed", element),
            Notice::SandboxChanged(element) => about("sandbox_changed", element),
            Notice::Removed(element) => about("removed", element),
            Notice::Loaded => json!({"call": "loaded"}),
            Notice::AccessDenied(url) => {
                json!({"call": "access_denied", "url": url.as_url().as_str()})
            }
            _ => return None,
        })
    });
    super::code::tell(realm, notice)
}

fn describe(code: &Code) -> Option<Value> {
    Some(match code {
        Code::PrepareScript(element, script) => json!({
            "call": "script", "element": node(element), "text": script.text,
            "url": script.src.map(|url| url.as_url().as_str()),
            "import_map": script.is_import_map, "module": script.is_module,
            "async": script.is_async, "defer": script.is_deferred, "integrity": script.integrity,
            "crossorigin": script.cors_setting.map(|setting| match setting {
                CorsSettings::Anonymous => "anonymous",
                CorsSettings::UseCredentials => "use-credentials",
            }),
        }),
        Code::ScriptFile(element, file) => json!({
            "call": "script_file", "element": node(element), "file": name(file.downcast_ref()?),
        }),
        Code::RunScript(element) => about("run_script", element),
        Code::Import(file) => json!({"call": "module", "file": name(file.downcast_ref()?)}),
        Code::WorkerScript { file, is_module } => {
            json!({"call": "worker", "file": name(file.downcast_ref()?), "module": is_module})
        }
        Code::JoinSharedWorker(worker) => {
            json!({"call": "join", "worker": number(worker.downcast_ref::<Realm>()?.document()?)})
        }
        Code::CompileHandler {
            element,
            attribute,
            text,
        } => json!({
            "call": "run_handler", "element": node(element), "attribute": attribute, "text": text,
        }),
        Code::Eval(text) => json!({"call": "eval", "text": text}),
        Code::EvalUtf16(units) => json!({"call": "eval", "units": units}),
        Code::JavaScriptUrl(text) => json!({"call": "javascript_url", "text": text}),
        Code::Wasm(bytes) => json!({"call": "wasm", "hex": hex(bytes)}),
        Code::Frame(element, source) => {
            let (source, text) = match source {
                FrameSource::Url(url) => ("link", url.as_url().as_str()),
                FrameSource::Srcdoc(markup) => ("srcdoc", *markup),
                FrameSource::JavaScript(code) => ("script", *code),
                _ => return Some(json!({"call": "unmeasurable"})),
            };
            json!({"call": "frame", "element": node(element), "source": source, "text": text})
        }
        _ => json!({"call": "unmeasurable"}),
    })
}

fn about(call: &str, element: &ElementRef) -> Value {
    json!({"call": call, "element": node(element)})
}

fn node(element: &ElementRef) -> Value {
    json!({
        "id": element.id(), "from_markup": element.is_from_markup(),
        "name": element.local_name(), "attributes": element.attributes(),
    })
}

/// Equal measurements get equal verdicts, so they can share a name.
fn name(measurement: &Measurement) -> String {
    let mut hasher = DefaultHasher::new();
    measurement.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
