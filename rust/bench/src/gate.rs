//! Probes of the gate alone.

use std::hint::black_box;

use accjs_gate::{Gate, Handler, Mode, Policy, Script};
use accjs_manifest::Manifest;
use anyhow::{Result, ensure};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::meter;
use crate::page::{self, HOME, Node, Page, Shape};

/// A prime, so that stepping by it meets every block, in no order that a cache could foresee.
const STRIDE: usize = 7919;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Route {
    Eval,
    /// Both of an element's verdicts: when it is prepared, and when it runs
    Inline,
    Handler,
}

pub(crate) fn hash(count: usize, bytes: usize) -> Result<Value> {
    let code = page::code(0, bytes);
    meter::each(count, |_| {
        black_box(Sha256::digest(black_box(&code)));
        Ok(())
    })
}

pub(crate) fn verdict(
    count: usize,
    route: Route,
    bytes: usize,
    blocks: usize,
    used: usize,
) -> Result<Value> {
    let kind = match route {
        Route::Eval => "eval",
        Route::Inline => "inline",
        Route::Handler => "event_handler",
    };
    let policy = dynamic_policy(kind, bytes, blocks)?;
    let document = Gate::new(Mode::Enforce).page(&policy, &HOME.parse()?);
    let scripts: Vec<_> = (0..used)
        .map(|turn| page::code(turn * STRIDE % blocks, bytes))
        .collect();
    meter::each(count, |turn| {
        let (code, node) = (scripts[turn % used].as_str(), Node(turn));
        let verdict = match route {
            Route::Eval => document.eval(code),
            Route::Handler => document.run_handler(&node, &Handler::new("onclick", code)),
            Route::Inline => {
                ensure!(document.script(&node, &Script::inline(code)).allows());
                document.run_script(&node)
            }
        };
        ensure!(verdict.allows());
        Ok(())
    })
}

pub(crate) fn download(count: usize, bytes: usize) -> Result<Value> {
    let page = Page::new(Shape {
        inline: 0,
        handlers: 0,
        files: 1,
        file_bytes: bytes,
    })?;
    let (policy, url) = (policy(&page.blocks())?, HOME.parse()?);
    let gate = Gate::new(Mode::Enforce);
    meter::each(count, |_| page.load(&gate.page(&policy, &url)))
}

pub(crate) fn eval_memory(count: usize, is_declared: bool) -> Result<Value> {
    const BYTES: usize = 64;
    let policy = dynamic_policy("eval", BYTES, 1)?;
    let document = Gate::new(Mode::Enforce).page(&policy, &HOME.parse()?);
    for turn in 0..count {
        // Each blocked one is new, so that none is merged with another.
        let number = if is_declared { 0 } else { turn + 1 };
        ensure!(document.eval(page::code(number, BYTES).as_str()).allows() == is_declared);
    }
    Ok(meter::held())
}

fn dynamic_policy(kind: &str, bytes: usize, blocks: usize) -> Result<Policy> {
    let block = |number| {
        let mut block = page::block(kind, &page::code(number, bytes));
        (block["dynamic"], block["persistent"]) = (true.into(), false.into());
        block
    };
    policy(&(0..blocks).map(block).collect::<Vec<_>>())
}

fn policy(blocks: &[Value]) -> Result<Policy> {
    let manifest = Manifest::from_json(&page::manifest(HOME, blocks))?;
    Ok(Policy::new(manifest)?)
}
