//! What crosses to C++ for the gate.

use crate::document::{Document, Download, Measurement};
use crate::gate::{
    Gate, Grant, Policy, gate_new, gate_recorder, grant_none, grant_parse, policy_none,
    policy_parse,
};

#[cxx::bridge(namespace = "accjs::ffi")]
pub(crate) mod ffi {
    /// The code is empty after a success.
    #[derive(Default)]
    struct Failure {
        code: String,
        message: String,
    }

    enum Mode {
        Enforce,
        Report,
        Off,
    }

    enum Encoding {
        Utf8,
        Latin1,
        Utf16,
    }

    struct Text<'a> {
        encoding: Encoding,
        bytes: &'a [u8],
        units: &'a [u16],
    }

    enum ScriptKind {
        Inline,
        External,
        ImportMap,
    }

    enum Load {
        Sync,
        Defer,
        Async,
    }

    enum CrossOrigin {
        None,
        Anonymous,
        UseCredentials,
    }

    struct Script<'a> {
        kind: ScriptKind,
        text: Text<'a>,
        url: &'a [u8],
        is_module: bool,
        load: Load,
        crossorigin: CrossOrigin,
        integrity: &'a [u8],
    }

    struct Sandbox<'a> {
        is_present: bool,
        tokens: &'a [u8],
    }

    enum FrameKind {
        Link,
        Srcdoc,
        Script,
    }

    struct Frame<'a> {
        kind: FrameKind,
        url: &'a [u8],
        text: Text<'a>,
        sandbox: Sandbox<'a>,
    }

    struct Response<'a> {
        requested: &'a [u8],
        is_readable: bool,
        charset: &'a [u8],
        served_from: &'a [u8],
    }

    /// Nothing is delegated if `src` is empty.
    #[derive(Default)]
    struct Delegation {
        src: String,
        manifest_url: String,
    }

    struct Attribute {
        name: String,
        value: String,
    }

    struct Violation {
        reason: String,
        document: String,
        kind: String,
        location: String,
        expected: String,
        found: String,
        message: String,
    }

    #[derive(Default)]
    struct Recording {
        manifest: String,
        opaque_scripts: Vec<String>,
    }

    unsafe extern "C++" {
        include!("element.h");

        #[namespace = "accjs"]
        type Element;
        fn element_id(element: &Element) -> u64;
        fn element_is_from_markup(element: &Element) -> bool;
        fn element_name(element: &Element) -> String;
        fn element_attributes(element: &Element) -> Vec<Attribute>;
        fn element_path(element: &Element) -> String;
    }

    extern "Rust" {
        type Policy;
        fn policy_none() -> Box<Policy>;
        fn policy_parse(json: &[u8], failure: &mut Failure) -> Box<Policy>;
        fn json(&self) -> String;
        fn covers(&self, url: &[u8]) -> bool;
        fn requires_receipts(&self) -> bool;
    }

    extern "Rust" {
        type Grant;
        fn grant_none() -> Box<Grant>;
        fn grant_parse(json: &[u8], failure: &mut Failure) -> Box<Grant>;
        fn json(&self, failure: &mut Failure) -> String;
        fn delegation(&self, url: &[u8]) -> Delegation;
    }

    extern "Rust" {
        type Gate;
        fn gate_new(mode: Mode) -> Box<Gate>;
        fn gate_recorder(document_hash: bool, blindtrust_opaque: bool) -> Box<Gate>;
        fn page(&self, policy: &Policy, url: &[u8]) -> Box<Document>;
        fn record(&self, url: &[u8]) -> Box<Document>;
        fn frame(
            &self,
            grant: &Grant,
            requested: &[u8],
            url: &[u8],
            sandbox: &Sandbox,
            own_policy: &Policy,
            started_by: &Grant,
        ) -> Box<Document>;
        fn heir(&self, grant: &Grant, url: &[u8], is_shared: bool) -> Box<Document>;
        fn refuse(&self, url: &[u8], code: &[u8], message: &[u8]) -> Box<Document>;
        fn violation_count(&self) -> u64;
        fn new_violations(&self) -> Vec<Violation>;
        fn report(&self) -> String;
        fn recording(&self, version: &[u8], failure: &mut Failure) -> Recording;
    }

    extern "Rust" {
        type Document;
        fn is_refused(&self) -> bool;
        fn needs_body(&self) -> bool;
        fn check_body(&self, body: &[u8]) -> bool;
        fn isolation(&self) -> String;
        fn decoded_as(&self, charset: &[u8]);
        fn script(&self, element: &Element, script: &Script) -> bool;
        fn delegation(&self, url: &[u8]) -> Delegation;
        fn download(&self, response: &Response, delegate: &Policy) -> Box<Download>;
        fn script_file(&self, element: &Element, file: &Measurement) -> bool;
        fn script_failed(&self, element: &Element);
        fn run_script(&self, element: &Element) -> bool;
        fn handler(&self, element: &Element, attribute: &[u8], text: &Text, is_inert: bool);
        fn run_handler(&self, element: &Element, attribute: &[u8], text: &Text) -> bool;
        fn link(&self, element: &Element, code: &Text);
        fn imported(&self, file: &Measurement) -> bool;
        fn worker(&self, file: &Measurement, is_module: bool) -> bool;
        fn eval(&self, code: &Text) -> bool;
        fn javascript_url(&self, code: &Text) -> bool;
        fn wasm(&self, bytes: &[u8]) -> bool;
        fn unmeasurable(&self, route: &[u8]) -> bool;
        fn frame(&self, element: &Element, frame: &Frame) -> bool;
        fn sandbox_changed(&self, element: &Element, sandbox: &Sandbox);
        fn frame_grant(&self, element_id: u64) -> Box<Grant>;
        fn grant(&self) -> Box<Grant>;
        fn join(&self, page: &Grant) -> bool;
        fn removed(&self, element: &Element);
        fn speaks_for(&self, url: &[u8]) -> bool;
        fn refuse_file(&self, url: &[u8], code: &[u8], message: &[u8]) -> bool;
        fn access_denied(&self, url: &[u8]);
        fn loaded(&self);
        fn is_halted(&self) -> bool;
        fn has_violations(&self) -> bool;
    }

    extern "Rust" {
        type Download;
        fn update(&self, bytes: &[u8]);
        fn finish(&self) -> Box<Measurement>;
    }

    extern "Rust" {
        type Measurement;
    }
}
