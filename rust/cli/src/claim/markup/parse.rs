//! The elements of a document, in the order that the HTML parser makes them.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::{Attribute, ParseOpts, QualName, local_name, ns, parse_document};

/// The parser's work for each tag grows with the depth. Browsers stop nesting at 512.
const MAX_DEPTH: usize = 2048;
const CHUNK_BYTES: usize = 16 * 1024;

/// An element that is live: in the document, and not in a template.
pub(super) struct Tag {
    pub(super) id: u64,
    pub(super) name: QualName,
    pub(super) attributes: Vec<Attribute>,
    pub(super) line: u64,
    node: Rc<Node>,
}

impl Tag {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let found = self
            .attributes
            .iter()
            .find(|attribute| &*attribute.name.local == name);
        found.map(|attribute| &*attribute.value)
    }

    pub(super) fn is_html(&self, name: &str) -> bool {
        self.name.ns == ns!(html) && &*self.name.local == name
    }

    /// The text of a script element, unless the document ends before its end tag.
    pub(super) fn code(&self) -> Option<String> {
        (!self.node.is_cut_off.get()).then(|| self.node.text.borrow().clone())
    }
}

impl accjs_gate::Element for Tag {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_from_markup(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        &self.name.local
    }

    fn attributes(&self) -> Vec<(String, String)> {
        let pair = |Attribute { name, value }: &Attribute| {
            let prefix = name.prefix.iter().map(|prefix| format!("{prefix}:"));
            (
                prefix.chain([name.local.to_string()]).collect(),
                value.to_string(),
            )
        };
        self.attributes.iter().map(pair).collect()
    }

    fn path(&self) -> String {
        format!("<{}> on line {}", self.name.local, self.line)
    }
}

/// `None` if the markup nests too deep to be read in good time.
pub(super) fn parse(mut text: &str) -> Option<Vec<Tag>> {
    let mut parser = parse_document(Sink::default(), ParseOpts::default());
    while !text.is_empty() {
        let end = (CHUNK_BYTES..text.len()).find(|&end| text.is_char_boundary(end));
        let (chunk, rest) = text.split_at(end.unwrap_or(text.len()));
        parser.process(chunk.into());
        if parser.tokenizer.sink.sink.depth.get() > MAX_DEPTH {
            return None;
        }
        text = rest;
    }
    Some(parser.finish())
}

#[derive(Default)]
struct Node {
    name: Option<QualName>,
    attributes: RefCell<Vec<Attribute>>,
    text: RefCell<String>,
    /// `None` until it is in the document, and in a template for good.
    depth: Cell<Option<usize>>,
    is_cut_off: Cell<bool>,
    holds_html: bool,
}

#[derive(Default)]
struct Sink {
    document: Rc<Node>,
    tags: RefCell<Vec<Tag>>,
    line: Cell<u64>,
    depth: Cell<usize>,
}

impl Sink {
    fn place(&self, child: NodeOrText<Rc<Node>>, depth: Option<usize>) {
        if let (NodeOrText::AppendNode(node), Some(depth)) = (child, depth)
            && node.depth.replace(Some(depth)).is_none()
        {
            self.depth.set(self.depth.get().max(depth));
            self.list(&node, node.attributes.borrow().clone());
        }
    }

    fn list(&self, node: &Rc<Node>, attributes: Vec<Attribute>) {
        let may_matter = |name: &QualName| {
            !attributes.is_empty()
                || [local_name!("script"), local_name!("iframe")].contains(&name.local)
        };
        if let Some(name) = node.name.clone().filter(may_matter) {
            let mut tags = self.tags.borrow_mut();
            let (id, line) = (tags.len() as u64, self.line.get().max(1));
            tags.push(Tag {
                id,
                name,
                attributes,
                line,
                node: node.clone(),
            });
        }
    }
}

impl TreeSink for Sink {
    type Handle = Rc<Node>;
    type Output = Vec<Tag>;
    type ElemName<'a> = &'a QualName;

    fn finish(self) -> Vec<Tag> {
        self.tags.into_inner()
    }

    fn get_document(&self) -> Rc<Node> {
        self.document.depth.set(Some(0));
        self.document.clone()
    }

    fn elem_name<'a>(&'a self, target: &'a Rc<Node>) -> &'a QualName {
        target
            .name
            .as_ref()
            .expect("the parser asks only of elements")
    }

    fn create_element(
        &self,
        name: QualName,
        attributes: Vec<Attribute>,
        flags: ElementFlags,
    ) -> Rc<Node> {
        let holds_html = flags.mathml_annotation_xml_integration_point;
        Rc::new(Node {
            name: Some(name),
            attributes: attributes.into(),
            holds_html,
            ..Node::default()
        })
    }

    fn append(&self, parent: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        let is_script = parent
            .name
            .as_ref()
            .is_some_and(|name| name.local == local_name!("script"));
        match child {
            NodeOrText::AppendText(text) if is_script => parent.text.borrow_mut().push_str(&text),
            child => self.place(child, parent.depth.get().map(|depth| depth + 1)),
        }
    }

    fn append_based_on_parent_node(
        &self,
        table: &Rc<Node>,
        _: &Rc<Node>,
        child: NodeOrText<Rc<Node>>,
    ) {
        self.place(child, table.depth.get());
    }

    fn append_before_sibling(&self, sibling: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.place(child, sibling.depth.get());
    }

    /// A declarative shadow root is live. Any other template is not.
    fn get_template_contents(&self, template: &Rc<Node>) -> Rc<Node> {
        let attributes = template.attributes.borrow();
        let is_shadow = attributes
            .iter()
            .any(|attribute| &*attribute.name.local == "shadowrootmode");
        if is_shadow {
            template.clone()
        } else {
            Rc::default()
        }
    }

    fn add_attrs_if_missing(&self, target: &Rc<Node>, mut added: Vec<Attribute>) {
        let mut attributes = target.attributes.borrow_mut();
        added.retain(|new| attributes.iter().all(|old| old.name != new.name));
        attributes.extend(added.iter().cloned());
        self.list(target, added);
    }

    fn mark_script_already_started(&self, script: &Rc<Node>) {
        script.is_cut_off.set(true);
    }

    fn is_mathml_annotation_xml_integration_point(&self, node: &Rc<Node>) -> bool {
        node.holds_html
    }

    fn set_current_line(&self, line: u64) {
        self.line.set(line);
    }

    fn same_node(&self, one: &Rc<Node>, other: &Rc<Node>) -> bool {
        Rc::ptr_eq(one, other)
    }

    fn create_comment(&self, _: StrTendril) -> Rc<Node> {
        Rc::default()
    }

    fn create_pi(&self, _: StrTendril, _: StrTendril) -> Rc<Node> {
        Rc::default()
    }

    // No tree is kept, so there is nothing to move or to note.
    fn parse_error(&self, _: Cow<'static, str>) {}
    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}
    fn set_quirks_mode(&self, _: QuirksMode) {}
    fn remove_from_parent(&self, _: &Rc<Node>) {}
    fn reparent_children(&self, _: &Rc<Node>, _: &Rc<Node>) {}
}
