//! The signatures and bindings of a claim. Whether its bytes break the manifest is the gate's to say.

use std::time::SystemTime;

use super::{Claim, ClaimError, Delivery};
use crate::receipt::{MAX_CLOCK_SKEW, Receipt, ReceiptError};
use crate::staple::{LogPolicy, Release, Staple};
use crate::{Error, Roots, VerifiedManifest};

/// A claim whose every signature and binding holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VerifiedClaim {
    /// The manifest that the page's own staple names.
    pub manifest: VerifiedManifest,
    /// That staple.
    pub staple: Staple,
    /// What the claimant offers as the page. It may be any response of the server.
    pub page: SignedResponse,
    /// What the claimant offers as the page's scripts, all from its origin.
    pub scripts: Vec<SignedResponse>,
}

/// A response with the server's signature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignedResponse {
    /// What was signed, when and by whom.
    pub receipt: Receipt,
    /// The body, after content decoding.
    pub body: Vec<u8>,
    /// The staple that the receipt covers, if it is good and names the claim's manifest. A response
    /// without one belongs to another release or to none, and must not be judged under this one.
    pub staple: Option<Staple>,
}

impl SignedResponse {
    /// Whether the server signed over a staple that had expired by the server's own clock.
    pub fn is_stale(&self) -> bool {
        self.staple
            .as_ref()
            .is_some_and(|staple| staple.expires() < self.receipt.created())
    }
}

impl Claim {
    /// Checks every signature and binding as of when each was made, so it needs no clock.
    pub fn verify(self, roots: &Roots, policy: &LogPolicy) -> Result<VerifiedClaim, ClaimError> {
        let unverified = self
            .manifest
            .unverified_manifest()
            .map_err(ClaimError::Manifest)?;
        let release = Release::new(&unverified, self.manifest.payload_sha256());
        let mut page = self.page.verify(roots)?;
        page.staple = staple_of(&page.receipt, policy, &release)?;
        let refuse = |error| ClaimError::Receipt(Box::new(page.receipt.url().clone()), error);
        let staple = page
            .staple
            .clone()
            .ok_or_else(|| refuse(ReceiptError::OtherRelease))?;

        let at = |time| self.manifest.verify(roots, Some(&self.chain), time);
        let manifest = verify_near(at, page.receipt.created()).map_err(ClaimError::Manifest)?;
        page.receipt.check_release(&manifest).map_err(refuse)?;

        let mut scripts = Vec::new();
        for script in self.scripts {
            let mut script = script.verify(roots)?;
            // The server signed that header, and must not void the whole claim by spoiling it.
            script.staple = staple_of(&script.receipt, policy, &release).unwrap_or_default();
            scripts.push(script);
        }
        Ok(VerifiedClaim {
            manifest,
            staple,
            page,
            scripts,
        })
    }
}

/// Verifies the manifest as of the time nearest to `signed` at which all its parts hold.
///
/// A server must not escape by clinging to a manifest that has expired, or by dating its receipt,
/// within the skew that clients allow, to before the manifest was last signed.
fn verify_near(
    verify: impl Fn(SystemTime) -> Result<VerifiedManifest, Error>,
    signed: SystemTime,
) -> Result<VerifiedManifest, Error> {
    let mut time = signed;
    loop {
        let error = match verify(time) {
            Err(error) => error,
            verified => return verified,
        };
        // Each turn goes further from `signed`, to one of the few dates in the exchange and chain.
        let earlier = error.ended().filter(|end| *end < time && time <= signed);
        let later = error
            .begins()
            .filter(|start| signed <= time && time < *start && *start <= signed + MAX_CLOCK_SKEW);
        time = earlier.or(later).ok_or(error)?;
    }
}

/// The verified staple under `receipt`, if it has one for `release`.
fn staple_of(
    receipt: &Receipt,
    policy: &LogPolicy,
    release: &Release,
) -> Result<Option<Staple>, ClaimError> {
    let url = || Box::new(receipt.url().clone());
    let refuse = |error| ClaimError::Staple(url(), error);
    let staple = receipt.staple().transpose().map_err(refuse)?;
    let staple = staple.filter(|staple| staple.release() == release);
    if let Some(staple) = &staple {
        staple.verify_signatures(policy, release).map_err(refuse)?;
        // Else whoever finds a server's expired key could date a receipt back into its life.
        if receipt.predates(staple) {
            return Err(ClaimError::Backdated(url()));
        }
    }
    Ok(staple)
}

impl Delivery {
    /// Checks the receipt, and leaves the staple out.
    fn verify(self, roots: &Roots) -> Result<SignedResponse, ClaimError> {
        let url = Box::new(self.transcript.url.clone());
        let receipt = self.transcript.verify(&self.body, roots);
        Ok(SignedResponse {
            receipt: receipt.map_err(|error| ClaimError::Receipt(url, error))?,
            body: self.body,
            staple: None,
        })
    }
}
