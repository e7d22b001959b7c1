//! Real staples: the log's, and all that the adversary can make of them or with the log's key.
//!
//! One tree holds every release. The models decide which of its proofs the adversary has.

use std::time::Duration;

use accjs_trust::staple::{Entry, LogKey, LogPolicy, MemoryLog, WitnessKey};
use base64::prelude::*;

use crate::memo::Memo;
use crate::terms::{Hour, Release};

const ORIGIN: &str = "log.example";
const LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// How a staple is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Make {
    Genuine,
    /// By the adversary's own log, under the real one's name.
    OwnLog,
    /// A genuine proof, under a statement that the adversary signed.
    OwnStatement,
    /// A genuine proof, under the log's statement about another entry.
    OtherStatement,
    /// With the log's key, for a tree that the witness has not seen.
    Unwitnessed,
    /// The same, with a forged cosignature.
    FalseCosignature,
    /// With the log's key, for an entry that the witnessed tree does not hold.
    OutsideTree,
}

/// A release, when it is said to be the latest, and on what evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Staple(pub(crate) Release, pub(crate) Hour, pub(crate) Make);

/// The log and its one witness.
pub(crate) struct Staples {
    key: LogKey,
    witnessed: MemoryLog,
    unwitnessed: MemoryLog,
    impostor: MemoryLog,
    made: Memo<Staple, String>,
}

impl Staples {
    pub(crate) fn new() -> Self {
        let filled = |key| {
            let mut log = MemoryLog::new(key);
            for release in Release::ALL {
                log.staple(&release.logged(), Hour::START.time(), LIFETIME);
            }
            log
        };
        let key = LogKey::generate(ORIGIN).unwrap();
        let unwitnessed = filled(key.clone());
        let witness = WitnessKey::generate("witness.example").unwrap();
        Self {
            key,
            witnessed: unwitnessed.clone().with_witness(witness),
            unwitnessed,
            impostor: filled(LogKey::generate(ORIGIN).unwrap()),
            made: Memo::default(),
        }
    }

    pub(crate) fn policy(&self) -> LogPolicy {
        self.witnessed.policy()
    }

    /// The staple as a file.
    pub(crate) fn text(&self, staple: Staple) -> String {
        self.made.get(staple, || self.make(staple))
    }

    fn make(&self, Staple(release, hour, make): Staple) -> String {
        let from = |log: &MemoryLog, release: Release| {
            (log.clone()).staple(&release.logged(), hour.time(), LIFETIME)
        };
        let genuine = from(&self.witnessed, release);
        let under = |other: accjs_trust::staple::Staple| {
            [halves(&other.to_string()).0, halves(&genuine.to_string()).1].concat()
        };
        match make {
            Make::Genuine => genuine.to_string(),
            Make::OwnLog => from(&self.impostor, release).to_string(),
            Make::OwnStatement => under(from(&self.impostor, release)),
            Make::OtherStatement => under(from(&self.witnessed, Release::Elsewhere)),
            Make::Unwitnessed => from(&self.unwitnessed, release).to_string(),
            Make::FalseCosignature => {
                let text = genuine.to_string();
                let (rest, cosignature) = text.trim_end().rsplit_once(' ').unwrap();
                let mut cosignature = BASE64_STANDARD.decode(cosignature).unwrap();
                // Past the key's ID and the date.
                cosignature[12] ^= 1;
                format!("{rest} {}\n", BASE64_STANDARD.encode(cosignature))
            }
            Make::OutsideTree => {
                let entry = Entry::new(release.logged(), hour.time(), [1; 32]).unwrap();
                let (proof, tree) = ([[0; 32]; 3], genuine.checkpoint().clone());
                let staple = (self.key).staple(entry, 0, proof, tree, hour.time(), LIFETIME);
                staple.to_string()
            }
        }
    }
}

/// The statement and the proof.
fn halves(staple: &str) -> (&str, &str) {
    staple.split_at(staple.find("c2sp.org/tlog-proof").unwrap())
}
