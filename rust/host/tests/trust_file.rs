//! The trust file reaches the state machine.

use std::path::Path;
use std::time::SystemTime;

use accjs_host::pki::TrustSettings;
use accjs_trust::{Input, Step, Visit};

#[test]
fn a_preloaded_pin_refuses_a_first_visit_without_a_manifest() {
    let sample =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats/trust-1/trust.json");
    let mut trust = TrustSettings::read(&sample).unwrap().to_trust();
    let page = "https://app.example/inbox".parse().unwrap();
    let mut visit = Visit::new("", page, [("content-type", "image/svg+xml")]);
    let step = visit.step(&mut trust, Input::Start, SystemTime::now());
    assert!(matches!(step, Step::Refuse(refusal) if refusal.code() == "manifest_missing"));
}
