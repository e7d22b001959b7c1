//! What changed between two releases, for an auditor.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::fmt;

use serde_json::{Map, Value};

use crate::{Block, Digest, Manifest, Page, Scope, Trust};

/// One difference between two manifests.
///
/// Its text comes from the manifests: escape it before it reaches a terminal or markup.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Change {
    /// Whether the new release checks less, or trusts others more.
    pub loosens: bool,
    /// `header`, or the path to a block, such as `contents[2].manifest[0]`.
    pub place: String,
    /// What changed.
    pub description: String,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = if self.loosens { "loosened: " } else { "" };
        write!(f, "{mark}{}: {}", self.place, self.description)
    }
}

/// Lists the differences between two releases, those that loosen trust first.
///
/// ```
/// use accjs_manifest::{Manifest, Version, diff};
///
/// let old = Manifest::new("https://example.com/".parse()?, Version::new("1"));
/// let mut new = Manifest::new(old.url.clone(), Version::new("2"));
/// new.retired = true;
/// assert_eq!(diff(&old, &new)[0].to_string(), "loosened: header: retired false -> true");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn diff(old: &Manifest, new: &Manifest) -> Vec<Change> {
    let mut changes = Changes::default();
    changes.value(
        "header",
        "manifest_version",
        &old.version,
        &new.version,
        false,
    );
    changes.value("header", "url", &old.url, &new.url, !new.covers(&old.url));
    changes.value(
        "header",
        "scope",
        &old.scope,
        &new.scope,
        new.scope == Scope::Exact,
    );
    changes.value(
        "header",
        "receipts",
        &old.receipts,
        &new.receipts,
        !new.receipts,
    );
    changes.value("header", "retired", &old.retired, &new.retired, new.retired);
    changes.document_hash("header", old.document_hash, new.document_hash);
    for key in old
        .metadata
        .keys()
        .chain(new.metadata.keys())
        .collect::<BTreeSet<_>>()
    {
        changes.value(
            "header",
            key,
            &shown(old.metadata.get(key)),
            &shown(new.metadata.get(key)),
            false,
        );
    }
    changes.list("contents", &old.contents, &new.contents);
    let empty = Page::default();
    for path in old
        .pages
        .keys()
        .chain(new.pages.keys())
        .collect::<BTreeSet<_>>()
    {
        let place = format!("pages[{path:?}]");
        let Some(after) = new.pages.get(path) else {
            let was_pinned = old.pages[path].document_hash.is_some() && new.document_hash.is_none();
            let loosens = was_pinned || !new.contents.is_empty();
            changes.add(
                &place,
                loosens,
                "page removed; its path gets `contents`".into(),
            );
            continue;
        };
        let before = old.pages.get(path);
        if before.is_none() {
            changes.add(&place, false, "page added".into());
        }
        changes.document_hash(
            &place,
            before.map_or(old.document_hash, |page| page.document_hash),
            after.document_hash,
        );
        changes.list(&place, &before.unwrap_or(&empty).contents, &after.contents);
    }
    changes.0.sort_by_key(|change| !change.loosens);
    changes.0
}

#[derive(Default)]
struct Changes(Vec<Change>);

impl Changes {
    fn add(&mut self, place: &str, loosens: bool, description: String) {
        self.0.push(Change {
            loosens,
            place: place.to_owned(),
            description,
        });
    }

    fn value<T: PartialEq + fmt::Display>(
        &mut self,
        place: &str,
        key: &str,
        old: &T,
        new: &T,
        loosens: bool,
    ) {
        if old != new {
            self.add(place, loosens, format!("{key} {old} -> {new}"));
        }
    }

    fn document_hash(&mut self, place: &str, old: Option<Digest>, new: Option<Digest>) {
        self.value(
            place,
            "document_hash",
            &shown(old),
            &shown(new),
            new.is_none(),
        );
    }

