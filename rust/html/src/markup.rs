//! The live elements of a document, in the order in which the HTML parser connects them.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::{Attribute, Namespace, ParseOpts, QualName, ns, parse_document};

/// The parser's work for each tag grows with the depth. Browsers stop nesting at 512.
const MAX_DEPTH: usize = 2048;
/// The parser copies the attributes of unclosed formatting elements into each later paragraph, and
/// each repeated `body` tag is announced with all the earlier ones. This many may come on top of one
/// for each byte.
const MAX_COPIED_ATTRIBUTES: usize = 100_000;
/// How much is parsed between looks at the limits.
const STEP_BYTES: usize = 16 << 10;

/// <https://dom.spec.whatwg.org/#valid-shadow-host-name>, besides custom elements.
const SHADOW_HOSTS: [&str; 18] = [
    "article",
    "aside",
    "blockquote",
    "body",
    "div",
    "footer",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "header",
    "main",
    "nav",
    "p",
    "section",
    "span",
];

/// An element that has joined the document, or the attributes that a second `html` or `body` adds.
pub(crate) struct Tag {
    node: Rc<Node>,
    /// How many of the attributes were announced before.
    known: usize,
    attributes: Vec<Attribute>,
    pub(crate) line: u64,
}

impl Tag {
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.find(ns!(), name)
    }

    pub(crate) fn xlink_href(&self) -> Option<&str> {
        self.find(ns!(xlink), "href")
    }

    fn find(&self, namespace: Namespace, name: &str) -> Option<&str> {
        let is_it = |one: &&Attribute| one.name.ns == namespace && &*one.name.local == name;
        self.attributes.iter().find(is_it).map(|one| &*one.value)
    }

    /// The local name and value of each attribute that was not announced before.
    pub(crate) fn new_attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        let added = self.attributes[self.known..].iter();
        added.map(|one| (&*one.name.local, &*one.value))
    }

    pub(crate) fn is_html(&self, name: &str) -> bool {
        self.node.is_html(name)
    }

    pub(crate) fn is_svg_script(&self) -> bool {
        self.node
            .name
            .iter()
            .any(|name| name.ns == ns!(svg) && &*name.local == "script")
    }

    /// A script's text, unless the document ends before its end tag.
    pub(crate) fn code(&self) -> Option<String> {
        (!self.node.is_unfinished.get()).then(|| self.node.text.borrow().clone())
    }
}

impl accjs_gate::Element for Tag {
    fn id(&self) -> u64 {
        self.node.id
    }

    /// Some engines run SVG scripts and some do not, so only a dynamic block suits them all.
    fn is_from_markup(&self) -> bool {
        !self.is_svg_script()
    }

    fn name(&self) -> &str {
        self.node.name.as_ref().map_or("", |name| &name.local)
    }

    fn attributes(&self) -> Vec<(String, String)> {
        let qualified = |name: &QualName| match &name.prefix {
            Some(prefix) if !prefix.is_empty() => format!("{prefix}:{}", name.local),
            _ => name.local.to_string(),
        };
        self.attributes
            .iter()
            .map(|one| (qualified(&one.name), one.value.to_string()))
            .collect()
    }

    fn path(&self) -> String {
        format!("<{}> on line {}", self.name(), self.line)
    }
}

