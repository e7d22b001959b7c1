//! A witness: <https://c2sp.org/tlog-witness>.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use accjs_trust::staple::{Checkpoint, LogPolicy, WitnessKey};
use axum::Router;
use axum::body::Body;
use axum::extract::{self, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use parking_lot::Mutex;
use tlog_tiles::{EMPTY_HASH, Hash};

use crate::turns::Turns;
use crate::upload::Memory;
use crate::warnings::Warnings;
use crate::wire::sha256;

const MAX_PROOF_HASHES: usize = 63;
const MAX_REQUEST_BYTES: usize = Checkpoint::MAX_BYTES + 4096;
const UPLOAD_MEMORY: usize = 16 * 1024 * 1024;
/// Requests that are worked on at once. Most of their time goes to waiting for the disk.
const WORKERS: usize = 16;

/// Cosigns a log's checkpoints, as long as each extends the one before.
///
/// It keeps a file for each log, named by the hash of its origin: the last checkpoint cosigned.
pub struct Witness {
    key: WitnessKey,
    policy: LogPolicy,
    folder: PathBuf,
    /// By the hash of the origin. A log's lock is held from the check of a checkpoint to its saving.
    latest: HashMap<String, Mutex<Option<Checkpoint>>>,
    uploads: Memory,
    workers: Turns,
    warnings: Warnings,
    /// Two processes on one folder could each cosign one side of a fork.
    _lock: File,
}

enum Refusal {
    Malformed(&'static str),
    UnknownLog,
    Unsigned,
    /// The request does not start from the size that we last cosigned, which is this.
    Behind(u64),
    Inconsistent,
    Storage,
}

impl Witness {
    /// Witnesses the logs of `policy`, remembering them in `folder`. A damaged file there is an error.
    pub fn open(key: WitnessKey, policy: LogPolicy, folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let lock = crate::lock::exclusive(&folder.join("lock"))?;
        let mut latest = HashMap::new();
        for log in policy.logs() {
            let name = origin_hash(log.key.name());
            let checkpoint = load(&folder.join(&name), log.key.name())?;
            latest.insert(name, Mutex::new(checkpoint));
        }
        Ok(Self {
            key,
            policy,
            folder: folder.to_owned(),
            latest,
            uploads: Memory::new(UPLOAD_MEMORY),
            workers: Turns::new(WORKERS),
            warnings: Warnings::default(),
            _lock: lock,
        })
    }

    /// The witness's endpoints. The submission prefix and the monitoring prefix are both the root.
    pub fn into_router(self) -> Router {
        Router::new()
            .route("/add-checkpoint", post(add_checkpoint))
            .route("/{origin}/checkpoint", get(latest_checkpoint))
            .route("/health", get(async || "ok\n"))
            .with_state(Arc::new(self))
    }

    /// Returns the cosignature's line.
    fn add(&self, request: &[u8]) -> Result<String, Refusal> {
        let (old_size, proof, submitted) =
            parse_request(request).ok_or(Refusal::Malformed("malformed request"))?;
        let name = origin_hash(submitted.origin());
        let latest = self.latest.get(&name).ok_or(Refusal::UnknownLog)?;
        let mut checkpoint = submitted
            .verify_log(&self.policy)
            .map_err(|_| Refusal::Unsigned)?;
        if old_size > checkpoint.size() {
            return Err(Refusal::Malformed("the old size is above the checkpoint's"));
        }

        let mut latest = latest.lock();
        let (size, root) = latest
            .as_ref()
            .map_or((0, EMPTY_HASH), |old| (old.size(), Hash(*old.root())));
        if old_size != size {
            return Err(Refusal::Behind(size));
        }
        let new_root = Hash(*checkpoint.root());
        let extends = match size {
            0 => proof.is_empty() && (checkpoint.size() > 0 || new_root == EMPTY_HASH),
            _ => tlog_tiles::check_tree(&proof, checkpoint.size(), new_root, size, root).is_ok(),
        };
        if !extends {
            let note = checkpoint.as_str();
            self.warnings.warn(format_args!(
                "not shown to extend size {size}, root {root}: {note}"
            ));
            return Err(Refusal::Inconsistent);
        }

        let line = self.key.cosign(&mut checkpoint, SystemTime::now());
        // We could not read it back, and so would not start again for any log.
        if checkpoint.as_str().len() > Checkpoint::MAX_BYTES {
            return Err(Refusal::Malformed(
                "the checkpoint leaves no room for a cosignature",
            ));
        }
        // Anyone can send the last checkpoint again. That must not keep the disk busy.
        let is_saved = latest.is_some() && checkpoint.size() == size;
        let path = self.folder.join(name);
        if !is_saved
            && let Err(error) = accjs_host::files::replace(&path, checkpoint.as_str().as_bytes())
        {
            self.warnings
                .warn(format_args!("cannot write {}: {error}", path.display()));
            return Err(Refusal::Storage);
        }
        *latest = Some(checkpoint);
        Ok(line)
    }
}

async fn add_checkpoint(State(witness): State<Arc<Witness>>, body: Body) -> Response {
    let (request, _memory) = match witness.uploads.read(body, MAX_REQUEST_BYTES).await {
        Ok(upload) => upload,
        Err(error) => return (error.status(), format!("{error}\n")).into_response(),
    };
    let worker = witness.clone();
    let added = witness.workers.run(move || worker.add(&request)).await;
    added.unwrap_or(Err(Refusal::Storage)).into_response()
}

async fn latest_checkpoint(
    State(witness): State<Arc<Witness>>,
    extract::Path(origin): extract::Path<String>,
) -> Response {
    // The lock may be held across a write to disk.
    let worker = witness.clone();
    let latest = witness
        .workers
        .run(move || worker.latest.get(&origin)?.lock().clone());
    match latest.await {
        Some(Some(checkpoint)) => checkpoint.as_str().to_owned().into_response(),
        _ => (StatusCode::NOT_FOUND, "nothing is cosigned for this log\n").into_response(),
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (status, message) = match self {
            Self::Behind(size) => {
                let content_type = [(header::CONTENT_TYPE, "text/x.tlog.size")];
                return (StatusCode::CONFLICT, content_type, format!("{size}\n")).into_response();
            }
            Self::Malformed(message) => (StatusCode::BAD_REQUEST, message),
            Self::UnknownLog => (StatusCode::NOT_FOUND, "this witness does not know the log"),
            Self::Unsigned => (
                StatusCode::FORBIDDEN,
                "the checkpoint lacks the log's signature",
            ),
            Self::Inconsistent => (
                StatusCode::UNPROCESSABLE_ENTITY,
                "the checkpoint does not extend the last one",
            ),
            Self::Storage => (
                StatusCode::SERVICE_UNAVAILABLE,
                "the witness cannot save its state",
            ),
        };
        (status, format!("{message}\n")).into_response()
    }
}

fn parse_request(request: &[u8]) -> Option<(u64, Vec<Hash>, Checkpoint)> {
    let (head, checkpoint) = str::from_utf8(request).ok()?.split_once("\n\n")?;
    let mut lines = head.split('\n');
    let digits = lines.next()?.strip_prefix("old ")?;
    let old_size = digits
        .parse()
        .ok()
        .filter(|size: &u64| size.to_string() == digits)?;
    let proof: Vec<_> = lines
        .map(|line| Hash::parse_hash(line).ok())
        .collect::<Option<_>>()?;
    let checkpoint = Checkpoint::parse(checkpoint.as_bytes()).ok()?;
    (proof.len() <= MAX_PROOF_HASHES).then_some((old_size, proof, checkpoint))
}

fn origin_hash(origin: &str) -> String {
    sha256(origin.as_bytes())
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

fn load(path: &Path, origin: &str) -> io::Result<Option<Checkpoint>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    match Checkpoint::parse(&bytes) {
        Ok(checkpoint) if checkpoint.origin() == origin => Ok(Some(checkpoint)),
        _ => Err(io::Error::other(format!(
            "{} is damaged; it should hold the last checkpoint of {origin}",
            path.display()
        ))),
    }
}

#[cfg(test)]
mod tests {
    use accjs_trust::staple::LogKey;
    use base64::prelude::*;
    use ring::signature::Ed25519KeyPair;

    use super::*;

    /// A request to cosign an empty tree, in a checkpoint that an extension line pads to `bytes`.
    fn padded_request(log: &LogKey, bytes: usize) -> Vec<u8> {
        let secret = log.to_secret();
        let seed = BASE64_STANDARD.decode(secret.splitn(5, '+').last().unwrap());
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed.unwrap()[1..]).unwrap();
        let plain = log.checkpoint(0, EMPTY_HASH.0);
        let (text, line) = plain.as_str().split_once("\n\n").unwrap();
        let (name, signature) = line.trim_end().rsplit_once(' ').unwrap();
        let text = format!("{text}\n{}\n", "x".repeat(bytes - plain.as_str().len() - 1));
        let id = &BASE64_STANDARD.decode(signature).unwrap()[..4];
        let signature = BASE64_STANDARD.encode([id, pair.sign(text.as_bytes()).as_ref()].concat());
        format!("old 0\n\n{text}\n{name} {signature}\n").into_bytes()
    }

    #[test]
    fn no_log_can_make_it_save_what_it_cannot_read_back() {
        let log = LogKey::generate("log.example").unwrap();
        let policy = LogPolicy::parse(&format!("log {}\nquorum none", log.verifier_key())).unwrap();
        let key = WitnessKey::generate("witness.example").unwrap();
        let folder = tempfile::tempdir().unwrap();
        let open = || Witness::open(key.clone(), policy.clone(), folder.path()).unwrap();
        let cosigns = |bytes| open().add(&padded_request(&log, bytes)).is_ok();
        assert!(!cosigns(Checkpoint::MAX_BYTES));
        assert!(cosigns(Checkpoint::MAX_BYTES - 200));
        open();
    }
}
