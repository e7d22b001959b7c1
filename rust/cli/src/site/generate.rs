//! `accjs generate`.

use std::path::PathBuf;

use accjs_html::{Error, Folder, Options, Use};
use accjs_manifest::{Charset, Manifest, Version};
use anyhow::{Context, Result, anyhow, ensure};
use globset::{GlobBuilder, GlobMatcher};
use url::Url;

use super::lint::lists;
use super::output::{self, GREEN, count, remark};
use super::sources::{Home, NetworkOptions};
use crate::Outcome;
use crate::http::parse_url;

const USES: [(&str, Use); 6] = [
    ("script", Use::Script),
    ("module-script", Use::ModuleScript),
    ("module", Use::Module),
    ("worker", Use::Worker),
    ("module-worker", Use::ModuleWorker),
    ("wasm", Use::Wasm),
];

/// Write the strictest manifest for a folder of built files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs generate dist --url https://example.com/ --version v1 -o manifest.json
  accjs generate dist --url https://example.com/ --include 'script:chunks/*.js' --fallback -o manifest.json")]
pub(crate) struct Generate {
    /// The root of the site's built files
    dir: PathBuf,
    /// Where the site is served. Without a final slash, only that page is covered
    #[arg(long, value_parser = parse_url)]
    url: Url,
    /// The release's version [default: that of the existing manifest, or 1]
    #[arg(long, value_name = "V")]
    version: Option<String>,
    /// The manifest to write. If it exists, its choices of trust and its dynamic blocks are kept
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also declare these files, as dynamic blocks. To allow only one way of loading them, begin with
    /// script:, module-script:, module:, worker:, module-worker: or wasm:
    #[arg(long, value_name = "GLOB", value_parser = Pattern::parse)]
    include: Vec<Pattern>,
    /// Keep nothing of the existing manifest
    #[arg(long)]
    fresh: bool,
    /// Give the front page's blocks to every path without a page, for a single-page app's deep links
    #[arg(long)]
    fallback: bool,
    /// Also cover about.html at /about
    #[arg(long)]
    clean_urls: bool,
    /// Pin each page's whole HTML
    #[arg(long)]
    document_hash: bool,
    /// Let no code run without the server's receipt
    #[arg(long)]
    receipts: bool,
    /// Blind-trust cross-origin scripts that lack `crossorigin`, instead of leaving them out
    #[arg(long)]
    blindtrust_opaque: bool,
    /// Leave out scripts that are not in the folder, instead of failing
    #[arg(long)]
    allow_missing: bool,
    /// The charset that the server adds to the Content-Type of pages
    #[arg(long, value_name = "LABEL")]
    charset: Option<Charset>,
    #[command(flatten)]
    network: NetworkOptions,
}

#[derive(Clone)]
struct Pattern {
    only: Option<Use>,
    glob: GlobMatcher,
}

impl Pattern {
    fn parse(text: &str) -> Result<Self, globset::Error> {
        let prefixed = USES.iter().find_map(|(name, way)| {
            Some((Some(*way), text.strip_prefix(name)?.strip_prefix(':')?))
        });
        let (only, glob) = prefixed.unwrap_or((None, text));
        let glob = glob.trim_start_matches("./").trim_start_matches('/');
        // As in .gitignore, a pattern without a slash matches at any depth.
        let glob = if glob.contains('/') {
            glob.to_owned()
        } else {
            format!("**/{glob}")
        };
        Ok(Self {
            only,
            glob: GlobBuilder::new(&glob)
                .literal_separator(true)
                .build()?
                .compile_matcher(),
        })
    }

    fn uses(&self, name: &str) -> &[Use] {
        let extension = name
            .rsplit('.')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        match &*extension {
            _ if !self.glob.is_match(name) => &[],
            _ if self.only.is_some() => self.only.as_slice(),
            "js" => &[Use::Script, Use::Module, Use::Worker, Use::ModuleWorker],
            "cjs" => &[Use::Script, Use::Worker],
            "mjs" => &[Use::ModuleScript, Use::Module, Use::ModuleWorker],
            "wasm" => &[Use::Wasm],
            _ => &[],
        }
    }
}

