//! [Compound selectors](https://www.w3.org/TR/selectors-4/#compound) over an element's name and attributes.

use std::fmt;
use std::str::FromStr;

use cssparser::ToCss;
use selectors::attr::{CaseSensitivity, ParsedAttrSelectorOperation, ParsedCaseSensitivity};
use selectors::parser::{Component, SelectorParseErrorKind};

use crate::InvalidValue;

/// Far above a real selector; it bounds how deep `:not(` can make the parser recurse.
const MAX_LENGTH: usize = 512;

/// A CSS selector that an element matches by its own name and attributes, such as `button#pay`.
///
/// Combinators and pseudo-classes other than `:not()` are invalid: they depend on markup or state
/// that the manifest does not pin.
#[derive(Clone)]
pub struct Selector {
    text: String,
    parsed: selectors::parser::Selector<Plain>,
}

impl Selector {
    /// The selector for elements of this `name` and, if given, this `id`.
    pub fn for_element(name: &str, id: Option<&str>) -> Option<Self> {
        let mut text = String::new();
        cssparser::serialize_identifier(name, &mut text).ok()?;
        if let Some(id) = id {
            text.push('#');
            cssparser::serialize_identifier(id, &mut text).ok()?;
        }
        text.parse().ok()
    }

    /// Whether it looks at more than the element's name. If not, any attributes will do.
    pub fn reads_attributes(&self) -> bool {
        let mut parts = self.parsed.iter_raw_match_order();
        !parts.all(|part| matches!(part, Component::LocalName(_)))
    }

    /// Whether an element with this local name and these attributes matches.
    pub fn matches(&self, name: &str, attributes: &[(String, String)]) -> bool {
        matches(&self.parsed, name, attributes) == Some(true)
    }
}

/// Returns `None` if the selector has a part that we do not support. No part is skipped, so that
/// one call with any element also validates it.
fn matches(
    selector: &selectors::parser::Selector<Plain>,
    name: &str,
    attributes: &[(String, String)],
) -> Option<bool> {
    let value_of = |wanted: &str| {
        let mut attributes = attributes.iter();
        let (_, value) = attributes.find(|(name, _)| name.eq_ignore_ascii_case(wanted))?;
        Some(value.as_str())
    };
    let compare = |name: &Name,
                   operator: &selectors::attr::AttrSelectorOperator,
                   to: &Name,
                   case| {
        let case = match case {
            ParsedCaseSensitivity::AsciiCaseInsensitive => CaseSensitivity::AsciiCaseInsensitive,
            _ => CaseSensitivity::CaseSensitive,
        };
        value_of(&name.0).is_some_and(|value| operator.eval_str(value, &to.0, case))
    };
    let mut all = true;
    for part in selector.iter_raw_match_order() {
        all &= match part {
            Component::ExplicitUniversalType => true,
            Component::LocalName(wanted) => name.eq_ignore_ascii_case(&wanted.name.0),
            Component::ID(id) => value_of("id") == Some(&id.0),
            Component::Class(class) => value_of("class")
                .is_some_and(|all| all.split_ascii_whitespace().any(|one| one == class.0)),
            Component::AttributeInNoNamespaceExists { local_name, .. } => {
                value_of(&local_name.0).is_some()
            }
            Component::AttributeInNoNamespace {
                local_name,
                operator,
                value,
                case_sensitivity,
            } => compare(local_name, operator, value, *case_sensitivity),
            // The parser puts names with capitals here.
            Component::AttributeOther(other) if other.namespace.is_none() => {
                match &other.operation {
                    ParsedAttrSelectorOperation::Exists => value_of(&other.local_name.0).is_some(),
                    ParsedAttrSelectorOperation::WithValue {
                        operator,
                        case_sensitivity,
                        value,
                    } => compare(&other.local_name, operator, value, *case_sensitivity),
                }
            }
            Component::Negation(list) => list.slice().iter().try_fold(true, |none, inner| {
                Some(none & !matches(inner, name, attributes)?)
            })?,
            _ => return None,
        };
    }
    Some(all)
}

impl FromStr for Selector {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        if text.len() > MAX_LENGTH {
            return Err(InvalidValue(format!("is longer than {MAX_LENGTH} bytes")));
        }
        let parsed = cssparser::Parser::new(text)
            .parse_entirely(|input| selectors::parser::Selector::parse(&Plain, input))
            .ok()
            .filter(|parsed| matches(parsed, "", &[]).is_some())
            .ok_or_else(|| {
                InvalidValue(format!(
                    "{text:?} is not a compound selector of a name, id, classes and attributes"
                ))
            })?;
        let text = text.to_owned();
        Ok(Self { text, parsed })
    }
}

impl PartialEq for Selector {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Selector {}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

crate::json::serde_as_text!(Selector);

/// The `selectors` crate's view of a document with plain strings and no pseudo-anything.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Plain;

impl selectors::SelectorImpl for Plain {
    type ExtraMatchingData<'a> = ();
    type AttrValue = Name;
    type Identifier = Name;
    type LocalName = Name;
    type NamespaceUrl = Name;
    type NamespacePrefix = Name;
    type BorrowedNamespaceUrl = Name;
    type BorrowedLocalName = Name;
    type NonTSPseudoClass = NoPseudo;
    type PseudoElement = NoPseudo;
}

impl<'i> selectors::Parser<'i> for Plain {
    type Impl = Self;
    type Error = SelectorParseErrorKind;
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Name(String);

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl ToCss for Name {
    fn to_css<W: fmt::Write>(&self, out: &mut W) -> fmt::Result {
        cssparser::serialize_identifier(&self.0, out)
    }
}

impl precomputed_hash::PrecomputedHash for Name {
    /// Only the crate's ancestor filter reads this, and we have no ancestors.
    fn precomputed_hash(&self) -> u32 {
        0
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum NoPseudo {}

impl ToCss for NoPseudo {
    fn to_css<W: fmt::Write>(&self, _: &mut W) -> fmt::Result {
        match *self {}
    }
}

impl selectors::parser::NonTSPseudoClass for NoPseudo {
    fn is_active_or_hover(&self) -> bool {
        match *self {}
    }

    fn is_user_action_state(&self) -> bool {
        match *self {}
    }
}

impl selectors::parser::PseudoElement for NoPseudo {}
