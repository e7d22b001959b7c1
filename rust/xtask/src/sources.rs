//! The two Servo crates that we patch: from crates.io, through the series, into the cache.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::process::{Run, command};
use crate::workspace::{empty_folder, entries, mirror};

const VERSION: &str = "0.7.0";

/// Each name with the SHA-256 of its `.crate` file. A lock file has none for a patched crate.
pub(crate) const PATCHED: [(&str, &str); 2] = [
    (
        "servo-script",
        "84ab625df5e83104d2b1ef7066f6fbc879d24be07c14438eb25f427657ed7fee",
    ),
    (
        "servo-script-bindings",
        "b850dc804d54cd052dbc5cd63b2772a74d9472f12871d5a5ef3b4fae5194dfbd",
    ),
];

/// Makes `engine/src` the pristine crates plus `series`. If a patch fails, it stays as it was.
pub(crate) fn update(engine: &Path, series: &Path) -> Result<()> {
    let scratch = engine.join("scratch");
    empty_folder(&scratch)?;
    for (name, checksum) in PATCHED {
        let archive = fetch(name, checksum, &scratch)?;
        let folder = scratch.join(name);
        empty_folder(&folder)?;
        let mut tar = command("tar");
        tar.args(["--strip-components=1", "-xzf"]).arg(archive);
        tar.current_dir(folder).run()?;
    }
    apply(series, &scratch)?;
    mirror(&scratch, &engine.join("src"))?;
    Ok(std::fs::remove_dir_all(scratch)?)
}

fn apply(series: &Path, folder: &Path) -> Result<()> {
    let is_patch = |path: &PathBuf| path.extension().is_some_and(|end| end == "patch");
    for patch in entries(series)?.into_iter().filter(is_patch) {
        // Inside a repository, such as a home folder under git, `git apply` silently skips files.
        command("git")
            .args(["apply", "--unidiff-zero", "--whitespace=nowarn"])
            .arg(&patch)
            .env("GIT_DIR", "/dev/null")
            .current_dir(folder)
            .run()
            .with_context(|| format!("{} does not apply to Servo {VERSION}", patch.display()))?;
    }
    Ok(())
}

/// Returns the crate's file in cargo's own cache. `outside` is a folder of no workspace.
fn fetch(name: &str, checksum: &str, outside: &Path) -> Result<PathBuf> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")));
    let registries = home.context("set CARGO_HOME")?.join("registry/cache");
    let is_genuine = |file: &PathBuf| {
        let sum = || command("sha256sum").arg(file).read();
        file.is_file() && sum().is_ok_and(|line| line.starts_with(checksum))
    };
    let find = || {
        (entries(&registries).ok()?.iter())
            .map(|registry| registry.join(format!("{name}-{VERSION}.crate")))
            .find(is_genuine)
    };
    if let Some(file) = find() {
        return Ok(file);
    }
    // It downloads the one crate, without resolving its dependencies.
    let mut info = command("cargo");
    info.args(["info", "--registry=crates-io", &format!("{name}@{VERSION}")]);
    info.current_dir(outside).read()?;
    find().with_context(|| format!("cargo fetched no {name} {VERSION} with SHA-256 {checksum}"))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn patch(old: &str, new: &str) -> String {
        let file = "servo-script/lib.rs";
        format!(
            "diff --git a/{file} b/{file}\n--- a/{file}\n+++ b/{file}\n@@ -2 +2 @@\n-{old}\n+{new}\n"
        )
    }

    #[test]
    fn the_series_applies_in_order_even_inside_a_repository() -> Result<()> {
        let home = tempfile::tempdir()?;
        command("git")
            .args(["init", "--quiet"])
            .arg(home.path())
            .read()?;
        let (series, folder) = (home.path().join("series"), home.path().join("cache"));
        let source = folder.join("servo-script/lib.rs");
        empty_folder(&series)?;
        empty_folder(source.parent().unwrap())?;
        fs::write(&source, "first\none\nlast\n")?;
        fs::write(series.join("0002-b.patch"), patch("two", "three"))?;
        fs::write(series.join("0001-a.patch"), patch("one", "two"))?;
        fs::write(series.join("README.md"), "no patch")?;

        apply(&series, &folder)?;
        assert_eq!(fs::read_to_string(&source)?, "first\nthree\nlast\n");
        let error = apply(&series, &folder).unwrap_err().to_string();
        assert!(error.contains("0001-a.patch does not apply"), "{error}");
        Ok(())
    }
}
