//! [Resolving module specifiers](https://html.spec.whatwg.org/#resolve-a-module-specifier).

use std::collections::BTreeMap;

use serde_json::{Map, Value};
use url::Url;

/// `None` forbids the specifier.
type Specifiers = BTreeMap<String, Option<Url>>;

/// All of a document's import maps, merged.
#[derive(Default)]
pub(crate) struct ImportMap {
    imports: Specifiers,
    scopes: BTreeMap<String, Specifiers>,
}

impl ImportMap {
    /// Adds a map. Earlier rules win. Returns false if `text` is no import map.
    pub(crate) fn merge(&mut self, text: &str, base: &Url) -> bool {
        let Ok(map) = serde_json::from_str::<Map<String, Value>>(text) else {
            return false;
        };
        // One part of the wrong type spoils the whole map.
        let parts = ["imports", "scopes", "integrity"].map(|key| map.get(key));
        let scopes = parts[1]
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(Map::values);
        if !parts
            .into_iter()
            .flatten()
            .chain(scopes)
            .all(Value::is_object)
        {
            return false;
        }
        add(&mut self.imports, map.get("imports"), base);
        for (prefix, rules) in map
            .get("scopes")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
        {
            if let Ok(prefix) = base.join(prefix) {
                add(
                    self.scopes.entry(prefix.into()).or_default(),
                    Some(rules),
                    base,
                );
            }
        }
        true
    }

    pub(crate) fn resolve(&self, specifier: &str, base: &Url) -> Option<Url> {
        let as_url = url_like(specifier, base);
        let name = as_url.as_ref().map_or(specifier, Url::as_str);
        let scopes = prefixes(base.as_str()).filter_map(|prefix| self.scopes.get(prefix));
        // Only a bare specifier, or a URL with a special scheme, matches by its start.
        let most_keys = if as_url.iter().all(Url::is_special) {
            usize::MAX
        } else {
            1
        };
        let rule = scopes.chain([&self.imports]).find_map(|rules| {
            prefixes(name)
                .take(most_keys)
                .find_map(|key| rules.get_key_value(key))
        });
        let Some((key, target)) = rule else {
            return as_url;
        };
        let (target, rest) = (target.as_ref()?, &name[key.len()..]);
        if rest.is_empty() {
            return Some(target.clone());
        }
        target
            .join(rest)
            .ok()
            .filter(|url| url.as_str().starts_with(target.as_str()))
    }
}

/// `text`, then each start of it that ends with a slash, longest first.
fn prefixes(text: &str) -> impl Iterator<Item = &str> {
    [text]
        .into_iter()
        .chain(text.rmatch_indices('/').map(|(end, _)| &text[..=end]))
}

fn add(rules: &mut Specifiers, added: Option<&Value>, base: &Url) {
    for (key, target) in added.and_then(Value::as_object).into_iter().flatten() {
        let target = target.as_str().and_then(|target| url_like(target, base));
        let target = target.filter(|url| !key.ends_with('/') || url.as_str().ends_with('/'));
        let key = url_like(key, base).map_or_else(|| key.clone(), String::from);
        rules.entry(key).or_insert(target);
    }
}

fn url_like(specifier: &str, base: &Url) -> Option<Url> {
    let is_relative = ["/", "./", "../"]
        .iter()
        .any(|start| specifier.starts_with(start));
    if is_relative {
        base.join(specifier)
    } else {
        Url::parse(specifier)
    }
    .ok()
}
