use std::sync::Arc;

use rustls_pki_types::{CertificateDer, TrustAnchor};

use crate::Error;

/// The certificate authorities that the embedder trusts. Cheap to clone; the default trusts none.
#[derive(Clone, Debug, Default)]
pub struct Roots(Arc<[TrustAnchor<'static>]>);

impl Roots {
    /// Reads one or more `CERTIFICATE` sections.
    pub fn from_pem(pem: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::from_der(super::read_pem(pem.as_ref())?)
    }

    /// Takes certificates in DER.
    pub fn from_der(
        certificates: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self, Error> {
        let anchors = certificates.into_iter().map(|der| {
            webpki::anchor_from_trusted_cert(&CertificateDer::from(der.as_ref()))
                .map(|anchor| anchor.to_owned())
                .map_err(|_| Error::ChainMalformed("a root is not an X.509 certificate"))
        });
        anchors.collect()
    }

    /// The roots in the form that rustls takes.
    pub fn anchors(&self) -> &[TrustAnchor<'static>] {
        &self.0
    }
}

impl FromIterator<TrustAnchor<'static>> for Roots {
    fn from_iter<I: IntoIterator<Item = TrustAnchor<'static>>>(anchors: I) -> Self {
        Self(anchors.into_iter().collect())
    }
}
