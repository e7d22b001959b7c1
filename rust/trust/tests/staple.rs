//! Staples, checkpoints and policies, through the public API.

use std::time::{Duration, SystemTime};

use accjs_manifest::Version;
use accjs_trust::staple::{
    Checkpoint, Entry, LogKey, LogPolicy, MemoryLog, PolicyError, Release, Staple, WitnessKey,
};

const HOUR: Duration = Duration::from_secs(3600);
const SECOND: Duration = Duration::from_secs(1);

fn now() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000)
}

fn release(version: &str) -> Release {
    Release::from_parts("https://app.example/", Version::new(version), [7; 32])
}

fn log_key() -> LogKey {
    LogKey::generate("log.example").unwrap()
}

fn witness(name: &str) -> WitnessKey {
    WitnessKey::generate(name).unwrap()
}

/// A witnessed log of five entries, and the staple of version 3.
fn logged() -> (MemoryLog, Staple) {
    let mut log = MemoryLog::new(log_key()).with_witness(witness("w.example"));
    for version in ["1", "2", "3", "4", "5"] {
        log.staple(&release(version), now(), HOUR);
    }
    let staple = log.staple(&release("3"), now(), HOUR);
    (log, staple)
}

fn verdict(staple: &[u8], policy: &LogPolicy) -> &'static str {
    let verified =
        Staple::parse(staple).and_then(|staple| staple.verify(policy, &release("3"), now(), None));
    verified.map_or_else(|error| error.code(), |_| "ok")
}

#[test]
fn a_staple_survives_file_and_header() {
    let (log, staple) = logged();
    assert_eq!(verdict(staple.to_string().as_bytes(), &log.policy()), "ok");
    assert_eq!(
        Staple::from_header(staple.to_header().as_bytes()).unwrap(),
        staple
    );
    let twice = format!("{0}, {0}", staple.to_header());
    assert_eq!(
        Staple::from_header(twice.as_bytes()).unwrap_err().code(),
        "staple_malformed"
    );
}

#[test]
fn no_byte_of_a_staple_can_be_changed_or_cut() {
    let (log, staple) = logged();
    let (policy, bytes) = (log.policy(), staple.to_string().into_bytes());
    for position in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[position] ^= 1;
        assert_ne!(verdict(&changed, &policy), "ok", "changed byte {position}");
        assert_ne!(
            verdict(&bytes[..position], &policy),
            "ok",
            "cut at {position}"
        );
    }
}

#[test]
fn a_staple_is_for_one_url_version_and_content() {
    let (log, staple) = logged();
    for other in [
        release("4"),
        Release::from_parts("https://app.example/other", Version::new("3"), [7; 32]),
        Release::from_parts("https://app.example/", Version::new("3"), [8; 32]),
    ] {
        let error = staple
            .verify(&log.policy(), &other, now(), None)
            .unwrap_err();
        assert_eq!(error.code(), "staple_mismatch");
    }
}

#[test]
fn a_fresh_statement_does_not_carry_over_to_another_entry() {
    let (mut log, old) = logged();
    let fresh = log.staple(&release("5"), now(), HOUR).to_string();
    let (statement, _) = fresh.split_once("c2sp.org").unwrap();
    let old = old.to_string();
    let spliced = format!(
        "{statement}c2sp.org{}",
        old.split_once("c2sp.org").unwrap().1
    );
    assert_eq!(
        verdict(spliced.as_bytes(), &log.policy()),
        "staple_malformed"
    );
}

#[test]
fn a_log_cannot_vouch_for_what_is_not_in_its_tree() {
    let key = log_key();
    let policy = MemoryLog::new(key.clone()).policy();
    let entry = Entry::new(release("3"), now(), [0; 32]).unwrap();
    for (size, index) in [(0, 0), (1, 0), (1, 1), (1 << 62, u64::MAX), (1 << 62, 0)] {
        let staple = key.staple(
            entry.clone(),
            index,
            [],
            key.checkpoint(size, [1; 32]),
            now(),
            HOUR,
        );
        assert_eq!(
            verdict(staple.to_string().as_bytes(), &policy),
            "staple_bad_proof"
        );
    }
    assert!(Checkpoint::parse(key.checkpoint(u64::MAX, [1; 32]).as_str().as_bytes()).is_err());
}

