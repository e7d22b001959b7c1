//! Translates the engine's calls about code into the gate's. Anything unknown gives `None`: block.

use accjs_gate::{Document, Element, Frame, Handler, Script, Text, Verdict};
use accjs_manifest::{CrossOrigin, Load, Sandbox};
use net_traits::request::CorsSettings;
use script::hooks::{Code, ElementRef, FrameSource, Notice, ScriptElement};

use super::realm::Realm;

/// Enough of a path to find an element by.
const PATH_DEPTH: usize = 8;

struct Node<'a>(ElementRef<'a>);

impl Element for Node<'_> {
    fn id(&self) -> u64 {
        self.0.id()
    }

    fn is_from_markup(&self) -> bool {
        self.0.is_from_markup()
    }

    fn name(&self) -> &str {
        self.0.local_name()
    }

    fn attributes(&self) -> Vec<(String, String)> {
        self.0.attributes()
    }

    fn path(&self) -> String {
        let step = |(name, position): (String, usize)| match name.as_str() {
            "html" | "head" | "body" => name,
            _ => format!("{name}:nth-child({position})"),
        };
        let mut steps: Vec<_> = self.0.ancestry().take(PATH_DEPTH).map(step).collect();
        steps.reverse();
        steps.join(" > ")
    }
}

fn sandbox(element: ElementRef) -> Option<Sandbox> {
    let attributes = element.attributes();
    let (_, tokens) = attributes.iter().find(|(name, _)| name == "sandbox")?;
    Some(Sandbox::new(tokens))
}

fn script<'a>(element: &ScriptElement<'a>) -> Script<'a> {
    let script = match element.src {
        Some(url) => Script::external(url.as_url()),
        None if element.is_import_map => Script::import_map(element.text),
        None => Script::inline(element.text),
    };
    let load = match (element.is_async, element.is_deferred) {
        (true, _) => Load::Async,
        (false, true) => Load::Defer,
        (false, false) => Load::Sync,
    };
    let crossorigin = element.cors_setting.map(|setting| match setting {
        CorsSettings::Anonymous => CrossOrigin::Anonymous,
        CorsSettings::UseCredentials => CrossOrigin::UseCredentials,
    });
    let script = script.module(element.is_module).load(load);
    script.crossorigin(crossorigin).integrity(element.integrity)
}

pub(super) fn verdict(document: &Document, code: Code) -> Option<Verdict> {
    Some(match code {
        Code::PrepareScript(element, details) => document.script(&Node(element), &script(&details)),
        Code::ScriptFile(element, file) => {
            document.script_file(&Node(element), file.downcast_ref()?)
        }
        Code::RunScript(element) => document.run_script(&Node(element)),
        Code::Import(file) => document.module(file.downcast_ref()?),
        Code::WorkerScript { file, is_module } => document.worker(file.downcast_ref()?, is_module),
        Code::JoinSharedWorker(worker) => {
            let worker = worker.downcast_ref::<Realm>()?.document()?;
            worker.join(&document.grant())
        }
        Code::CompileHandler {
            element,
            attribute,
            text,
        } => document.run_handler(&Node(element), &Handler::new(attribute, text)),
        Code::Eval(text) => document.eval(text),
        Code::EvalUtf16(units) => document.eval(Text::Utf16(units)),
        Code::JavaScriptUrl(text) => document.javascript_url(text),
        Code::Wasm(bytes) => document.wasm(bytes),
        Code::Frame(element, source) => {
            let frame = match source {
                FrameSource::Url(url) => Frame::link(url.as_url()),
                FrameSource::Srcdoc(markup) => Frame::srcdoc(markup),
                FrameSource::JavaScript(code) => Frame::script(code),
                _ => return Some(document.unmeasurable("frame source")),
            };
            document.frame(&Node(element), &frame.sandbox(sandbox(element)))
        }
        _ => document.unmeasurable("unknown route"),
    })
}

pub(super) fn tell(realm: &Realm, notice: Notice) -> Option<()> {
    let document = realm.document()?;
    match notice {
        Notice::ParsingHtml(encoding) => document.decoded_as(encoding.name().parse().ok()?),
        Notice::OnAttribute {
            element,
            attribute,
            text,
            is_handler,
        } => {
            let handler = Handler::new(attribute, text).inert(!is_handler);
            document.handler(&Node(element), &handler);
        }
        Notice::JavaScriptLink(element, code) => document.link(&Node(element), code),
        Notice::ScriptFailed(element) => document.script_failed(&Node(element)),
        Notice::FrameCreated(element, id) => realm.add_frame(element.id(), id, sandbox(element)),
        Notice::SandboxChanged(element) => {
            let sandbox = sandbox(element);
            document.sandbox_changed(&Node(element), sandbox.as_ref());
            realm.set_sandbox(element.id(), sandbox);
        }
        Notice::Removed(element) => {
            realm.remove_frame(element.id());
            document.removed(&Node(element));
        }
        Notice::Loaded => document.loaded(),
        Notice::AccessDenied(url) => document.access_denied(url.as_url()),
        _ => {}
    }
    Some(())
}
