//! Any recorded load passes under its own manifest, and no tampered one runs what it should not.
//! `ACCJS_SEEDS` sets how many pages are tried.

use accjs_gate::{Arrival, Document, Element, Frame, Gate, Mode, Policy, RecordOptions, Script};
use accjs_manifest::{Load, Manifest, Sandbox, Version};
use fastrand::Rng;

use crate::page::*;

const EVIL: &str = "evil";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Route {
    Inline { module: bool },
    File { module: bool, load: Load },
    ImportMap,
    Handler,
    Import,
    Worker,
    Eval,
    Wasm,
    JavaScriptUrl,
    Frame { sandbox: Option<&'static str> },
    BlankFrame,
}

#[derive(Clone, Debug)]
struct Step {
    route: Route,
    is_from_markup: bool,
    is_removed: bool,
    name: String,
    code: String,
    inner: Vec<Step>,
}

/// Few names, so that pages repeat code and reuse it across routes.
fn page(rng: &mut Rng, depth: u8) -> Vec<Step> {
    let step = |_| {
        let module = rng.u8(..4) == 0;
        let route = match rng.u8(..if depth < 2 { 14 } else { 12 }) {
            0..3 => Route::Inline { module },
            3..6 => Route::File {
                module,
                load: [Load::Sync, Load::Defer, Load::Async][rng.usize(..3)],
            },
            6 => Route::ImportMap,
            7 | 8 => Route::Handler,
            9 => [Route::Import, Route::Worker][rng.usize(..2)],
            10 | 11 => [Route::Eval, Route::Wasm, Route::JavaScriptUrl][rng.usize(..3)],
            12 => Route::Frame {
                sandbox: [None, Some("allow-scripts")][rng.usize(..2)],
            },
            _ => Route::BlankFrame,
        };
        let name = format!("n{}", rng.u8(..4));
        let is_frame = matches!(route, Route::Frame { .. } | Route::BlankFrame);
        Step {
            route,
            is_from_markup: rng.u8(..3) > 0,
            is_removed: rng.u8(..6) == 0,
            code: format!("{name}({})", rng.u8(..2)),
            name,
            inner: if is_frame {
                page(rng, depth + 1)
            } else {
                Vec::new()
            },
        }
    };
    (0..8 >> depth).map(step).collect()
}

/// Loads the steps as an engine would, and returns the code that ran.
fn load(gate: &Gate, document: &Document, steps: &[Step]) -> Vec<String> {
    let (mut ran, mut deferred, mut removed) = (Vec::new(), Vec::new(), Vec::new());
    for step in steps {
        let (node, src, code) = (
            Node::new("e", step.is_from_markup),
            url(&step.name),
            &*step.code,
        );
        let file = || document.measured(readable(&step.name), code);
        let prepare = |script: Script<'_>| document.script(&node, &script).allows();
        let (is_ready, waits) = match step.route {
            Route::Inline { module } => (prepare(Script::inline(code).module(module)), module),
            Route::File { module, load } => (
                prepare(Script::external(&src).module(module).load(load))
                    && document.script_file(&node, &file()).allows(),
                module || load != Load::Sync,
            ),
            Route::ImportMap => (prepare(Script::import_map(code)), false),
            _ => {
                ran.extend(other(gate, document, step, &node));
                (false, false)
            }
        };
        if is_ready && waits {
            deferred.push((node, code));
            continue;
        }
        if is_ready && document.run_script(&node).allows() {
            ran.push(code.to_owned());
        }
        removed.extend(step.is_removed.then_some(node));
    }
    deferred.retain(|(node, _)| document.run_script(node).allows());
    ran.extend(deferred.into_iter().map(|(_, code)| code.to_owned()));
    document.loaded();
    removed.iter().for_each(|node| document.removed(node));
    ran
}

fn other(gate: &Gate, document: &Document, step: &Step, node: &Node) -> Vec<String> {
    let code = &*step.code;
    let file = || document.measured(readable(&step.name), code);
    let frame = |src: &str, sandbox: Option<&str>| {
        let (src, sandbox) = (url(src), sandbox.map(Sandbox::new));
        if !document
            .frame(node, &Frame::link(&src).sandbox(sandbox.clone()))
            .allows()
        {
            return Vec::new();
        }
        let arrival = Arrival::new(&src, &src, sandbox);
        load(
            gate,
            &gate.frame(&document.frame_grant(node.id()), &arrival),
            &step.inner,
        )
    };
    let runs = match step.route {
        Route::Frame { sandbox } => return frame(&step.name, sandbox),
        Route::BlankFrame => return frame("about:blank", None),
        Route::Handler => document.fires(node, "onclick", code),
        Route::Import => document.module(&file()).allows(),
        Route::Worker => {
            let worker = gate.heir(&document.grant(), &url(&step.name));
            worker.worker(&file(), false).allows()
        }
        Route::Eval => document.eval(code).allows(),
        Route::Wasm => document.wasm(code.as_bytes()).allows(),
        _ => document.javascript_url(code).allows(),
    };
    runs.then(|| code.to_owned()).into_iter().collect()
}

fn record(steps: &[Step]) -> (Policy, Vec<String>) {
    let gate = Gate::recorder(RecordOptions::default());
    let ran = load(&gate, &gate.record(&url(HOME)), steps);
    let json = gate
        .recording(Version::new("1"))
        .unwrap()
        .manifest
        .to_json();
    (
        Policy::new(Manifest::from_json(json.as_bytes()).unwrap()).unwrap(),
        ran,
    )
}

fn enforce(policy: &Policy, steps: &[Step]) -> (Vec<String>, Vec<String>) {
    let gate = Gate::new(Mode::Enforce);
    (
        load(&gate, &gate.page(policy, &url(HOME)), steps),
        reasons(&gate),
    )
}

fn for_each_page(check: impl Fn(u64, &mut Rng, Vec<Step>)) {
    for seed in 0..std::env::var("ACCJS_SEEDS").map_or(1000, |count| count.parse().unwrap()) {
        let rng = &mut Rng::with_seed(seed);
        let steps = page(rng, 0);
        check(seed, rng, steps);
    }
}

/// Alters one piece of code, or adds one, at any depth.
fn tamper(rng: &mut Rng, steps: &mut Vec<Step>) {
    let index = rng.usize(..steps.len());
    if !steps[index].inner.is_empty() {
        return tamper(rng, &mut steps[index].inner);
    }
    if rng.bool() {
        let copy = steps[index].clone();
        steps.insert(index, copy);
    }
    steps[index].code = EVIL.to_owned();
}

#[test]
fn a_recorded_load_passes_under_its_own_manifest() {
    for_each_page(|seed, _, steps| {
        let (policy, ran) = record(&steps);
        assert_eq!(enforce(&policy, &steps), (ran, Vec::new()), "seed {seed}");
    });
}

#[test]
fn altered_or_added_code_never_runs() {
    for_each_page(|seed, rng, mut steps| {
        let (policy, _) = record(&steps);
        tamper(rng, &mut steps);
        assert!(record(&steps).1.contains(&EVIL.to_owned()), "seed {seed}");
        let (ran, reasons) = enforce(&policy, &steps);
        assert!(
            !ran.contains(&EVIL.to_owned()) && !reasons.is_empty(),
            "seed {seed}"
        );
    });
}

#[test]
fn reordered_or_thinned_scripts_run_only_as_far_as_they_keep_the_order() {
    for_each_page(|seed, rng, mut steps| {
        steps.retain(|step| match step.route {
            Route::File { load, .. } => load != Load::Async,
            route => matches!(route, Route::Inline { .. } | Route::ImportMap),
        });
        for (index, step) in steps.iter_mut().enumerate() {
            (step.is_from_markup, step.code) = (true, index.to_string());
        }
        let (policy, in_order) = record(&steps);
        rng.shuffle(&mut steps);
        steps.retain(|_| rng.u8(..8) > 0);
        let (ran, reasons) = enforce(&policy, &steps);
        assert!(in_order.starts_with(&ran), "seed {seed}");
        assert!(ran == in_order || !reasons.is_empty(), "seed {seed}");
    });
}
