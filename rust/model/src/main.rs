//! Bounded model checks of the protocol. `docs/model-checking.md` has the bounds.

mod browser;
mod code_verify;
mod delivery;
mod exchanges;
mod memo;
mod receipts;
mod staples;
mod stapling;
mod terms;

use std::env;
use std::fmt::Debug;
use std::hash::Hash;
use std::process::ExitCode;

use stateright::{Checker, Expectation, Model, Property};

use crate::code_verify::{CodeVerify, Evidence};
use crate::delivery::Delivery;
use crate::stapling::Stapling;

const USAGE: &str = "\
Usage: accjs-model stapling|delivery|code-verify|code-verify-signed [PROPERTY]

Explores every state of a model, or stops at the first counterexample to PROPERTY.
Exits 0 if all is as claimed, 1 on a counterexample, 2 on a bad argument.";

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let focus = Focus(arguments.get(1).cloned());
    let is_sound = match arguments.first().map(String::as_str) {
        _ if arguments.len() > 2 => None,
        Some("stapling") => check(Stapling::new, focus),
        Some("delivery") => check(Delivery::new, focus),
        Some("code-verify") => check(|f| CodeVerify::new(Evidence::Session, f), focus),
        Some("code-verify-signed") => check(|f| CodeVerify::new(Evidence::Signature, f), focus),
        _ => None,
    };
    match is_sound {
        Some(is_sound) => ExitCode::from(u8::from(!is_sound)),
        None => {
            eprintln!("{USAGE}");
            ExitCode::from(2)
        }
    }
}

/// The one property that was asked for, if any. A search ends once each property has a discovery.
struct Focus(Option<String>);

impl Focus {
    fn select<M: Model>(&self, mut properties: Vec<Property<M>>) -> Vec<Property<M>> {
        properties.retain(|property| self.0.as_ref().is_none_or(|name| property.name == name));
        properties
    }
}

/// Prints a verdict for each property. Returns whether all are as claimed, if there are any.
fn check<M>(build: impl Fn(Focus) -> M, focus: Focus) -> Option<bool>
where
    M: Model + Send + Sync + 'static,
    M::State: Clone + Debug + Hash + PartialEq + Send + Sync,
    M::Action: Clone + Debug + PartialEq + Send + Sync,
{
    let model = build(focus);
    let claims = model.properties();
    if claims.is_empty() {
        return None;
    }
    let search = |model: M| model.checker().spawn_bfs().join();
    let checker = search(model);
    let mut is_sound = true;
    for claim in &claims {
        let mut path = checker.discovery(claim.name);
        if path.is_some() && claims.len() > 1 {
            // Only a search that ends at its discovery keeps the shortest path to it.
            path = search(build(Focus(Some(claim.name.to_owned())))).discovery(claim.name);
        }
        let (is_met, verdict) = match (&claim.expectation, path.is_some()) {
            (Expectation::Sometimes, true) => (true, "reached"),
            (Expectation::Sometimes, false) => (false, "unreachable"),
            (_, true) => (false, "violated"),
            (_, false) => (true, "holds"),
        };
        is_sound &= is_met;
        println!("{}: {verdict}", claim.name);
        for action in path.into_iter().flat_map(|path| path.into_actions()) {
            println!("    {action:?}");
        }
    }
    println!("states: {}", checker.unique_state_count());
    Some(is_sound)
}
