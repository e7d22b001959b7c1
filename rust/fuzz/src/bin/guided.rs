//! Runs the target that `ACCJS_FUZZ_TARGET` names under libFuzzer, or lists the targets.
#![no_main]

use std::cell::RefCell;
use std::path::Path;
use std::{env, fs, process};

use accjs_fuzz::{Check, TARGETS};

thread_local!(static CHECK: RefCell<Check> = RefCell::new(set_up()));

fn set_up() -> Check {
    let Ok(wanted) = env::var("ACCJS_FUZZ_TARGET") else {
        TARGETS.iter().for_each(|(name, _)| println!("{name}"));
        process::exit(0);
    };
    let found = TARGETS.iter().find(|(name, _)| *name == wanted);
    let target = found.expect("ACCJS_FUZZ_TARGET names no target").1();
    if let Some(corpus) = env::var_os("ACCJS_FUZZ_CORPUS") {
        for (number, seed) in target.seeds.iter().enumerate() {
            fs::write(Path::new(&corpus).join(format!("seed-{number}")), seed).unwrap();
        }
    }
    target.check
}

libfuzzer_sys::fuzz_target!(init: CHECK.with(|_| ()), |input: &[u8]| {
    CHECK.with_borrow_mut(|check| check(input));
});
