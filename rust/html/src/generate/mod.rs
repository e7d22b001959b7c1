//! Writing a site's manifest from its files.

mod include;
mod revise;

use std::collections::BTreeMap;

use accjs_gate::{Gate, RecordOptions};
use accjs_manifest::{Charset, Manifest, Page, Scope, Version};
use url::Url;

use self::include::Included;
pub use self::include::Use;
use self::revise::Revision;
use crate::walk::Walk;
use crate::{Error, Note, Source, decode};

/// What [`generate`] is to write.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The manifest's `url`.
    pub url: Url,
    /// The manifest's version.
    pub version: Version,
    /// The last release, whose choices of trust and dynamic blocks are kept.
    pub previous: Option<Manifest>,
    /// Files to declare as dynamic blocks, each with the ways in which it may be loaded.
    pub include: Vec<(Url, Vec<Use>)>,
    /// Give the front page's blocks to every path that has no page, as a single-page app needs.
    pub fallback: bool,
    /// Also list `/about.html` as `/about`.
    pub clean_urls: bool,
    /// Pin each page's whole markup.
    pub document_hash: bool,
    /// Blind-trust the cross-origin scripts that are fetched without CORS.
    pub blindtrust_opaque: bool,
    /// Leave out a script file that is not there, instead of failing.
    pub allow_missing: bool,
    /// The `charset` that the server adds to the content type of pages.
    pub charset: Option<Charset>,
}

impl Options {
    /// The strictest manifest for the site at `url`.
    pub fn new(url: Url, version: Version) -> Self {
        Self {
            url,
            version,
            previous: None,
            include: Vec::new(),
            fallback: false,
            clean_urls: false,
            document_hash: false,
            blindtrust_opaque: false,
            allow_missing: false,
            charset: None,
        }
    }
}

/// What [`generate`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Generated {
    /// A valid manifest. The same input gives the same one.
    pub manifest: Manifest,
    /// What it may lack.
    pub notes: Vec<Note>,
}

/// Records `pages` as a browser would, without running them. The scope is exact if the page at the
/// manifest's URL and its frames are all the pages that there are.
pub fn generate(source: &dyn Source, pages: &[Url], options: &Options) -> Result<Generated, Error> {
    let previous = options.previous.as_ref();
    let mut manifest = Manifest::new(options.url.clone(), options.version.clone());
    let front = manifest.url.clone();
    let mut record = RecordOptions::default();
    // These blocks hold the places of the scripts that could not be hashed, until they are revised.
    record.blindtrust_opaque = true;
    record.document_hash = options.document_hash
        || previous.is_some_and(|old| {
            old.document_hash.is_some()
                || old.pages.values().any(|page| page.document_hash.is_some())
        });

    let mut walk = Walk::new(source, Gate::recorder(record), None);
    walk.served_as = options
        .charset
        .and_then(|charset| decode::label(&charset.to_string()));
    let mut recorded = BTreeMap::new();
    for url in pages {
        walk.gate = Gate::recorder(record);
        let charset = walk.page(url)?;
        let recording = charset.zip(walk.gate.recording(options.version.clone()));
        let (charset, recording) = recording.ok_or_else(|| Error::NoPage(url.to_string()))?;
        let mut page = Page::new(recording.manifest.contents);
        page.document_hash = recording.manifest.document_hash;
        recorded.insert(url.path().to_owned(), (page, charset));
    }
    let was_prefix = previous.is_some_and(|old| old.scope == Scope::Prefix);
    let fallback =
        options.fallback || (was_prefix && previous.is_some_and(|old| !old.contents.is_empty()));
    let has_front = recorded.contains_key(front.path());
    if recorded.is_empty() || (fallback && !has_front) {
        return Err(Error::NoPage(front.to_string()));
    }
    let is_alone = has_front
        && pages
            .iter()
            .all(|url| *url == front || walk.framed.contains(url));
    if is_alone && (fallback || !was_prefix) {
        recorded.retain(|path, _| path == front.path());
    }

    let included = Included::read(source, &options.include)?;
    let mut revision = Revision::new(source, options, walk);
    for (path, (mut page, charset)) in recorded {
        let old = previous.map(|old| match old.pages.get(&path) {
            Some(page) => &page.contents[..],
            None if old.scope == Scope::Prefix || old.url.path() == path => &old.contents,
            None => &[],
        });
        revision.list(
            &mut page.contents,
            old.unwrap_or_default(),
            &included,
            charset,
        )?;
        manifest.pages.insert(path, page);
    }
    if fallback || was_prefix || !is_alone {
        manifest.scope = Scope::Prefix;
    }
    if (fallback || manifest.scope == Scope::Exact)
        && let Some(page) = manifest.pages.remove(front.path())
    {
        (manifest.contents, manifest.document_hash) = (page.contents, page.document_hash);
    }
    add_aliases(&mut manifest, options.clean_urls);
    if let Some(old) = previous {
        (manifest.receipts, manifest.metadata) = (old.receipts, old.metadata.clone());
    }
    manifest.validate()?;
    Ok(Generated {
        manifest,
        notes: revision.finish(),
    })
}

/// Lists each page under the other paths at which static hosts serve it.
fn add_aliases(manifest: &mut Manifest, clean_urls: bool) {
    let alias = |path: &String| match path.strip_suffix(".html") {
        Some(stem) => clean_urls.then(|| stem.to_owned()),
        None => path.ends_with('/').then(|| format!("{path}index.html")),
    };
    let aliases = manifest
        .pages
        .iter()
        .filter_map(|(path, page)| Some((alias(path)?, page.clone())));
    for (path, page) in aliases.collect::<Vec<_>>() {
        manifest.pages.entry(path).or_insert(page);
    }
}
