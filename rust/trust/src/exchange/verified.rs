//! From a signed exchange to a manifest that its host's developer signed.

use std::sync::Arc;
use std::time::SystemTime;

use accjs_manifest::Manifest;

use super::SignedManifest;
use crate::{Chain, Error, Period, Roots, is_secure};

/// A manifest signed under a developer's certificate for its host. Cheap to clone.
///
/// That it is logged, and the latest, is for a [staple](crate::staple) to show.
#[derive(Clone, Debug)]
pub struct VerifiedManifest {
    manifest: Arc<Manifest>,
    signed: SignedManifest,
    chain: Arc<Chain>,
    period: Period,
}

impl SignedManifest {
    /// Checks the signature, the chain and the OCSP response at `now`, and reads the manifest.
    ///
    /// `chain` is what the [`cert_url`](Self::cert_url) served; `None` takes the embedded chain.
    pub fn verify(
        &self,
        roots: &Roots,
        chain: Option<&Chain>,
        now: SystemTime,
    ) -> Result<VerifiedManifest, Error> {
        let chain = match chain {
            Some(chain) => chain.clone(),
            None => self
                .embedded_chain()?
                .ok_or_else(|| Error::ChainMissing(self.cert_url().to_string()))?,
        };
        self.check_signature(&chain, now)?;
        let certified = chain.verify_developer(roots, self.request_url(), now)?;
        // Only now, so that a stranger's signature does not get megabytes of JSON parsed.
        let manifest = self.unverified_manifest()?;
        if manifest.url.host() != self.request_url().host() {
            // Refused either way, but a certificate for the wrong host is the graver fault.
            chain.check_host(&manifest.url)?;
        }
        self.check_urls(&manifest)?;
        Ok(VerifiedManifest {
            manifest: Arc::new(manifest),
            signed: self.clone(),
            chain: Arc::new(chain),
            period: self.period().overlap(certified),
        })
    }

    /// Checks that the exchange's URLs are secure and belong with `manifest`, its payload.
    pub fn check_urls(&self, manifest: &Manifest) -> Result<(), Error> {
        let request = self.request_url();
        if let Some(insecure) = [&manifest.url, request]
            .into_iter()
            .find(|url| !is_secure(url))
        {
            return Err(Error::InsecureUrl(insecure.to_string()));
        }
        // One certificate may name many hosts. What it signed as one's content is not another's manifest.
        if request.host() != manifest.url.host() {
            return Err(Error::ExchangeWrongHost(request.to_string()));
        }
        if self.validity_url().origin() != request.origin() {
            return Err(Error::ValidityUrlCrossOrigin(
                self.validity_url().to_string(),
            ));
        }
        Ok(())
    }
}

impl VerifiedManifest {
    /// The manifest.
    pub fn manifest(&self) -> &Arc<Manifest> {
        &self.manifest
    }

    /// The SHA-256 of the manifest's bytes as signed.
    pub fn payload_sha256(&self) -> [u8; 32] {
        self.signed.payload_sha256()
    }

    /// The exchange that was verified.
    pub fn signed(&self) -> &SignedManifest {
        &self.signed
    }

    /// The chain that it was verified with.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// When the signature, the certificates and the OCSP response are all valid.
    pub fn period(&self) -> Period {
        self.period
    }

    /// The exchange as a file to keep or to submit to a log: with its chain embedded, if that fits.
    pub fn to_file(&self) -> Vec<u8> {
        let whole = self.signed.with_embedded_chain(&self.chain);
        whole.as_ref().unwrap_or(&self.signed).as_bytes().to_vec()
    }
}
