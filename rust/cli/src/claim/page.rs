//! An account as one HTML page that needs no other file and runs no script.

use std::fmt::Write;

use accjs_host::terminal::printable;
use accjs_trust::claim::VerifiedClaim;

use super::account::{Account, Section};

/// The most served text on the page. Browsers grow slow on more.
const MAX_SHOWN_BYTES: usize = 8 * 1024 * 1024;

/// Everything from the claim is escaped. The policy is a second line of defence.
const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width">
<style>
:root { color-scheme: light dark; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
header { border-left: 6px solid #888; background: #8882; padding: .25rem 1.25rem; }
header.upheld { border-color: #d33; background: #d332; }
header.unfounded { border-color: #2a6; background: #2a62; }
h2 { font-size: 1.2rem; margin-top: 2rem; }
li, details { margin: .5rem 0; }
summary { cursor: pointer; }
pre { font-size: 13px; white-space: pre-wrap; background: #8882; padding: 1rem; max-height: 36rem; overflow: auto; }
footer { margin-top: 2rem; font-size: .9rem; }
</style>
"#;

const FOOT: &str = "<footer>This page is a report, and anyone could have edited it. The proof is the claim \
file: check that yourself with <code>accjs claim verify</code>.</footer>\n</html>\n";

/// `claim` is `None` when it did not verify: its bodies could then be anyone's.
pub(super) fn render(account: &Account, claim: Option<&VerifiedClaim>) -> String {
    let (word, meaning) = (account.verdict.word(), escape(account.verdict.meaning()));
    let about =
        claim.map(|claim| format!("<p>About {}</p>", escape(claim.page.receipt.url().as_str())));
    let mut page = format!(
        "{HEAD}<title>Claim {word}</title>\n<header class=\"{word}\"><h1>Claim {word}</h1>{}<p>{meaning}</p></header>\n",
        about.unwrap_or_default()
    );
    for Section { title, items } in &account.sections {
        let items: String = items
            .iter()
            .map(|item| format!("<li>{}</li>\n", escape(item)))
            .collect();
        let _ = writeln!(page, "<h2>{title}</h2>\n<ul>\n{items}</ul>");
    }
    if let Some(claim) = claim {
        page += "<h2>What was signed</h2>\n<p>Shown as UTF-8 text. None of it runs here.</p>\n";
        let mut room = MAX_SHOWN_BYTES;
        let manifest = claim.manifest.signed().payload();
        page += &exhibit(
            &format!("The page: {}", claim.page.receipt.url()),
            &claim.page.body,
            true,
            &mut room,
        );
        // Scripts that the account accuses are not to be crowded out by the rest.
        let accused = |url: &str| account.accused.contains(url);
        let mut scripts: Vec<_> = claim
            .scripts
            .iter()
            .map(|script| (accused(script.receipt.url().as_str()), script))
            .collect();
        scripts.sort_by_key(|(accused, _)| !accused);
        for (accused, script) in scripts {
            page += &exhibit(
                &format!("Script: {}", script.receipt.url()),
                &script.body,
                accused,
                &mut room,
            );
        }
        page += &exhibit("The developer's manifest", manifest, false, &mut {
            MAX_SHOWN_BYTES
        });
    }
    page + FOOT
}

fn exhibit(title: &str, content: &[u8], open: bool, room: &mut usize) -> String {
    let (shown, rest) = content.split_at(content.len().min(*room));
    *room -= shown.len();
    let text = String::from_utf8_lossy(shown).replace('\t', "    ");
    let lines: Vec<_> = text.lines().map(escape).collect();
    let omitted = match rest.len() {
        0 => String::new(),
        more => format!("<p>The claim file has {more} more bytes.</p>"),
    };
    let open = if open { " open" } else { "" };
    // HTML drops a line break that directly follows <pre>.
    format!(
        "<details{open}><summary>{}</summary><pre>\n{}</pre>{omitted}</details>\n",
        escape(title),
        lines.join("\n")
    )
}

/// For text between tags. It also spells out the characters that could reorder what a reader sees.
fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
