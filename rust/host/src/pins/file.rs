//! The pins of one origin in one partition, as a file.

use std::collections::BTreeMap;

use accjs_trust::Pin;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

const FORMAT: u32 = 1;

/// The content of one file of a [`PinStore`](super::PinStore).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PinFile {
    /// The storage partition.
    pub partition: String,
    /// The origin, serialised.
    pub origin: String,
    /// Its pins.
    pub pins: Vec<Pin>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<P> {
    accjs_pins: u32,
    partition: String,
    origin: String,
    pins: Vec<P>,
    /// Damage inside a URL would still be JSON, and would silently unpin a page.
    checksum: String,
}

/// A pin as plain JSON with sorted keys, so that its checksum outlives changes to URL parsing.
type Fields = BTreeMap<String, Value>;

#[derive(Deserialize)]
struct Header {
    accjs_pins: u32,
}

impl PinFile {
    /// Whether `bytes` claim to be a file of pins, of any format.
    pub fn is_pin_file(bytes: &[u8]) -> bool {
        serde_json::from_slice::<Header>(bytes).is_ok()
    }

    /// Reads a file's bytes, or says what is wrong with them.
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let fault = |error: serde_json::Error| error.to_string();
        let format = serde_json::from_slice::<Header>(bytes)
            .map_err(fault)?
            .accjs_pins;
        if format != FORMAT {
            return Err(format!(
                "it has format {format}, and this version reads {FORMAT}"
            ));
        }
        let plain: Stored<Fields> = serde_json::from_slice(bytes).map_err(fault)?;
        if plain.checksum != digest(&(&plain.partition, &plain.origin, &plain.pins)) {
            return Err("its checksum does not match".to_owned());
        }
        let Stored {
            partition,
            origin,
            pins,
            ..
        } = serde_json::from_slice(bytes).map_err(fault)?;
        Ok(Self {
            partition,
            origin,
            pins,
        })
    }

    pub(super) fn to_bytes(&self) -> serde_json::Result<Vec<u8>> {
        let pins: Vec<Fields> = serde_json::from_value(serde_json::to_value(&self.pins)?)?;
        let mut bytes = serde_json::to_vec_pretty(&Stored {
            accjs_pins: FORMAT,
            checksum: digest(&(&self.partition, &self.origin, &pins)),
            partition: self.partition.clone(),
            origin: self.origin.clone(),
            pins,
        })?;
        bytes.push(b'\n');
        Ok(bytes)
    }

    /// A digest, so that nothing a site chooses becomes part of a path.
    pub(super) fn name(&self) -> String {
        format!("{}.json", digest(&(&self.partition, &self.origin)))
    }
}

/// The SHA-256 of `value` as compact JSON, in hexadecimal.
fn digest(value: &impl Serialize) -> String {
    let json = serde_json::to_vec(value).expect("strings and JSON values always serialise");
    Sha256::digest(json)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
