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
    /// The staple that the receipt covers, if it names the claim's manifest. A response without
    /// one belongs to another release or to none, and must not be judged under this one.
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
        let verify = |delivery: Delivery| delivery.verify(roots, policy, &release);

        let page = verify(self.page)?;
        let refuse = |error| ClaimError::Receipt(Box::new(page.receipt.url().clone()), error);
        let staple = page
            .staple
            .clone()
            .ok_or_else(|| refuse(ReceiptError::OtherRelease))?;

        // A server that clings to a stale staple may outlive its manifest's signature, and must not
        // escape by that. The signature then counts as of when it last held, or was logged.
        let at = |time| self.manifest.verify(roots, Some(&self.chain), time);
        let earlier = [staple.entry().time(), self.manifest.period().end];
        let manifest = verify_as_of(at, page.receipt.created(), earlier)?;
        page.receipt.check_release(&manifest).map_err(refuse)?;

        let scripts = self
            .scripts
            .into_iter()
            .map(verify)
            .collect::<Result<_, _>>()?;
        Ok(VerifiedClaim {
            manifest,
            staple,
            page,
            scripts,
        })
    }
}

fn verify_as_of(
    verify: impl Fn(SystemTime) -> Result<VerifiedManifest, Error>,
    signed: SystemTime,
    earlier: [SystemTime; 2],
) -> Result<VerifiedManifest, ClaimError> {
    match verify(signed) {
        Err(error) if error.is_expiry() => earlier
            .into_iter()
            .find_map(|time| verify(time).ok())
            .ok_or(error),
        verified => verified,
    }
    .map_err(ClaimError::Manifest)
}

impl Delivery {
    fn verify(
        self,
        roots: &Roots,
        policy: &LogPolicy,
        release: &Release,
    ) -> Result<SignedResponse, ClaimError> {
        let url = Box::new(self.transcript.url.clone());
        let receipt = self.transcript.verify(&self.body, roots);
        let receipt = receipt.map_err(|error| ClaimError::Receipt(url.clone(), error))?;

        let refuse = |error| ClaimError::Staple(url.clone(), error);
        let staple = receipt
            .staple_header()
            .map(|header| Staple::from_header(header.as_bytes()));
        let staple = staple.transpose().map_err(refuse)?;
        let staple = staple.filter(|staple| staple.release() == release);
        if let Some(staple) = &staple {
            staple.verify_signatures(policy, release).map_err(refuse)?;
            // Else whoever finds a server's expired key could date a receipt back into its life.
            if staple.issued() > receipt.created() + MAX_CLOCK_SKEW {
                return Err(ClaimError::Backdated(url));
            }
        }
        Ok(SignedResponse {
            receipt,
            body: self.body,
            staple,
        })
    }
}
