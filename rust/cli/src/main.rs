//! The `accjs` command, for site developers, log operators and auditors.

mod claim;
mod http;
mod input;
mod logging;
mod options;
mod serve;
mod signing;
mod site;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Accountable JS: declare, sign and log all the code on a page.
#[derive(Parser)]
#[command(
    name = "accjs",
    version,
    after_help = "\
Example:
  accjs generate dist --url https://example.com/ --version v1 -o manifest.json
  accjs sign manifest.json --pki pki -o manifest.sxg

Exit status: 0 when all is well, 1 on a violation or refusal, 2 when the job could not be done."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Command {
    #[command(flatten)]
    Site(site::Command),
    #[command(flatten)]
    Signing(signing::Command),
    #[command(flatten)]
    Logging(logging::Command),
    #[command(flatten)]
    Serve(serve::Command),
    #[command(flatten)]
    Claim(claim::Command),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Examples:\n  source <(accjs completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// How a command that did its job ended. One that could not returns an error, and exits 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Fine,
    /// A violation or a refusal.
    Refused,
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<Outcome> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "accjs", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(Outcome::Fine)
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Site(command) => command.run(),
        Command::Signing(command) => command.run(),
        Command::Logging(command) => command.run(),
        Command::Serve(command) => command.run(),
        Command::Claim(command) => command.run(),
        Command::Completions { shell } => completions(shell),
    };
    match outcome {
        Ok(Outcome::Fine) => ExitCode::SUCCESS,
        Ok(Outcome::Refused) => ExitCode::from(1),
        Err(error) => {
            let cause = accjs_host::terminal::printable(format_args!("{error:#}"));
            eprintln!("accjs: {cause}");
            ExitCode::from(2)
        }
    }
}
