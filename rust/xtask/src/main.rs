//! Builds, demonstrates, tests and packages the project: `cargo xtask --help`.

mod bench;
mod checks;
mod demo;
mod dist;
mod engine;
mod library;
mod licences;
mod packages;
mod process;
mod sources;
mod workspace;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};

use crate::engine::Engine;
use crate::process::Run;
use crate::workspace::{Profile, Workspace};

/// Each task first installs what it needs. The first engine build takes about 40 minutes on two cores.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
struct Arguments {
    #[command(subcommand)]
    task: Task,
}

#[derive(Subcommand)]
enum Task {
    /// Build accjs and accjs-browser into target/bin
    Build {
        #[command(flatten)]
        scope: Scope,
        /// Optimise
        #[arg(long)]
        release: bool,
    },
    /// Build, then sign, log, serve, visit and attack an example site on loopback
    Demo(Scope),
    /// Build, and run every test
    Test(Scope),
    /// Check formatting, lints, types, licences and packaging
    Lint(Scope),
    /// Build with optimisation, and measure speed and memory
    Bench(bench::Bench),
    /// Make an archive of the programs and the C++ package in target/dist
    Dist {
        #[command(flatten)]
        scope: Scope,
        /// Pack unoptimised programs, which spares a second engine build
        #[arg(long)]
        debug: bool,
    },
    /// Run a cargo command on the browser, with the patched Servo
    #[command(after_help = "Example:\n  cargo xtask engine update --workspace")]
    Engine {
        command: String,
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
}

#[derive(Args, Clone, Copy)]
struct Scope {
    /// Leave out the browser, and all that needs it
    #[arg(long = "no-engine", action = clap::ArgAction::SetFalse)]
    has_engine: bool,
}

fn main() -> ExitCode {
    match run(Arguments::parse().task) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(task: Task) -> Result<()> {
    let workspace = &Workspace::find()?;
    match task {
        Task::Build { scope, release } => build(workspace, scope, Profile::optimised_if(release)),
        Task::Demo(scope) => {
            build(workspace, scope, Profile::Debug)?;
            demo::run(workspace, scope)
        }
        Task::Test(scope) => checks::test(workspace, scope),
        Task::Lint(scope) => checks::lint(workspace, scope),
        Task::Bench(bench) => bench.run(workspace),
        Task::Dist { scope, debug } => dist::run(workspace, scope, Profile::optimised_if(!debug)),
        Task::Engine { command, arguments } => {
            packages::install(&[packages::ENGINE])?;
            let engine = Engine::prepare(workspace)?;
            engine.cargo(&command).args(arguments).run()
        }
    }
}

fn build(workspace: &Workspace, scope: Scope, profile: Profile) -> Result<()> {
    packages::install(&[packages::BASE, scope.select(packages::ENGINE)])?;
    process::announce("Building target/bin/accjs");
    workspace.build_command(&["--package", "accjs"], profile)?;
    if !scope.has_engine {
        eprintln!("Left out: target/bin/accjs-browser (--no-engine).");
        return Ok(());
    }
    process::announce("Building target/bin/accjs-browser");
    Engine::prepare(workspace)?.build(profile)
}

impl Scope {
    /// `items` if the engine is wanted, else none.
    fn select<T>(self, items: &[T]) -> &[T] {
        if self.has_engine { items } else { &[] }
    }
}
