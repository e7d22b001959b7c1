//! Building the browser in the user's cache, so that a new checkout rebuilds only our crates.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fmt::Write};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::{Run, announce, with_heartbeat};
use crate::sources;
use crate::workspace::{Profile, Workspace, entries, write_if_changed};

const LLVM: &str = "/usr/lib/llvm-19";
const BROWSER: &str = "accjs-browser";
const ARCHIVE: &str = "spidermonkey.tar.gz";

/// The engine's cache, locked, and holding this checkout's patches.
pub(crate) struct Engine<'a> {
    workspace: &'a Workspace,
    folder: PathBuf,
    _lock: File,
}

impl<'a> Engine<'a> {
    pub(crate) fn prepare(workspace: &'a Workspace) -> Result<Self> {
        let engine = Self {
            workspace,
            _lock: workspace.lock("engine")?,
            folder: workspace.cache.join("engine"),
        };
        sources::update(&engine.folder, &workspace.root.join("patches/servo"))?;
        engine.write_config()?;
        Ok(engine)
    }

    /// A cargo command on the browser's workspace. A change to its environment rebuilds Servo.
    pub(crate) fn cargo(&self, subcommand: &str) -> Command {
        let mut cargo = self.workspace.command("cargo");
        cargo
            .current_dir(self.workspace.root.join("rust/browser"))
            .args([subcommand, "--config"])
            .arg(self.folder.join("config.toml"))
            .env("CARGO_TARGET_DIR", self.folder.join("target"))
            .env("MOZJS_ARCHIVE", self.folder.join(ARCHIVE))
            .env_remove("MOZJS_FROM_SOURCE")
            .env_remove("MOZJS_CREATE_ARCHIVE");
        // Away from Debian, the user's own settings name the compiler.
        if Path::new(LLVM).is_dir() {
            let path = env::var("PATH").unwrap_or_default();
            cargo
                .env("PATH", format!("{LLVM}/bin:{path}"))
                .env("CC", "clang-19")
                .env("CXX", "clang++-19")
                .env("LIBCLANG_PATH", format!("{LLVM}/lib"));
        }
        cargo
    }

    /// Leaves the browser in `target/bin`.
    pub(crate) fn build(&self, profile: Profile) -> Result<()> {
        let mut cargo = self.compiler("build", profile)?;
        with_heartbeat("Servo", || {
            self.workspace.build_program(BROWSER, &mut cargo)
        })
    }

    /// `cargo clippy` would check all of Servo anew. This builds on what `build` left.
    pub(crate) fn lint(&self) -> Result<()> {
        (self.compiler("rustc", Profile::Debug)?)
            .args(["--bin", BROWSER, "--", "--deny=warnings"])
            .env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver")
            .run()
    }

    fn compiler(&self, subcommand: &str, profile: Profile) -> Result<Command> {
        if !self.has_built(profile) {
            eprintln!(
                "The first engine build takes about 40 minutes on two cores, longer if optimised, and 6 GB in {}.\n\
                 Later builds, from any checkout, compile only what changed. --no-engine skips it.",
                self.folder.display()
            );
        }
        self.forget_other_checkouts()?;
        self.build_spidermonkey()?;
        let mut cargo = self.cargo(subcommand);
        cargo.arg("--locked").args(profile.flag());
        Ok(cargo)
    }

    fn has_built(&self, profile: Profile) -> bool {
        let output = self.folder.join("target").join(profile.folder());
        output.join(BROWSER).exists()
    }

    fn write_config(&self) -> Result<()> {
        // Left to run, fontconfig's build script rebuilds Servo after any library is installed.
        let mut config = format!(
            "[target.{}.fontconfig]\nrustc-link-lib = [\"fontconfig\"]\n[patch.crates-io]\n",
            self.workspace.host()?
        );
        for (name, _) in sources::PATCHED {
            let path = self.folder.join("src").join(name);
            // A JSON string is a TOML string.
            let path = Value::from(path.to_str().context("the cache's path is not UTF-8")?);
            writeln!(config, "{name} = {{ path = {path} }}")?;
        }
        write_if_changed(&self.folder.join("config.toml"), config.as_bytes())
    }

    /// Cargo goes by modification times, which mean nothing from one checkout to another.
    fn forget_other_checkouts(&self) -> Result<()> {
        let root = self.workspace.root.to_string_lossy();
        self.when_changed("checkout", &root, || {
            let lock_file = self.lock_file()?;
            let ours = (lock_file.lines())
                .filter_map(|line| line.strip_prefix("name = \"")?.strip_suffix('"'))
                .filter(|name| name.starts_with("accjs-"));
            self.clean(&ours.collect::<Vec<_>>())
        })
    }

    /// Builds it once, as an archive that serves both profiles. Servo's own cannot always be fetched.
    fn build_spidermonkey(&self) -> Result<()> {
        let archive = self.folder.join(ARCHIVE);
        let lock_file = self.lock_file()?;
        let mut lines = (lock_file.lines()).skip_while(|line| *line != r#"name = "mozjs_sys""#);
        let version = lines.nth(1).context("the lock file has no mozjs_sys")?;
        self.when_changed("spidermonkey.version", version, || {
            _ = fs::remove_file(&archive);
            Ok(())
        })?;
        if archive.exists() {
            return Ok(());
        }

        announce("Building SpiderMonkey, which is half of the wait");
        let mut cargo = self.cargo("build");
        cargo
            .args(["--locked", "--package", "mozjs_sys"])
            .env_remove("MOZJS_ARCHIVE")
            .envs([("MOZJS_FROM_SOURCE", "1"), ("MOZJS_CREATE_ARCHIVE", "1")]);
        with_heartbeat("SpiderMonkey", || cargo.run())?;
        let made = (entries(&self.folder.join("target"))?.into_iter()).find(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.starts_with("libmozjs-") && name.ends_with(".tar.gz")
        });
        // Its objects are of no more use, and would keep cargo from ever making the archive again.
        self.clean(&["mozjs_sys"])?;
        let made = made.context("SpiderMonkey's build left no archive: try again")?;
        Ok(fs::rename(made, archive)?)
    }

    /// Calls `react` if the cache's note `name` held another value, and then notes this one.
    fn when_changed(&self, name: &str, value: &str, react: impl Fn() -> Result<()>) -> Result<()> {
        let note = self.folder.join(name);
        if fs::read_to_string(&note).is_ok_and(|old| old != value) {
            react()?;
        }
        write_if_changed(&note, value.as_bytes())
    }

    fn clean(&self, packages: &[&str]) -> Result<()> {
        for profile in [Profile::Debug, Profile::Release] {
            let mut cargo = self.cargo("clean");
            cargo.args(["--locked", "--quiet"]).args(profile.flag());
            (cargo.args(packages.iter().flat_map(|name| ["--package", name]))).run()?;
        }
        Ok(())
    }

    fn lock_file(&self) -> Result<String> {
        let path = self.workspace.root.join("rust/browser/Cargo.lock");
        Ok(fs::read_to_string(path)?)
    }
}
