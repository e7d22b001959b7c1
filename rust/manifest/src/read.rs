//! From a JSON tree to a manifest, in every spelling that the paper and its authors use.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};
use serde_json::Value;
use url::Url;

use crate::error::Place;
use crate::json::{Entries, Json, sort_and_find_repeat};
use crate::{Block, Error, Kind, Manifest, Page, validate};

/// Each relative URL repeats the manifest's own, so a short text could ask for gigabytes.
const MAX_RESOLVED_BYTES: usize = 2 * Manifest::MAX_BYTES;

/// The manifest's URL, and how much has been made from the text so far.
struct Context {
    base: Url,
    blocks: Cell<usize>,
    resolved_bytes: Cell<usize>,
}

impl Context {
    fn count_blocks(&self, count: usize) -> Result<(), Error> {
        self.blocks.update(|blocks| blocks + count);
        Error::unless_within(self.blocks.get(), Manifest::MAX_BLOCKS, "blocks")
    }

    fn count_url(&self, url: &Url) -> Result<(), Error> {
        self.resolved_bytes
            .update(|bytes| bytes + url.as_str().len());
        Error::unless_within(
            self.resolved_bytes.get(),
            MAX_RESOLVED_BYTES,
            "bytes of resolved URLs",
        )
    }
}

impl<'de> Deserialize<'de> for Manifest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        manifest(Json::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

pub(crate) fn manifest(json: Json<'_>) -> Result<Manifest, Error> {
    let Json::Object(entries) = json else {
        return Err(Error::NotJson("it must be an object".to_owned()));
    };
    let mut header = Fields::new(entries, &Place::Header)?;
    match header.take(&["format"])?.map(Json::into_value) {
        None => {}
        Some(Ok(format)) if format == 1 => {}
        Some(other) => return Err(Error::UnknownFormat(other.unwrap_or_default().to_string())),
    }
    let url = header.required(&["url"])?;
    let mut manifest = Manifest::new(url, header.required(&["manifest_version", "version"])?);
    validate::url_length(manifest.url.as_str())?;
    let context = &Context {
        base: manifest.url.clone(),
        blocks: Cell::new(0),
        resolved_bytes: Cell::new(0),
    };
    manifest.scope = header.parsed(&["scope"])?.unwrap_or(manifest.scope);
    manifest.document_hash = header.parsed(&["document_hash"])?;
    manifest.receipts = header.flag("receipts")?.unwrap_or(false);
    manifest.retired = header.flag("retired")?.unwrap_or(false);
    match header.take(&["pages"])? {
        None => {}
        Some(Json::Object(entries)) => manifest.pages = pages(entries, context)?,
        Some(_) => return Err(header.error("pages", "must be an object")),
    }
    match header.blocks("contents", context)? {
        Some(contents) => manifest.contents = contents,
        None if manifest.retired || !manifest.pages.is_empty() => {}
        None => return Err(header.error("contents", "is missing")),
    }
    manifest.metadata = header.rest()?;
    manifest.validate()?;
    Ok(manifest)
}

fn pages(entries: Entries<'_>, context: &Context) -> Result<BTreeMap<String, Page>, Error> {
    let (mut pages, origin) = (BTreeMap::new(), context.base.origin());
    for (path, json) in entries {
        let place = Place::Page(&path);
        let invalid = |problem| Error::at(&place, "pages", problem);
        let url = context.base.join(&path).ok().filter(|url| {
            url.origin() == origin && url.query().is_none() && url.fragment().is_none()
        });
        let url = url.ok_or_else(|| invalid("must be a path, without a query"))?;
        context.count_url(&url)?;
        let page = match json {
            Json::List(items) => Page::new(blocks(items, &place, context)?),
            Json::Object(entries) => {
                let mut fields = Fields::new(entries, &place)?;
                let contents = fields.blocks("contents", context)?;
                Page {
                    contents: contents.ok_or_else(|| fields.error("contents", "is missing"))?,
                    document_hash: fields.parsed(&["document_hash"])?,
                }
            }
            _ => return Err(invalid("must hold a list of blocks")),
        };
        if pages.insert(url.path().to_owned(), page).is_some() {
            return Err(invalid("names a path twice"));
        }
    }
    Ok(pages)
}

fn blocks(items: Vec<Json<'_>>, owner: &Place<'_>, context: &Context) -> Result<Vec<Block>, Error> {
    context.count_blocks(items.len())?;
    let mut blocks = Vec::with_capacity(items.len());
    for (index, item) in items.into_iter().enumerate() {
        let place = Place::Block(owner, index);
        let Json::Object(entries) = item else {
            return Err(Error::at(&place, "type", "a block must be an object"));
        };
        blocks.push(block(Fields::new(entries, &place)?, context)?);
    }
    Ok(blocks)
}

fn block(mut fields: Fields<'_>, context: &Context) -> Result<Block, Error> {
    let mut block = Block::new(fields.required(&["type"])?);
    let seq = match fields.take(&["seq"])? {
        None => None,
        Some(Json::Scalar(Value::Number(seq))) if seq.is_u64() => seq.as_u64(),
        Some(_) => return Err(fields.error("seq", "must be a whole number, 0 or more")),
    };
    let has_element = block.kind.has_element();
    if !fields.flag("dynamic")?.unwrap_or(!has_element) {
        if !has_element {
            return Err(fields.error("dynamic", format!("{} is always dynamic", block.kind)));
        }
        block.seq = Some(seq.ok_or_else(|| fields.error("seq", "a static block needs one"))?);
    }
    block.trust = fields.parsed(&["trust"])?.unwrap_or(block.trust);
    block.hash = fields.parsed(&["hash"])?;
    block.src = fields.url(&["src", "link"], context)?;
    block.src_type = fields
        .parsed(&["src_type", "srctype"])?
        .unwrap_or(block.src_type);
    block.load = fields.parsed(&["load"])?;
    // The authors' tool writes an empty one on every frame, where HTML has no such attribute.
    let crossorigin = fields.parsed(&["crossorigin"])?;
    block.crossorigin = crossorigin.filter(|_| block.kind != Kind::Iframe);
    block.sandbox = fields.parsed(&["sandbox"])?;
    block.persistent = fields.flag("persistent")?.unwrap_or(true);
    block.module = fields.flag("module")?.unwrap_or(false);
    block.charset = fields.parsed(&["charset"])?.unwrap_or(block.charset);
    block.event = fields
        .text(&["event"])?
        .map(|event| event.to_ascii_lowercase());
    block.selector = fields.parsed(&["selector"])?;
    block.manifest = fields.blocks("manifest", context)?;
    block.manifest_url = fields.url(&["manifest_url"], context)?;
    block.metadata = fields.rest()?;
    Ok(block)
}

/// The keys of one object that have not been read yet.
struct Fields<'a> {
    entries: Entries<'a>,
    place: &'a Place<'a>,
}

