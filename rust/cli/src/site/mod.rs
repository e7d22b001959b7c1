//! The commands for site developers: from built files to a manifest, and reading manifests.

mod check;
mod csp;
mod diff;
mod generate;
mod inspect;
mod lint;
mod output;
mod sources;

use crate::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Generate(generate::Generate),
    Check(check::Check),
    Lint(lint::Lint),
    Diff(diff::Diff),
    Csp(csp::Csp),
    Inspect(inspect::Inspect),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Generate(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Lint(command) => command.run(),
            Self::Diff(command) => command.run(),
            Self::Csp(command) => command.run(),
            Self::Inspect(command) => command.run(),
        }
    }
}
