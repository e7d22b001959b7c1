//! Receipts, and the claims that are made of them.

use accjs_trust::claim::ClaimError;
use accjs_trust::receipt::ReceiptError;
use parking_lot::Mutex;

use crate::gate_ffi::ffi::Failure;
use crate::trust::{Signed, Trust, time};
use crate::trust_ffi::ffi;
use crate::{attempt, guard, url, utf8};

impl From<ReceiptError> for Failure {
    fn from(error: ReceiptError) -> Self {
        Self::new(error.code(), &error)
    }
}

impl From<ClaimError> for Failure {
    fn from(error: ClaimError) -> Self {
        Self::new(error.code(), &error)
    }
}

pub(crate) struct Challenge(Mutex<Option<accjs_trust::receipt::Challenge>>);

/// With an empty `seed`, the system's generator gives one.
pub(crate) fn challenge_new(
    method: &[u8],
    address: &[u8],
    seed: &[u8],
    failure: &mut Failure,
) -> Box<Challenge> {
    Box::new(Challenge(Mutex::new(attempt(failure, || {
        let (method, address) = (utf8(method)?, url(address)?);
        Ok(match seed.try_into() {
            Ok(seed) => accjs_trust::receipt::Challenge::from_seed(method, &address, seed)?,
            Err(_) => accjs_trust::receipt::Challenge::new(method, &address)?,
        })
    }))))
}

impl Challenge {
    pub(crate) fn headers(&self) -> Vec<ffi::Pair> {
        let pair = |(name, value): (&str, &str)| ffi::Pair {
            first: name.to_owned(),
            second: value.to_owned(),
        };
        guard(|| Some(self.0.lock().as_ref()?.headers().map(pair).collect())).unwrap_or_default()
    }

    pub(crate) fn verify(
        &self,
        trust: &Trust,
        status: u16,
        headers: &[ffi::Header],
        body: &[u8],
        now: i64,
        failure: &mut Failure,
    ) -> Box<Receipt> {
        Box::new(Receipt(attempt(failure, || {
            let challenge = self.0.lock().take();
            let challenge = challenge.ok_or_else(|| Failure::invalid("a spent challenge"))?;
            let roots = trust.lock()?.roots().clone();
            let headers =
                (headers.iter()).map(|one| (String::from_utf8_lossy(one.name), one.value));
            Ok(challenge.verify(status, headers, body, &roots, time(now)?)?)
        })))
    }
}

pub(crate) struct Receipt(Option<accjs_trust::receipt::Receipt>);

impl Receipt {
    fn get(&self) -> Result<&accjs_trust::receipt::Receipt, Failure> {
        self.0.as_ref().ok_or_else(Failure::internal)
    }

    pub(crate) fn check_release(&self, manifest: &Signed, failure: &mut Failure) {
        attempt(failure, || {
            Ok(self.get()?.check_release(manifest.get()?)?)
        });
    }
}

pub(crate) struct Claim(Mutex<Option<accjs_trust::claim::Claim>>);

pub(crate) fn claim_new(
    page: &Receipt,
    body: &[u8],
    manifest: &Signed,
    failure: &mut Failure,
) -> Box<Claim> {
    Box::new(Claim(Mutex::new(attempt(failure, || {
        let (page, manifest) = (page.get()?.clone(), manifest.get()?);
        let (signed, chain) = (manifest.signed(), manifest.chain());
        Ok(accjs_trust::claim::Claim::new(
            page,
            body.to_vec(),
            signed,
            chain,
        )?)
    }))))
}

impl Claim {
    pub(crate) fn add_script(&self, receipt: &Receipt, body: &[u8], failure: &mut Failure) {
        attempt(failure, || {
            let mut claim = self.0.lock();
            let claim = claim.as_mut().ok_or_else(Failure::internal)?;
            Ok(claim.add_script(receipt.get()?.clone(), body.to_vec())?)
        });
    }

    pub(crate) fn file(&self) -> Vec<u8> {
        guard(|| Some(self.0.lock().as_ref()?.to_bytes())).unwrap_or_default()
    }
}
