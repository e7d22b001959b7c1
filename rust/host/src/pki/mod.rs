//! Where our programs find what to trust: a folder made by `accjs dev-pki`, or a trust file.

mod settings;

use std::path::{Path, PathBuf};
use std::{fs, io};

use accjs_trust::{Chain, SigningKey};
pub use settings::TrustSettings;
use url::{Host, Url};

/// A file that is missing, unreadable or not what it should be.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong with it. It never quotes a private key.
    pub cause: String,
}

impl FileError {
    fn new(path: &Path, cause: impl ToString) -> Self {
        Self {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }
}

/// The roles that each host has a key and a certificate for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Signs manifests.
    Developer,
    /// Signs receipts.
    Receipt,
}

/// The files of one host in one role.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostFiles {
    /// The private key, in PEM.
    pub key: PathBuf,
    /// The certificate, in PEM.
    pub certificate: PathBuf,
    /// The certificate with an OCSP response, as `application/cert-chain+cbor`. Developers only.
    pub chain: PathBuf,
}

/// The layout of a folder made by `accjs dev-pki`.
///
/// ```
/// use accjs_host::pki::{Pki, Role};
///
/// let files = Pki::new("pki").host_files(Role::Developer, "localhost");
/// assert_eq!(files.key.to_str(), Some("pki/developer/localhost.key"));
/// ```
#[derive(Clone, Debug)]
pub struct Pki {
    folder: PathBuf,
}

impl Pki {
    /// Names the folder. Nothing is read yet.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self {
            folder: folder.into(),
        }
    }

    /// The root certificate.
    pub fn ca_certificate(&self) -> PathBuf {
        self.folder.join("ca.pem")
    }

    /// The root's private key.
    pub fn ca_key(&self) -> PathBuf {
        self.folder.join("ca.key")
    }

    /// The TLS certificate, which names every host.
    pub fn tls_certificate(&self) -> PathBuf {
        self.folder.join("tls.pem")
    }

    /// The TLS private key.
    pub fn tls_key(&self) -> PathBuf {
        self.folder.join("tls.key")
    }

    /// The log's private key. Its public key is beside it, ending in `.vkey`.
    pub fn log_key(&self) -> PathBuf {
        self.folder.join("log.key")
    }

    /// The witness's private key. Its public key is beside it, ending in `.vkey`.
    pub fn witness_key(&self) -> PathBuf {
        self.folder.join("witness.key")
    }

    /// The log policy.
    pub fn policy(&self) -> PathBuf {
        self.folder.join("policy")
    }

    /// A trust file that names the root and the policy, to copy and build on.
    pub fn trust_file(&self) -> PathBuf {
        self.folder.join("trust.json")
    }

    /// The folder that holds the files of every host in `role`.
    pub fn role_folder(&self, role: Role) -> PathBuf {
        self.folder.join(match role {
            Role::Developer => "developer",
            Role::Receipt => "receipt",
        })
    }

    /// Where the files of `host` go: a DNS name, `*.` and a name, or an IP address without brackets.
    pub fn host_files(&self, role: Role, host: &str) -> HostFiles {
        let file = |ending| self.role_folder(role).join(format!("{host}.{ending}"));
        HostFiles {
            key: file("key"),
            certificate: file("pem"),
            chain: file("cbor"),
        }
    }

    /// Reads the key and the certificate for the host of `url`, or for a wildcard that matches it.
    pub fn identity(&self, role: Role, url: &Url) -> Result<(SigningKey, Chain), FileError> {
        let host = match url.host() {
            Some(Host::Ipv6(address)) => address.to_string(),
            _ => url
                .host_str()
                .unwrap_or_default()
                .trim_end_matches('.')
                .to_owned(),
        };
        let wildcard = url
            .domain()
            .and(host.split_once('.'))
            .map(|(_, parent)| format!("*.{parent}"));
        let mut candidates = [&host]
            .into_iter()
            .chain(&wildcard)
            .map(|name| self.host_files(role, name));
        let Some(files) = candidates.find(|files| files.key.exists()) else {
            let folder = self.folder.display();
            let cause = format!("no key for {host}; make one with `accjs dev-pki {folder} {host}`");
            return Err(FileError::new(&self.role_folder(role), cause));
        };
        Ok((read_key(&files.key)?, read_chain(&files.certificate)?))
    }

    /// Reads the root and the log policy.
    pub fn settings(&self) -> Result<TrustSettings, FileError> {
        TrustSettings::from_files(&[self.ca_certificate()], &self.policy())
    }
}

/// Reads a P-256 private key in PEM.
pub fn read_key(path: &Path) -> Result<SigningKey, FileError> {
    SigningKey::from_pem(read(path)?)
        .map_err(|error| FileError::new(path, format!("{error} [{}]", error.code())))
}

/// Reads a certificate chain, in PEM or as `application/cert-chain+cbor`.
pub fn read_chain(path: &Path) -> Result<Chain, FileError> {
    Chain::parse(&read(path)?)
        .map_err(|error| FileError::new(path, format!("{error} [{}]", error.code())))
}

/// Room for a system's roots, or tens of thousands of preloaded pins.
const MAX_FILE_SIZE: u64 = 16 * 1024 * 1024;

fn read(path: &Path) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| io::copy(&mut io::Read::take(file, MAX_FILE_SIZE + 1), &mut bytes))
        .map_err(|error| FileError::new(path, error))?;
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(FileError::new(path, "larger than 16 MiB"));
    }
    Ok(bytes)
}
