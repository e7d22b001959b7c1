//! A JSON tree that keeps repeated keys, so that an error can say where one stands.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::{Error, Manifest};

/// Ten for each block. A tree takes some 60 bytes for a value that the text holds in two, so the
/// limit on bytes alone would let a manifest ask for gigabytes.
const MAX_VALUES: usize = 10 * Manifest::MAX_BLOCKS;

pub(crate) enum Json {
    Scalar(Value),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Json, Error> {
    let (text, encoding, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed {
        let name = encoding.name();
        let cause = format!("it is not valid {name} text; save it as UTF-8");
        return Err(Error::NotJson(cause));
    }
    // Counting inside strings too only errs towards refusing.
    let values = text.bytes().filter(|byte| b",[{".contains(byte)).count();
    if values > MAX_VALUES {
        return Err(Error::TooLarge {
            limit: MAX_VALUES,
            unit: "JSON values",
        });
    }
    serde_json::from_str(&text).map_err(|error| Error::NotJson(error.to_string()))
}

impl Json {
    /// Converts free metadata. The error is a key that it repeats.
    pub(crate) fn into_value(self) -> Result<Value, String> {
        match self {
            Self::Scalar(value) => Ok(value),
            Self::List(items) => items.into_iter().map(Self::into_value).collect(),
            Self::Object(mut entries) => {
                // Sorted, so that output is the same whether or not serde_json preserves order.
                if let Some(key) = sort_and_find_repeat(&mut entries) {
                    return Err(key.to_owned());
                }
                let entries = entries.into_iter();
                entries
                    .map(|(key, value)| Ok((key, value.into_value()?)))
                    .collect()
            }
        }
    }
}

pub(crate) fn sort_and_find_repeat(entries: &mut [(String, Json)]) -> Option<&str> {
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let pair = entries.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
    Some(&pair[0].0)
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

macro_rules! visit_scalars {
    ($($method:ident: $type:ty),+) => {$(
        fn $method<E>(self, value: $type) -> Result<Json, E> {
            Ok(Json::Scalar(value.into()))
        }
    )+};
}

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Json, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Json::Object)
    }
}

/// Serialises a type through its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($name:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                let text = String::deserialize(input)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use serde_as_text;