#[test]
fn freshness_is_judged_apart_from_signatures() {
    let (log, staple) = logged();
    let verified = staple
        .verify_signatures(&log.policy(), &release("3"))
        .unwrap();
    assert_eq!((verified.issued, verified.expires), (now(), now() + HOUR));
    for (at, max_age, expected) in [
        (now() + HOUR, None, Ok(())),
        (now() + HOUR + SECOND, None, Err("staple_stale")),
        (
            now() + HOUR + SECOND,
            Some(Duration::MAX),
            Err("staple_stale"),
        ),
        (now() + HOUR / 2, Some(HOUR / 2), Ok(())),
        (
            now() + HOUR / 2 + SECOND,
            Some(HOUR / 2),
            Err("staple_stale"),
        ),
        (now() - HOUR / 4, None, Ok(())),
        (now() - HOUR / 4 - SECOND, None, Err("staple_not_yet_valid")),
    ] {
        assert_eq!(
            verified
                .check_fresh(at, max_age)
                .map_err(|error| error.code()),
            expected
        );
    }
}

#[test]
fn a_staple_lasts_a_week_at_most() {
    let text = logged()
        .0
        .staple(&release("3"), now(), 1000 * HOUR)
        .to_string();
    assert!(Staple::parse(text.as_bytes()).is_ok());
    assert!(
        Staple::parse(
            text.replace("expires 1800604800", "expires 1800604801")
                .as_bytes()
        )
        .is_err()
    );
}

#[test]
fn only_the_listed_key_speaks_for_a_log() {
    let text = logged().1.to_string();
    let same_name = MemoryLog::new(log_key()).policy();
    assert_eq!(verdict(text.as_bytes(), &same_name), "staple_unknown_log");
    assert_eq!(
        verdict(text.as_bytes(), &LogPolicy::default()),
        "staple_unknown_log"
    );

    // One trusted log vouches for the tree of another.
    let (ours, theirs) = (log_key(), LogKey::generate("other.example").unwrap());
    let both = format!(
        "log {}\nlog {}\nquorum none\n",
        ours.verifier_key(),
        theirs.verifier_key()
    );
    let real = MemoryLog::new(ours).staple(&release("3"), now(), HOUR);
    let crossed = theirs.staple(
        real.entry().clone(),
        0,
        [],
        real.checkpoint().clone(),
        now(),
        HOUR,
    );
    let both = LogPolicy::parse(&both).unwrap();
    assert_eq!(verdict(real.to_string().as_bytes(), &both), "ok");
    assert_eq!(
        verdict(crossed.to_string().as_bytes(), &both),
        "staple_unknown_log"
    );
}

#[test]
fn nested_groups_decide_the_quorum() {
    let key = log_key();
    let names = ["x1", "x2", "x3", "y1", "y2"];
    let witnesses = names.map(witness);
    let mut text = format!(
        "# comment\n\n  log\t{} https://log.example/ \n",
        key.verifier_key()
    );
    for (name, witness) in names.iter().zip(&witnesses) {
        text += &format!("witness {name} {}\n", witness.verifier_key());
    }
    text += "group x 2 x1 x2 x3\ngroup y any y1 y2\ngroup both all x y\nquorum both\n";
    let policy = LogPolicy::parse(&text).unwrap();
    for (cosigners, expected) in [
        (&[0, 1, 3][..], "ok"),
        (&[4, 2, 1], "ok"),
        (&[], "too_few_witnesses"),
        (&[0, 1, 2], "too_few_witnesses"),
        (&[0, 3, 4], "too_few_witnesses"),
        (&[0, 0, 3], "too_few_witnesses"),
    ] {
        let log = cosigners
            .iter()
            .fold(MemoryLog::new(key.clone()), |log, &number| {
                log.with_witness(witnesses[number].clone())
            });
        let staple = log
            .with_witness(witness("stranger"))
            .staple(&release("3"), now(), HOUR);
        assert_eq!(
            verdict(staple.to_string().as_bytes(), &policy),
            expected,
            "{cosigners:?}"
        );
    }
}

