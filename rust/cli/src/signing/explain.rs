//! What `accjs inspect` says of exchanges, certificate chains, trust files and pin stores.

use std::path::Path;
use std::time::SystemTime;

use accjs_host::pins::{PinFile, PinStore};
use accjs_host::pki::TrustSettings;
use accjs_trust::{CertificateSummary, Chain, Error, Period, Pin, SignedManifest, rfc3339};
use anyhow::{Context, Result, anyhow};

use super::arguments::{Lines, hex, read};

/// Explains the exchange, certificate chain, trust file, file of pins, pin store or profile at
/// `path`, in lines that are safe to print. Gives `None` for anything else. Fetches nothing.
pub(crate) fn explain(path: &Path) -> Result<Option<String>> {
    let mut lines = Lines::default();
    if path.is_dir() {
        let folder = if path.ends_with(PinStore::FOLDER) {
            path.to_owned()
        } else {
            path.join(PinStore::FOLDER)
        };
        if !folder.is_dir() {
            return Ok(None);
        }
        pins(&mut lines, &PinStore::in_folder(folder).list()?);
        return Ok(Some(lines.0));
    }

    let bytes = read(path)?;
    let coded = |error: Error| anyhow!("{}: {error} [{}]", path.display(), error.code());
    if SignedManifest::is_exchange(&bytes) {
        exchange(&mut lines, &SignedManifest::parse(&bytes).map_err(coded)?).map_err(coded)?;
    } else if TrustSettings::is_trust_file(&bytes) {
        trust_file(&mut lines, &TrustSettings::read(path)?);
    } else if PinFile::is_pin_file(&bytes) {
        let file = PinFile::parse(&bytes)
            .map_err(anyhow::Error::msg)
            .context("the file of pins is damaged")?;
        pins(
            &mut lines,
            &Vec::from_iter(
                file.pins
                    .into_iter()
                    .map(|pin| (file.partition.clone(), pin)),
            ),
        );
    } else if Chain::is_cbor(&bytes) || has_pem_certificate(&bytes) {
        chain(&mut lines, &Chain::parse(&bytes).map_err(coded)?);
    } else {
        return Ok(None);
    }
    Ok(Some(lines.0))
}

/// At the start of a line, so not inside the JSON of a manifest or a claim.
fn has_pem_certificate(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    text.lines().any(|line| {
        line.trim_start_matches('\u{feff}')
            .starts_with("-----BEGIN CERTIFICATE-----")
    })
}

fn exchange(lines: &mut Lines, signed: &SignedManifest) -> Result<(), Error> {
    lines.heading("Signed manifest (exchange b3), not verified");
    match signed.unverified_manifest() {
        Ok(manifest) => {
            let blocks = manifest.contents.len()
                + manifest
                    .pages
                    .values()
                    .map(|page| page.contents.len())
                    .sum::<usize>();
            lines.add("url", format_args!("{} ({})", manifest.url, manifest.scope));
            lines.add("version", &manifest.version);
            lines.add("blocks", blocks);
            if manifest.retired {
                lines.add("retired", "yes: this release opts out");
            }
            if manifest.receipts {
                lines.add("receipts", "demanded");
            }
        }
        Err(error) => lines.add("manifest", error),
    }
    let digest = hex(&signed.payload_sha256());
    lines.add(
        "payload",
        format_args!("{} bytes, SHA-256 {digest}", signed.payload().len()),
    );
    lines.add("signed for", signed.request_url());
    lines.add("signature", period(signed.period()));
    lines.add("renewal at", signed.validity_url());
    match signed.embedded_chain()? {
        Some(embedded) => chain(lines, &embedded),
        None => lines.add("chain at", signed.cert_url()),
    }
    Ok(())
}

fn chain(lines: &mut Lines, chain: &Chain) {
    for (index, der) in chain.certificates().enumerate() {
        lines.heading(format_args!("Certificate {}, not verified", index + 1));
        match CertificateSummary::from_der(der) {
            Ok(summary) => certificate(lines, &summary),
            Err(error) => lines.add("unreadable", error),
        }
        if index == 0 && chain.ocsp().is_some() {
            let claim = chain.claimed_ocsp_period();
            lines.add(
                "OCSP",
                claim.map_or_else(
                    |error| error.to_string(),
                    |good| format!("good {}", period(good)),
                ),
            );
        }
    }
}

fn certificate(lines: &mut Lines, summary: &CertificateSummary) {
    lines.add("subject", &summary.subject);
    lines.add("issuer", &summary.issuer);
    if !summary.hosts.is_empty() {
        lines.add("hosts", summary.hosts.join(", "));
    }
    lines.add("valid", period(summary.period));
    lines.add(
        "may sign",
        if summary.can_sign_exchanges {
            "manifests (CanSignHttpExchanges)"
        } else {
            "no manifests"
        },
    );
}

fn trust_file(lines: &mut Lines, settings: &TrustSettings) {
    lines.heading("Trust file");
    lines.add("roots", settings.roots.anchors().len());
    for log in settings.policy.logs() {
        lines.add("log", &log.key);
    }
    for (name, witness) in settings.policy.witnesses() {
        lines.add("witness", format_args!("{name} {}", witness.key));
    }
    lines.add("quorum", settings.policy.quorum().unwrap_or("none"));
    if let Some(age) = settings.max_staple_age {
        lines.add(
            "staple age",
            format_args!("at most {}", humantime::format_duration(age)),
        );
    }
    for preloaded in &settings.preloaded {
        lines.add("preloaded", pin(preloaded));
    }
}

fn pins(lines: &mut Lines, pins: &[(String, Pin)]) {
    lines.heading(format_args!("Pins: {}", pins.len()));
    for (partition, stored) in pins {
        let under = if partition.is_empty() {
            String::new()
        } else {
            format!(", under {partition}")
        };
        lines.add(
            if stored.is_retired() {
                "retired"
            } else {
                "pinned"
            },
            pin(stored) + &under,
        );
    }
}

fn pin(pin: &Pin) -> String {
    let version = pin.version().map_or("any version".to_owned(), |version| {
        format!("from version {version}")
    });
    format!("{} ({}), {version}", pin.url(), pin.scope())
}

fn period(period: Period) -> String {
    let over = if period.end < SystemTime::now() {
        " (expired)"
    } else {
        ""
    };
    format!(
        "from {} to {}{over}",
        rfc3339(period.start),
        rfc3339(period.end)
    )
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    fn explain(sample: &str) -> Option<String> {
        let formats = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats");
        super::explain(&formats.join(sample)).unwrap()
    }

    #[test]
    fn each_of_our_files_is_explained_and_no_other() {
        for (sample, fact) in [
            ("trust-1/manifest.sxg", "version       1.4.0"),
            ("trust-1/manifest.sxg", "OCSP          good from 2026-12-20"),
            ("trust-1/ca.pem", "may sign      no manifests"),
            (
                "trust-1/trust.json",
                "preloaded     https://app.example/ (prefix), from version 1.4.0",
            ),
            ("trust-1/trust.json", "staple age    at most 1h"),
            (
                "pins-1.json",
                "retired       https://app.example/old (exact)",
            ),
        ] {
            let text = explain(sample).unwrap();
            assert!(text.contains(fact), "{text}");
        }
        assert_eq!(explain("trust-1/policy"), None);
        assert_eq!(explain("trust-1"), None);
    }
}
