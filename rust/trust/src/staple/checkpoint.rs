//! A log's signed tree head: <https://c2sp.org/tlog-checkpoint>.

use signed_note::Note;

use super::key::verified_signatures;
use super::{LogPolicy, StapleError, VerifierKey};

/// Keeps tree arithmetic, which counts two hashes a leaf, clear of overflow.
const MAX_TREE_SIZE: u64 = 1 << 62;

/// A log's size and root hash, with signatures that are unchecked until [`verify`](Self::verify).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    pub(super) note: String,
    pub(super) origin: String,
    pub(super) size: u64,
    pub(super) root: [u8; 32],
}

impl Checkpoint {
    /// Room for the 16 post-quantum signatures that signed-note tells verifiers to expect.
    pub const MAX_BYTES: usize = 128 * 1024;

    /// Reads a checkpoint.
    pub fn parse(bytes: &[u8]) -> Result<Self, StapleError> {
        Self::read(bytes).ok_or(StapleError::Malformed("checkpoint"))
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        if bytes.len() > Self::MAX_BYTES {
            return None;
        }
        let note = Note::from_bytes(bytes).ok()?;
        let head = tlog_tiles::Checkpoint::from_bytes(note.text()).ok()?;
        if head.size() > MAX_TREE_SIZE {
            return None;
        }
        Some(Self {
            note: str::from_utf8(bytes).ok()?.to_owned(),
            origin: head.origin().to_owned(),
            size: head.size(),
            root: head.hash().0,
        })
    }

    /// The checkpoint as it was read, signatures included.
    pub fn as_str(&self) -> &str {
        &self.note
    }

    /// The name of the log.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// How many entries the tree has.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The RFC 6962 hash of the tree.
    pub fn root(&self) -> &[u8; 32] {
        &self.root
    }

    /// Checks that a log of `policy` signed this, and that a quorum of its witnesses cosigned.
    pub fn verify(&self, policy: &LogPolicy) -> Result<(), StapleError> {
        self.verify_log(policy)?;
        let cosigners = self.cosigners(policy)?;
        if !policy.is_quorum(&cosigners) {
            return Err(StapleError::TooFewWitnesses {
                cosigned: cosigners.len(),
                quorum: policy.quorum().unwrap_or_default().to_owned(),
            });
        }
        Ok(())
    }

    /// Checks the log's own signature alone, as a witness does, and drops all other signatures.
    pub fn verify_log(&self, policy: &LogPolicy) -> Result<Self, StapleError> {
        let signatures = verified_signatures(&self.note, &policy.log_keys(&self.origin))?;
        if signatures.is_empty() {
            return Err(StapleError::UnknownLog(self.origin.clone()));
        }
        let mut note = format!("{}\n", self.text());
        for signature in signatures {
            note.push_str(&String::from_utf8_lossy(&signature.to_bytes()));
        }
        Ok(Self {
            note,
            origin: self.origin.clone(),
            ..*self
        })
    }

    /// The witnesses of `policy` that cosigned. A false cosignature in the name of one is an error.
    pub fn cosigners<'p>(
        &self,
        policy: &'p LogPolicy,
    ) -> Result<Vec<&'p VerifierKey>, StapleError> {
        let mut keys: Vec<_> = policy
            .witnesses()
            .map(|(_, witness)| &witness.key)
            .collect();
        let mut cosigners = Vec::new();
        for signature in verified_signatures(&self.note, &keys)? {
            // One signature is one vote, even if two keys share a name and an ID.
            if let Some(position) = keys.iter().position(|key| key.made(&signature)) {
                cosigners.push(keys.remove(position));
            }
        }
        Ok(cosigners)
    }

    /// The lines that are signed.
    pub(super) fn text(&self) -> &str {
        self.note.rfind("\n\n").map_or("", |end| &self.note[..=end])
    }
}
