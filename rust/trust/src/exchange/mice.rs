//! The content coding `mi-sha256-03`: records, each followed by the digest of all that comes after.
//!
//! <https://datatracker.ietf.org/doc/html/draft-thomson-http-mice-03#section-2>

use ring::digest::{Context, SHA256};

use crate::Error;

pub(crate) const NAME: &str = "mi-sha256-03";

/// The largest record that a signed exchange may have.
const MAX_RECORD_SIZE: usize = 16 * 1024;

const PROOF_SIZE: usize = 32;

fn proof(record: &[u8], next: Option<&[u8]>) -> ring::digest::Digest {
    let mut context = Context::new(&SHA256);
    context.update(record);
    context.update(next.unwrap_or_default());
    context.update(&[u8::from(next.is_some())]);
    context.finish()
}

/// Returns the payload, if `encoded` is all and only what `digest` commits to.
pub(super) fn decode(encoded: &[u8], digest: &[u8]) -> Result<Vec<u8>, Error> {
    let (record_size, mut rest) = encoded.split_first_chunk().ok_or(Error::PayloadAltered)?;
    let record_size = usize::try_from(u64::from_be_bytes(*record_size))
        .ok()
        .filter(|size| (1..=MAX_RECORD_SIZE).contains(size))
        .ok_or(Error::ExchangeMalformed(
            "the record size is not from 1 to 16384",
        ))?;
    let mut payload = Vec::with_capacity(rest.len());
    let mut expected = digest;
    while rest.len() > record_size {
        let (record, after) = rest.split_at(record_size);
        let (next, after) = after
            .split_at_checked(PROOF_SIZE)
            .ok_or(Error::PayloadAltered)?;
        if proof(record, Some(next)).as_ref() != expected {
            return Err(Error::PayloadAltered);
        }
        payload.extend(record);
        (expected, rest) = (next, after);
    }
    if rest.is_empty() || proof(rest, None).as_ref() != expected {
        return Err(Error::PayloadAltered);
    }
    payload.extend(rest);
    Ok(payload)
}

/// Returns the encoded payload and its digest.
#[cfg(feature = "issue")]
pub(crate) fn encode(payload: &[u8]) -> (Vec<u8>, Vec<u8>) {
    const RECORD_SIZE: usize = 4096;
    // Each proof depends on the next, so they are made from the end, and popped from the start.
    let mut proofs: Vec<Vec<u8>> = Vec::new();
    for record in payload.chunks(RECORD_SIZE).rev() {
        proofs.push(
            proof(record, proofs.last().map(Vec::as_slice))
                .as_ref()
                .to_vec(),
        );
    }
    let digest = proofs
        .pop()
        .unwrap_or_else(|| proof(&[], None).as_ref().to_vec());
    let mut encoded = (RECORD_SIZE as u64).to_be_bytes().to_vec();
    for record in payload.chunks(RECORD_SIZE) {
        encoded.extend(record);
        encoded.extend(proofs.pop().unwrap_or_default());
    }
    (encoded, digest)
}
