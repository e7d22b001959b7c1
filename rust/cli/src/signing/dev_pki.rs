//! `accjs dev-pki`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use accjs_host::files;
use accjs_host::pki::{Pki, Role, read_chain, read_key};
use accjs_trust::issue::{Authority, Purpose, Status, generate_key};
use accjs_trust::staple::{LogKey, WitnessKey};
use accjs_trust::{Chain, SigningKey};
use anyhow::{Context, Result, bail};
use url::Host;

use super::arguments::Lines;
use crate::Outcome;

/// A certificate with less than this left is made anew.
const RENEWAL_MARGIN: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// So that a host's files, with their endings, have names that file systems take.
const MAX_HOST_LENGTH: usize = 250;

const TRUST_FILE: &str = r#"{
  "accjs_trust": 1,
  "roots": ["ca.pem"],
  "policy": "policy",
  "pins": []
}
"#;

#[derive(clap::Args)]
pub(crate) struct DevPki {
    /// The folder to fill
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// DNS names or IP addresses, without scheme or port
    #[arg(value_name = "HOST", required = true, value_parser = host)]
    hosts: Vec<String>,
}

impl DevPki {
    pub(super) fn run(self) -> Result<Outcome> {
        let pki = Pki::new(&self.folder);
        for role in [Role::Developer, Role::Receipt] {
            let folder = pki.role_folder(role);
            fs::create_dir_all(&folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        // Two runs at once would each make an authority, and mix their certificates.
        let lock = File::open(&self.folder)?;
        lock.lock()
            .with_context(|| format!("cannot lock {}", self.folder.display()))?;

        let now = SystemTime::now();
        let is_new = !pki.ca_certificate().exists();
        let issuer = Issuer {
            authority: authority(&pki, now)?,
            now,
        };
        let mut hosts = BTreeSet::from_iter(self.hosts);
        if pki.tls_certificate().exists() {
            hosts.extend(read_chain(&pki.tls_certificate())?.summary()?.hosts);
        }
        let hosts: Vec<_> = hosts
            .iter()
            .map(|name| host(name).map_err(anyhow::Error::msg))
            .collect::<Result<_>>()?;
        issuer.certify(
            Purpose::Server,
            &pki.tls_key(),
            &pki.tls_certificate(),
            &hosts,
        )?;
        for host in &hosts {
            issuer.equip(&pki, host)?;
        }
        log_keys(&pki)?;
        write_if_missing(&pki.trust_file(), TRUST_FILE)?;

        let mut lines = Lines::default();
        let done = if is_new {
            "Made a test authority in"
        } else {
            "Kept the test authority in"
        };
        lines.heading(format_args!("{done} {}", self.folder.display()));
        lines.add("hosts", hosts.join(", "));
        lines.add(
            "use it with",
            format_args!("--pki {}", self.folder.display()),
        );
        lines.print()?;
        Ok(Outcome::Fine)
    }
}

/// Spells a host as certificates do. The result is also safe as a file name.
fn host(text: &str) -> Result<String, String> {
    if let Ok(address) = text.parse::<IpAddr>() {
        return Ok(address.to_string());
    }
    let (wildcard, name) = text
        .strip_prefix("*.")
        .map_or(("", text), |name| ("*.", name));
    let is_label = |label: &str| {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
        (1..64).contains(&label.len())
            && label.bytes().all(allowed)
            && label.trim_matches('-') == label
    };
    match Host::parse(name.strip_suffix('.').unwrap_or(name)) {
        Ok(Host::Domain(name)) if !wildcard.is_empty() && !name.contains('.') => Err(format!(
            "browsers accept no wildcard for all of .{name}; name each host"
        )),
        Ok(Host::Domain(name))
            if name.split('.').all(is_label) && wildcard.len() + name.len() <= MAX_HOST_LENGTH =>
        {
            Ok(format!("{wildcard}{name}"))
        }
        Ok(Host::Ipv4(address)) if wildcard.is_empty() => Ok(address.to_string()),
        Ok(Host::Ipv6(address)) if wildcard.is_empty() => Ok(address.to_string()),
        _ => Err("expected a DNS name or an IP address, without scheme, port or path".to_owned()),
    }
}

fn authority(pki: &Pki, now: SystemTime) -> Result<Authority> {
    let (key, certificate) = (pki.ca_key(), pki.ca_certificate());
    if !certificate.exists() {
        let authority = Authority::self_signed(stored_key(&key)?, now)?;
        write(&certificate, authority.certificate().to_pem().as_bytes())?;
        return Ok(authority);
    }
    if !key.exists() {
        bail!(
            "{} is there but {} is not; restore the key, or use another folder for a new authority",
            certificate.display(),
            key.display()
        );
    }
    Authority::load(read_key(&key)?, read_chain(&certificate)?).with_context(|| {
        format!(
            "cannot use {} with {}",
            key.display(),
            certificate.display()
        )
    })
}

struct Issuer {
    authority: Authority,
    now: SystemTime,
}

impl Issuer {
    fn equip(&self, pki: &Pki, host: &String) -> Result<()> {
        let hosts = std::slice::from_ref(host);
        let receipt = pki.host_files(Role::Receipt, host);
        self.certify(Purpose::Server, &receipt.key, &receipt.certificate, hosts)?;
        let developer = pki.host_files(Role::Developer, host);
        let chain = self.certify(
            Purpose::Developer,
            &developer.key,
            &developer.certificate,
            hosts,
        )?;
        let chain =
            self.authority
                .with_ocsp(chain, Status::Good, Authority::ocsp_period(self.now))?;
        write(&developer.chain, &chain.to_cbor())
    }

    /// Leaves a key and its certificate at the two paths, keeping what is there and still good.
    fn certify(
        &self,
        purpose: Purpose,
        key: &Path,
        certificate: &Path,
        hosts: &[String],
    ) -> Result<Chain> {
        let key = stored_key(key)?;
        if certificate.exists() {
            let old = read_chain(certificate)?;
            let summary = old.summary()?;
            if summary.hosts == hosts
                && summary.issuer == self.authority.certificate().summary()?.subject
                && summary.period.contains(self.now + RENEWAL_MARGIN)
                && old
                    .public_key()
                    .is_ok_and(|certified| certified == key.public_key())
            {
                return Ok(old);
            }
        }
        let chain =
            self.authority
                .issue(purpose, key.public_key(), hosts, purpose.period(self.now))?;
        write(certificate, chain.to_pem().as_bytes())?;
        Ok(chain)
    }
}

fn log_keys(pki: &Pki) -> Result<()> {
    let named = |path: PathBuf| move || format!("cannot use {}", path.display());
    let log = stored_secret(&pki.log_key(), || {
        Ok(LogKey::generate("localhost/dev-log")?.to_secret())
    })?;
    let log = LogKey::parse(&log).with_context(named(pki.log_key()))?;
    let witness = stored_secret(&pki.witness_key(), || {
        Ok(WitnessKey::generate("localhost/dev-witness")?.to_secret())
    })?;
    let witness = WitnessKey::parse(&witness).with_context(named(pki.witness_key()))?;

    let (log, witness) = (log.verifier_key(), witness.verifier_key());
    write(
        &pki.log_key().with_extension("vkey"),
        format!("{log}\n").as_bytes(),
    )?;
    write(
        &pki.witness_key().with_extension("vkey"),
        format!("{witness}\n").as_bytes(),
    )?;
    let policy = format!(
        "log {log}\nwitness dev-witness {witness}\n\n# To demand the witness, put its name in place of \"none\".\nquorum none\n"
    );
    write_if_missing(&pki.policy(), &policy)?;
    if !pki.settings()?.policy.logs().any(|known| known.key == *log) {
        eprintln!(
            "accjs: warning: the policy does not name the key in log.vkey; delete it to get a new one"
        );
    }
    Ok(())
}

fn stored_key(path: &Path) -> Result<SigningKey> {
    stored_secret(path, || Ok(generate_key()?.1))?;
    Ok(read_key(path)?)
}

/// The text at `path`, which is first generated if there is none.
fn stored_secret(path: &Path, generate: impl FnOnce() -> Result<String>) -> Result<String> {
    if !path.exists() {
        let secret = format!("{}\n", generate()?.trim_end());
        files::replace_private(path, secret.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

/// For files that the user may have edited.
fn write_if_missing(path: &Path, text: &str) -> Result<()> {
    if path.exists() {
        Ok(())
    } else {
        write(path, text.as_bytes())
    }
}

fn write(path: &Path, content: &[u8]) -> Result<()> {
    files::replace(path, content).with_context(|| format!("cannot write {}", path.display()))
}
