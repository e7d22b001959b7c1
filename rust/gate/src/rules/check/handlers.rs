//! Event handler attributes.

use std::cell::LazyCell;

use accjs_manifest::{Block, Kind, Selector};

use super::{Checker, Fit, find_dynamic};
use crate::fault::Check;
use crate::measure::Digests;
use crate::policy::Key;
use crate::rules::{HandlerId, Rules, undeclared};
use crate::{Element, Handler};

/// The element without children, as the paper's authors hash it. It is given with and without an end
/// tag, which spares a list of void elements. <https://html.spec.whatwg.org/#serialising-html-fragments>
fn serialisations(element: &dyn Element) -> [String; 2] {
    let mut start = format!("<{}", element.name());
    for (name, value) in element.attributes() {
        let value = value.replace('&', "&amp;").replace('\u{a0}', "&nbsp;");
        start += &format!(" {name}=\"{}\"", value.replace('"', "&quot;"));
    }
    start.push('>');
    [format!("{start}</{}>", element.name()), start]
}

impl Checker {
    pub(super) fn check_handler(
        &mut self,
        element: &dyn Element,
        handler: &Handler<'_>,
        digests: &Digests,
        runs: bool,
    ) -> Check {
        let id = HandlerId::new(element, handler, digests);
        if self.static_handlers.contains(&id) {
            return Ok(());
        }
        let with_element;
        let mut forms = std::slice::from_ref(digests);
        if self.lists.iter().any(|list| list.has_element_hashes) && holds(element, handler) {
            let algorithms = self.algorithms(None);
            let [closed, open] =
                serialisations(element).map(|tag| algorithms.hash_bytes(tag.as_bytes()));
            with_element = [digests.clone(), closed, open];
            forms = &with_element;
        }
        let key = Key {
            kind: Kind::EventHandler,
            digests: forms,
            names: &[],
        };
        // The engine must copy them, so ask at most once, and only if a selector needs them.
        let attributes = LazyCell::new(|| element.attributes());
        let selects = |selector: &Selector| match selector.reads_attributes() {
            true => selector.matches(element.name(), &attributes),
            false => selector.matches(element.name(), &[]),
        };
        let fit = |block: &Block| {
            Fit::when(
                forms.iter().any(|form| form.has(block.hash))
                    && block.event.iter().all(|event| event == handler.attribute)
                    && block.selector.iter().all(selects),
            )
        };
        let whole_hashes = || forms[1..].iter().flat_map(Digests::iter);
        let is_known = |hash: &_| self.whole_elements.contains(&(element.id(), *hash));
        // One block for a whole element serves all its handlers; so does one for each.
        let is_covered = whole_hashes().any(is_known);
        let slot = if runs {
            find_dynamic(&self.lists, &key, fit)?
        } else if handler.is_inert || is_covered {
            self.meet_next(&key, fit)?
        } else {
            self.meet(&key, element.is_from_markup(), fit)?
        };
        let Some(slot) = slot else {
            if is_covered {
                self.static_handlers.insert(id.into_owned());
            } else if !handler.is_inert {
                return Err(undeclared(digests));
            }
            return Ok(());
        };
        self.mark_used(slot);
        if !runs {
            self.watch_removal(element.id(), slot);
        }
        let block = self.block(slot);
        if !block.is_dynamic() {
            let is_whole = |hash: &_| block.event.is_none() && !digests.has(Some(*hash));
            let whole = block.hash.filter(is_whole);
            self.whole_elements
                .extend(whole.map(|hash| (element.id(), hash)));
            self.static_handlers.insert(id.into_owned());
        }
        Ok(())
    }
}

/// Whether the code really is the element's attribute, so that the element's hash covers it. It is
/// not when another `body` element has set a handler on the window.
fn holds(element: &dyn Element, handler: &Handler<'_>) -> bool {
    let hash = |text| crate::measure::Algorithms::SHA256.hash_text(text);
    let attributes = element.attributes();
    let own = attributes
        .iter()
        .find(|(name, _)| name == handler.attribute);
    own.is_some_and(|(_, value)| hash(value.as_str().into()) == hash(handler.text))
}
