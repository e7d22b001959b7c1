//! The signature operations that a job cannot do without, straight from ring.

use std::hint::black_box;

use accjs_trust::issue::generate_key;
use anyhow::{Result, anyhow, ensure};
use ring::signature::{
    ECDSA_P256_SHA256_ASN1, ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey,
};
use serde_json::Value;

use crate::meter;

/// About the size of a certificate or a checkpoint.
const MESSAGE: [u8; 256] = [7; 256];

#[derive(clap::Args)]
pub(crate) struct Mix {
    #[arg(long, default_value_t)]
    verify_p256: usize,
    #[arg(long, default_value_t)]
    verify_ed25519: usize,
    #[arg(long, default_value_t)]
    sign_p256: usize,
}

impl Mix {
    pub(crate) fn run(self, count: usize) -> Result<Value> {
        let (p256, _) = generate_key()?;
        let ed25519 = Ed25519KeyPair::from_seed_unchecked(&[1; 32]).map_err(|why| anyhow!(why))?;
        let p256_check = (
            UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, p256.public_key()),
            p256.sign_der(&MESSAGE)?,
        );
        let ed25519_check = (
            UnparsedPublicKey::new(&ED25519, ed25519.public_key().as_ref()),
            ed25519.sign(&MESSAGE).as_ref().to_vec(),
        );
        let mut checks = vec![p256_check; self.verify_p256];
        checks.extend(vec![ed25519_check; self.verify_ed25519]);
        meter::each(count, |_| {
            for (key, signature) in &checks {
                ensure!(key.verify(black_box(&MESSAGE), signature).is_ok());
            }
            for _ in 0..self.sign_p256 {
                black_box(p256.sign_fixed(&MESSAGE)?);
            }
            Ok(())
        })
    }
}
