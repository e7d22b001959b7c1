//! Builds what the benchmarks measure, and runs their driver in `tests/bench`.

use anyhow::Result;
use clap::Args;

use crate::Scope;
use crate::engine::Engine;
use crate::packages::{self, BASE, BENCHMARKS, ENGINE, PYTHON};
use crate::process::{Run, announce};
use crate::workspace::{Profile, Workspace};

const ENGINE_ROWS: [&str; 3] = ["pages", "elements", "requests"];
const OTHER_ROWS: [&str; 10] = [
    "hashing",
    "verdict",
    "blocks",
    "verify",
    "memory",
    "generate",
    "scaling",
    "submissions",
    "lookups",
    "serve",
];

#[derive(Args)]
#[command(after_help = "Examples:
  cargo xtask bench
  cargo xtask bench verdict blocks --rounds 31
  cargo xtask bench --quick --no-engine")]
pub(crate) struct Bench {
    /// What to measure [default: everything]
    #[arg(value_name = "ROW", value_parser = [&ENGINE_ROWS[..], &OTHER_ROWS].concat())]
    rows: Vec<String>,
    /// How many samples to take of each thing compared
    #[arg(long, default_value_t = 11, value_parser = clap::value_parser!(u16).range(2..))]
    rounds: u16,
    /// Only show that the benchmarks work, with tiny sizes and unoptimised programs
    #[arg(long, conflicts_with = "rounds")]
    quick: bool,
    #[command(flatten)]
    scope: Scope,
}

impl Bench {
    pub(crate) fn run(self, workspace: &Workspace) -> Result<()> {
        let is_for_engine = |row: &String| ENGINE_ROWS.contains(&row.as_str());
        let wants_engine = self.rows.is_empty() || self.rows.iter().any(is_for_engine);
        let has_engine = self.scope.has_engine && wants_engine;
        let engine = Scope { has_engine }.select(ENGINE);
        packages::install(&[BASE, PYTHON, BENCHMARKS, engine])?;
        let python = packages::python_tools(workspace)?.join("python");

        announce("Building what is measured");
        let profile = Profile::optimised_if(!self.quick);
        let crates = ["-p", "accjs", "-p", "accjs-bench", "-p", "accjs-cpp"];
        workspace.build_command(&crates, profile)?;
        if has_engine {
            Engine::prepare(workspace)?.build(profile)?;
        }

        announce("Measuring");
        let metadata = (workspace.cargo("metadata"))
            .args(["--no-deps", "--format-version=1"])
            .read()?;
        let metadata: serde_json::Value = serde_json::from_str(&metadata)?;
        let target = metadata["target_directory"].as_str().unwrap_or("target");
        (workspace.command(python))
            .env("PYTHONPATH", "tests")
            .env("ACCJS_BUILD", format!("{target}/{}", profile.folder()))
            .args(["-m", "bench", "--rounds", &self.rounds.to_string()])
            .args(self.quick.then_some("--quick"))
            .args((!has_engine).then_some("--no-engine"))
            .args(self.rows)
            .run()
    }
}
