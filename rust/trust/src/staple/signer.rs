//! Private keys of logs and witnesses, in the file format of Go's `x/mod/sumdb/note`.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use base64::prelude::*;
use ring::rand::{SecureRandom, SystemRandom};
use ring::signature::{Ed25519KeyPair, KeyPair};
use signed_note::Verifier;
use tlog_tiles::Hash;

use super::key::{Role, cosigned_message, split_key, typed};
use super::{Checkpoint, Entry, PolicyError, Staple, VerifierKey};
use crate::time::{from_seconds, to_seconds};

const NOT_A_KEY: PolicyError =
    PolicyError::Key("expected a private key: PRIVATE+KEY+NAME+ID+KEY, Ed25519");

#[derive(Clone)]
struct Signer {
    seed: [u8; 32],
    pair: Arc<Ed25519KeyPair>,
    public: VerifierKey,
}

impl Signer {
    fn new(name: &str, role: Role, seed: [u8; 32]) -> Result<Self, PolicyError> {
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).map_err(|_| NOT_A_KEY)?;
        let public = pair
            .public_key()
            .as_ref()
            .try_into()
            .map_err(|_| NOT_A_KEY)?;
        Ok(Self {
            seed,
            pair: Arc::new(pair),
            public: VerifierKey::new(name, role, public)?,
        })
    }

    fn generate(name: &str, role: Role) -> Result<Self, PolicyError> {
        let mut seed = [0; 32];
        let filled = SystemRandom::new().fill(&mut seed);
        filled.map_err(|_| PolicyError::Key("the system has no random numbers for a key"))?;
        Self::new(name, role, seed)
    }

    fn parse(text: &str, role: Role) -> Result<Self, PolicyError> {
        let parts = text.trim().strip_prefix("PRIVATE+KEY+").and_then(split_key);
        let (name, id, [kind, seed @ ..]) = parts.ok_or(NOT_A_KEY)?;
        if kind != role as u8 {
            return Err(PolicyError::Key(
                "a log's key must have type 0x01, and a witness's 0x04",
            ));
        }
        let signer = Self::new(name, role, seed)?;
        if id != format!("{:08x}", signer.public.key_id()) {
            return Err(PolicyError::Key(
                "the private key is damaged: its ID does not match",
            ));
        }
        Ok(signer)
    }

    fn to_secret(&self, role: Role) -> String {
        let material = BASE64_STANDARD.encode(typed(role, &self.seed));
        format!(
            "PRIVATE+KEY+{}+{:08x}+{material}",
            self.public.name(),
            self.public.key_id()
        )
    }

    /// A note's signature line, with `prefix` ahead of the signature itself.
    fn line(&self, prefix: &[u8], message: &[u8]) -> String {
        let id = self.public.key_id().to_be_bytes();
        let signature = [&id, prefix, self.pair.sign(message).as_ref()].concat();
        format!(
            "— {} {}\n",
            self.public.name(),
            BASE64_STANDARD.encode(signature)
        )
    }

    fn note(&self, text: &str) -> String {
        format!("{text}\n{}", self.line(&[], text.as_bytes()))
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "private key of {}", self.public)
    }
}

/// The key with which a log signs checkpoints and staples.
#[derive(Clone, Debug)]
pub struct LogKey(Signer);

impl LogKey {
    /// Makes a new key for the log called `origin`, such as `log.example/2027`.
    pub fn generate(origin: &str) -> Result<Self, PolicyError> {
        Signer::generate(origin, Role::Log).map(Self)
    }

    /// Reads a key file.
    pub fn parse(text: &str) -> Result<Self, PolicyError> {
        Signer::parse(text, Role::Log).map(Self)
    }

    /// The text of a key file, without a line end.
    pub fn to_secret(&self) -> String {
        self.0.to_secret(Role::Log)
    }

    /// The public key, for policies.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.0.public
    }

    /// Signs a tree head. A log must never sign two of which neither extends the other.
    pub fn checkpoint(&self, size: u64, root: [u8; 32]) -> Checkpoint {
        let origin = self.0.public.name().to_owned();
        let note = self.0.note(&format!("{origin}\n{size}\n{}\n", Hash(root)));
        Checkpoint {
            note,
            origin,
            size,
            root,
        }
    }

    /// States that `entry`, which `proof` places at `index`, is its URL's latest as of `issued`.
    ///
    /// The lifetime is cut to [`Staple::MAX_LIFETIME`].
    pub fn staple(
        &self,
        entry: Entry,
        index: u64,
        proof: impl IntoIterator<Item = [u8; 32]>,
        checkpoint: Checkpoint,
        issued: SystemTime,
        lifetime: Duration,
    ) -> Staple {
        let issued = from_seconds(to_seconds(issued)).unwrap_or(SystemTime::UNIX_EPOCH);
        let mut staple = Staple {
            statement: String::new(),
            issued,
            expires: issued + Duration::from_secs(lifetime.min(Staple::MAX_LIFETIME).as_secs()),
            entry,
            index,
            proof: proof.into_iter().map(Hash).collect(),
            checkpoint,
        };
        staple.statement = self.0.note(&staple.statement_text());
        staple
    }
}

/// The key with which a witness cosigns checkpoints.
#[derive(Clone, Debug)]
pub struct WitnessKey(Signer);

impl WitnessKey {
    /// Makes a new key for the witness called `name`, such as `witness.example`.
    pub fn generate(name: &str) -> Result<Self, PolicyError> {
        Signer::generate(name, Role::Witness).map(Self)
    }

    /// Reads a key file.
    pub fn parse(text: &str) -> Result<Self, PolicyError> {
        Signer::parse(text, Role::Witness).map(Self)
    }

    /// The text of a key file, without a line end.
    pub fn to_secret(&self) -> String {
        self.0.to_secret(Role::Witness)
    }

    /// The public key, for policies.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.0.public
    }

    /// Adds this witness's cosignature to `checkpoint`, and returns that line.
    ///
    /// The caller has checked that the checkpoint extends all that the witness has seen of its log.
    pub fn cosign(&self, checkpoint: &mut Checkpoint, now: SystemTime) -> String {
        let time = to_seconds(now);
        let message = cosigned_message(time, checkpoint.text().as_bytes());
        let line = self.0.line(&time.to_be_bytes(), &message);
        checkpoint.note.push_str(&line);
        line
    }
}