impl Generate {
    pub(super) fn run(self) -> Result<Outcome> {
        let url = Manifest::new(self.url.clone(), Version::new("")).url;
        let folder = Folder::open(&self.dir, &url)?;
        let pages = folder.pages(&url)?;
        let previous = self.previous()?;
        let kept_version = previous.as_ref().map(|old| old.version.clone());
        let version = self.version.as_ref().map(Version::new).or(kept_version);

        let mut options = Options::new(url, version.unwrap_or_else(|| Version::new("1")));
        options.previous = previous;
        options.include = self.included(&folder)?;
        options.fallback = self.fallback;
        options.clean_urls = self.clean_urls;
        options.document_hash = self.document_hash;
        options.blindtrust_opaque = self.blindtrust_opaque;
        options.allow_missing = self.allow_missing;
        options.charset = self.charset;
        let generated =
            accjs_html::generate(&self.network.site(Home::Folder(folder))?, &pages, &options);
        let mut generated = generated.map_err(|error| match error {
            Error::NoScript(_) => anyhow!("{error}; --allow-missing leaves a page's script out"),
            other => anyhow!("{other}"),
        })?;
        let manifest = &mut generated.manifest;
        manifest.receipts |= self.receipts;
        let json = manifest.to_json();
        ensure!(
            json.len() <= Manifest::MAX_BYTES,
            "the manifest would pass {} bytes; narrow --include, or cover the site in parts",
            Manifest::MAX_BYTES
        );
        accjs_host::files::replace(&self.output, json.as_bytes())
            .with_context(|| format!("cannot write {}", self.output.display()))?;

        output::remark_on(&generated.notes);
        let has = |code| generated.notes.iter().any(|note| note.code == code);
        if has("unseen") {
            remark(
                "to declare code that loads at run time, use --include GLOB, or record it with accjs-browser --generate",
            );
        }
        if has("not_read") {
            remark("--fetch downloads the files that are not in the folder");
        }
        if let Some(old) = options
            .previous
            .filter(|old| old.version >= manifest.version && old != manifest)
        {
            remark(format_args!(
                "the manifest has changed; if {} is published, the log needs a higher --version",
                old.version
            ));
        }
        let blocks = lists(manifest).iter().map(|list| list.blocks.len()).sum();
        let (blocks, path) = (count(blocks, "block"), self.output.display());
        output::say(
            GREEN,
            "wrote",
            format_args!(
                "{path}, version {} of {}, with {blocks}",
                manifest.version, manifest.url
            ),
        );
        Ok(Outcome::Fine)
    }

    fn previous(&self) -> Result<Option<Manifest>> {
        if self.fresh || !self.output.is_file() {
            return Ok(None);
        }
        let (bytes, path) = (output::read(&self.output)?, self.output.display());
        if bytes.is_empty() {
            return Ok(None);
        }
        let old = Manifest::from_json(&bytes)
            .with_context(|| format!("{path} exists, and only --fresh replaces it"))?;
        ensure!(
            old.url.origin() == self.url.origin(),
            "{path} is for {}, and only --fresh replaces it",
            old.url
        );
        Ok(Some(old))
    }

    fn included(&self, folder: &Folder) -> Result<Vec<(Url, Vec<Use>)>> {
        if self.include.is_empty() {
            return Ok(Vec::new());
        }
        let files = folder.files()?;
        for pattern in &self.include {
            let is_used = files.iter().any(|(name, _)| !pattern.uses(name).is_empty());
            ensure!(
                is_used,
                "--include {} matches no script or WebAssembly file in {}",
                pattern.glob.glob(),
                self.dir.display()
            );
        }
        let uses = |name: &str| {
            self.include
                .iter()
                .flat_map(|pattern| pattern.uses(name))
                .copied()
                .collect::<Vec<_>>()
        };
        let files = files.into_iter().map(|(name, url)| (url, uses(&name)));
        Ok(files.filter(|(_, uses)| !uses.is_empty()).collect())
    }
}