    fn list(&mut self, place: &str, old: &[Block], new: &[Block]) {
        let partners = pair(old, new);
        let mut order = Vec::new();
        for (index, (block, partner)) in new.iter().zip(&partners).enumerate() {
            let place = format!("{place}[{index}]");
            let before = partner.map(|partner| &old[partner]);
            match before {
                Some(before) => self.block(&place, before, block),
                None => self.add(
                    &place,
                    block.trust != Trust::Assert,
                    format!("added {}", summary(block)),
                ),
            }
            order.extend(block.seq.zip(before.and_then(|before| before.seq)));
            self.list(
                &format!("{place}.manifest"),
                before.map_or(&[], nested),
                nested(block),
            );
        }
        let kept: BTreeSet<_> = partners.into_iter().flatten().collect();
        for (_, block) in old
            .iter()
            .enumerate()
            .filter(|(index, _)| !kept.contains(index))
        {
            self.add(place, false, format!("removed {}", summary(block)));
        }
        order.sort_unstable();
        if !order.is_sorted_by_key(|(_, before)| before) {
            self.add(place, false, "static blocks come in another order".into());
        }
    }

    fn block(&mut self, place: &str, old: &Block, new: &Block) {
        let (before, after) = (keys(old), keys(new));
        for key in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
            let (was, is) = (before.get(key), after.get(key));
            let loosens = match key.as_str() {
                "trust" => new.trust > old.trust,
                "dynamic" => new.is_dynamic(),
                "persistent" => !new.persistent,
                "sandbox" => (old.sandbox.as_ref())
                    .is_some_and(|old| !new.sandbox.iter().any(|new| new.is_within(old))),
                "src" | "manifest_url" if new.trust != Trust::Assert => true,
                "selector" => was.is_some(),
                "hash" | "src" | "event" | "crossorigin" | "manifest" => {
                    is.is_none() && new.trust == old.trust
                }
                "load" => is.is_none() || new.load == Some(crate::Load::Async),
                _ => false,
            };
            if was != is {
                self.add(
                    place,
                    loosens,
                    format!("{}: {key} {} -> {}", name(new), shown(was), shown(is)),
                );
            }
        }
    }
}

/// For each new block, the old one that it continues: an equal one, else one with its URL or hash,
/// else the next of its type that has no URL.
fn pair(old: &[Block], new: &[Block]) -> Vec<Option<usize>> {
    let likenesses: [fn(&Block) -> Option<String>; 4] = [
        |block| Some(Value::Object(keys(block)).to_string()),
        |block| Some(format!("{} {}", block.kind, block.src.as_ref()?)),
        |block| Some(format!("{} {}", block.kind, block.hash?)),
        |block| {
            block
                .src
                .is_none()
                .then(|| format!("{} {:?}", block.kind, block.event))
        },
    ];
    let (mut partners, mut is_taken) = (vec![None; new.len()], vec![false; old.len()]);
    for likeness in likenesses {
        let mut free = HashMap::<_, VecDeque<_>>::new();
        for (index, block) in old
            .iter()
            .enumerate()
            .filter(|(index, _)| !is_taken[*index])
        {
            if let Some(key) = likeness(block) {
                free.entry(key).or_default().push_back(index);
            }
        }
        for (block, partner) in new
            .iter()
            .zip(&mut partners)
            .filter(|(_, partner)| partner.is_none())
        {
            *partner = likeness(block).and_then(|key| free.get_mut(&key)?.pop_front());
            partner.iter().for_each(|&index| is_taken[index] = true);
        }
    }
    partners
}

/// A block's keys as they are written, without its place or the content of its nested list.
fn keys(block: &Block) -> Map<String, Value> {
    let Ok(Value::Object(mut keys)) = serde_json::to_value(block) else {
        unreachable!("a block is written as an object");
    };
    keys.remove("seq");
    keys.entry("manifest")
        .and_modify(|list| *list = "a list".into());
    keys.insert("dynamic".into(), block.is_dynamic().into());
    keys.insert("persistent".into(), block.persistent.into());
    keys
}

fn nested(block: &Block) -> &[Block] {
    block.manifest.as_deref().unwrap_or_default()
}

fn name(block: &Block) -> String {
    match block
        .src
        .as_ref()
        .map(url::Url::as_str)
        .or(block.event.as_deref())
    {
        Some(detail) => format!("{} {detail}", block.kind),
        None => block.kind.to_string(),
    }
}

fn summary(block: &Block) -> String {
    let timing = if block.is_dynamic() {
        "dynamic"
    } else {
        "static"
    };
    let hash = block.hash.filter(|_| block.trust != Trust::Blind);
    let hash = hash.map(|hash| format!(", {hash}")).unwrap_or_default();
    format!("{} ({timing}, {}{hash})", name(block), block.trust)
}

fn shown(value: Option<impl fmt::Display>) -> String {
    value.map_or_else(|| "none".to_owned(), |value| value.to_string())
}
