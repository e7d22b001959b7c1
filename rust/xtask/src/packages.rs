//! The Debian and PyPI packages that the tasks need, and their installation.
//!
//! PyPI's are pinned in `tests/requirements.txt`. Tests install npm's from their own lock files.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::process::{Run, announce, command};
use crate::workspace::Workspace;

/// Debian packages, each with a shell test by which another installation of it will do.
pub(crate) struct Need {
    packages: &'static str,
    is_met: Option<&'static str>,
}

const fn debian(packages: &'static str) -> Need {
    Need {
        packages,
        is_met: None,
    }
}

const fn unless(test: &'static str, packages: &'static str) -> Need {
    Need {
        packages,
        is_met: Some(test),
    }
}

/// For the library and the `accjs` command.
pub(crate) const BASE: &[Need] = &[unless(
    "command -v c++ && command -v make",
    "build-essential",
)];

pub(crate) const ENGINE: &[Need] = &[
    debian("clang-19 libclang-19-dev lld-19 llvm-19 cmake m4 pkg-config"),
    debian("libfontconfig-dev libfreetype-dev fonts-dejavu-core"),
    debian("libegl1 libegl-mesa0 libgles2 libgl1-mesa-dri"),
    // winit loads these when it opens a window.
    debian("libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0"),
    unless("command -v git", "git"),
    unless("command -v python3", "python3"),
];

pub(crate) const PYTHON: &[Need] = &[unless("python3 -c 'import ensurepip'", "python3-venv")];

/// Other people's implementations, against which the tests check ours.
pub(crate) const TESTS: &[Need] = &[
    debian("chromium golang-go golang-golang-x-mod-dev openssl"),
    unless("command -v npm", "nodejs npm"),
    unless("PATH=$PATH:/usr/sbin command -v nginx", "nginx-light"),
    unless("ls /usr/lib/postgresql/*/bin/initdb", "postgresql"),
];

/// The baselines, and npm for the pages.
pub(crate) const BENCHMARKS: &[Need] = &[
    debian("openssl"),
    unless("command -v npm", "nodejs npm"),
    unless("PATH=$PATH:/usr/sbin command -v nginx", "nginx-light"),
];

pub(crate) const WINDOW_TESTS: &[Need] = &[debian("xvfb xdotool")];

pub(crate) const CPP_PACKAGE: &[Need] = &[debian("cmake"), unless("command -v python3", "python3")];

pub(crate) const CPP_TESTS: &[Need] = &[
    debian("clang-19 clang-format-19 clang-tidy-19 libclang-rt-19-dev lld-19"),
    debian("g++ generate-ninja ninja-build libgtest-dev nlohmann-json3-dev pkgconf"),
];

pub(crate) const LINTERS: &[Need] = &[
    unless("command -v git", "git"),
    unless("command -v shellcheck", "shellcheck"),
];

/// Installs the Debian packages that are missing. On other systems it names what may be.
pub(crate) fn install(lists: &[&[Need]]) -> Result<()> {
    let is_met = |test| command("sh").args(["-c", test]).succeeds();
    let needs = lists.iter().copied().flatten();
    let mut missing: Vec<_> = (needs.filter(|need| !need.is_met.is_some_and(is_met)))
        .flat_map(|need| need.packages.split(' '))
        .collect();
    let installed = installed_packages();
    missing.retain(|package| !installed.iter().flatten().any(|name| name == package));
    missing.sort_unstable();
    missing.dedup();
    if missing.is_empty() {
        return Ok(());
    }
    let names = missing.join(" ");
    if installed.is_none() {
        eprintln!(
            "Without dpkg, nothing is installed for you. You need the equivalents of: {names}"
        );
        return Ok(());
    }

    announce(&format!("Installing Debian packages: {names}"));
    let is_root = command("id").arg("-u").read()?.trim() == "0";
    let apt_get = |action| {
        let mut apt = command(if is_root { "env" } else { "sudo" });
        apt.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", action]);
        apt.args(["-qq", "-o", "DPkg::Lock::Timeout=600"]);
        apt
    };
    // One broken source fails the update, though the others may hold all that we need.
    if let Err(error) = apt_get("update").run() {
        eprintln!("warning: {error:#}");
    }
    (apt_get("install").arg("--no-install-recommends"))
        .args(missing)
        .run()
        .with_context(|| format!("install these packages, then try again: {names}"))
}

fn installed_packages() -> Option<Vec<String>> {
    let query = ["--show", "--showformat=${db:Status-Status} ${Package}\n"];
    let list = command("dpkg-query").args(query).read().ok()?;
    let names = (list.lines()).filter_map(|line| line.strip_prefix("installed "));
    Some(names.map(str::to_owned).collect())
}

/// Brings the cache's Python environment up to date, and returns its folder of programs.
pub(crate) fn python_tools(workspace: &Workspace) -> Result<PathBuf> {
    let _lock = workspace.lock("venv")?;
    let venv = workspace.cache.join("venv");
    let (tools, stamp) = (venv.join("bin"), venv.join("requirements.txt"));
    let requirements = workspace.root.join("tests/requirements.txt");
    let wanted = fs::read(&requirements)?;
    let pip = || {
        let mut pip = command(tools.join("python"));
        pip.args(["-m", "pip", "--quiet", "--disable-pip-version-check"]);
        pip
    };
    if !pip().arg("--version").succeeds() {
        (command("python3")
            .args(["-m", "venv", "--clear"])
            .arg(&venv))
        .run()?;
    }
    if !fs::read(&stamp).is_ok_and(|installed| installed == wanted) {
        announce("Installing the packages of tests/requirements.txt");
        pip().args(["install", "-r"]).arg(requirements).run()?;
        fs::write(stamp, wanted)?;
    }
    Ok(tools)
}
