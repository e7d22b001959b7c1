//! Rules that allow everything and write it down: the paper's `generate_manifest`.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use accjs_manifest::{Block, Charset, Digest, FrameSource, Kind, Load, Sandbox, Selector, Trust};
use url::Url;

use super::{HandlerId, Loose, Rules, Terms};
use crate::fault::Check;
use crate::measure::{Algorithms, Digests};
use crate::recording::{Draft, Session};
use crate::{Arrival, Element, Frame, Handler, Measurement, Script, Text, source};

#[derive(Clone)]
pub(crate) struct RecordTerms {
    session: Arc<Session>,
    draft: Draft,
    /// The entries that the frame has had, the latest last.
    held: Vec<usize>,
}

impl PartialEq for RecordTerms {
    fn eq(&self, other: &Self) -> bool {
        self.draft.is(&other.draft)
    }
}

pub(crate) struct Recorder {
    session: Arc<Session>,
    draft: Draft,
    /// False in a document that answers to its creator's dynamic blocks.
    owns_draft: bool,
    needs_body: bool,
    /// The code of the `javascript:` URL that the frame's own block declares.
    frame_script: Option<Digest>,
    /// Script elements that have not run yet, with their entries if they are static.
    scripts: HashMap<u64, (Block, Option<usize>)>,
    static_entries: HashMap<u64, Vec<usize>>,
    static_handlers: HashSet<HandlerId<'static>>,
    frames: HashMap<u64, Vec<usize>>,
}

fn block(kind: Kind, hash: Option<Digest>) -> Block {
    let mut block = Block::new(kind);
    block.hash = hash;
    block
}

fn frame_block(url: Option<&Url>, sandbox: Option<Sandbox>) -> Block {
    let mut block = Block::new(Kind::Iframe);
    block.src = url.map(source::recorded);
    block.sandbox = sandbox;
    block
}

impl RecordTerms {
    pub(super) fn heir(&self) -> Recorder {
        Recorder::new(&self.session, self.draft.clone(), false)
    }

    pub(super) fn place(&self, arrival: &Arrival) -> Recorder {
        let current = self.held.last().copied();
        let latest = |wanted: &dyn Fn(&Block) -> bool| {
            let mut held = self.held.iter().copied();
            held.rfind(|&entry| self.draft.edit(entry, |block| wanted(block)))
        };
        let entry = if source::is_srcdoc(arrival.url) {
            latest(&|block| block.src_type == FrameSource::Srcdoc)
        } else if source::is_local(arrival.url) {
            None
        } else {
            let url = arrival.requested;
            let named = latest(&|block| block.src.is_some() && source::fits(block, url));
            let added = || frame_block(Some(url), arrival.sandbox.clone());
            Some(named.unwrap_or_else(|| self.draft.add(added(), false)))
        };
        for entry in entry.into_iter().chain(current) {
            self.draft.widen_sandbox(entry, arrival.sandbox.as_ref());
        }
        match entry {
            Some(entry) => Recorder::new(&self.session, self.draft.open_frame(entry), true),
            None => {
                let script = |b: &mut Block| b.hash.filter(|_| b.src_type == FrameSource::Script);
                Recorder {
                    frame_script: current.and_then(|entry| self.draft.edit(entry, script)),
                    ..self.heir()
                }
            }
        }
    }
}

impl Recorder {
    fn new(session: &Arc<Session>, draft: Draft, owns_draft: bool) -> Self {
        Self {
            session: session.clone(),
            draft,
            owns_draft,
            needs_body: false,
            frame_script: None,
            scripts: HashMap::new(),
            static_entries: HashMap::new(),
            static_handlers: HashSet::new(),
            frames: HashMap::new(),
        }
    }

    pub(crate) fn for_page(session: &Arc<Session>, url: &Url) -> Self {
        Self {
            needs_body: session.options.document_hash,
            ..Self::new(session, session.open_page(url), true)
        }
    }

    fn is_static(&self, element: &dyn Element) -> bool {
        self.owns_draft && element.is_from_markup()
    }

    fn add_static(&mut self, element: u64, block: Block) -> usize {
        let entry = self.draft.add(block, true);
        self.static_entries.entry(element).or_default().push(entry);
        entry
    }

    /// Fills in a file's block. Returns false if the file cannot be declared.
    fn describe(&self, block: &mut Block, file: &Measurement) -> bool {
        let url = &file.response.requested;
        block.src = Some(source::recorded(url));
        if file.response.is_opaque() {
            self.session.note_opaque(url);
            block.trust = Trust::Blind;
            return self.session.options.blindtrust_opaque;
        }
        block.hash = file.digests.first();
        if block.kind == Kind::External && !block.module && !file.decodes_as(Charset::UTF_8) {
            block.charset = file.response.charset;
        }
        true
    }
}

impl Rules for Recorder {
    fn algorithms(&self, _: Option<&Url>) -> Algorithms {
        Algorithms::SHA256
    }

    fn needs_body(&self) -> bool {
        self.needs_body
    }

    fn body(&mut self, body: &[u8]) -> Check {
        if std::mem::take(&mut self.needs_body) {
            self.draft.pin(Algorithms::SHA256.hash_bytes(body).first());
        }
        Ok(())
    }

