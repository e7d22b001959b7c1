//! What crosses to C++ for trust.

use crate::receipt::{Challenge, Claim, Receipt, challenge_new, claim_new};
use crate::trust::{Signed, Trust, Visit, trust_new};

#[cxx::bridge(namespace = "accjs::ffi")]
pub(crate) mod ffi {
    struct Bytes<'a> {
        bytes: &'a [u8],
    }

    struct Header<'a> {
        name: &'a [u8],
        value: &'a [u8],
    }

    struct Pair {
        first: String,
        second: String,
    }

    struct Head<'a> {
        partition: &'a [u8],
        url: &'a [u8],
        headers: &'a [Header<'a>],
        redirected_from: &'a [Bytes<'a>],
        is_delegated: bool,
        is_script: bool,
        delegate_src: &'a [u8],
        delegate_manifest_url: &'a [u8],
    }

    enum InputKind {
        Start,
        Body,
        Fetched,
        Stored,
    }

    enum Outcome {
        Fine,
        Timeout,
        TooLarge,
        Status,
        Other,
    }

    struct Input<'a> {
        kind: InputKind,
        outcome: Outcome,
        status: u16,
        /// The body, or the message of a failure.
        bytes: &'a [u8],
    }

    enum Action {
        Refuse,
        ReadBody,
        Fetch,
        Store,
        NotEnrolled,
        Proceed,
    }

    struct Step {
        action: Action,
        /// The URL, pin, manifest or refusal code.
        text: String,
        message: String,
        limit: usize,
    }

    extern "C++" {
        include!("accjs-cpp/src/gate_ffi.rs.h");

        type Failure = crate::gate_ffi::ffi::Failure;
    }

    extern "Rust" {
        type Trust;
        fn trust_new(
            roots_pem: &[u8],
            log_policy: &[u8],
            max_staple_age: u64,
            failure: &mut Failure,
        ) -> Box<Trust>;
        fn preload(&self, pin: &[u8], failure: &mut Failure);
        fn remember(&self, partition: &[u8], pin: &[u8], failure: &mut Failure);
        fn forget(&self, partition: &[u8], url: &[u8]) -> bool;
        fn pins(&self) -> Vec<Pair>;
        fn is_pinned(&self, partition: &[u8], url: &[u8]) -> bool;
        fn may_inherit_fragment(&self, partition: &[u8], so_far: &[Bytes], next: &[u8]) -> bool;
        fn clear_cache(&self);
        fn visit(&self, head: &Head) -> Box<Visit>;
    }

    extern "Rust" {
        type Visit;
        fn step(&self, input: &Input, now: i64) -> Step;
        fn signed_manifest(&self, failure: &mut Failure) -> Box<Signed>;
    }

    extern "Rust" {
        type Signed;
        fn file(&self) -> Vec<u8>;
    }

    extern "Rust" {
        type Challenge;
        fn challenge_new(
            method: &[u8],
            url: &[u8],
            seed: &[u8],
            failure: &mut Failure,
        ) -> Box<Challenge>;
        fn headers(&self) -> Vec<Pair>;
        fn verify(
            &self,
            trust: &Trust,
            status: u16,
            headers: &[Header],
            body: &[u8],
            now: i64,
            failure: &mut Failure,
        ) -> Box<Receipt>;
    }

    extern "Rust" {
        type Receipt;
        fn check_release(&self, manifest: &Signed, failure: &mut Failure);
    }

    extern "Rust" {
        type Claim;
        fn claim_new(
            page: &Receipt,
            body: &[u8],
            manifest: &Signed,
            failure: &mut Failure,
        ) -> Box<Claim>;
        fn add_script(&self, receipt: &Receipt, body: &[u8], failure: &mut Failure);
        fn file(&self) -> Vec<u8>;
    }
}
