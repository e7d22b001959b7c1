//! [Frames](https://html.spec.whatwg.org/#process-the-iframe-attributes), and the documents in them.

use accjs_gate::{Arrival, Element};
use accjs_manifest::{Manifest, Trust};
use url::Url;

use super::{Page, Walk};
use crate::element::{Base, announce_frame, sandbox};
use crate::markup::Tag;
use crate::note::Spot;
use crate::source::{bare, fetch};
use crate::{Answer, Error, Resource};

/// Frames that hold frames multiply. Chromium allows a page this many.
const MAX_FRAMES: usize = 1000;

impl<'a> Walk<'a> {
    pub(super) fn frame(&mut self, page: &Page<'a>, tag: &Tag, spot: &Spot) -> Result<(), Error> {
        let (verdict, url) = announce_frame(&page.document, tag, &page.base);
        self.collect(spot);
        if !verdict.allows() {
            return Ok(());
        }
        if let Some(markup) = tag.get("srcdoc") {
            self.doubt_encoding(page, markup.is_ascii(), spot);
            let content =
                Resource::new(url.clone(), Some("text/html;charset=utf-8"), markup.into());
            return self.enter(page, tag, &url, &content);
        }
        let is_ancestor =
            |held: &Url| held.as_str().split('#').next() == url.as_str().split('#').next();
        let is_blind = page.declared().strictest(true, &url) == Some(Trust::Blind);
        if matches!(url.scheme(), "about" | "javascript")
            || is_blind
            || page.ancestry.iter().any(is_ancestor)
        {
            return Ok(());
        }
        if page
            .document
            .frame_grant(tag.id())
            .delegation(&url)
            .is_some()
        {
            let message =
                format!("{url} is delegated; only a browser checks it against its own manifest");
            self.notes.insert(spot.note("delegated", message));
            return Ok(());
        }
        match fetch(self.source, &url)? {
            Answer::Found(content) if content.is_html() => {
                self.framed.insert(bare(&url));
                self.enter(page, tag, &url, &content)?;
            }
            // A picture or a text holds no code.
            Answer::Found(content) if !content.is_xml() => {}
            _ => {
                self.unread_frames
                    .entry(bare(&url))
                    .or_insert_with(|| spot.clone());
            }
        }
        Ok(())
    }

    fn enter(
        &mut self,
        parent: &Page<'a>,
        tag: &Tag,
        requested: &Url,
        content: &Resource,
    ) -> Result<(), Error> {
        self.frames_in_page += 1;
        for (count, limit, unit) in [
            (self.frames_in_page, MAX_FRAMES, "frames"),
            (
                parent.ancestry.len(),
                Manifest::MAX_NESTING,
                "levels of nested frames",
            ),
        ] {
            if count > limit {
                return Err(Error::TooLarge(parent.file.clone(), limit, unit));
            }
        }
        let url = &content.url;
        let sandbox = sandbox(tag);
        let allows = |token| sandbox.iter().all(|sandbox| sandbox.allows(token));
        let arrival = Arrival::new(requested, url, sandbox.clone());
        let document = self
            .gate
            .frame(&parent.document.frame_grant(tag.id()), &arrival);
        let inherits = url.origin() == parent.origin && !parent.is_encoding_a_guess;
        let markup = self.decode(content, inherits.then_some(parent.encoding))?;

        let mut page = Page::new(
            document,
            self.source.name(url),
            url,
            &markup,
            parent.declared().inside_frame(requested),
        );
        page.ancestry.splice(..0, parent.ancestry.iter().cloned());
        if !url.has_host() {
            (page.file, page.held_at) = (parent.file.clone(), parent.spot(tag.line).line);
            page.blocks.extend(&parent.blocks);
        }
        if url.scheme() == "about" {
            (page.base, page.origin) = (Base::new(parent.base.url.clone()), parent.origin.clone());
        }
        self.load(
            page,
            &content.body,
            if allows("allow-scripts") {
                &markup.tags
            } else {
                &[]
            },
        )
    }
}
