//! `accjs log keygen`.

use std::path::PathBuf;

use accjs_host::files;
use accjs_trust::staple::{LogKey, WitnessKey};
use anyhow::{Context, ensure};

use crate::Outcome;

/// Make a key for a log or a witness, and print its public key for policies
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs log keygen log.example/2027 -o log.key
  accjs log keygen witness.example --witness -o witness.key")]
pub(crate) struct Keygen {
    /// The key's name, by custom a URL without its scheme. A log can never change it
    name: String,
    /// Make a witness's key
    #[arg(long)]
    witness: bool,
    /// Where to write the private key. The public key goes beside it, ending in .vkey
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Keygen {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let (private, public) = if self.witness {
            let key = WitnessKey::generate(&self.name)?;
            (key.to_secret(), key.verifier_key().to_string())
        } else {
            let key = LogKey::generate(&self.name)?;
            (key.to_secret(), key.verifier_key().to_string())
        };
        let public_path = self.output.with_extension("vkey");
        ensure!(
            public_path != self.output,
            "the private key's name cannot end in .vkey"
        );
        for path in [&self.output, &public_path] {
            ensure!(
                !path.exists(),
                "{} exists, and a key is never overwritten",
                path.display()
            );
        }
        files::replace_private(&self.output, format!("{private}\n").as_bytes())
            .and_then(|()| files::replace(&public_path, format!("{public}\n").as_bytes()))
            .with_context(|| format!("cannot write {}", self.output.display()))?;
        println!("{public}");
        Ok(Outcome::Fine)
    }
}
