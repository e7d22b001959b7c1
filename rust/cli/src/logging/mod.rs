//! The transparency log's commands: running one, publishing to it, witnessing and monitoring it.

mod explain;
mod history;
mod keys;
mod monitor;
mod publish;
mod serve;
mod witness;

pub(crate) use explain::explain;
pub(crate) use history::verified_history;

use crate::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run or query a transparency log
    #[command(subcommand)]
    #[command(after_help = "Examples:
  accjs log serve --pki pki --db log.db --listen 127.0.0.1:8400
  accjs log history https://app.example/ --log http://127.0.0.1:8400 --pki pki")]
    Log(LogCommand),
    Publish(publish::Publish),
    Witness(witness::RunWitness),
    Monitor(monitor::RunMonitor),
}

#[derive(clap::Subcommand)]
pub(crate) enum LogCommand {
    Serve(serve::Serve),
    Keygen(keys::Keygen),
    History(history::History),
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Log(LogCommand::Serve(command)) => command.run(),
            Self::Log(LogCommand::Keygen(command)) => command.run(),
            Self::Log(LogCommand::History(command)) => command.run(),
            Self::Publish(command) => command.run(),
            Self::Witness(command) => command.run(),
            Self::Monitor(command) => command.run(),
        }
    }
}
