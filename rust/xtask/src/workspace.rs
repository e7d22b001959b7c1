//! This checkout, and the cache that all of the user's checkouts share.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::{Run, command};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Profile {
    Debug,
    Release,
}

impl Profile {
    pub(crate) fn optimised_if(is_optimised: bool) -> Self {
        if is_optimised {
            Self::Release
        } else {
            Self::Debug
        }
    }

    pub(crate) fn flag(self) -> Option<&'static str> {
        (self == Self::Release).then_some("--release")
    }

    /// Cargo's name for the folder under `target`.
    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Debug => "debug",
            Self::Release => "release",
        }
    }
}

pub(crate) struct Workspace {
    pub(crate) root: PathBuf,
    pub(crate) cache: PathBuf,
}

impl Workspace {
    pub(crate) fn find() -> Result<Self> {
        let own = env::var_os("CARGO_MANIFEST_DIR").context("run this as `cargo xtask`")?;
        let root = Path::new(&own).join("../..").canonicalize()?;
        let caches = (env::var_os("XDG_CACHE_HOME").map(PathBuf::from))
            .filter(|path| path.is_absolute())
            .or_else(|| Some(env::home_dir()?.join(".cache")))
            .context("there is no cache folder: set HOME or XDG_CACHE_HOME")?;
        let cache = caches.join("accjs");
        Ok(Self { root, cache })
    }

    /// A command that runs in the root of the checkout.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = command(program);
        command.current_dir(&self.root);
        command
    }

    pub(crate) fn cargo(&self, subcommand: &str) -> Command {
        let mut cargo = self.command("cargo");
        cargo.args([subcommand, "--locked"]);
        cargo
    }

    /// The compiler's target triple.
    pub(crate) fn host(&self) -> Result<String> {
        let triple = self.command("rustc").arg("--print=host-tuple").read()?;
        Ok(triple.trim().to_owned())
    }

    pub(crate) fn program(&self, name: &str) -> PathBuf {
        self.root.join("target/bin").join(name)
    }

    /// Builds `targets`, which include the `accjs` command.
    pub(crate) fn build_command(&self, targets: &[&str], profile: Profile) -> Result<()> {
        let mut cargo = self.cargo("build");
        self.build_program("accjs", cargo.args(targets).args(profile.flag()))
    }

    /// Runs `cargo`, and copies the program that it says it made to `target/bin`.
    pub(crate) fn build_program(&self, name: &str, cargo: &mut Command) -> Result<()> {
        let installed = self.program(name);
        let built = cargo.arg("--message-format=json-render-diagnostics").read();
        // A program of an earlier build must not pass for this one's.
        let messages = built.inspect_err(|_| _ = fs::remove_file(&installed))?;
        let built = (messages.lines())
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|unit| unit["target"]["name"] == name && unit["profile"]["test"] == false)
            .find_map(|unit| unit["executable"].as_str().map(PathBuf::from))
            .with_context(|| format!("cargo made no {name}"))?;
        // The old program may be running, and so cannot be written to.
        let draft = installed.with_extension(std::process::id().to_string());
        fs::create_dir_all(self.root.join("target/bin"))?;
        fs::copy(built, &draft)?;
        Ok(fs::rename(draft, installed)?)
    }

    /// Waits for sole use of the cache's folder `name`, which lasts as long as the returned file.
    pub(crate) fn lock(&self, name: &str) -> Result<File> {
        let open = || {
            fs::create_dir_all(&self.cache)?;
            File::create(self.cache.join(format!("{name}.lock")))
        };
        let lock = open().with_context(|| format!("cannot write in {}", self.cache.display()))?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let folder = self.cache.join(name);
            eprintln!(
                "Waiting for another run to finish with {}",
                folder.display()
            );
        }
        lock.lock()?;
        Ok(lock)
    }
}

/// Leaves an equal file alone, since cargo goes by modification times.
pub(crate) fn write_if_changed(path: &Path, content: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == content) {
        return Ok(());
    }
    fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
}

/// Makes `folder` exist and be empty.
pub(crate) fn empty_folder(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => fs::create_dir_all(folder),
    }
    .with_context(|| format!("cannot clear {}", folder.display()))
}

/// What `folder` holds, in order of name.
pub(crate) fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = || {
        fs::read_dir(folder)?
            .map(|entry| Ok(entry?.path()))
            .collect()
    };
    let listed: io::Result<Vec<_>> = list();
    let mut paths = listed.with_context(|| format!("cannot list {}", folder.display()))?;
    paths.sort();
    Ok(paths)
}

/// Makes the folder `to` a copy of `from`, touching only what differs.
pub(crate) fn mirror(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for old in entries(to)? {
        let new = from.join(old.strip_prefix(to)?);
        match old.is_dir() {
            true if !new.is_dir() => fs::remove_dir_all(old)?,
            false if !new.is_file() => fs::remove_file(old)?,
            _ => {}
        }
    }
    for source in entries(from)? {
        let copy = to.join(source.strip_prefix(from)?);
        match source.is_dir() {
            true => mirror(&source, &copy)?,
            false => write_if_changed(&copy, &fs::read(&source)?)?,
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn a_mirror_touches_only_what_differs() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let (from, to) = (folder.path().join("from"), folder.path().join("to"));
        for (path, text) in [
            (from.join("dom/same.rs"), "same"),
            (from.join("dom/patched.rs"), "new"),
            (from.join("hooks/mod.rs"), "added"),
            (to.join("dom/same.rs"), "same"),
            (to.join("dom/patched.rs"), "old"),
            (to.join("hooks"), "was a file"),
            (to.join("gone/old.rs"), "removed"),
        ] {
            fs::create_dir_all(path.parent().unwrap())?;
            fs::write(&path, text)?;
            File::open(path)?.set_modified(SystemTime::UNIX_EPOCH)?;
        }
        mirror(&from, &to)?;

        let modified = |name| fs::metadata(to.join(name))?.modified();
        assert_eq!(modified("dom/same.rs")?, SystemTime::UNIX_EPOCH);
        assert_ne!(modified("dom/patched.rs")?, SystemTime::UNIX_EPOCH);
        assert_eq!(fs::read_to_string(to.join("dom/patched.rs"))?, "new");
        assert_eq!(fs::read_to_string(to.join("hooks/mod.rs"))?, "added");
        assert_eq!(entries(&to)?, [to.join("dom"), to.join("hooks")]);
        Ok(())
    }
}
