//! Checking that the library's crates can be published.

use std::fmt::Write;
use std::fs;

use anyhow::Result;

use crate::process::Run;
use crate::workspace::{Workspace, empty_folder};

/// What a browser vendor imports.
const CRATES: [&str; 4] = ["accjs-manifest", "accjs-gate", "accjs-trust", "accjs-html"];

/// Packages them, and checks that they compile from the packages alone, with default features.
///
/// Cargo's own verification takes each for a registry's crate, which never changes, and so may
/// build against the copy that an earlier run unpacked.
pub(crate) fn check_packages(workspace: &Workspace) -> Result<()> {
    let target = workspace.root.join("target");
    let mut package = workspace.cargo("package");
    package.args(CRATES.iter().flat_map(|name| ["--package", name]));
    package.args(["--allow-dirty", "--no-verify", "--quiet"]);
    package.env("CARGO_TARGET_DIR", &target).run()?;

    let folder = target.join("unpacked");
    empty_folder(&folder)?;
    let mut manifest = String::from(
        "[workspace]\nresolver = '3'\nmembers = ['accjs-*']\n\
         [profile.dev]\ndebug = false\n[patch.crates-io]\n",
    );
    for name in CRATES {
        let stem = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
        let mut tar = workspace.command("tar");
        tar.args(["--touch", "-xzf", &format!("../package/{stem}.crate")]);
        tar.current_dir(&folder).run()?;
        writeln!(manifest, "{name}.path = '{stem}'")?;
    }
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::copy(workspace.root.join("Cargo.lock"), folder.join("Cargo.lock"))?;
    let mut check = workspace.command("cargo");
    check.args(["check", "--workspace"]).current_dir(folder);
    check.env("CARGO_TARGET_DIR", target).run()
}
