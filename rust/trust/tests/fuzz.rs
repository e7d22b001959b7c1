//! Seeded mutation fuzzing of the parsers that read what a server or a stranger sends.
//!
//! `ACCJS_FUZZ_ROUNDS` and `ACCJS_FUZZ_SEED` give a longer run, or another one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::{env, fs};

use accjs_manifest::Manifest;
use accjs_trust::claim::Claim;
use accjs_trust::staple::{Checkpoint, Entry, LogPolicy, Staple};
use accjs_trust::{CertificateSummary, Chain, SignedManifest};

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

fn sample(name: &str) -> Vec<u8> {
    let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats");
    fs::read(formats.join(name)).unwrap()
}

/// Knuth's linear congruential generator.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    fn mutate(&mut self, bytes: &mut Vec<u8>) {
        let start = self.below(bytes.len());
        let end = bytes.len().min(start + 1 + self.below(12));
        let token = TOKENS[self.below(TOKENS.len())].to_vec();
        let (range, replacement) = match self.below(5) {
            0 => (start..start + 1, vec![bytes[start] ^ (1 << self.below(8))]),
            1 => (start..start, bytes[start..end].to_vec()),
            2 => (start..start, token),
            3 => (start..end, token),
            _ => (start..end, Vec::new()),
        };
        bytes.splice(range, replacement);
    }
}

/// `accepts` must not panic, and must take some mutants and refuse others.
fn fuzz(original: &[u8], accepts: impl Fn(&[u8]) -> bool) {
    assert!(accepts(original), "the sample itself is refused");
    let (rounds, seed) = (
        setting("ACCJS_FUZZ_ROUNDS", 2000),
        setting("ACCJS_FUZZ_SEED", 1),
    );
    let (mut random, mut accepted) = (Random(seed), 0);
    for round in 0..rounds {
        let mut bytes = original.to_vec();
        for _ in 0..=random.below(3) {
            random.mutate(&mut bytes);
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| accepts(&bytes)));
        let input = bytes.escape_ascii();
        accepted +=
            u64::from(outcome.unwrap_or_else(|_| panic!("seed {seed}, round {round}: {input}")));
    }
    assert!(
        0 < accepted && accepted < rounds,
        "{accepted} of {rounds} were accepted"
    );
}

fn exchange() -> SignedManifest {
    SignedManifest::parse(&sample("trust-1/manifest.sxg")).unwrap()
}

fn chain() -> Chain {
    Chain::from_pem(sample("trust-1/ca.pem")).unwrap()
}

fn staple() -> Staple {
    Staple::parse(&sample("log-1/app.staple")).unwrap()
}

fn policy() -> LogPolicy {
    LogPolicy::parse(str::from_utf8(&sample("log-1/policy")).unwrap()).unwrap()
}

#[test]
fn a_manifest_that_parses_survives_being_written() {
    fuzz(&sample("manifest-1.json"), |bytes| {
        let written = Manifest::from_json(bytes).map(|manifest| manifest.to_json());
        let check = |json: &String| {
            assert_eq!(
                *json,
                Manifest::from_json(json.as_bytes()).unwrap().to_json()
            )
        };
        written.inspect(check).is_ok()
    });
}

#[test]
fn an_exchange_that_parses_can_be_read() {
    fuzz(exchange().as_bytes(), |bytes| {
        let read = |signed: &SignedManifest| {
            let _ = (
                signed.unverified_manifest(),
                signed.embedded_chain(),
                signed.validity_data(),
            );
            let _ = signed.check_signature(&chain(), signed.period().start);
        };
        SignedManifest::parse(bytes).inspect(read).is_ok()
    });
}

#[test]
fn a_chain_that_parses_can_be_summarised() {
    fuzz(&chain().to_cbor(), |bytes| {
        Chain::parse(bytes).is_ok_and(|chain| CertificateSummary::from_der(chain.leaf()).is_ok())
    });
}

#[test]
fn a_staple_that_parses_survives_a_header() {
    fuzz(&sample("log-1/app.staple"), |bytes| {
        let check = |staple: &Staple| {
            let again = Staple::from_header(staple.to_header().as_bytes()).unwrap();
            assert_eq!(
                (again.issued(), again.expires()),
                (staple.issued(), staple.expires())
            );
        };
        Staple::parse(bytes).inspect(check).is_ok()
    });
}

#[test]
fn no_other_tree_verifies_under_a_checkpoints_signature() {
    let (original, policy) = (staple().checkpoint().clone(), policy());
    fuzz(original.as_str().as_bytes(), |bytes| {
        let check = |found: &Checkpoint| {
            let is_same = (found.size(), found.root()) == (original.size(), original.root());
            assert!(found.verify_log(&policy).is_err() || is_same);
        };
        Checkpoint::parse(bytes).inspect(check).is_ok()
    });
}

#[test]
fn an_entry_has_one_encoding() {
    fuzz(&staple().entry().to_bytes(), |bytes| {
        let check = |entry: &Entry| assert_eq!(entry.to_bytes(), bytes);
        Entry::parse(bytes).inspect(check).is_ok()
    });
}

#[test]
fn a_policy_that_parses_can_be_applied() {
    let checkpoint = staple().checkpoint().clone();
    fuzz(&sample("log-1/policy"), |bytes| {
        let apply = |policy: &LogPolicy| drop(checkpoint.verify(policy));
        LogPolicy::parse(&String::from_utf8_lossy(bytes))
            .inspect(apply)
            .is_ok()
    });
}

#[test]
fn a_claim_that_parses_survives_being_written() {
    fuzz(&sample("claim-1/targeted.claim"), |bytes| {
        let written = Claim::parse(bytes).map(|claim| claim.to_bytes());
        let check = |bytes: &Vec<u8>| assert_eq!(*bytes, Claim::parse(bytes).unwrap().to_bytes());
        written.inspect(check).is_ok()
    });
}
