//! The steps of `test` and `lint`. A step that fails does not stop the others.

use std::time::Instant;
use std::{env, fs};

use anyhow::{Result, ensure};

use crate::engine::Engine;
use crate::packages::{self, BASE, CPP_PACKAGE, CPP_TESTS, ENGINE, LINTERS, PYTHON, TESTS};
use crate::process::{Run, announce};
use crate::workspace::{Profile, Workspace};
use crate::{Scope, dist, library};

const NO_ENGINE: &str = "--no-engine";

pub(crate) fn test(workspace: &Workspace, scope: Scope) -> Result<()> {
    let (engine, window) = (scope.select(ENGINE), scope.select(packages::WINDOW_TESTS));
    packages::install(&[BASE, PYTHON, TESTS, CPP_PACKAGE, CPP_TESTS, engine, window])?;
    let python = packages::python_tools(workspace)?.join("python");
    let mut steps = Steps::default();

    // With the same targets as the tests, the same features are on and nothing compiles twice.
    steps.run("build accjs", || {
        workspace.build_command(&["--workspace", "--all-targets"], Profile::Debug)
    });
    steps.run("Rust tests and doc tests", || {
        let mut cargo = workspace.cargo("test");
        cargo.args(["--workspace", "--no-fail-fast"]).run()
    });
    steps.run("C++ tests", || {
        (workspace.command(workspace.root.join("cpp_bridge/run-tests"))).run()
    });

    let mut markers = Vec::new();
    let has_browser = scope.has_engine
        && steps.run("build accjs-browser", || {
            Engine::prepare(workspace)?.build(Profile::Debug)
        });
    if !has_browser {
        let why = match scope.has_engine {
            true => "it did not build",
            false => NO_ENGINE,
        };
        steps.leave_out("the browser, and the tests marked `engine`", why);
        markers.push("not engine");
    }
    // Under CI a missing folder must fail, not skip.
    if !workspace.root.join("../shared").is_dir() && env::var_os("CI").is_none() {
        steps.leave_out("the tests marked `shared`", "there is no ../shared");
        markers.push("not shared");
    }
    steps.run("demo, from the unpacked archive", || {
        let scope = Scope {
            has_engine: has_browser,
        };
        let archive = dist::pack(workspace, scope, Profile::Debug)?;
        dist::try_out(workspace, &archive, scope)
    });
    steps.run("end-to-end tests", || {
        let mut pytest = workspace.command(python);
        pytest.args(["-m", "pytest", "--numprocesses=auto", "--dist=worksteal"]);
        pytest.args(["-m", &markers.join(" and ")]).run()
    });
    steps.sum_up()
}

pub(crate) fn lint(workspace: &Workspace, scope: Scope) -> Result<()> {
    packages::install(&[BASE, PYTHON, LINTERS, scope.select(ENGINE)])?;
    let tools = packages::python_tools(workspace)?;
    let tool = |name: &str| workspace.command(tools.join(name));
    let mut steps = Steps::default();

    steps.run("rustfmt", || {
        let mut cargo = workspace.command("cargo");
        let library = cargo.args(["fmt", "--all", "--check"]).run();
        let mut rustfmt = workspace.command("rustfmt");
        rustfmt.args(["--check", "--edition=2024", "rust/browser/src/main.rs"]);
        library.and(rustfmt.run())
    });
    steps.run("clippy", || {
        let mut cargo = workspace.cargo("clippy");
        cargo.args(["--workspace", "--all-targets", "--keep-going"]);
        cargo.args(["--", "--deny=warnings"]).run()
    });
    steps.run("clippy on the C++ API without trust", || {
        let mut cargo = workspace.cargo("clippy");
        cargo.args(["--package", "accjs-cpp", "--no-default-features"]);
        cargo.args(["--", "--deny=warnings"]).run()
    });
    steps.run("rustdoc", || {
        let mut cargo = workspace.cargo("doc");
        cargo.args(["--workspace", "--lib", "--no-deps"]);
        cargo.env("RUSTDOCFLAGS", "--deny=warnings").run()
    });
    match scope.has_engine {
        true => {
            _ = steps.run("clippy on the browser", || {
                Engine::prepare(workspace)?.lint()
            })
        }
        false => steps.leave_out("clippy on the browser", NO_ENGINE),
    }
    steps.run("ruff check", || tool("ruff").arg("check").run());
    steps.run("ruff format", || {
        tool("ruff").args(["format", "--check"]).run()
    });
    steps.run("mypy", || tool("mypy").run());
    steps.run("shellcheck", || {
        (workspace
            .command("shellcheck")
            .args(shell_scripts(workspace)?))
        .run()
    });
    // Advisories are left to `cargo deny check advisories`: they change while the code does not.
    steps.run("cargo-deny", || {
        let mut deny = tool("cargo-deny");
        (deny.args(["--locked", "check", "licenses", "bans", "sources"])).run()
    });
    steps.run("cargo package", || library::check_packages(workspace));
    steps.sum_up()
}

fn shell_scripts(workspace: &Workspace) -> Result<Vec<String>> {
    let mut git = workspace.command("git");
    git.args([
        "ls-files",
        "-z",
        "--cached",
        "--others",
        "--exclude-standard",
    ]);
    let is_script = |name: &&str| {
        let text = fs::read_to_string(workspace.root.join(name)).unwrap_or_default();
        let first = text.lines().next().unwrap_or_default();
        first.starts_with("#!/") && first.ends_with("sh")
    };
    let names = git.read()?;
    Ok(names
        .split('\0')
        .filter(is_script)
        .map(Into::into)
        .collect())
}

#[derive(Default)]
struct Steps {
    summary: Vec<String>,
    failed: Vec<&'static str>,
}

impl Steps {
    /// Returns whether the step passed.
    fn run(&mut self, name: &'static str, step: impl FnOnce() -> Result<()>) -> bool {
        announce(name);
        let started = Instant::now();
        let result = step();
        if let Err(error) = &result {
            eprintln!("error: {error:#}");
            self.failed.push(name);
        }
        let word = if result.is_ok() { "ok" } else { "FAILED" };
        let seconds = started.elapsed().as_secs();
        (self.summary).push(format!("{word:>8}  {name} ({seconds} s)"));
        result.is_ok()
    }

    fn leave_out(&mut self, what: &str, why: &str) {
        self.summary.push(format!("left out  {what}: {why}"));
    }

    fn sum_up(self) -> Result<()> {
        announce("Summary");
        eprintln!("{}", self.summary.join("\n"));
        ensure!(self.failed.is_empty(), "failed: {}", self.failed.join(", "));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_step_fails_the_run_but_stops_no_other() {
        let mut steps = Steps::default();
        assert!(!steps.run("first", || anyhow::bail!("broken")));
        assert!(steps.run("second", || Ok(())));
        assert_eq!(steps.sum_up().unwrap_err().to_string(), "failed: first");
    }
}
