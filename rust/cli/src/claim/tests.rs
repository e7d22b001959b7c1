//! No claim frames an honest server, however its parts are mixed and edited.

use std::path::Path;
use std::time::{Duration, SystemTime};

use accjs_trust::SignedManifest;
use accjs_trust::claim::Claim;
use accjs_trust::issue::{Authority, SignOptions, Signer};
use accjs_trust::receipt::{Challenge, NONCE_HEADER, Receipt, ReceiptRequest, ReceiptSigner};
use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
use base64::prelude::*;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use url::Url;

use super::account::{Account, Verdict};
use super::judge::judge;

const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);
const HTML: &str = "text/html";
const JS: &str = "text/javascript";

type Evidence = (Receipt, Vec<u8>);

/// A site in 2020, so that every certificate in its claims has expired.
struct Site {
    start: SystemTime,
    authority: Authority,
    developer: Signer,
    server: ReceiptSigner,
    log: MemoryLog,
}

struct Published {
    signed: SignedManifest,
    staple: Staple,
}

/// The two releases differ in their inline script and in both files.
fn page(version: u8) -> String {
    format!(r#"<script src="/app.js?v={version}"></script><script>start({version})</script>"#)
}

fn script(name: &str, version: u8) -> String {
    format!("{name}({version})")
}

impl Site {
    fn new() -> Self {
        let start = SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000);
        let authority = Authority::generate(start).unwrap();
        let (key, chain) = authority.server("app.example", start).unwrap();
        Self {
            start,
            developer: authority.developer("app.example", start).unwrap(),
            server: ReceiptSigner::new(key, &chain).unwrap(),
            log: MemoryLog::new(LogKey::generate("log.example").unwrap()),
            authority,
        }
    }

    fn publish(&mut self, version: u8) -> Published {
        let hash = |name| {
            format!(
                "sha256-{}",
                BASE64_STANDARD.encode(Sha256::digest(script(name, version)))
            )
        };
        let manifest = json!({
            "url": "https://app.example/", "manifest_version": version.to_string(), "scope": "prefix",
            "contents": [
                {"seq": 0, "type": "external", "src": "/app.js", "hash": hash("app")},
                {"seq": 1, "type": "inline", "hash": hash("start")},
                {"type": "external", "dynamic": true, "src": "/lazy.js", "hash": hash("lazy")},
            ],
        });
        let signed = self
            .developer
            .sign(
                manifest.to_string().as_bytes(),
                &SignOptions::at(self.start),
            )
            .unwrap();
        let release = Release::new(
            &signed.unverified_manifest().unwrap(),
            signed.payload_sha256(),
        );
        Published {
            staple: self.log.staple(&release, self.start, DAY),
            signed,
        }
    }

    /// `request` is a method and a path.
    fn answer(
        &self,
        under: &Published,
        at: SystemTime,
        request: &str,
        response: (u16, &str, &str),
    ) -> Evidence {
        let ((method, path), (status, media_type, body)) =
            (request.split_once(' ').unwrap(), response);
        let url: Url = format!("https://app.example{path}").parse().unwrap();
        let challenge = Challenge::new(method, &url).unwrap();
        let (_, nonce) = challenge
            .headers()
            .find(|(name, _)| *name == NONCE_HEADER)
            .unwrap();
        let request = ReceiptRequest::verify(method, &url, nonce.as_bytes()).unwrap();
        let mut headers = vec![
            ("content-type", media_type.to_owned()),
            (Staple::HEADER, under.staple.to_header()),
        ];
        let digest = Sha256::digest(body).into();
        headers.extend(
            self.server
                .sign(request, status, headers.clone(), &digest, at)
                .unwrap(),
        );
        let receipt = challenge.verify(
            status,
            headers,
            body.as_bytes(),
            &self.authority.roots(),
            at,
        );
        (receipt.unwrap(), body.into())
    }

    /// All that an honest server says under one release: the page first, then its scripts, then traps.
    fn honest_answers(&self, under: &Published, version: u8) -> Vec<Evidence> {
        let (own, other, stray) = (version, 3 - version, "<script>stray()</script>");
        let answers = [
            ("GET /", (200, HTML, &*page(own))),
            (
                &format!("GET /app.js?v={own}"),
                (200, JS, &script("app", own)),
            ),
            ("GET /lazy.js", (200, JS, &script("lazy", own))),
            ("GET /deep/link", (200, HTML, &page(own))),
            (
                &format!("GET /app.js?v={other}"),
                (200, JS, &script("app", other)),
            ),
            ("GET /app.js", (200, JS, &script("app", other))),
            ("GET /lazy.js?old", (200, JS, &script("lazy", other))),
            ("GET /lazy.js", (503, JS, stray)),
            ("POST /lazy.js", (200, JS, stray)),
            ("GET /", (500, HTML, stray)),
            ("GET /", (302, HTML, stray)),
            ("POST /", (200, HTML, stray)),
            ("GET /notes.txt", (200, "text/plain", stray)),
        ];
        answers
            .iter()
            .map(|(request, response)| self.answer(under, self.start + HOUR, request, *response))
            .collect()
    }

    fn claim(&self, under: &Published, evidence: &[Evidence]) -> Value {
        let (receipt, body) = evidence[0].clone();
        let mut claim = Claim::new(receipt, body, &under.signed, self.developer.chain()).unwrap();
        for (receipt, body) in evidence[1..].iter().cloned() {
            claim.add_script(receipt, body).unwrap();
        }
        serde_json::from_slice(&claim.to_bytes()).unwrap()
    }

    fn verdict(&self, claim: &Value) -> Verdict {
        let claim = Claim::parse(claim.to_string().as_bytes());
        match claim.and_then(|claim| claim.verify(&self.authority.roots(), &self.log.policy())) {
            Ok(claim) => Account::of(&claim, &judge(&claim).unwrap()).verdict,
            Err(_) => Verdict::Invalid,
        }
    }
}

