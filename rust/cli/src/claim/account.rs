//! A claim in plain words. The terminal and the HTML page show the same account.

use std::collections::HashSet;
use std::fmt::Write;

use accjs_host::terminal::printable;
use accjs_trust::claim::{ClaimError, SignedResponse, VerifiedClaim};
use accjs_trust::staple::Entry;
use accjs_trust::{Chain, rfc3339};
use base64::prelude::*;
use sha2::{Digest, Sha256};

use super::judge::{Ground, Judgement};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Upheld,
    Unfounded,
    Invalid,
}

impl Verdict {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Upheld => "upheld",
            Self::Unfounded => "unfounded",
            Self::Invalid => "invalid",
        }
    }

    pub(super) fn meaning(self) -> &'static str {
        match self {
            Self::Upheld => {
                "The site's server signed a response that breaks what the site's developer declared in public."
            }
            Self::Unfounded => {
                "The signatures are good, but what the server signed shows no wrongdoing."
            }
            Self::Invalid => "This file proves nothing: a signature or a binding in it fails.",
        }
    }
}

/// Its text quotes the claim, so whoever shows it must escape it.
pub(super) struct Account {
    pub(super) verdict: Verdict,
    pub(super) sections: Vec<Section>,
    /// The URLs and CSS paths of the code that broke the manifest.
    pub(super) accused: HashSet<String>,
}

pub(super) struct Section {
    pub(super) title: &'static str,
    pub(super) items: Vec<String>,
}

impl Account {
    pub(super) fn of_invalid(error: &ClaimError) -> Self {
        let items = vec![format!("{error} [{}]", error.code())];
        let sections = vec![Section {
            title: "What fails",
            items,
        }];
        Self {
            verdict: Verdict::Invalid,
            sections,
            accused: HashSet::new(),
        }
    }

    pub(super) fn of(claim: &VerifiedClaim, judgement: &Judgement) -> Self {
        let verdict = if judgement.grounds.is_empty() {
            Verdict::Unfounded
        } else {
            Verdict::Upheld
        };
        let mut sections = vec![
            Section {
                title: "What broke the manifest",
                items: judgement.grounds.iter().map(ground).collect(),
            },
            Section {
                title: "What was not judged",
                items: judgement.set_aside.clone(),
            },
            Section {
                title: "Who signed what",
                items: signers(claim),
            },
        ];
        sections.retain(|section| !section.items.is_empty());
        let accused = judgement.grounds.iter().filter_map(|ground| match ground {
            Ground::Violation(violation) => violation.location.clone(),
            Ground::StaleStaple { .. } => None,
        });
        Self {
            verdict,
            sections,
            accused: accused.collect(),
        }
    }

    /// Compares the claim with a log's entries for the manifest's URL, oldest first.
    ///
    /// This leaves the verdict alone: a server may serve a replaced release while its staple lasts.
    pub(super) fn add_history(&mut self, claim: &VerifiedClaim, history: &[(u64, Entry)]) {
        let (release, signed) = (claim.staple.release(), claim.page.receipt.created());
        let items = match history
            .iter()
            .position(|(_, entry)| entry.release() == release)
        {
            None => vec![format!(
                "This log's history of {} lacks version {}. If it is the log that signed the staple, it has shown two different histories.",
                release.url(),
                release.version()
            )],
            Some(place) => {
                let (index, entry) = &history[place];
                let held = format!(
                    "The log has held version {} since {}, as entry {index}. It is release {} of {}.",
                    release.version(),
                    rfc3339(entry.time()),
                    place + 1,
                    history.len()
                );
                let succession = match history.get(place + 1) {
                    None => "It is still the latest.".to_owned(),
                    Some((_, next)) => format!(
                        "Version {} replaced it at {}, {} the server signed the page.",
                        next.release().version(),
                        rfc3339(next.time()),
                        if next.time() < signed {
                            "before"
                        } else {
                            "no earlier than"
                        }
                    ),
                };
                vec![held, succession]
            }
        };
        self.sections.push(Section {
            title: "What the log says now",
            items,
        });
    }

    /// The verdict alone on the first line, for programs, and then the reasons.
    pub(super) fn to_text(&self) -> String {
        let mut text = format!("{}\n{}\n", self.verdict.word(), self.verdict.meaning());
        for Section { title, items } in &self.sections {
            let _ = writeln!(text, "\n{title}:");
            for item in items {
                let _ = writeln!(text, "  - {}", printable(item));
            }
        }
        text
    }
}

fn ground(ground: &Ground) -> String {
    match ground {
        Ground::Violation(violation) => violation.to_string(),
        Ground::StaleStaple {
            url,
            expired,
            signed,
        } => format!(
            "The server signed {url} at {} with a staple that had expired at {}, so the release may not have been the latest [staple_stale]",
            rfc3339(*signed),
            rfc3339(*expired)
        ),
    }
}

fn signers(claim: &VerifiedClaim) -> Vec<String> {
    let (manifest, staple) = (claim.manifest.manifest(), &claim.staple);
    let mut items = vec![
        format!(
            "The developer, holding {}, signed version {} of the manifest of {}.",
            certificate(claim.manifest.chain()),
            manifest.version,
            manifest.url
        ),
        format!(
            "The log {} signed at {} that this was the latest version, and vouched for that until {}.",
            staple.checkpoint().origin(),
            rfc3339(staple.issued()),
            rfc3339(staple.expires())
        ),
    ];
    let mut last_signer = None;
    for response in [&claim.page].into_iter().chain(&claim.scripts) {
        let chain = response.receipt.chain();
        let signer = match last_signer.replace(chain) {
            Some(last) if last == chain => "The same server".to_owned(),
            _ => format!("The server, holding {},", certificate(chain)),
        };
        items.push(format!("{signer} signed {}", delivery(response)));
    }
    items
}

fn delivery(response: &SignedResponse) -> String {
    let receipt = &response.receipt;
    format!(
        "at {} that it answered {} {} with status {} and {} bytes of {} (sha256-{}).",
        rfc3339(receipt.created()),
        receipt.method(),
        receipt.url(),
        receipt.status(),
        response.body.len(),
        receipt.content_type().unwrap_or("no stated type"),
        BASE64_STANDARD.encode(receipt.body_sha256())
    )
}

/// The fingerprint finds the certificate in Certificate Transparency logs.
fn certificate(chain: &Chain) -> String {
    let fingerprint: String = Sha256::digest(chain.leaf())
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let names = chain
        .summary()
        .map(|leaf| format!(" for {} from {}", leaf.hosts.join(", "), leaf.issuer));
    format!(
        "a certificate{} (SHA-256 {fingerprint})",
        names.unwrap_or_default()
    )
}
