//! A log without a server, for tests.

use std::time::{Duration, SystemTime};

use tlog_tiles::{Hash, HashReader, prove_record, stored_hashes, tree_hash};

use super::{Entry, LogKey, LogPolicy, Release, Staple, WitnessKey};

/// A log in memory, for tests. Unlike a real one it staples any release, latest or not.
///
/// ```
/// use std::time::{Duration, SystemTime};
///
/// use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
///
/// let release = Release::from_parts("https://app.example/", "1.0".parse()?, [7; 32]);
/// let mut log = MemoryLog::new(LogKey::generate("log.example")?);
/// let now = SystemTime::now();
/// let header = log.staple(&release, now, Duration::from_secs(3600)).to_header();
///
/// let staple = Staple::from_header(header.as_bytes())?;
/// staple.verify(&log.policy(), &release, now, None)?;
/// let later = now + Duration::from_secs(7200);
/// let refusal = staple.verify(&log.policy(), &release, later, None).unwrap_err();
/// assert_eq!(refusal.code(), "staple_stale");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct MemoryLog {
    key: LogKey,
    witnesses: Vec<WitnessKey>,
    entries: Vec<Entry>,
    hashes: Hashes,
}

impl MemoryLog {
    /// Makes an empty log.
    pub fn new(key: LogKey) -> Self {
        Self {
            key,
            witnesses: Vec::new(),
            entries: Vec::new(),
            hashes: Hashes(Vec::new()),
        }
    }

    /// Has `witness` cosign every checkpoint.
    pub fn with_witness(mut self, witness: WitnessKey) -> Self {
        self.witnesses.push(witness);
        self
    }

    /// The text of a policy that trusts this log and demands all of its witnesses.
    pub fn policy_text(&self) -> String {
        let mut text = format!("log {}\n", self.key.verifier_key());
        if self.witnesses.is_empty() {
            return text + "quorum none\n";
        }
        let mut group = String::from("group witnesses all");
        for (number, witness) in self.witnesses.iter().enumerate() {
            text += &format!("witness w{number} {}\n", witness.verifier_key());
            group += &format!(" w{number}");
        }
        format!("{text}{group}\nquorum witnesses\n")
    }

    /// [`policy_text`](Self::policy_text), parsed.
    ///
    /// # Panics
    ///
    /// If one witness was added twice.
    pub fn policy(&self) -> LogPolicy {
        LogPolicy::parse(&self.policy_text()).expect("the witnesses are distinct")
    }

    /// Logs `release` unless it is there already, and calls it the latest as of `issued`.
    ///
    /// # Panics
    ///
    /// If the release's URL or version is too long for an [`Entry`].
    pub fn staple(&mut self, release: &Release, issued: SystemTime, lifetime: Duration) -> Staple {
        let known = self
            .entries
            .iter()
            .position(|entry| entry.release() == release);
        let index = known.unwrap_or_else(|| self.append(release, issued));
        let size = self.entries.len() as u64;
        let root = tree_hash(size, &self.hashes).expect("all hashes are kept");
        let proof = prove_record(size, index as u64, &self.hashes).expect("all hashes are kept");
        let mut checkpoint = self.key.checkpoint(size, root.0);
        for witness in &self.witnesses {
            witness.cosign(&mut checkpoint, issued);
        }
        let (entry, proof) = (self.entries[index].clone(), proof.iter().map(|hash| hash.0));
        self.key
            .staple(entry, index as u64, proof, checkpoint, issued, lifetime)
    }

    fn append(&mut self, release: &Release, time: SystemTime) -> usize {
        let index = self.entries.len();
        let entry = Entry::new(release.clone(), time, [0; 32]).expect("the release fits an entry");
        let hashes = stored_hashes(index as u64, &entry.to_bytes(), &self.hashes);
        self.hashes.0.extend(hashes.expect("all hashes are kept"));
        self.entries.push(entry);
        index
    }
}

#[derive(Clone, Debug)]
struct Hashes(Vec<Hash>);

impl HashReader for Hashes {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        Ok(indexes
            .iter()
            .map(|&index| self.0[index as usize])
            .collect())
    }
}
