//! A JSON tree that keeps repeated keys, so that an error can say where one stands.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::{Error, Manifest};

/// Ten for each block. A tree takes some 60 bytes for a value that the text holds in two, so the
/// limit on bytes alone would let a manifest ask for gigabytes.
const MAX_VALUES: usize = 10 * Manifest::MAX_BLOCKS;

pub(crate) enum Json<'a> {
    Text(Cow<'a, str>),
    /// `null`, a boolean or a number.
    Scalar(Value),
    List(Vec<Self>),
    Object(Entries<'a>),
}

pub(crate) type Entries<'a> = Vec<(Cow<'a, str>, Json<'a>)>;

pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let (text, encoding, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed {
        let name = encoding.name();
        let cause = format!("it is not valid {name} text; save it as UTF-8");
        return Err(Error::NotJson(cause));
    }
    Ok(text)
}

pub(crate) fn parse(text: &str) -> Result<Json<'_>, Error> {
    // Counting inside strings too only errs towards refusing.
    if text.len() > MAX_VALUES {
        let values = text.bytes().filter(|byte| b",[{".contains(byte)).count();
        Error::unless_within(values, MAX_VALUES, "JSON values")?;
    }
    serde_json::from_str(text).map_err(|error| Error::NotJson(error.to_string()))
}

impl Json<'_> {
    /// Converts free metadata. The error is a key that it repeats.
    pub(crate) fn into_value(self) -> Result<Value, String> {
        match self {
            Self::Text(text) => Ok(text.into()),
            Self::Scalar(value) => Ok(value),
            Self::List(items) => items.into_iter().map(Self::into_value).collect(),
            Self::Object(mut entries) => {
                // Sorted, so that output is the same whether or not serde_json preserves order.
                if let Some(key) = sort_and_find_repeat(&mut entries) {
                    return Err(key.to_owned());
                }
                let entries = entries.into_iter();
                entries
                    .map(|(key, value)| Ok((key.into_owned(), value.into_value()?)))
                    .collect()
            }
        }
    }
}

pub(crate) fn sort_and_find_repeat<'a>(entries: &'a mut Entries<'_>) -> Option<&'a str> {
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let pair = entries.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
    Some(&pair[0].0)
}

impl<'de> Deserialize<'de> for Json<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

macro_rules! visit_scalars {
    ($($method:ident: $type:ty),+) => {$(
        fn $method<E>(self, value: $type) -> Result<Json<'de>, E> {
            Ok(Json::Scalar(value.into()))
        }
    )+};
}

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Json<'de>, E> {
        Ok(Json::Text(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json<'de>, E> {
        Ok(Json::Text(text.to_owned().into()))
    }

    fn visit_unit<E>(self) -> Result<Json<'de>, E> {
        Ok(Json::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json<'de>, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Json<'de>, A::Error> {
        // Room for the keys of a usual block.
        let mut entries = Vec::with_capacity(6);
        while let Some((key, value)) = map.next_entry()? {
            let Json::Text(key) = key else {
                return Err(serde::de::Error::custom("a key must be a string"));
            };
            entries.push((key, value));
        }
        Ok(Json::Object(entries))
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