/// SplitMix64, which gives the same numbers for a seed on every machine and in every release.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}

const PARTS: [&str; 12] = [
    "/body",
    "/receipt",
    "/receipt/method",
    "/receipt/url",
    "/receipt/nonce",
    "/receipt/status",
    "/receipt/headers",
    "/receipt/headers/content-type",
    "/receipt/headers/x-acc-js-staple",
    "/receipt/headers/unencoded-digest",
    "/receipt/headers/signature-input",
    "/receipt/headers/signature",
];

/// Makes one change that anyone holding `responses` and `manifests` could make.
fn mutate(claim: &mut Value, responses: &[Value], manifests: &[Value], random: &mut Random) {
    let scripts = claim["scripts"].as_array().map_or(0, Vec::len);
    let place = random.below(scripts + 1);
    let response = if place == scripts {
        "/page".to_owned()
    } else {
        format!("/scripts/{place}")
    };
    let (donor, part) = (random.pick(responses), random.pick(&PARTS));
    let target = format!("{response}{part}");
    match random.below(12) {
        0..=2 => *claim.pointer_mut(&response).unwrap() = donor.clone(),
        3..=5 => claim["scripts"]
            .as_array_mut()
            .unwrap()
            .insert(place, donor.clone()),
        6 if place < scripts => drop(claim["scripts"].as_array_mut().unwrap().remove(place)),
        7 => claim["manifest"] = random.pick(manifests).clone(),
        8 | 9 => *claim.pointer_mut(&target).unwrap() = donor.pointer(part).unwrap().clone(),
        10 => {
            // A new body with its true digest, which leaves only the signature to notice.
            let (forged, body) = (
                claim.pointer_mut(&response).unwrap(),
                "<script>steal()</script>",
            );
            let digest = BASE64_STANDARD.encode(Sha256::digest(body));
            forged["body"] = BASE64_STANDARD.encode(body).into();
            forged["receipt"]["headers"]["unencoded-digest"] = format!("sha-256=:{digest}:").into();
        }
        _ => {
            let target = random.pick(&[&target, "/manifest", "/chain"]).to_string();
            if let Some(Value::String(text)) = claim.pointer_mut(&target) {
                let (at, new) = (
                    random.below(text.len()),
                    char::from(*random.pick(b"019AZaz+/=:;\"")),
                );
                text.replace_range(at..=at, &new.to_string());
            }
        }
    }
}

