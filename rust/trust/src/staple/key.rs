//! Public keys of logs and witnesses: <https://c2sp.org/signed-note#verifier-keys>.

use std::fmt;

use base64::prelude::*;
use ring::signature::{ED25519, UnparsedPublicKey};
use signed_note::{Note, NoteError, Signature, VerificationError, Verifier, Verifiers};

use super::{PolicyError, StapleError};

/// The signature types that we support: <https://c2sp.org/signed-note#signature-types>.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Log = 0x01,
    Witness = 0x04,
}

/// The public key of a log or a witness. It displays in the `name+id+key` form of a policy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifierKey {
    name: String,
    id: u32,
    role: Role,
    pub(super) public: [u8; 32],
}

impl VerifierKey {
    pub(super) fn new(name: &str, role: Role, public: [u8; 32]) -> Result<Self, PolicyError> {
        if !signed_note::is_key_name_valid(name) || name.contains(char::is_control) {
            return Err(PolicyError::Key(
                "a key's name cannot be empty, or hold a space or a plus",
            ));
        }
        let id = signed_note::key_id(name, &typed(role, &public));
        Ok(Self {
            name: name.to_owned(),
            id,
            role,
            public,
        })
    }

    pub(super) fn parse(text: &str, role: Role) -> Result<Self, PolicyError> {
        let (name, _, material) = split_key(text).ok_or(PolicyError::Key(match role {
            Role::Log => "expected a log's public key: NAME+ID+KEY, Ed25519 (type 0x01)",
            Role::Witness => "expected a witness's public key: NAME+ID+KEY, Ed25519 (type 0x04)",
        }))?;
        let [kind, public @ ..] = material;
        if kind != role as u8 {
            return Err(PolicyError::Key(
                "a log's key must have type 0x01, and a witness's 0x04",
            ));
        }
        let key = Self::new(name, role, public)?;
        if key.to_string() != text {
            return Err(PolicyError::Key(
                "the key's ID does not match its name and bytes",
            ));
        }
        Ok(key)
    }

    /// The key's name. A log's is the origin line of its checkpoints.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn made(&self, signature: &Signature) -> bool {
        self.id == signature.id() && self.name == signature.name()
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let material = BASE64_STANDARD.encode(typed(self.role, &self.public));
        write!(f, "{}+{:08x}+{material}", self.name, self.id)
    }
}

impl Verifier for VerifierKey {
    fn name(&self) -> &str {
        &self.name
    }

    fn key_id(&self) -> u32 {
        self.id
    }

    fn verify(&self, text: &[u8], signature: &[u8]) -> bool {
        let key = UnparsedPublicKey::new(&ED25519, &self.public);
        match self.role {
            Role::Log => key.verify(text, signature).is_ok(),
            Role::Witness => signature
                .split_first_chunk()
                .is_some_and(|(time, signature)| {
                    let time = u64::from_be_bytes(*time);
                    i64::try_from(time).is_ok()
                        && key.verify(&cosigned_message(time, text), signature).is_ok()
                }),
        }
    }
}

pub(super) fn typed(role: Role, key: &[u8; 32]) -> Vec<u8> {
    [&[role as u8][..], key].concat()
}

/// Splits `name+id+base64` where the last part is a type byte and 32 bytes of key.
pub(super) fn split_key(text: &str) -> Option<(&str, &str, [u8; 33])> {
    let (name, rest) = text.split_once('+')?;
    let (id, material) = rest.split_once('+')?;
    Some((
        name,
        id,
        BASE64_STANDARD.decode(material).ok()?.try_into().ok()?,
    ))
}

/// <https://c2sp.org/tlog-cosignature#ed25519-signed-message>
pub(super) fn cosigned_message(time: u64, checkpoint: &[u8]) -> Vec<u8> {
    [
        format!("cosignature/v1\ntime {time}\n").as_bytes(),
        checkpoint,
    ]
    .concat()
}

struct Known<'a>(&'a [&'a VerifierKey]);

impl Verifiers for Known<'_> {
    fn verifier(&self, name: &str, id: u32) -> Result<&dyn Verifier, VerificationError> {
        match self.0.iter().find(|key| key.id == id && key.name == name) {
            Some(key) => Ok(*key),
            None => Err(VerificationError::UnknownKey {
                name: name.to_owned(),
                id,
            }),
        }
    }
}

/// Returns the signatures that `keys` made on a note. One in their name that is false is an error.
pub(super) fn verified_signatures(
    note: &str,
    keys: &[&VerifierKey],
) -> Result<Vec<Signature>, StapleError> {
    match Note::from_bytes(note.as_bytes()).and_then(|note| note.verify(&Known(keys))) {
        Ok((verified, _unknown)) => Ok(verified),
        Err(NoteError::UnverifiedNote) => Ok(Vec::new()),
        Err(NoteError::InvalidSignature { name, .. }) => Err(StapleError::BadSignature(name)),
        Err(_) => Err(StapleError::Malformed("signed note")),
    }
}
