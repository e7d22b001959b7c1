//! The log's files in words, for `accjs inspect`.

use accjs_host::terminal::printable;
use accjs_trust::rfc3339;
use accjs_trust::staple::{Checkpoint, LogKey, LogPolicy, Staple, WitnessKey};
use base64::prelude::*;

type Facts = Vec<(&'static str, String)>;

/// Explains a staple (as a file or a header's value), a checkpoint, a policy or a log's or witness's
/// key, in lines that are safe to print. It verifies nothing. `None` if `bytes` are none of these.
pub(crate) fn explain(bytes: &[u8]) -> Option<anyhow::Result<String>> {
    let text = str::from_utf8(bytes).ok()?;
    let has_line = |start| {
        text.lines()
            .any(|line| line.trim_start().starts_with(start))
    };
    let described = if text.starts_with("accjs staple ") {
        Staple::parse(bytes)
            .map(|parsed| staple(&parsed))
            .map_err(Into::into)
    } else if let Ok(parsed) = Staple::from_header(bytes) {
        Ok(staple(&parsed))
    } else if let Ok(parsed) = Checkpoint::parse(bytes) {
        Ok(("checkpoint (not verified)", checkpoint(&parsed)))
    } else if text.starts_with("PRIVATE+KEY+") {
        key(text)
    } else if has_line("quorum") || has_line("log ") {
        LogPolicy::parse(text)
            .map(|parsed| policy(&parsed))
            .map_err(Into::into)
    } else {
        return None;
    };
    Some(described.map(|(title, facts)| {
        let lines = facts
            .iter()
            .map(|(label, value)| format!("  {label:<11}{}\n", printable(value)));
        format!("{title}\n{}", lines.collect::<String>())
    }))
}

fn staple(staple: &Staple) -> (&'static str, Facts) {
    let release = staple.release();
    let mut facts = vec![
        ("url", release.url().to_owned()),
        ("version", release.version().to_string()),
        (
            "manifest",
            format!(
                "sha256-{}",
                BASE64_STANDARD.encode(release.payload_sha256())
            ),
        ),
        (
            "entry",
            format!(
                "{}, logged {}",
                staple.index(),
                rfc3339(staple.entry().time())
            ),
        ),
        ("issued", rfc3339(staple.issued())),
        ("expires", rfc3339(staple.expires())),
    ];
    facts.extend(checkpoint(staple.checkpoint()));
    ("staple (not verified)", facts)
}

fn checkpoint(checkpoint: &Checkpoint) -> Facts {
    let mut facts = vec![
        ("log", checkpoint.origin().to_owned()),
        ("tree size", checkpoint.size().to_string()),
        ("root", BASE64_STANDARD.encode(checkpoint.root())),
    ];
    let signatures = checkpoint
        .as_str()
        .rsplit("\n\n")
        .next()
        .unwrap_or_default();
    let signers = signatures.lines().filter_map(|line| line.split(' ').nth(1));
    facts.extend(signers.map(|name| ("signed by", name.to_owned())));
    facts
}

fn policy(policy: &LogPolicy) -> (&'static str, Facts) {
    let at = |url: &Option<String>| {
        url.as_ref()
            .map(|url| format!(" at {url}"))
            .unwrap_or_default()
    };
    let logs = policy
        .logs()
        .map(|log| ("log", format!("{}{}", log.key, at(&log.url))));
    let witnesses = policy.witnesses().map(|(name, witness)| {
        (
            "witness",
            format!("{name}: {}{}", witness.key, at(&witness.url)),
        )
    });
    let quorum = policy.quorum().unwrap_or("none: no witness need cosign");
    (
        "log policy",
        logs.chain(witnesses)
            .chain([("quorum", quorum.to_owned())])
            .collect(),
    )
}

fn key(text: &str) -> anyhow::Result<(&'static str, Facts)> {
    let (title, public) = match WitnessKey::parse(text) {
        Ok(key) => ("private key of a witness", key.verifier_key().to_string()),
        Err(_) => (
            "private key of a log",
            LogKey::parse(text)?.verifier_key().to_string(),
        ),
    };
    Ok((title, vec![("public key", public)]))
}