/// `ACCJS_CLAIM_ROUNDS` asks for a longer run.
#[test]
fn no_mutation_of_honest_claims_is_upheld() {
    let rounds: u64 =
        std::env::var("ACCJS_CLAIM_ROUNDS").map_or(600, |rounds| rounds.parse().unwrap());
    let mut site = Site::new();
    let (mut honest, mut responses, mut manifests) = (Vec::new(), Vec::new(), Vec::new());
    for version in [1, 2] {
        let release = site.publish(version);
        let answers = site.honest_answers(&release, version);
        responses.extend(
            answers
                .chunks(1)
                .map(|answer| site.claim(&release, answer)["page"].take()),
        );
        let claim = site.claim(&release, &answers[..3]);
        assert_eq!(site.verdict(&claim), Verdict::Unfounded);
        manifests.push(claim["manifest"].clone());
        honest.push(claim);
    }

    let mut judged = 0;
    for seed in 0..rounds {
        let mut random = Random(seed);
        let mut claim = random.pick(&honest).clone();
        for _ in 0..=random.below(3) {
            mutate(&mut claim, &responses, &manifests, &mut random);
        }
        let verdict = site.verdict(&claim);
        assert_ne!(verdict, Verdict::Upheld, "seed {seed}");
        judged += u64::from(verdict == Verdict::Unfounded);
    }
    assert!(
        (rounds / 5..rounds * 4 / 5).contains(&judged),
        "{judged} of {rounds} reached the gate"
    );
}

#[test]
fn one_dishonest_answer_among_honest_ones_is_upheld_years_later() {
    let mut site = Site::new();
    let release = site.publish(1);
    let honest = site.honest_answers(&release, 1);
    assert_eq!(
        site.verdict(&site.claim(&release, &honest)),
        Verdict::Unfounded
    );
    for request in ["GET /app.js?v=1", "GET /lazy.js"] {
        let dishonest = site.answer(&release, site.start, request, (200, JS, "steal()"));
        let evidence = [&honest[..], &[dishonest]].concat();
        assert_eq!(
            site.verdict(&site.claim(&release, &evidence)),
            Verdict::Upheld,
            "{request}"
        );
    }
}

#[test]
fn a_staple_is_stale_by_the_servers_own_date() {
    let mut site = Site::new();
    let release = site.publish(1);
    let cases = [
        (site.start + DAY, Verdict::Unfounded),
        (site.start + DAY + Duration::from_secs(1), Verdict::Upheld),
        // The manifest's signature has expired too.
        (site.start + 100 * DAY, Verdict::Upheld),
        // It has not begun.
        (site.start - HOUR, Verdict::Unfounded),
    ];
    for (at, expected) in cases {
        let evidence = site.answer(&release, at, "GET /", (200, HTML, &page(1)));
        assert_eq!(
            site.verdict(&site.claim(&release, &[evidence])),
            expected,
            "{at:?}"
        );
    }
}

#[test]
fn a_claim_keeps_one_copy_of_a_script_and_only_the_signed_body() {
    let mut site = Site::new();
    let release = site.publish(1);
    let [first, second] = [(); 2].map(|()| site.honest_answers(&release, 1));
    let claim = site.claim(&release, &[&first[..2], &second[1..2]].concat());
    assert_eq!(claim["scripts"].as_array().unwrap().len(), 1);
    let refusal = Claim::new(
        first[0].0.clone(),
        Vec::new(),
        &release.signed,
        site.developer.chain(),
    );
    assert_eq!(refusal.unwrap_err().code(), "receipt_body_altered");
}

#[test]
fn a_claim_is_explained_and_another_file_is_left_to_others() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats/claim-1");
    let explained = super::explain(&samples.join("targeted.claim"))
        .unwrap()
        .unwrap();
    assert!(
        explained.contains("https://app.example/app.js (25 bytes)"),
        "{explained}"
    );
    assert_eq!(super::explain(&samples.join("trust.json")).unwrap(), None);
    assert_eq!(super::explain(&samples).unwrap(), None);
}
