//! Which keys and kinds of trust go with which type of block.

use std::collections::HashSet;

use crate::error::Place;
use crate::{Block, Charset, Error, FrameSource, Kind, Manifest, Scope, Trust};

/// Twice what a log takes. It is repeated in each relative URL, and in each message about a block.
const MAX_URL_BYTES: usize = 4096;

pub(crate) fn url_length(url: &str) -> Result<(), Error> {
    Error::unless_within(
        url.len(),
        MAX_URL_BYTES,
        "bytes in its URL or a page's path",
    )
}

pub(crate) fn manifest(manifest: &Manifest) -> Result<(), Error> {
    let url = &manifest.url;
    url_length(url.as_str())?;
    let is_plain = url.username().is_empty()
        && url.password().is_none()
        && url.query().is_none()
        && url.fragment().is_none();
    if !matches!(url.scheme(), "http" | "https") || !is_plain {
        let problem = "must be an http or https URL with only an origin and a path";
        return Err(Error::at(&Place::Header, "url", problem));
    }
    if !manifest.pages.is_empty() && manifest.scope != Scope::Prefix {
        let problem = "needs \"scope\": \"prefix\"";
        return Err(Error::at(&Place::Header, "pages", problem));
    }
    let mut count = 0;
    list(&manifest.contents, &Place::Header, 0, &mut count)?;
    for (path, page) in &manifest.pages {
        url_length(path)?;
        let place = Place::Page(path);
        let mut page_url = url.clone();
        page_url.set_path(path);
        if page_url.path() != path || !manifest.covers(&page_url) {
            let problem = format!("is not a percent-encoded path under {}", url.path());
            return Err(Error::at(&place, "pages", problem));
        }
        list(&page.contents, &place, 0, &mut count)?;
    }
    Ok(())
}

fn list(blocks: &[Block], owner: &Place<'_>, depth: usize, count: &mut usize) -> Result<(), Error> {
    *count += blocks.len();
    Error::unless_within(*count, Manifest::MAX_BLOCKS, "blocks")?;
    Error::unless_within(depth, Manifest::MAX_NESTING, "levels of nested frames")?;
    // Static blocks mostly come in order, and then none can repeat.
    let may_repeat = !(blocks.iter().filter_map(|block| block.seq)).is_sorted_by(|a, b| a < b);
    let mut taken = HashSet::new();
    for (index, block) in blocks.iter().enumerate() {
        let place = Place::Block(owner, index);
        if let Some((key, problem)) = fault(block) {
            return Err(Error::at(&place, key, problem));
        }
        if let Some(seq) = block.seq.filter(|&seq| may_repeat && !taken.insert(seq)) {
            let problem = format!("an earlier static block has {seq} too");
            return Err(Error::at(&place, "seq", problem));
        }
        if let Some(nested) = &block.manifest {
            list(nested, &place, depth + 1, count)?;
        }
    }
    Ok(())
}

fn fault(block: &Block) -> Option<(&'static str, String)> {
    let Block { kind, trust, .. } = *block;
    let is_frame = kind == Kind::Iframe;
    let has_url = kind.is_script_file() || (is_frame && block.src_type == FrameSource::Link);
    let trust_fits = match trust {
        Trust::Assert => true,
        Trust::Delegate => has_url,
        Trust::Blind => has_url || matches!(kind, Kind::Eval | Kind::Wasm),
    };
    if !trust_fits {
        let source = if is_frame { " with this src_type" } else { "" };
        return Some(("trust", format!("{kind}{source} cannot be {trust}")));
    }
    if let Some(key) = misplaced_key(block) {
        return Some((key, format!("does not go with {kind} under {trust}")));
    }
    if trust == Trust::Assert && block.hash.is_none() && block.manifest.is_none() {
        let other = if is_frame { ", or a manifest" } else { "" };
        return Some(("hash", format!("an asserted {kind} needs one{other}")));
    }
    if trust != Trust::Assert && has_url && block.src.is_none() {
        return Some(("src", format!("{kind} under {trust} needs one")));
    }
    let is_fetched = |url: &url::Url| matches!(url.scheme(), "http" | "https");
    if trust == Trust::Delegate && !block.src.iter().all(is_fetched) {
        return Some(("src", "a delegate needs an http or https URL".to_owned()));
    }
    if !block.event.iter().all(|event| event.starts_with("on")) {
        let problem = "must be the attribute's name, such as onclick";
        return Some(("event", problem.to_owned()));
    }
    None
}

/// A key that is set but would check nothing here, and so would mislead the developer.
fn misplaced_key(block: &Block) -> Option<&'static str> {
    let Block { kind, trust, .. } = *block;
    let is_frame = kind == Kind::Iframe;
    let is_handler = kind == Kind::EventHandler;
    let is_script = kind.is_script_element() || kind.is_script_file();
    let has_source = kind.is_script_file() || is_frame || kind == Kind::Wasm;
    let keys = [
        ("seq", block.seq.is_some(), kind.has_element()),
        ("src", block.src.is_some(), has_source),
        ("src_type", block.src_type != FrameSource::Link, is_frame),
        ("sandbox", block.sandbox.is_some(), is_frame),
        ("module", block.module, is_script),
        ("event", block.event.is_some(), is_handler),
        ("selector", block.selector.is_some(), is_handler),
        (
            "charset",
            block.charset != Charset::UTF_8,
            is_script || is_frame,
        ),
        (
            "manifest",
            block.manifest.is_some(),
            is_frame && trust == Trust::Assert,
        ),
        (
            "manifest_url",
            block.manifest_url.is_some(),
            trust == Trust::Delegate,
        ),
    ];
    let (key, ..) = keys.into_iter().find(|&(_, set, fits)| set && !fits)?;
    Some(key)
}
