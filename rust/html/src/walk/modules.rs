//! Following imports.

use std::rc::Rc;

use encoding_rs::UTF_8;
use url::Url;

use super::files::{Delivery, Request};
use super::{Page, Walk};
use crate::Error;
use crate::javascript::Scan;
use crate::note::Spot;

/// A script whose imports are to be followed.
pub(super) struct Importer {
    pub(super) base: Url,
    /// Where its first line is.
    pub(super) start: Spot,
    pub(super) scan: Rc<Scan>,
}

impl Importer {
    fn spot(&self, line: u64) -> Spot {
        Spot {
            file: self.start.file.clone(),
            line: self.start.line.map(|start| start + line),
        }
    }
}

impl Walk<'_> {
    pub(super) fn importer(&self, base: Url, scan: Rc<Scan>) -> Importer {
        Importer {
            start: Spot {
                file: self.source.name(&base),
                line: Some(1),
            },
            base,
            scan,
        }
    }

    /// Loads all that `root` imports statically. Returns whether it can then run.
    pub(super) fn follow(&mut self, page: &mut Page<'_>, root: Importer) -> Result<bool, Error> {
        self.follow_all(page, vec![root])
    }

    /// Loads what literal `import()` calls name, once the page's own scripts have run.
    pub(super) fn lazy_imports(&mut self, page: &mut Page<'_>) -> Result<(), Error> {
        while let Some((url, spot)) = page.lazy_imports.pop() {
            let mut found = Vec::new();
            self.import(page, &url, &spot, &mut found)?;
            self.follow_all(page, found)?;
        }
        Ok(())
    }

    fn follow_all(
        &mut self,
        page: &mut Page<'_>,
        mut pending: Vec<Importer>,
    ) -> Result<bool, Error> {
        let mut is_complete = true;
        while let Some(importer) = pending.pop() {
            for &(deed, line) in &importer.scan.unseen {
                let message = format!("the script may {deed}; only running the page shows what");
                self.notes
                    .insert(importer.spot(line).note("unseen", message));
            }
            for import in &importer.scan.imports {
                let spot = importer.spot(import.line);
                match page.import_map.resolve(&import.specifier, &importer.base) {
                    Some(url) if import.is_dynamic => page.lazy_imports.push((url, spot)),
                    Some(url) => is_complete &= self.import(page, &url, &spot, &mut pending)?,
                    None => {
                        let message = format!(
                            "no import map resolves {:?}, so the import fails",
                            import.specifier
                        );
                        self.notes.insert(spot.note("unresolved", message));
                        is_complete &= import.is_dynamic;
                    }
                }
            }
        }
        Ok(is_complete)
    }

    fn import(
        &mut self,
        page: &mut Page<'_>,
        url: &Url,
        spot: &Spot,
        pending: &mut Vec<Importer>,
    ) -> Result<bool, Error> {
        // The gate lets a script element's module be imported once it has run, which it has not here.
        if page.is_stalled && page.entry_modules.contains(url) {
            return Ok(true);
        }
        // Libraries often try a built-in of another runtime, such as `node:fs`.
        if !matches!(url.scheme(), "http" | "https" | "data") {
            return Ok(false);
        }
        let request = Request {
            url,
            spot,
            is_module: true,
            uses_cors: true,
            fallback: UTF_8,
            integrity: None,
        };
        let (file, read) = match self.deliver(page, &request)? {
            Delivery::Measured(file, read) => (file, read),
            Delivery::Failed => return Ok(false),
            Delivery::Undecided => return Ok(true),
        };
        let is_allowed = page.document.module(&file).allows();
        self.collect(spot);
        if let Some((base, scan)) = read.filter(|_| is_allowed && page.modules.insert(url.clone()))
        {
            pending.push(self.importer(base, scan));
        }
        Ok(is_allowed)
    }
}
