//! Which logs to trust and which witnesses to demand: <https://c2sp.org/tlog-policy>.

use super::key::Role;
use super::{PolicyError, VerifierKey};

/// Far above the 32 logs, witnesses and groups that the specification asks us to support.
const MAX_DEFINITIONS: usize = 1024;

/// The logs that a client trusts, and the witnesses that must have cosigned their checkpoints.
///
/// The default trusts no log.
#[derive(Clone, Debug, Default)]
pub struct LogPolicy {
    logs: Vec<Party>,
    /// In order of definition, so a group's members come before it.
    voters: Vec<Voter>,
    quorum: Option<usize>,
}

/// A log or a witness that a policy lists.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Party {
    /// Its public key.
    pub key: VerifierKey,
    /// Where to reach it, if the policy says.
    pub url: Option<String>,
}

#[derive(Clone, Debug)]
struct Voter {
    name: String,
    vote: Vote,
}

#[derive(Clone, Debug)]
enum Vote {
    Witness(Party),
    Group {
        threshold: usize,
        members: Vec<usize>,
    },
}

impl LogPolicy {
    /// Reads a policy file.
    pub fn parse(text: &str) -> Result<Self, PolicyError> {
        let mut reader = Reader::default();
        for (number, line) in (1..).zip(text.split('\n')) {
            reader
                .read_line(line)
                .map_err(|fault| PolicyError::Line(number, fault))?;
        }
        reader
            .has_quorum
            .then_some(reader.policy)
            .ok_or(PolicyError::NoQuorum)
    }

    /// The trusted logs.
    pub fn logs(&self) -> impl Iterator<Item = &Party> {
        self.logs.iter()
    }

    /// The known witnesses, each with the name that the policy gives it.
    pub fn witnesses(&self) -> impl Iterator<Item = (&str, &Party)> {
        self.voters.iter().filter_map(|voter| match &voter.vote {
            Vote::Witness(witness) => Some((voter.name.as_str(), witness)),
            Vote::Group { .. } => None,
        })
    }

    /// The name of the witness or group that must cosign, or `None` if no witness is demanded.
    pub fn quorum(&self) -> Option<&str> {
        self.quorum.map(|voter| self.voters[voter].name.as_str())
    }

    /// Whether cosignatures by these witnesses are enough.
    pub fn is_quorum(&self, cosigners: &[&VerifierKey]) -> bool {
        let Some(quorum) = self.quorum else {
            return true;
        };
        let mut votes: Vec<bool> = Vec::with_capacity(self.voters.len());
        for voter in &self.voters {
            votes.push(match &voter.vote {
                Vote::Witness(witness) => cosigners.contains(&&witness.key),
                Vote::Group { threshold, members } => {
                    members.iter().filter(|&&member| votes[member]).count() >= *threshold
                }
            });
        }
        votes[quorum]
    }

    /// The keys that may sign for the log called `origin`: several while it changes keys.
    pub(super) fn log_keys(&self, origin: &str) -> Vec<&VerifierKey> {
        self.logs()
            .map(|log| &log.key)
            .filter(|key| key.name() == origin)
            .collect()
    }
}

#[derive(Default)]
struct Reader {
    policy: LogPolicy,
    has_quorum: bool,
    /// Voters that are in a group already: none may count twice.
    grouped: Vec<usize>,
}

impl Reader {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        if line.contains(|c: char| c.is_ascii_control() && c != '\t') {
            return Err("control characters, carriage returns included, are not allowed".into());
        }
        let words: Vec<&str> = line.split_ascii_whitespace().collect();
        match words[..] {
            [] => {}
            [first, ..] if first.starts_with('#') => {}
            ["log", key, ref url @ ..] if url.len() <= 1 => {
                let log = self.party(key, Role::Log, url)?;
                self.policy.logs.push(log);
            }
            ["witness", name, key, ref url @ ..] if url.len() <= 1 => {
                let witness = self.party(key, Role::Witness, url)?;
                self.define(name, Vote::Witness(witness))?;
            }
            ["group", name, threshold, ref members @ ..] => {
                let group = self.group(threshold, members)?;
                self.define(name, group)?;
            }
            ["quorum", _] if self.has_quorum => return Err("a second quorum".into()),
            ["quorum", name] => {
                self.has_quorum = true;
                if name != "none" {
                    self.policy.quorum = Some(self.find(name)?);
                }
            }
            _ => {
                return Err("expected `log KEY [URL]`, `witness NAME KEY [URL]`, \
                            `group NAME all|any|COUNT MEMBER...` or `quorum NAME`"
                    .into());
            }
        }
        if self.policy.logs.len() + self.policy.voters.len() > MAX_DEFINITIONS {
            return Err(format!("more than {MAX_DEFINITIONS} definitions"));
        }
        Ok(())
    }

    fn party(&self, key: &str, role: Role, url: &[&str]) -> Result<Party, String> {
        let key = VerifierKey::parse(key, role).map_err(|error| error.to_string())?;
        let same = |other: &Party| other.key.public == key.public;
        let repeated = match role {
            Role::Log => self.policy.logs().any(same),
            Role::Witness => self.policy.witnesses().any(|(_, other)| same(other)),
        };
        if repeated {
            return Err("this public key is listed already".into());
        }
        Ok(Party {
            key,
            url: url.first().map(|&url| url.to_owned()),
        })
    }

    fn group(&mut self, threshold: &str, names: &[&str]) -> Result<Vote, String> {
        let mut members = Vec::new();
        for name in names {
            let member = self.find(name)?;
            if self.grouped.contains(&member) {
                return Err(format!("{name:?} is in a group already"));
            }
            self.grouped.push(member);
            members.push(member);
        }
        let threshold = match threshold {
            "all" => members.len(),
            "any" => 1,
            digits if !digits.starts_with('+') => digits.parse().unwrap_or(0),
            _ => 0,
        };
        if !(1..=members.len()).contains(&threshold) {
            return Err("a group needs members, and a threshold from 1 to their number".into());
        }
        Ok(Vote::Group { threshold, members })
    }

    fn define(&mut self, name: &str, vote: Vote) -> Result<(), String> {
        if name == "none" || self.find(name).is_ok() {
            return Err(format!("the name {name:?} is taken"));
        }
        self.policy.voters.push(Voter {
            name: name.to_owned(),
            vote,
        });
        Ok(())
    }

    fn find(&self, name: &str) -> Result<usize, String> {
        let position = self
            .policy
            .voters
            .iter()
            .position(|voter| voter.name == name);
        position.ok_or_else(|| format!("no witness or group {name:?} is defined above"))
    }
}