    fn script(&mut self, element: &dyn Element, script: &Script<'_>, digests: &Digests) -> Check {
        let mut block = block(script.kind, digests.first());
        block.module = script.attributes.module;
        let is_static = self.is_static(element);
        let timing = script.timing();
        block.load =
            Some(timing).filter(|_| is_static || script.url.is_some() || timing != Load::Sync);
        block.crossorigin = script.url.and(script.attributes.crossorigin);
        let entry = is_static.then(|| self.add_static(element.id(), block.clone()));
        if entry.is_none() && script.url.is_none() {
            self.draft.add_once(block.clone());
        }
        self.scripts.insert(element.id(), (block, entry));
        Ok(())
    }

    fn script_file(&mut self, element: u64, file: &Measurement) -> Check {
        if let Some((block, entry)) = self.scripts.get(&element) {
            let mut block = block.clone();
            match (self.describe(&mut block, file), entry) {
                (false, _) => {}
                (true, None) => self.draft.add_once(block),
                (true, &Some(entry)) => self.draft.edit(entry, |own| {
                    block.persistent = own.persistent;
                    *own = block;
                }),
            }
        }
        Ok(())
    }

    fn script_failed(&mut self, element: u64) -> Check {
        self.scripts.remove(&element);
        Ok(())
    }

    fn run_script(&mut self, element: u64) -> Check {
        if let Some((_, Some(entry))) = self.scripts.remove(&element) {
            self.draft.note_run(entry);
        }
        Ok(())
    }

    fn handler(
        &mut self,
        element: &dyn Element,
        handler: &Handler<'_>,
        digests: &Digests,
        runs: bool,
    ) -> Check {
        let id = HandlerId::new(element, handler, digests).into_owned();
        if handler.is_inert || self.static_handlers.contains(&id) {
            return Ok(());
        }
        let mut block = block(Kind::EventHandler, digests.first());
        block.event = Some(handler.attribute.to_ascii_lowercase());
        block.selector = Selector::for_element(element.name(), None);
        if runs || !self.is_static(element) {
            // Scripts often number the elements that they make, so no id.
            self.draft.add_once(block);
            return Ok(());
        }
        let attributes = element.attributes();
        if let Some((_, id)) = attributes.iter().find(|(name, _)| name == "id") {
            block.selector = Selector::for_element(element.name(), Some(id)).or(block.selector);
        }
        self.add_static(element.id(), block);
        self.static_handlers.insert(id);
        Ok(())
    }

    fn link(&mut self, _: bool, code: Text<'_>) {
        let hash = Algorithms::SHA256.hash_text(code).first();
        self.draft.add_once(block(Kind::JavaScriptUrl, hash));
    }

    fn loose(&mut self, code: &Loose<'_>) -> Check {
        match code {
            Loose::Text(Kind::JavaScriptUrl, digests) if digests.has(self.frame_script) => {}
            Loose::Text(kind, digests) => self.draft.add_once(block(*kind, digests.first())),
            Loose::File {
                kind,
                is_module,
                file,
            } => {
                let mut block = Block::new(*kind);
                block.module = *is_module && *kind == Kind::Worker;
                if self.describe(&mut block, file) {
                    self.draft.add_once(block);
                }
            }
        }
        Ok(())
    }

    fn frame(&mut self, element: &dyn Element, frame: &Frame<'_>, digests: &Digests) -> Check {
        let is_static = self.is_static(element);
        let mut block = frame_block(frame.url, frame.sandbox.clone());
        block.src_type = frame.source;
        // The text that a script puts in a `srcdoc` varies; its code is in the nested list.
        block.hash = (digests.first()).filter(|_| is_static || frame.source == FrameSource::Script);

        let mut held = self.frames.remove(&element.id()).unwrap_or_default();
        let is_same = |own: &mut Block| {
            (own.src_type, &own.src) == (block.src_type, &block.src)
                && (own.hash.is_none() || digests.has(own.hash))
        };
        let known = held
            .iter()
            .rposition(|&entry| self.draft.edit(entry, is_same));
        if let Some(position) = known {
            let entry = held.remove(position);
            self.draft.widen_sandbox(entry, frame.sandbox.as_ref());
            held.push(entry);
        } else if is_static {
            held.push(self.add_static(element.id(), block));
        } else if !frame.is_local() {
            held.push(self.draft.add(block, false));
        }
        self.frames.insert(element.id(), held);
        Ok(())
    }

    fn sandbox_changed(&mut self, element: u64, sandbox: Option<&Sandbox>) -> Check {
        if let Some(&entry) = self.frames.get(&element).and_then(|held| held.last()) {
            self.draft.widen_sandbox(entry, sandbox);
        }
        Ok(())
    }

    fn removed(&mut self, element: u64) -> Check {
        for entry in self.static_entries.remove(&element).into_iter().flatten() {
            self.draft.edit(entry, |block| block.persistent = false);
        }
        Ok(())
    }

    fn terms(&self, frame: Option<u64>) -> Terms {
        let held = frame.and_then(|frame| self.frames.get(&frame));
        Terms::Record(RecordTerms {
            session: self.session.clone(),
            draft: self.draft.clone(),
            held: held.cloned().unwrap_or_default(),
        })
    }
}