impl<'a> Fields<'a> {
    fn new(mut entries: Entries<'a>, place: &'a Place<'a>) -> Result<Self, Error> {
        if let Some(key) = sort_and_find_repeat(&mut entries) {
            return Err(Error::at(place, key, "is given twice"));
        }
        Ok(Self { entries, place })
    }

    fn error(&self, key: &str, problem: impl ToString) -> Error {
        Error::at(self.place, key, problem)
    }

    /// Removes the key that has these spellings. `null` counts as absent.
    fn take(&mut self, spellings: &[&str]) -> Result<Option<Json<'a>>, Error> {
        let mut found: Option<(&str, _)> = None;
        for &spelling in spellings {
            let Some(index) = self.entries.iter().position(|(key, _)| key == spelling) else {
                continue;
            };
            match (self.entries.swap_remove(index).1, &found) {
                (Json::Scalar(Value::Null), _) => {}
                (_, Some((first, _))) => {
                    let (one, other) = (spelling.min(first), spelling.max(first));
                    return Err(self.error(one, format!("is given twice, also as {other:?}")));
                }
                (value, None) => found = Some((spelling, value)),
            }
        }
        Ok(found.map(|(_, value)| value))
    }

    fn text(&mut self, spellings: &[&str]) -> Result<Option<Cow<'a, str>>, Error> {
        match self.take(spellings)? {
            None => Ok(None),
            Some(Json::Text(text)) => Ok(Some(text)),
            Some(_) => Err(self.error(spellings[0], "must be a string")),
        }
    }

    fn parsed<T: FromStr<Err: Display>>(&mut self, spellings: &[&str]) -> Result<Option<T>, Error> {
        let parsed = self.text(spellings)?.map(|text| text.parse()).transpose();
        parsed.map_err(|problem: T::Err| self.error(spellings[0], problem))
    }

    fn required<T: FromStr<Err: Display>>(&mut self, spellings: &[&str]) -> Result<T, Error> {
        let value = self.parsed(spellings)?;
        value.ok_or_else(|| self.error(spellings[0], "is missing"))
    }

    fn url(&mut self, spellings: &[&str], context: &Context) -> Result<Option<Url>, Error> {
        let text = self.text(spellings)?.filter(|text| !text.is_empty());
        let resolve = |text: Cow<'_, str>| {
            let mut url = context
                .base
                .join(&text)
                .map_err(|problem| self.error(spellings[0], problem))?;
            url.set_fragment(None);
            context.count_url(&url)?;
            Ok(url)
        };
        text.map(resolve).transpose()
    }

    fn flag(&mut self, key: &str) -> Result<Option<bool>, Error> {
        match self.take(&[key])? {
            None => Ok(None),
            Some(Json::Scalar(Value::Bool(flag))) => Ok(Some(flag)),
            Some(_) => Err(self.error(key, "must be true or false")),
        }
    }

    fn blocks(&mut self, key: &str, context: &Context) -> Result<Option<Vec<Block>>, Error> {
        match self.take(&[key])? {
            None => Ok(None),
            Some(Json::List(items)) => blocks(items, self.place, context).map(Some),
            Some(_) => Err(self.error(key, "must be a list of blocks")),
        }
    }

    fn rest(self) -> Result<BTreeMap<String, Value>, Error> {
        let convert = |(key, value): (Cow<'_, str>, Json<'_>)| match value.into_value() {
            Ok(value) => Ok((key.into_owned(), value)),
            Err(inner) => Err(Error::at(self.place, &key, format!("has {inner:?} twice"))),
        };
        self.entries.into_iter().map(convert).collect()
    }
}
