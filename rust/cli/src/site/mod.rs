//! The commands for site developers: from built files to a manifest, and reading manifests.

mod check;
mod csp;
mod diff;
mod generate;
mod inspect;
mod lint;
mod output;
mod sources;

use clap::CommandFactory;

use crate::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Generate(generate::Generate),
    Check(check::Check),
    Lint(lint::Lint),
    Diff(diff::Diff),
    Csp(csp::Csp),
    Inspect(inspect::Inspect),
    /// Print a script that completes this command's words in a shell
    #[command(after_help = "Examples:
  source <(accjs completions bash)
  accjs completions fish > ~/.config/fish/completions/accjs.fish")]
    Completions {
        /// The shell to write for
        shell: clap_complete::Shell,
    },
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
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut crate::Cli::command(), "accjs", &mut script);
                output::print(String::from_utf8_lossy(&script))?;
                Ok(Outcome::Fine)
            }
        }
    }
}
