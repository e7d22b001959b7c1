//! The little CBOR that signed exchanges use: definite lengths only, and nothing after the end.

use std::collections::BTreeSet;
use std::convert::Infallible;

use minicbor::{Decoder, Encoder, encode};

/// Reads all of `bytes` with `item`.
pub(crate) fn read<'a, T>(
    bytes: &'a [u8],
    item: impl FnOnce(&mut Decoder<'a>) -> Option<T>,
) -> Option<T> {
    let mut decoder = Decoder::new(bytes);
    let value = item(&mut decoder)?;
    (decoder.position() == bytes.len()).then_some(value)
}

/// Reads a map with text keys, none repeated. `value` must consume the value of each.
pub(crate) fn read_map<'a>(
    decoder: &mut Decoder<'a>,
    mut value: impl FnMut(&str, &mut Decoder<'a>) -> Option<()>,
) -> Option<()> {
    let mut seen = BTreeSet::new();
    for _ in 0..decoder.map().ok()?? {
        let key = decoder.str().ok()?;
        seen.insert(key).then_some(())?;
        value(key, decoder)?;
    }
    Some(())
}

pub(crate) fn write(
    item: impl FnOnce(&mut Encoder<Vec<u8>>) -> Result<(), encode::Error<Infallible>>,
) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::new());
    item(&mut encoder).expect("writing to a Vec cannot fail");
    encoder.into_writer()
}
