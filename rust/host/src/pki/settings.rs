//! The trust file: what `--trust FILE` names.

use std::path::{Path, PathBuf};
use std::time::Duration;

use accjs_trust::staple::LogPolicy;
use accjs_trust::{Pin, Roots, Trust};
use serde::Deserialize;

use super::{FileError, read};

const FORMAT: u32 = 1;

/// Everything that `--pki` or `--trust` says to trust.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrustSettings {
    /// The certificate authorities.
    pub roots: Roots,
    /// The same as PEM, for a TLS stack that reads its own.
    pub roots_pem: String,
    /// The logs and witnesses.
    pub policy: LogPolicy,
    /// A limit on the age of staples that is shorter than the log's.
    pub max_staple_age: Option<Duration>,
    /// Pins that hold from the first visit on.
    pub preloaded: Vec<Pin>,
}

/// A misspelt key would silently drop a protection, so unknown ones are errors.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TrustFile {
    #[serde(rename = "accjs_trust")]
    _format: u32,
    roots: Vec<PathBuf>,
    policy: PathBuf,
    max_staple_age: Option<u64>,
    #[serde(default)]
    pins: Vec<Pin>,
}

#[derive(Deserialize)]
struct Header {
    accjs_trust: u32,
}

impl TrustSettings {
    /// Reads a trust file, and the files that it names relative to itself.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let json = read_text(path)?;
        let invalid = |error| FileError::new(path, format!("not a valid trust file: {error}"));
        let format = serde_json::from_str::<Header>(&json)
            .map_err(invalid)?
            .accjs_trust;
        if format != FORMAT {
            return Err(FileError::new(
                path,
                format!("a trust file of format {format}; this version reads {FORMAT}"),
            ));
        }
        let file: TrustFile = serde_json::from_str(&json).map_err(invalid)?;
        if file.roots.is_empty() {
            return Err(FileError::new(
                path,
                "`roots` is empty, so no manifest could be trusted",
            ));
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let roots: Vec<_> = file.roots.iter().map(|root| folder.join(root)).collect();
        Ok(Self {
            max_staple_age: file.max_staple_age.map(Duration::from_secs),
            preloaded: file.pins,
            ..Self::from_files(&roots, &folder.join(file.policy))?
        })
    }

    /// Whether `bytes` claim to be a trust file, of any format.
    pub fn is_trust_file(bytes: &[u8]) -> bool {
        serde_json::from_str::<Header>(without_bom(&String::from_utf8_lossy(bytes))).is_ok()
    }

    pub(super) fn from_files(root_files: &[PathBuf], policy: &Path) -> Result<Self, FileError> {
        let (mut anchors, mut roots_pem) = (Vec::new(), String::new());
        for path in root_files {
            let pem = read_text(path)?;
            let roots = Roots::from_pem(&pem).map_err(|error| FileError::new(path, error))?;
            anchors.extend_from_slice(roots.anchors());
            roots_pem += &(pem + "\n");
        }
        Ok(Self {
            roots: anchors.into_iter().collect(),
            roots_pem,
            policy: LogPolicy::parse(&read_text(policy)?)
                .map_err(|error| FileError::new(policy, error))?,
            max_staple_age: None,
            preloaded: Vec::new(),
        })
    }

    /// A browser's state under these settings, with nothing learnt yet.
    pub fn to_trust(&self) -> Trust {
        let mut trust = Trust::new(self.roots.clone(), self.policy.clone());
        if let Some(age) = self.max_staple_age {
            trust = trust.with_max_staple_age(age);
        }
        for pin in &self.preloaded {
            trust.preload(pin.clone());
        }
        trust
    }
}

fn read_text(path: &Path) -> Result<String, FileError> {
    let text =
        String::from_utf8(read(path)?).map_err(|_| FileError::new(path, "not text in UTF-8"))?;
    Ok(without_bom(&text).to_owned())
}

fn without_bom(text: &str) -> &str {
    text.strip_prefix('\u{feff}').unwrap_or(text)
}
