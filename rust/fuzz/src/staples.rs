//! The log's formats.

use accjs_trust::staple::{Checkpoint, Entry, LogKey, LogPolicy, Staple, WitnessKey};

use crate::{Target, sample};

pub(crate) fn sample_staple() -> Staple {
    Staple::parse(&sample("log-1/app.staple")).unwrap()
}

pub(crate) fn sample_policy() -> LogPolicy {
    LogPolicy::parse(str::from_utf8(&sample("log-1/policy")).unwrap()).unwrap()
}

pub(crate) fn staple() -> Target {
    let (honest, policy) = (sample_staple(), sample_policy());
    honest.verify_signatures(&policy, honest.release()).unwrap();
    let seeds = [sample("log-1/app.staple"), honest.to_header().into()];
    let facts = |of: &Staple| (of.entry().clone(), of.index(), of.issued(), of.expires());
    Target::new(seeds, move |bytes| {
        let check = |found: &Staple| {
            let again = Staple::from_header(found.to_header().as_bytes()).unwrap();
            assert_eq!(facts(&again), facts(found));
            if found.verify_signatures(&policy, found.release()).is_ok() {
                assert_eq!(facts(found), facts(&honest));
            }
        };
        let parsed = Staple::parse(bytes).or_else(|_| Staple::from_header(bytes));
        parsed.inspect(check).is_ok()
    })
}

pub(crate) fn checkpoint() -> Target {
    let (honest, policy) = (sample_staple().checkpoint().clone(), sample_policy());
    let facts = |of: &Checkpoint| (of.origin().to_owned(), of.size(), *of.root());
    Target::new([honest.as_str().to_owned()], move |bytes| {
        let check = |found: &Checkpoint| {
            let is_signed = found.verify_log(&policy).is_ok();
            assert!(is_signed || found.verify(&policy).is_err());
            assert!(!is_signed || facts(found) == facts(&honest));
        };
        Checkpoint::parse(bytes).inspect(check).is_ok()
    })
}

pub(crate) fn entry() -> Target {
    Target::new([sample_staple().entry().to_bytes()], |bytes| {
        let has_one_encoding = |entry: &Entry| assert_eq!(entry.to_bytes(), bytes);
        Entry::parse(bytes).inspect(has_one_encoding).is_ok()
    })
}

/// The policy's grammar, and the verifier keys in it.
pub(crate) fn policy() -> Target {
    let checkpoint = sample_staple().checkpoint().clone();
    let plain = String::from_utf8(sample("log-1/policy")).unwrap();
    let grouped = plain.replace("quorum sample", "group a 1 sample\ngroup b all a\nquorum b");
    Target::of_text([plain, grouped], move |text| {
        let check = |policy: &LogPolicy| {
            assert_eq!(policy.is_quorum(&[]), policy.quorum().is_none());
            let everyone: Vec<_> = policy.witnesses().map(|(_, party)| &party.key).collect();
            assert!(policy.is_quorum(&everyone));
            let mut names = policy.logs().map(|log| log.key.name());
            let is_known = names.any(|name| name == checkpoint.origin());
            assert!(is_known || checkpoint.verify(policy).is_err());
        };
        LogPolicy::parse(text).inspect(check).is_ok()
    })
}

pub(crate) fn log_keys() -> Target {
    let seeds = ["log-1/log.key", "log-1/witness.key"].map(sample);
    Target::of_text(seeds, |text| {
        let log = LogKey::parse(text).inspect(|key| {
            let again = LogKey::parse(&key.to_secret()).unwrap();
            assert_eq!(again.verifier_key(), key.verifier_key());
        });
        let witness = WitnessKey::parse(text).inspect(|key| {
            let again = WitnessKey::parse(&key.to_secret()).unwrap();
            assert_eq!(again.verifier_key(), key.verifier_key());
        });
        assert!(log.is_err() || witness.is_err(), "a key has one role");
        log.is_ok() || witness.is_ok()
    })
}
