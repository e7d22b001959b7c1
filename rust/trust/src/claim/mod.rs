//! Claims: the evidence of one visit, in a file that anyone can verify offline.
//!
//! A browser makes a [`Claim`] from the [`Receipt`]s that it verified, and saves it whatever the
//! gate found. [`Claim::verify`] establishes who signed what.
//!
//! ```
//! use accjs_trust::claim::{Claim, ClaimError};
//! use accjs_trust::receipt::Receipt;
//! use accjs_trust::{Chain, SignedManifest};
//!
//! fn evidence(
//!     (page, html): (Receipt, Vec<u8>),
//!     scripts: Vec<(Receipt, Vec<u8>)>,
//!     (manifest, chain): (&SignedManifest, &Chain),
//! ) -> Result<Vec<u8>, ClaimError> {
//!     let mut claim = Claim::new(page, html, manifest, chain)?;
//!     for (receipt, body) in scripts {
//!         claim.add_script(receipt, body)?;
//!     }
//!     Ok(claim.to_bytes())
//! }
//!
//! let refusal = Claim::parse(br#"{"accjs_claim": 2}"#).unwrap_err();
//! assert_eq!(refusal.code(), "claim_version");
//! ```

mod error;
mod file;
mod verify;

use url::Url;

pub use self::error::ClaimError;
pub use self::verify::{SignedResponse, VerifiedClaim};
use crate::exchange::sha256;
use crate::receipt::{Receipt, ReceiptError, Transcript};
use crate::{Chain, SignedManifest};

/// A page and its scripts with their receipts, and the signed manifest. Nothing that it says is to
/// be believed before [`verify`](Self::verify).
///
/// The staple is the one under the page's receipt. No cookie can get in: a receipt keeps only the
/// headers that it covers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    page: Delivery,
    scripts: Vec<Delivery>,
    manifest: SignedManifest,
    chain: Chain,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Delivery {
    transcript: Transcript,
    body: Vec<u8>,
}

impl Claim {
    /// The largest file, in bytes: the most evidence in base64, with a manifest.
    pub const MAX_SIZE: usize = 256 * 1024 * 1024;
    /// The most bytes of bodies and headers. The largest applications load under half of it.
    pub const MAX_EVIDENCE: usize = 128 * 1024 * 1024;
    /// The most scripts. Each costs a verifier five signature checks.
    pub const MAX_SCRIPTS: usize = 4096;

    /// Starts a claim from a page's receipt and decoded body, the manifest that it enrolled under,
    /// and the developer's chain.
    ///
    /// The manifest need not have been accepted: a stale staple is itself a ground for a claim.
    pub fn new(
        page: Receipt,
        body: Vec<u8>,
        manifest: &SignedManifest,
        chain: &Chain,
    ) -> Result<Self, ClaimError> {
        let page = Delivery::of(page, body)?;
        Ok(Self {
            page,
            scripts: Vec::new(),
            manifest: manifest.clone(),
            chain: chain.clone(),
        })
    }

    /// Adds a script from the page's origin, unless the same answer for its URL is there already.
    ///
    /// After an error the claim is as it was, and can still be saved.
    pub fn add_script(&mut self, receipt: Receipt, body: Vec<u8>) -> Result<(), ClaimError> {
        let new = Delivery::of(receipt, body)?;
        let repeats = |old: &Delivery| {
            let (first, second) = (&old.transcript, &new.transcript);
            (&first.url, first.status, &old.body) == (&second.url, second.status, &new.body)
        };
        if self.scripts.iter().any(repeats) {
            Ok(())
        } else {
            self.push(new)
        }
    }

    /// The address of the page.
    pub fn url(&self) -> &Url {
        &self.page.transcript.url
    }

    /// The address and size of each body, the page's first.
    pub fn contents(&self) -> impl Iterator<Item = (&Url, usize)> {
        self.deliveries()
            .map(|delivery| (&delivery.transcript.url, delivery.body.len()))
    }

    /// The signed manifest.
    pub fn manifest(&self) -> &SignedManifest {
        &self.manifest
    }

    fn deliveries(&self) -> impl Iterator<Item = &Delivery> {
        std::iter::once(&self.page).chain(&self.scripts)
    }

    fn push(&mut self, script: Delivery) -> Result<(), ClaimError> {
        if script.transcript.url.origin() != self.url().origin() {
            return Err(ClaimError::ForeignScript(Box::new(script.transcript.url)));
        }
        if self.scripts.len() >= Self::MAX_SCRIPTS {
            return Err(ClaimError::TooLarge("it has over 4,096 scripts"));
        }
        check_evidence(
            self.deliveries()
                .chain([&script])
                .map(|delivery| delivery.size())
                .sum(),
        )?;
        self.scripts.push(script);
        Ok(())
    }
}

impl Delivery {
    fn new(transcript: Transcript, body: Vec<u8>) -> Result<Self, ClaimError> {
        let delivery = Self { transcript, body };
        check_evidence(delivery.size())?;
        Ok(delivery)
    }

    fn of(receipt: Receipt, body: Vec<u8>) -> Result<Self, ClaimError> {
        if *receipt.body_sha256() != sha256(&body) {
            let url = Box::new(receipt.transcript.url);
            return Err(ClaimError::Receipt(url, ReceiptError::BodyAltered));
        }
        Self::new(receipt.transcript, body)
    }

    fn size(&self) -> usize {
        let headers: usize = self.transcript.headers.values().map(String::len).sum();
        self.transcript.url.as_str().len() + headers + self.body.len()
    }
}

fn check_evidence(size: usize) -> Result<(), ClaimError> {
    if size > Claim::MAX_EVIDENCE {
        return Err(ClaimError::TooLarge(
            "its bodies and headers are over 128 MiB",
        ));
    }
    Ok(())
}