#[test]
fn a_cosignature_on_another_tree_is_a_bad_signature() {
    let (key, witness) = (log_key(), witness("w.example"));
    let policy = MemoryLog::new(key.clone())
        .with_witness(witness.clone())
        .policy();
    let line = witness.cosign(&mut key.checkpoint(1, [1; 32]), now());
    let moved = format!("{}{line}", key.checkpoint(1, [2; 32]).as_str());
    let error = Checkpoint::parse(moved.as_bytes())
        .unwrap()
        .verify(&policy)
        .unwrap_err();
    assert_eq!(error.code(), "staple_bad_signature");
}

#[test]
fn a_checkpoint_is_read_as_its_specification_says() {
    let key = log_key();
    let policy = MemoryLog::new(key.clone()).policy();
    let signed = key.checkpoint(7, [1; 32]);
    let note = signed.as_str();
    let parse = |note: &str| Checkpoint::parse(note.as_bytes());
    assert!(parse(&note.replace("\n\n", "\nextension\n\n")).is_ok());
    for (from, to) in [
        ("\n\n", "\n\nextension\n\n"),
        ("\n\n", "\n\n\n"),
        ("\n\n", "\n\x1b\n\n"),
        ("\n7\n", "\n07\n"),
        ("\n7\n", "\n+7\n"),
        ("=\n\n", "\n\n"),
        ("log.example\n", "\n"),
        ("— ", "- "),
    ] {
        assert!(parse(&note.replace(from, to)).is_err(), "{to:?}");
    }
    let large = |number| format!("— w{number}.example {}\n", "A".repeat(6800));
    let crowded = note.to_owned() + &(0..15).map(large).collect::<String>();
    assert_eq!(parse(&crowded).unwrap().verify(&policy), Ok(()));
}

#[test]
fn a_faulty_policy_names_its_line() {
    let (log, w) = (
        log_key().verifier_key().to_string(),
        witness("w").verifier_key().to_string(),
    );
    let start = format!("log {log}\nwitness a {w}\n");
    for fault in [
        &format!("log {log}"),
        &format!("witness b {w}"),
        &format!("log {w}"),
        &format!("witness b {log}"),
        &format!("log x{log}"),
        &format!("witness a {}", witness("v").verifier_key()),
        "group none any a",
        "group g any none",
        "group g any",
        "group g all",
        "group g 0 a",
        "group g 2 a",
        "group g 2 a a",
        "group g any g",
        "quorum b",
        "quorum a a",
        "quorum none\r",
        "logs",
    ] {
        let error = LogPolicy::parse(&format!("{start}{fault}\nquorum none\n")).unwrap_err();
        assert!(matches!(error, PolicyError::Line(3, _)), "{fault}: {error}");
    }
    assert_eq!(LogPolicy::parse(&start).unwrap_err(), PolicyError::NoQuorum);
    assert!(LogPolicy::parse(&format!("{start}quorum a\nquorum none\n")).is_err());
    assert!(LogPolicy::parse(&format!("{start}group g any a\ngroup h any a\nquorum g\n")).is_err());
}

#[test]
fn a_private_key_is_read_back_and_never_shown() {
    let key = log_key();
    let secret = key.to_secret();
    assert_eq!(
        LogKey::parse(&format!("{secret}\n"))
            .unwrap()
            .verifier_key(),
        key.verifier_key()
    );
    let as_witness = WitnessKey::parse(&secret).unwrap_err();
    let in_policy = LogPolicy::parse(&format!("log {secret}\n")).unwrap_err();
    let material = &secret[secret.len() - 40..];
    assert!(!format!("{key:?} {as_witness} {in_policy}").contains(material));
    assert!(LogKey::generate("two words").is_err());
}

#[test]
fn an_entry_keeps_any_version_within_its_limit() {
    let entry = Entry::new(release("1\n\0é"), now(), [9; 32]).unwrap();
    let bytes = entry.to_bytes();
    assert_eq!(Entry::parse(&bytes).unwrap(), entry);
    assert!(Entry::parse(&[&bytes[..], &[0]].concat()).is_err());
    assert!(Entry::new(release(&"9".repeat(257)), now(), [9; 32]).is_err());
}
