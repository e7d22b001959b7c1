//! Writes what a server sends for one signed and stapled page, for the example host and the C++
//! tests, which set their clock to `NOW`. No private key is kept.
//!
//! ```sh
//! cargo run -p accjs-cpp --example make-site -- cpp_bridge/examples/site
//! ```

use std::error::Error;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use accjs_manifest::{Algorithm, Digest};
use accjs_trust::issue::{Authority, SignOptions};
use accjs_trust::receipt::{Challenge, NONCE_HEADER, ReceiptRequest, ReceiptSigner};
use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
use sha2::{Digest as _, Sha256};

const NOW: Duration = Duration::from_secs(1_800_000_000);
const PAGE: &str = "<!doctype html><script src=\"/app.js\"></script>\n";
const SCRIPT: &str = "start();\n";
const TAMPERED: &str = "start(); steal();\n";

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("name a folder")?);
    std::fs::create_dir_all(&folder)?;
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.join(name), bytes);
    let now = UNIX_EPOCH + NOW;
    let authority = Authority::generate(now)?;
    let mut log = MemoryLog::new(LogKey::generate("log.example")?);
    write("ca.pem", authority.certificate().to_pem().as_bytes())?;
    write("policy", log.policy_text().as_bytes())?;

    let hash = Digest::new(Algorithm::Sha256, &Sha256::digest(SCRIPT)).ok_or("not SHA-256")?;
    let manifest = serde_json::json!({
        "url": "https://app.example/", "manifest_version": "v2", "receipts": true,
        "contents": [{"seq": 0, "type": "external", "src": "https://app.example/app.js", "hash": hash}],
    });
    let developer = authority.developer("app.example", now)?;
    let signed = developer.sign(manifest.to_string().as_bytes(), &SignOptions::at(now))?;
    write("manifest.sxg", signed.as_bytes())?;
    let release = Release::new(&signed.unverified_manifest()?, signed.payload_sha256());
    let staple = log.staple(&release, now, Duration::from_secs(24 * 60 * 60));

    let (key, chain) = authority.server("app.example", now)?;
    let server = ReceiptSigner::new(key, &chain)?;
    for (name, path, content_type, body) in [
        ("index.html", "", "text/html", PAGE),
        ("app.js", "app.js", "text/javascript", SCRIPT),
        ("tampered.js", "app.js", "text/javascript", TAMPERED),
    ] {
        let url = format!("https://app.example/{path}").parse()?;
        // The readers use this seed too, so that a stored receipt answers their nonce.
        let challenge = Challenge::from_seed("GET", &url, [0; 32])?;
        let nonce = challenge.headers().find(|(name, _)| *name == NONCE_HEADER);
        let request = ReceiptRequest::verify("GET", &url, nonce.ok_or("no nonce")?.1.as_bytes())?;
        let mut headers = vec![
            ("content-type", content_type.to_owned()),
            ("x-acc-js-link", "/manifest.sxg".to_owned()),
            (Staple::HEADER, staple.to_header()),
        ];
        let sha256 = Sha256::digest(body).into();
        headers.extend(server.sign(request, 200, headers.clone(), &sha256, now)?);
        let lines = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\n"));
        write(
            &format!("{name}.headers"),
            lines.collect::<String>().as_bytes(),
        )?;
        write(name, body.as_bytes())?;
    }
    Ok(())
}
