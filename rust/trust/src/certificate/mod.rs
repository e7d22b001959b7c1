//! Certificate chains, and the roots they must lead to.

mod chain;
mod ocsp;
mod roots;
mod summary;
mod verify;

pub use chain::Chain;
pub use roots::Roots;
pub use summary::CertificateSummary;

use der::asn1::ObjectIdentifier;
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;

use crate::Error;
use crate::key::without_bom;

/// <https://wicg.github.io/webpackage/draft-yasskin-httpbis-origin-signed-exchanges-impl.html#cross-origin-cert-req>
pub(crate) const CAN_SIGN_HTTP_EXCHANGES: ObjectIdentifier =
    ObjectIdentifier::new_unwrap("1.3.6.1.4.1.11129.2.1.22");

fn read_pem(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, Error> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(without_bom(pem))
        .collect::<Result<_, _>>()
        .map_err(|_| Error::ChainMalformed("damaged PEM"))?;
    if certificates.is_empty() {
        return Err(Error::ChainMalformed("no PEM section named CERTIFICATE"));
    }
    Ok(certificates)
}
