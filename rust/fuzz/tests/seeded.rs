//! A short round of every target, with blind mutations.
//!
//! `ACCJS_FUZZ_ROUNDS`, `ACCJS_FUZZ_SEED` and `ACCJS_FUZZ_TARGET` vary the run.

use std::env;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use accjs_fuzz::{TARGETS, Target};
use fastrand::Rng;

/// The gate and the servers catch panics, so only a hook sees them all.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

/// Delimiters, extreme numbers and multi-byte characters, which byte flips seldom make.
const TOKENS: [&[u8]; 16] = [
    b"\n",
    b" ",
    b"\"",
    b"\\",
    b"[",
    b"]",
    b",",
    b":",
    b"0",
    b"-1",
    b"18446744073709551615",
    b"9223372036854775807",
    b"\xc3\xa9",
    b"\xe2\x80\x94",
    b"\0\0\0",
    b"\xff\xff\xff",
];

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

fn mutate(random: &mut Rng, bytes: &mut Vec<u8>) {
    let start = random.usize(..=bytes.len());
    let end = bytes.len().min(start + random.usize(1..=12));
    let token = TOKENS[random.usize(..TOKENS.len())].to_vec();
    let (range, replacement) = match random.u8(..5) {
        0 if start < end => (start..start + 1, vec![bytes[start] ^ (1 << random.u8(..8))]),
        1 => (start..start, bytes[start..end].to_vec()),
        2 => (start..start, token),
        3 => (start..end, token),
        _ => (start..end, Vec::new()),
    };
    bytes.splice(range, replacement);
}

fn fuzz(mut target: Target) -> Result<(), String> {
    let mut check = |bytes: &[u8]| {
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| (target.check)(bytes)));
        match HAS_PANICKED.swap(false, Relaxed) {
            true => Err(format!("a panic on b\"{}\"", bytes.escape_ascii())),
            false => Ok(outcome.unwrap()),
        }
    };
    for seed in &target.seeds {
        if !check(seed)? {
            return Err(format!("the seed b\"{}\" is refused", seed.escape_ascii()));
        }
    }
    let mut random = Rng::with_seed(setting("ACCJS_FUZZ_SEED", 1));
    let mut has_refused = false;
    for _ in 0..setting("ACCJS_FUZZ_ROUNDS", 500) {
        let mut bytes = random.choice(&target.seeds).unwrap().clone();
        for _ in 0..random.u8(1..=3) {
            mutate(&mut random, &mut bytes);
        }
        has_refused |= !check(&bytes)?;
    }
    has_refused
        .then_some(())
        .ok_or("nothing is refused".to_owned())
}

#[test]
fn every_target_holds() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |details| {
        HAS_PANICKED.store(true, Relaxed);
        print(details);
    }));
    let wanted = env::var("ACCJS_FUZZ_TARGET").ok();
    let mut targets = TARGETS.to_vec();
    targets.retain(|(name, _)| wanted.iter().all(|wanted| wanted == name));
    assert!(!targets.is_empty(), "ACCJS_FUZZ_TARGET names no target");
    let failures: Vec<_> = targets
        .into_iter()
        .filter_map(|(name, set_up)| Some(format!("{name}: {}", fuzz(set_up()).err()?)))
        .collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
