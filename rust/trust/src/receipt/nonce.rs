//! The request's nonce, signed by a key that is used once.

use base64::prelude::*;
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use sfv::{Item, ItemSerializer, Parser, key_ref};
use url::Url;

use super::ReceiptError;
use crate::exchange::sha256;

/// Ours takes 191 bytes. A server signs this header, so it must not be room for a client's prose.
const MAX_HEADER_BYTES: usize = 256;

/// A nonce whose signature holds for one method and URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Nonce([u8; 32]);

impl Nonce {
    /// Derives a nonce and a key from `seed`, and returns the header. The key is not kept.
    pub(super) fn header(seed: &[u8; 32], method: &str, url: &Url) -> Result<String, ReceiptError> {
        let derive = |label: &[u8]| sha256(&[label, seed].concat());
        let key = Ed25519KeyPair::from_seed_unchecked(&derive(b"key"))
            .map_err(|_| ReceiptError::Randomness)?;
        let nonce = Self(derive(b"nonce"));
        let signature = key.sign(nonce.message(method, url).as_bytes());
        Ok(ItemSerializer::new()
            .bare_item(nonce.0.as_slice())
            .parameter(key_ref("key"), key.public_key().as_ref())
            .parameter(key_ref("sig"), signature.as_ref())
            .finish())
    }

    pub(super) fn verify(header: &str, method: &str, url: &Url) -> Result<Self, ReceiptError> {
        let read = || {
            (header.len() <= MAX_HEADER_BYTES).then_some(())?;
            let item: Item = Parser::new(header).parse().ok()?;
            let nonce = Self(item.bare_item.as_byte_sequence()?.try_into().ok()?);
            let parameter = |name| item.params.get(key_ref(name))?.as_byte_sequence();
            UnparsedPublicKey::new(&ED25519, parameter("key")?)
                .verify(nonce.message(method, url).as_bytes(), parameter("sig")?)
                .ok()?;
            Some(nonce)
        };
        read().ok_or(ReceiptError::NonceInvalid)
    }

    /// The form that it takes in a signature's `nonce` parameter.
    pub(super) fn to_base64(&self) -> String {
        BASE64_STANDARD.encode(self.0)
    }

    fn message(&self, method: &str, url: &Url) -> String {
        format!("accjs nonce v1\n{}\n{method}\n{url}\n", self.to_base64())
    }
}