/// A limit that markup passes, and what it counts.
pub(crate) struct Excess(pub(crate) usize, pub(crate) &'static str);

pub(crate) fn parse(mut text: &str) -> Result<Vec<Tag>, Excess> {
    let document = Node {
        state: Cell::new(State::Live),
        ..Node::default()
    };
    let sink = Sink {
        document: Rc::new(document),
        most_attributes: text.len() + MAX_COPIED_ATTRIBUTES,
        ..Sink::default()
    };
    let mut parser = parse_document(sink, ParseOpts::default());
    while !text.is_empty() {
        let end = (STEP_BYTES..text.len()).find(|&end| text.is_char_boundary(end));
        let (step, rest) = text.split_at(end.unwrap_or(text.len()));
        parser.process(step.into());
        let sink = &parser.tokenizer.sink.sink;
        if sink.deepest.get() > MAX_DEPTH {
            return Err(Excess(MAX_DEPTH, "levels of nested elements"));
        }
        if sink.attributes.get() > sink.most_attributes {
            return Err(Excess(
                MAX_COPIED_ATTRIBUTES,
                "attributes that the parser copies",
            ));
        }
        text = rest;
    }
    Ok(parser.finish())
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Detached,
    Live,
    InTemplate,
}

#[derive(Default)]
struct Node {
    id: u64,
    name: Option<QualName>,
    attributes: RefCell<Vec<Attribute>>,
    text: RefCell<String>,
    state: Cell<State>,
    depth: Cell<usize>,
    /// The adoption agency fills its copies of elements before it connects them.
    waiting: RefCell<Vec<Rc<Node>>>,
    is_unfinished: Cell<bool>,
    is_shadow_root: Cell<bool>,
    has_shadow_root: Cell<bool>,
    is_integration_point: bool,
}

impl Node {
    fn is_html(&self, local: &str) -> bool {
        self.name
            .iter()
            .any(|name| name.ns == ns!(html) && &*name.local == local)
    }

    fn is_script(&self) -> bool {
        self.name.iter().any(|name| &*name.local == "script")
    }

    fn asks_for_shadow_root(&self) -> bool {
        let is_mode = |one: &Attribute| {
            &*one.name.local == "shadowrootmode"
                && ["open", "closed"]
                    .iter()
                    .any(|mode| one.value.eq_ignore_ascii_case(mode))
        };
        self.is_html("template") && self.attributes.borrow().iter().any(is_mode)
    }

    fn can_host_shadow_root(&self) -> bool {
        let is_host = |name: &str| name.contains('-') || SHADOW_HOSTS.contains(&name);
        self.name
            .iter()
            .any(|name| name.ns == ns!(html) && is_host(&name.local))
    }
}

/// Keeps no tree: only whether each node is connected.
#[derive(Default)]
struct Sink {
    document: Rc<Node>,
    tags: RefCell<Vec<Tag>>,
    elements: Cell<u64>,
    line: Cell<u64>,
    deepest: Cell<usize>,
    attributes: Cell<usize>,
    most_attributes: usize,
}

impl Sink {
    /// Counts attributes, and says whether there is room for them.
    fn admits(&self, attributes: usize) -> bool {
        self.attributes
            .update(|count| count.saturating_add(attributes));
        self.attributes.get() <= self.most_attributes
    }

    fn connect(&self, node: &Rc<Node>, state: State, depth: usize) {
        node.depth.set(depth);
        self.deepest.set(self.deepest.get().max(depth));
        if node.state.replace(state) == State::Detached && state == State::Live {
            self.announce(node, 0);
        }
        for child in node.waiting.take() {
            self.connect(&child, state, depth + 1);
        }
    }

    fn connect_beside(&self, sibling: &Node, child: NodeOrText<Rc<Node>>) {
        if let NodeOrText::AppendNode(node) = child {
            self.connect(&node, sibling.state.get(), sibling.depth.get());
        }
    }

    fn announce(&self, node: &Rc<Node>, known: usize) {
        let attributes = node.attributes.borrow();
        if attributes.len() > known || node.is_script() || node.is_html("iframe") {
            let line = self.line.get().max(1);
            let tag = Tag {
                node: node.clone(),
                known,
                attributes: attributes.clone(),
                line,
            };
            self.tags.borrow_mut().push(tag);
        }
    }
}

impl TreeSink for Sink {
    type Handle = Rc<Node>;
    type Output = Vec<Tag>;
    type ElemName<'a> = &'a QualName;

    fn finish(self) -> Vec<Tag> {
        self.tags.take()
    }

    fn get_document(&self) -> Rc<Node> {
        self.document.clone()
    }

    fn elem_name<'a>(&'a self, element: &'a Rc<Node>) -> &'a QualName {
        element
            .name
            .as_ref()
            .expect("only elements are asked for a name")
    }

    fn create_element(
        &self,
        name: QualName,
        attributes: Vec<Attribute>,
        flags: ElementFlags,
    ) -> Rc<Node> {
        let attributes = if self.admits(attributes.len()) {
            attributes
        } else {
            Vec::new()
        };
        Rc::new(Node {
            id: self.elements.replace(self.elements.get() + 1),
            name: Some(name),
            attributes: RefCell::new(attributes),
            is_integration_point: flags.mathml_annotation_xml_integration_point,
            ..Node::default()
        })
    }

    fn append(&self, parent: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        match child {
            NodeOrText::AppendText(text) if parent.is_script() => {
                parent.text.borrow_mut().push_str(&text)
            }
            NodeOrText::AppendText(_) => {}
            NodeOrText::AppendNode(node) if parent.state.get() == State::Detached => {
                parent.waiting.borrow_mut().push(node);
            }
            NodeOrText::AppendNode(node) => {
                if node.asks_for_shadow_root() && parent.can_host_shadow_root() {
                    node.is_shadow_root
                        .set(!parent.has_shadow_root.replace(true));
                }
                self.connect(&node, parent.state.get(), parent.depth.get() + 1);
            }
        }
    }

    fn append_based_on_parent_node(
        &self,
        table: &Rc<Node>,
        _: &Rc<Node>,
        child: NodeOrText<Rc<Node>>,
    ) {
        self.connect_beside(table, child);
    }

    fn append_before_sibling(&self, sibling: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.connect_beside(sibling, child);
    }

    fn get_template_contents(&self, template: &Rc<Node>) -> Rc<Node> {
        if template.is_shadow_root.get() {
            return template.clone();
        }
        Rc::new(Node {
            state: Cell::new(State::InTemplate),
            depth: template.depth.clone(),
            ..Node::default()
        })
    }

    /// Refusing here makes the parser append the template, and `append` then decides.
    fn allow_declarative_shadow_roots(&self, _: &Rc<Node>) -> bool {
        false
    }

    fn add_attrs_if_missing(&self, element: &Rc<Node>, added: Vec<Attribute>) {
        if !self.admits(element.attributes.borrow().len()) {
            return;
        }
        let mut attributes = element.attributes.take();
        let known = attributes.len();
        for attribute in added {
            if !attributes[..known]
                .iter()
                .any(|old| old.name == attribute.name)
            {
                attributes.push(attribute);
            }
        }
        element.attributes.replace(attributes);
        self.announce(element, known);
    }

    fn mark_script_already_started(&self, script: &Rc<Node>) {
        script.is_unfinished.set(true);
    }

    fn is_mathml_annotation_xml_integration_point(&self, element: &Rc<Node>) -> bool {
        element.is_integration_point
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

    fn parse_error(&self, _: Cow<'static, str>) {}
    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}
    fn set_quirks_mode(&self, _: QuirksMode) {}
    fn remove_from_parent(&self, _: &Rc<Node>) {}
    fn reparent_children(&self, _: &Rc<Node>, _: &Rc<Node>) {}
}
