//! Gathering cosignatures, as a client of <https://c2sp.org/tlog-witness>.

use std::error::Error;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use accjs_trust::staple::{Checkpoint, LogPolicy, VerifierKey};
use url::Url;

use super::ledger::Ledger;
use super::metrics::Metrics;
use crate::client::{Request, Transport, below};
use crate::store::StoreError;
use crate::warnings::Warnings;

/// How often to look for entries that another replica added, and to retry while short of a quorum.
const POLL: Duration = Duration::from_secs(1);
/// How often to retry a witness that the quorum does without.
const RETRY_SPARE: Duration = Duration::from_secs(30);
/// A witness that hangs delays each new staple by this much.
const WITNESS_TIMEOUT: Duration = Duration::from_secs(3);
/// One try to learn the witness's size, one to succeed, one for a race with another replica.
const TRIES: usize = 3;
/// Signed-note's floor on signatures to accept.
const MAX_REPLY_LINES: usize = 16;

/// The witnesses that a log asks to cosign, and the quorum that it waits for.
pub struct Witnesses {
    policy: LogPolicy,
    transport: Arc<dyn Transport>,
    remotes: Vec<Remote>,
}

struct Remote {
    key: VerifierKey,
    url: Url,
    /// The size that it last cosigned, as far as we know.
    size: u64,
    warnings: Warnings,
}

impl Witnesses {
    /// Asks each of `policy`'s witnesses in `urls` at its submission prefix.
    ///
    /// `None` if they could not meet the policy's quorum even if all of them cosigned.
    pub fn new(
        policy: LogPolicy,
        urls: Vec<(VerifierKey, Url)>,
        transport: Arc<dyn Transport>,
    ) -> Option<Self> {
        let keys: Vec<_> = urls.iter().map(|(key, _)| key).collect();
        if !policy.is_quorum(&keys) {
            return None;
        }
        let remote = |(key, url)| Remote {
            key,
            url: below(&url, "add-checkpoint"),
            size: 0,
            warnings: Warnings::default(),
        };
        Some(Self {
            policy,
            transport,
            remotes: urls.into_iter().map(remote).collect(),
        })
    }

    /// Keeps the log's head cosigned until the sender of `grown` is gone.
    pub(super) fn run(mut self, ledger: &Ledger, metrics: &Metrics, grown: &Receiver<()>) {
        let mut last_asked = None;
        loop {
            if let Err(error) = self.round(ledger, metrics, &mut last_asked) {
                metrics.storage_failed(&error);
            }
            if grown.recv_timeout(POLL) == Err(RecvTimeoutError::Disconnected) {
                return;
            }
        }
    }

    fn round(
        &mut self,
        ledger: &Ledger,
        metrics: &Metrics,
        last_asked: &mut Option<Instant>,
    ) -> Result<(), StoreError> {
        let (head, bare) = ledger.head()?;
        let stored = head
            .cosigned
            .filter(|cosigned| cosigned.size() == head.size);
        let stored = stored.filter(|cosigned| cosigned.verify(&self.policy).is_ok());
        if stored.is_some() && last_asked.is_some_and(|asked| asked.elapsed() < RETRY_SPARE) {
            return Ok(());
        }
        *last_asked = Some(Instant::now());

        let start = stored.as_ref().unwrap_or(&bare);
        let have = start.cosigners(&self.policy).unwrap_or_default();
        let asking = Asking {
            ledger,
            policy: &self.policy,
            transport: &*self.transport,
            checkpoint: &bare,
        };
        let lines: String = thread::scope(|scope| {
            let missing = self
                .remotes
                .iter_mut()
                .filter(|remote| !have.contains(&&remote.key));
            let requests: Vec<_> = missing
                .map(|remote| scope.spawn(|| asking.ask_or_warn(remote, metrics)))
                .collect();
            requests
                .into_iter()
                .filter_map(|request| request.join().ok().flatten())
                .collect()
        });
        match Checkpoint::parse(format!("{}{lines}", start.as_str()).as_bytes()) {
            Ok(cosigned)
                if Some(&cosigned) != stored.as_ref() && cosigned.verify(&self.policy).is_ok() =>
            {
                ledger.pool.with(|tables| tables.set_cosigned(&cosigned))
            }
            _ => Ok(()),
        }
    }
}

/// One checkpoint on its way to the witnesses.
struct Asking<'a> {
    ledger: &'a Ledger,
    policy: &'a LogPolicy,
    transport: &'a dyn Transport,
    checkpoint: &'a Checkpoint,
}

impl Asking<'_> {
    fn ask_or_warn(&self, remote: &mut Remote, metrics: &Metrics) -> Option<String> {
        let asked = self.ask(remote).inspect_err(|error| {
            metrics.witness_errors.count();
            remote
                .warnings
                .warn(format_args!("witness {}: {error}", remote.key.name()));
        });
        asked.ok()
    }

    /// Returns the witness's signature line.
    fn ask(&self, remote: &mut Remote) -> Result<String, Box<dyn Error>> {
        let size = self.checkpoint.size();
        for _ in 0..TRIES {
            let mut body = format!("old {}\n", remote.size);
            for hash in self.ledger.prove_extends(remote.size, size)? {
                body += &format!("{hash}\n");
            }
            body += &format!("\n{}", self.checkpoint.as_str());
            let mut request = Request::post(&remote.url, body.as_bytes(), Checkpoint::MAX_BYTES);
            request.timeout = WITNESS_TIMEOUT;
            let reply = self.transport.send(&request)?;
            let text = String::from_utf8_lossy(&reply.body);
            match (reply.status, text.trim_end().parse::<u64>()) {
                (200, _) => {
                    remote.size = size;
                    let mut lines = text.split_inclusive('\n').take(MAX_REPLY_LINES);
                    let line = lines.find(|line| self.is_cosignature(line, &remote.key));
                    return Ok(line
                        .ok_or("its answer holds no valid cosignature")?
                        .to_owned());
                }
                (409, Ok(seen)) if seen <= size => remote.size = seen,
                (409, Ok(seen)) => {
                    return Err(format!("it has seen {seen} entries, and we sent {size}").into());
                }
                (status, _) => {
                    return Err(format!("it answered {status}: {:.200}", text.trim_end()).into());
                }
            }
        }
        Err("it keeps changing its size".into())
    }

    fn is_cosignature(&self, line: &str, key: &VerifierKey) -> bool {
        let cosigned = Checkpoint::parse(format!("{}{line}", self.checkpoint.as_str()).as_bytes());
        cosigned
            .and_then(|cosigned| cosigned.cosigners(self.policy))
            .is_ok_and(|keys| keys == [key])
    }
}
