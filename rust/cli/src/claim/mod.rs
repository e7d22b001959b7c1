//! `accjs claim`: judging the evidence of a visit.

mod account;
mod blocks;
mod judge;
mod late;
mod page;
#[cfg(test)]
mod tests;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use accjs_host::files;
use accjs_host::terminal::printable;
use accjs_trust::claim::Claim;
use anyhow::{Context, Result, anyhow, ensure};
use url::Url;

use self::account::{Account, Verdict};
pub(crate) use self::blocks::all_blocks;
pub(crate) use self::late::LateScripts;
use crate::Outcome;
use crate::http::parse_url;
use crate::logging::verified_history;
use crate::options::TrustOptions;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Judge the evidence that `accjs-browser --claim` saves
    #[command(
        subcommand,
        after_help = "Examples:\n  accjs claim verify visit.claim --pki pki"
    )]
    Claim(ClaimCommand),
}

#[derive(clap::Subcommand)]
pub(crate) enum ClaimCommand {
    Verify(Verify),
}

/// Say who signed what in a claim, and whether it breaks the manifest
///
/// The first line is `upheld` (exit 0), `unfounded` (1) or `invalid` (2). A claim is judged as of
/// when it was signed, and nothing is fetched without --log.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs claim verify visit.claim --pki pki
  accjs claim verify visit.claim --trust trust.json --html report.html
  accjs claim verify visit.claim --trust trust.json --log https://log.example")]
pub(crate) struct Verify {
    /// The claim
    file: PathBuf,
    #[command(flatten)]
    trust: TrustOptions,
    /// Also write the findings as one page. It shows the served text, which may be private
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also compare the claim with this log's history
    #[arg(long, value_name = "URL", value_parser = parse_url)]
    log: Option<Url>,
}

impl Command {
    pub(crate) fn run(self) -> Result<Outcome> {
        let Self::Claim(ClaimCommand::Verify(verify)) = self;
        verify.run()
    }
}

impl Verify {
    fn run(self) -> Result<Outcome> {
        let settings = self.trust.required_settings()?;
        let bytes = read(&self.file)?;
        let claim =
            Claim::parse(&bytes).and_then(|claim| claim.verify(&settings.roots, &settings.policy));
        let mut account = match &claim {
            Ok(claim) => Account::of(claim, &judge::judge(claim)?),
            Err(error) => Account::of_invalid(error),
        };
        if let (Ok(claim), Some(log)) = (&claim, &self.log) {
            let history = verified_history(log, claim.staple.release().url(), &settings);
            account.add_history(
                claim,
                &history.context("cannot compare with the log; a verdict needs no --log")?,
            );
        }
        if let Some(path) = &self.html {
            let is_the_claim = fs::canonicalize(path)
                .is_ok_and(|path| fs::canonicalize(&self.file).is_ok_and(|claim| claim == path));
            ensure!(!is_the_claim, "--html would replace the claim itself");
            let page = page::render(&account, claim.as_ref().ok());
            files::replace(path, page.as_bytes())
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        match io::stdout().write_all(account.to_text().as_bytes()) {
            // The exit status still gives the verdict to `accjs claim verify … | head -1`.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
            written => written?,
        }
        match account.verdict {
            Verdict::Upheld => Ok(Outcome::Fine),
            Verdict::Unfounded => Ok(Outcome::Refused),
            Verdict::Invalid => Err(anyhow!("{} is not a valid claim", self.file.display())),
        }
    }
}

/// Explains the claim at `path`, in lines that are safe to print. It verifies nothing. Gives `None`
/// for any other file.
pub(crate) fn explain(path: &Path) -> Result<Option<String>> {
    if path.is_dir() {
        return Ok(None);
    }
    let bytes = read(path)?;
    if !Claim::is_claim(&bytes) {
        return Ok(None);
    }
    let claim = Claim::parse(&bytes)
        .map_err(|error| anyhow!("{}: {error} [{}]", path.display(), error.code()))?;
    let manifest = claim.manifest().unverified_manifest()?;
    let mut facts = vec![(
        "manifest",
        format!("{} version {}", manifest.url, manifest.version),
    )];
    let labels = ["page"].into_iter().chain(std::iter::repeat("script"));
    facts.extend(
        labels.zip(
            claim
                .contents()
                .map(|(url, size)| format!("{url} ({size} bytes)")),
        ),
    );
    facts.push((
        "privacy",
        "the file holds these addresses and bodies, and no cookie".into(),
    ));
    facts.push(("next", "judge it with `accjs claim verify`".into()));
    let lines = facts
        .iter()
        .map(|(label, value)| format!("  {label:<14}{}\n", printable(value)));
    Ok(Some(format!(
        "Claim (not verified)\n{}",
        lines.collect::<String>()
    )))
}

/// Reads one byte past the limit, so that the parser can say that the file is too large.
fn read(path: &Path) -> Result<Vec<u8>> {
    crate::input::read_start(path, Claim::MAX_SIZE as u64 + 1)
}
