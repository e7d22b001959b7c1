//! A file has many URLs, and a manifest knows it by one.
//!
//! `/%61bout.html` and `/docs/index.html` would be judged by other blocks than `/about.html` and
//! `/docs/`. A receipt for them would be evidence against an honest site, so they are redirected.

use std::collections::HashMap;

use accjs_manifest::{Manifest, Scope};
use percent_encoding::percent_decode_str;

use super::folder::file_path;

/// How one manifest spells its paths.
#[derive(Clone)]
pub(super) struct Spellings {
    /// The paths that it names, by the file that answers for each.
    named: HashMap<Vec<u8>, String>,
    /// Without a final slash.
    prefix: Option<String>,
}

impl Spellings {
    pub(super) fn of(manifest: &Manifest) -> Self {
        let own = manifest.url.path();
        let named = manifest.pages.keys().map(String::as_str).chain([own]);
        Self {
            named: named.map(|path| (file(path), path.to_owned())).collect(),
            prefix: (manifest.scope == Scope::Prefix).then(|| own.trim_end_matches('/').to_owned()),
        }
    }

    /// The manifest's path for the file at `path`, if it covers that file.
    pub(super) fn respell(&self, path: &str) -> Option<String> {
        if let Some(named) = self.named.get(&file(path)) {
            return Some(named.clone());
        }
        let prefix = self.prefix.as_ref()?;
        let (end, _) = path.match_indices('/').nth(prefix.matches('/').count())?;
        let (start, rest) = path.split_at(end);
        percent_decode_str(start)
            .eq(percent_decode_str(prefix))
            .then(|| format!("{prefix}{rest}"))
    }
}

fn file(path: &str) -> Vec<u8> {
    percent_decode_str(&file_path(path)).collect()
}
