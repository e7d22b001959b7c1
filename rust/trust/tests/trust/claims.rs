//! A server whose receipt the client accepted cannot have made the claim invalid.

use std::time::{Duration, SystemTime};

use accjs_trust::SignedManifest;
use accjs_trust::claim::{Claim, VerifiedClaim};
use accjs_trust::issue::{Purpose, Status};
use accjs_trust::receipt::{Challenge, NONCE_HEADER, Receipt, ReceiptRequest, ReceiptSigner};
use accjs_trust::staple::{LogKey, MemoryLog, Staple};
use accjs_trust::{Period, rfc3339};
use ring::digest::{SHA256, digest};

use crate::world::*;

const MINUTE: Duration = Duration::from_secs(60);

/// What the client, at the world's time, makes of an empty response that is dated `date`.
fn receipt(
    world: &World,
    page: &str,
    staple: &str,
    date: SystemTime,
) -> Result<Receipt, &'static str> {
    let (key, chain) = (world.authority.server("app.example", date - DAY)).unwrap();
    let challenge = Challenge::new("GET", &url(page)).unwrap();
    let nonce = challenge.headers().find(|(name, _)| *name == NONCE_HEADER);
    let request = ReceiptRequest::verify("GET", &url(page), nonce.unwrap().1.as_bytes()).unwrap();
    let mut headers = vec![(Staple::HEADER, staple.to_owned())];
    let sha256 = digest(&SHA256, b"").as_ref().try_into().unwrap();
    let server = ReceiptSigner::new(key, &chain).unwrap();
    headers.extend((server.sign(request, 200, headers.clone(), &sha256, date)).unwrap());
    let verified = challenge.verify(200, headers, b"", &world.authority.roots(), world.now);
    verified.map_err(|error| error.code())
}

fn claim(
    world: &World,
    signed: &SignedManifest,
    page: Receipt,
    scripts: Vec<Receipt>,
) -> Result<VerifiedClaim, &'static str> {
    let chain = signed.embedded_chain().unwrap().unwrap();
    let mut claim = Claim::new(page, Vec::new(), signed, &chain).unwrap();
    for script in scripts {
        claim.add_script(script, Vec::new()).unwrap();
    }
    let verified = claim.verify(&world.authority.roots(), &world.log.policy());
    verified.map_err(|error| error.code())
}

#[test]
fn a_receipt_may_be_dated_just_outside_the_manifests_period() {
    let mut world = World::new();
    // The release is logged long before this signature, whose OCSP response ends first.
    world.staple(&world.sign(APP, "1", ""));
    world.now += DAY * 10;
    let ocsp = Some((Status::Good, Period::new(world.now - MINUTE, HOUR)));
    let period = Purpose::Developer.period(world.now);
    let developer = world.signer(Purpose::Developer, period, ocsp);
    let signed = (developer.sign(&json(APP, "1", ""), &world.options())).unwrap();
    let staple = world.staple(&signed).to_header();
    for date in [world.now - HOUR * 2, world.now + HOUR * 2] {
        let page = receipt(&world, APP, &staple, date).unwrap();
        let refusal = claim(&world, &signed, page, Vec::new()).err();
        assert_eq!(refusal, None, "{}", rfc3339(date));
    }

    let page = receipt(&world, APP, &staple, world.now).unwrap();
    world.now += DAY;
    let later = claim(&world, &world.sign(APP, "1", ""), page, Vec::new());
    assert_eq!(later.err(), Some("signature_not_yet_valid"));
}

#[test]
fn the_client_refuses_a_receipt_that_a_claim_would_call_backdated() {
    let mut world = World::new();
    let release = release(&world.sign(APP, "1", ""));
    // The log's clock is a little ahead of the client's.
    let staple = (world.log.staple(&release, world.now + MINUTE, DAY)).to_header();
    let refusal = |date| receipt(&world, APP, &staple, date).err();
    assert_eq!(refusal(world.now - HOUR * 2), Some("receipt_misdated"));
    assert_eq!(refusal(world.now - HOUR * 2 + MINUTE), None);
}

#[test]
fn a_bad_staple_sets_a_script_aside_and_only_a_pages_voids_the_claim() {
    let mut world = World::new();
    let signed = world.sign(APP, "1", "");
    let good = world.staple(&signed).to_header();
    let mut impostor = MemoryLog::new(LogKey::generate("log.example").unwrap());
    let forged = (impostor.staple(&release(&signed), world.now, DAY)).to_header();
    let answer = |path: &str, staple: &str| {
        receipt(&world, &format!("{APP}{path}"), staple, world.now).unwrap()
    };
    let scripts = vec![
        answer("a", "junk"),
        answer("b", &forged),
        answer("c", &good),
    ];
    let verified = claim(&world, &signed, answer("", &good), scripts).unwrap();
    let stapled = verified
        .scripts
        .iter()
        .map(|script| script.staple.is_some());
    assert_eq!(Vec::from_iter(stapled), [false, false, true]);

    let unlogged = claim(&world, &signed, answer("", &forged), Vec::new());
    assert_eq!(unlogged.err(), Some("staple_unknown_log"));
}
