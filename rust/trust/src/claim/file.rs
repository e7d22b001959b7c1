//! A claim as a file: JSON, with bytes in base64.

use base64::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Claim, ClaimError, Delivery};
use crate::key::without_bom;
use crate::receipt::Transcript;
use crate::{Chain, SignedManifest};

const VERSION: u64 = 1;
const VERSION_KEY: &[u8] = b"\"accjs_claim\"";

/// Read first, so that a later version is told from damage.
#[derive(Deserialize)]
struct Versioned {
    accjs_claim: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    accjs_claim: u64,
    page: Stored,
    scripts: Vec<Stored>,
    manifest: String,
    chain: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    receipt: Transcript,
    body: String,
}

impl Claim {
    /// Whether `bytes` begin as a claim of any version does when it is written by this crate.
    pub fn is_claim(bytes: &[u8]) -> bool {
        let inside = without_bom(bytes).trim_ascii_start().strip_prefix(b"{");
        inside.is_some_and(|inside| inside.trim_ascii_start().starts_with(VERSION_KEY))
    }

    /// Reads a claim, and verifies nothing.
    pub fn parse(bytes: &[u8]) -> Result<Self, ClaimError> {
        if bytes.len() > Self::MAX_SIZE {
            return Err(ClaimError::TooLarge("the file is over 256 MiB"));
        }
        let bytes = without_bom(bytes);
        let Versioned { accjs_claim } = serde_json::from_slice(bytes).map_err(malformed)?;
        if accjs_claim != VERSION {
            return Err(ClaimError::Version(accjs_claim));
        }
        let file: File = serde_json::from_slice(bytes).map_err(malformed)?;
        let mut claim = Self {
            page: file.page.read()?,
            scripts: Vec::new(),
            manifest: SignedManifest::parse(&decode(&file.manifest)?)
                .map_err(ClaimError::Manifest)?,
            chain: Chain::from_cbor(&decode(&file.chain)?).map_err(ClaimError::Manifest)?,
        };
        for script in file.scripts {
            claim.push(script.read()?)?;
        }
        Ok(claim)
    }

    /// The file to save. It holds the page's address and body, which may be private.
    pub fn to_bytes(&self) -> Vec<u8> {
        let file = File {
            accjs_claim: VERSION,
            page: Stored::new(&self.page),
            scripts: self.scripts.iter().map(Stored::new).collect(),
            manifest: BASE64_STANDARD.encode(self.manifest.as_bytes()),
            chain: BASE64_STANDARD.encode(self.chain.to_cbor()),
        };
        let mut bytes = serde_json::to_vec_pretty(&file).expect("every key is a string");
        bytes.push(b'\n');
        bytes
    }
}

impl Stored {
    fn new(delivery: &Delivery) -> Self {
        Self {
            receipt: delivery.transcript.clone(),
            body: BASE64_STANDARD.encode(&delivery.body),
        }
    }

    fn read(self) -> Result<Delivery, ClaimError> {
        Delivery::new(self.receipt, decode(&self.body)?)
    }
}

fn decode(text: &str) -> Result<Vec<u8>, ClaimError> {
    BASE64_STANDARD
        .decode(text)
        .map_err(|_| malformed("a value is not base64"))
}

fn malformed(cause: impl ToString) -> ClaimError {
    // The parser quotes what it did not expect, however long that is.
    const MAX_CHARACTERS: usize = 200;
    ClaimError::Malformed(cause.to_string().chars().take(MAX_CHARACTERS).collect())
}
