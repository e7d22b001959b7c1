//! A folder of built files, read as a static host would serve it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{Answer, Error, Resource, Source};

/// Links between folders can multiply a listing. The largest static sites have a tenth of this.
const MAX_ENTRIES: usize = 2_000_000;

/// A site's built files. Nothing outside the folder is read, whatever links it holds.
#[derive(Debug)]
pub struct Folder {
    root: PathBuf,
    shown: PathBuf,
    /// Where the root is served. It ends with a slash.
    mount: Url,
}

fn failed(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::Read(path.display().to_string(), error)
}

impl Folder {
    /// Opens the folder of the site at `url`. It is the root of the origin if it holds the folders
    /// of that URL's path, and otherwise the last of them.
    pub fn open(path: &Path, url: &Url) -> Result<Self, Error> {
        let root = path.canonicalize().map_err(failed(path))?;
        fs::read_dir(&root).map_err(failed(path))?;
        let join = |reference| {
            url.join(reference)
                .map_err(|_| Error::NoPage(url.to_string()))
        };
        let mut folder = Self {
            root,
            shown: path.to_owned(),
            mount: join("/")?,
        };
        let parent = join("./")?;
        if !folder
            .relative(&parent)?
            .is_some_and(|inner| folder.root.join(inner).is_dir())
        {
            folder.mount = parent;
        }
        Ok(folder)
    }

    /// Each file's path inside the folder, with `/` between names, and its URL. Sorted.
    pub fn files(&self) -> Result<Vec<(String, Url)>, Error> {
        let (mut files, mut entries) = (Vec::new(), 0);
        let mut pending = vec![(String::new(), self.root.clone(), Vec::new())];
        while let Some((prefix, folder, mut ancestors)) = pending.pop() {
            ancestors.push(folder.clone());
            for entry in fs::read_dir(&folder).map_err(failed(&folder))? {
                entries += 1;
                if entries > MAX_ENTRIES {
                    return Err(Error::TooLarge(
                        self.shown.display().to_string(),
                        MAX_ENTRIES,
                        "files",
                    ));
                }
                let entry = entry.map_err(failed(&folder))?;
                let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
                let mut path = entry.path();
                let kind = entry.file_type().map_err(failed(&path))?;
                if kind.is_symlink() {
                    path = path.canonicalize().unwrap_or(path);
                }
                if !(kind.is_dir() || kind.is_symlink() && path.is_dir()) {
                    let url = self.url(&name);
                    files.push((name, url));
                } else if path.starts_with(&self.root) && !ancestors.contains(&path) {
                    pending.push((name + "/", path, ancestors.clone()));
                }
            }
        }
        files.sort_unstable();
        Ok(files)
    }

    /// The URL of each HTML page at or under `url`. An `index.html` goes by its folder's URL.
    pub fn pages(&self, url: &Url) -> Result<Vec<Url>, Error> {
        if !url.path().ends_with('/') {
            return Ok(vec![url.clone()]);
        }
        let is_page = |name: &str| mime_guess::from_path(name).first_raw() == Some("text/html");
        let files = self.files()?.into_iter().filter(|(name, _)| is_page(name));
        let mut pages: Vec<_> = files
            .map(|(name, page)| match name.rsplit('/').next() {
                Some("index.html") => page.join("./").unwrap_or(page),
                _ => page,
            })
            .filter(|page| page.path().starts_with(url.path()))
            .collect();
        pages.sort_unstable();
        Ok(pages)
    }

    fn url(&self, name: &str) -> Url {
        let mut url = self.mount.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(name.split('/'));
        }
        url
    }

    /// `None` for a URL that this folder does not serve.
    fn relative(&self, url: &Url) -> Result<Option<PathBuf>, Error> {
        let rest = url.path().strip_prefix(self.mount.path());
        let Some(rest) = rest.filter(|_| url.origin() == self.mount.origin()) else {
            return Ok(None);
        };
        let decoded = percent_decode_str(rest).decode_utf8_lossy();
        let path = Path::new(decoded.trim_start_matches('/'));
        if !path
            .components()
            .all(|part| matches!(part, Component::Normal(_)))
        {
            return Err(Error::Outside(url.to_string()));
        }
        Ok(Some(path.to_owned()))
    }

    /// The file that answers `url`: `/a/` is `a/index.html`, and `/a` may be that or `a.html`.
    fn locate(&self, url: &Url) -> Result<Option<PathBuf>, Error> {
        let Some(path) = self.relative(url)? else {
            return Ok(None);
        };
        if url.path().ends_with('/') {
            return Ok(Some(path.join("index.html")));
        }
        if path.extension().is_some() {
            return Ok(Some(path));
        }
        let candidates = [
            path.clone(),
            path.with_extension("html"),
            path.join("index.html"),
        ];
        let found = candidates
            .into_iter()
            .find(|file| self.root.join(file).is_file());
        Ok(found.or(Some(path)))
    }
}

impl Source for Folder {
    fn get(&self, url: &Url) -> Result<Answer, Error> {
        let Some(path) = self.locate(url)? else {
            return Ok(Answer::Unknown);
        };
        let shown = self.shown.join(&path);
        let real = match self.root.join(&path).canonicalize() {
            Ok(real) => real,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(Answer::Absent);
            }
            Err(error) => return Err(failed(&shown)(error)),
        };
        if !real.starts_with(&self.root) {
            return Err(Error::Outside(shown.display().to_string()));
        }
        let metadata = real.metadata().map_err(failed(&shown))?;
        // Reading a pipe or a device might never end.
        if !metadata.is_file() {
            return Ok(Answer::Absent);
        }
        if metadata.len() > Resource::MAX_BYTES as u64 {
            return Err(Error::TooLarge(
                shown.display().to_string(),
                Resource::MAX_BYTES,
                "bytes",
            ));
        }
        let body = fs::read(&real).map_err(failed(&shown))?;
        let content_type = mime_guess::from_path(&path).first_raw();
        Ok(Answer::Found(Resource::new(
            url.clone(),
            content_type,
            body,
        )))
    }

    fn name(&self, url: &Url) -> String {
        match self.locate(url) {
            Ok(Some(path)) => self.shown.join(path).display().to_string(),
            _ => url.to_string(),
        }
    }
}
