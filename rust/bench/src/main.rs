//! Takes one sample and prints it as JSON. `tests/bench` interleaves the samples and compares them.
//!
//! Each probe fails unless the code that it measures gave the expected answers.

mod fill;
mod gate;
mod load;
mod meter;
mod page;
mod signatures;
mod visit;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};

#[derive(Parser)]
struct Arguments {
    /// How many operations to make
    count: usize,
    #[command(subcommand)]
    probe: Probe,
}

#[derive(Subcommand)]
enum Probe {
    /// SHA-256 of a small script, and nothing else
    Hash { bytes: usize },
    /// A verdict that allows a small script
    Verdict {
        route: gate::Route,
        bytes: usize,
        blocks: usize,
        /// How many of the blocks the page uses, in turn
        used: usize,
    },
    /// A script file's way through the gate
    Download { bytes: usize },
    /// The heap that a document holds after so many `eval`s
    EvalMemory {
        #[arg(long)]
        blocked: bool,
    },
    /// The heap that trust and gate hold after so many page loads
    VisitMemory {
        /// How many different URLs they go to
        urls: usize,
    },
    /// From a new signed manifest and its staple to a policy
    Verify { blocks: usize },
    /// Bare signature operations
    Signatures(signatures::Mix),
    /// Fill a log's empty SQLite database with entries
    Fill { pki: PathBuf, database: PathBuf },
    /// Send requests to a server on loopback
    Load(load::Load),
}

fn main() -> Result<()> {
    let Arguments { count, probe } = Arguments::parse();
    let sample = match probe {
        Probe::Hash { bytes } => gate::hash(count, bytes),
        Probe::Verdict {
            route,
            bytes,
            blocks,
            used,
        } => gate::verdict(count, route, bytes, blocks, used),
        Probe::Download { bytes } => gate::download(count, bytes),
        Probe::EvalMemory { blocked } => gate::eval_memory(count, !blocked),
        Probe::VisitMemory { urls } => visit::memory(count, urls),
        Probe::Verify { blocks } => visit::verify(count, blocks),
        Probe::Signatures(mix) => mix.run(count),
        Probe::Fill { pki, database } => fill::run(count, &pki, &database),
        Probe::Load(load) => load.run(count),
    }?;
    println!("{sample}");
    Ok(())
}
