//! What an engine says about the elements and documents that it meets.

use accjs_manifest::{CrossOrigin, FrameSource, Kind, Load, Sandbox};
use url::Url;

use crate::{Grant, Policy, Text};

/// An element of the engine's DOM.
///
/// The gate calls these methods while it holds the document's lock, so they must not run script or
/// call the gate. It asks for attributes and path only when it needs them.
pub trait Element {
    /// A number that this element keeps for life, and that no other element ever has.
    fn id(&self) -> u64;
    /// Whether the parser is just now adding the element, or this attribute of it, from the served
    /// markup. False for all that scripts add, by `document.write` and `innerHTML` too.
    fn is_from_markup(&self) -> bool;
    /// The local name.
    fn name(&self) -> &str;
    /// The qualified name and value of each attribute, in order.
    fn attributes(&self) -> Vec<(String, String)>;
    /// A CSS path to the element, for reports.
    fn path(&self) -> String;
}

/// A script element, as it stands when the engine
/// [prepares](https://html.spec.whatwg.org/#prepare-the-script-element) it.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Script<'a> {
    pub(crate) kind: Kind,
    pub(crate) text: Option<Text<'a>>,
    pub(crate) url: Option<&'a Url>,
    pub(crate) integrity: &'a str,
    pub(crate) attributes: ScriptAttributes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScriptAttributes {
    pub(crate) module: bool,
    pub(crate) load: Load,
    pub(crate) crossorigin: Option<CrossOrigin>,
}

/// When HTML really runs a script whose attributes say `load`.
pub(crate) fn timing(kind: Kind, module: bool, load: Load) -> Load {
    match load {
        Load::Sync if module => Load::Defer,
        _ if module || kind == Kind::External => load,
        _ => Load::Sync,
    }
}

impl<'a> Script<'a> {
    fn new(kind: Kind, text: Option<Text<'a>>, url: Option<&'a Url>) -> Self {
        let attributes = ScriptAttributes {
            module: false,
            load: Load::Sync,
            crossorigin: None,
        };
        Self {
            kind,
            text,
            url,
            integrity: "",
            attributes,
        }
    }

    /// An element with its code inside.
    pub fn inline(text: impl Into<Text<'a>>) -> Self {
        Self::new(Kind::Inline, Some(text.into()), None)
    }

    /// An element with a `src`, resolved.
    pub fn external(url: &'a Url) -> Self {
        Self::new(Kind::External, None, Some(url))
    }

    /// An import map.
    pub fn import_map(text: impl Into<Text<'a>>) -> Self {
        Self::new(Kind::ImportMap, Some(text.into()), None)
    }

    /// Says whether it is a module.
    pub fn module(mut self, module: bool) -> Self {
        self.attributes.module = module;
        self
    }

    /// Says when it runs. An added script with `async` set to false is [`Load::Sync`].
    pub fn load(mut self, load: Load) -> Self {
        self.attributes.load = load;
        self
    }

    /// Gives the state of its `crossorigin` attribute.
    pub fn crossorigin(mut self, crossorigin: Option<CrossOrigin>) -> Self {
        self.attributes.crossorigin = crossorigin;
        self
    }

    /// Gives its `integrity` attribute, which counts in a frame that is pinned by hash alone.
    pub fn integrity(mut self, integrity: &'a str) -> Self {
        self.integrity = integrity;
        self
    }

    pub(crate) fn timing(&self) -> Load {
        timing(self.kind, self.attributes.module, self.attributes.load)
    }
}

/// An event handler attribute.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Handler<'a> {
    pub(crate) attribute: &'a str,
    pub(crate) text: Text<'a>,
    pub(crate) is_inert: bool,
}

impl<'a> Handler<'a> {
    /// `attribute` is the name in lower case, such as `onclick`.
    pub fn new(attribute: &'a str, text: impl Into<Text<'a>>) -> Self {
        Self {
            attribute,
            text: text.into(),
            is_inert: false,
        }
    }

    /// Marks an `on…` attribute that is no handler in this engine. It needs no block, but meets the
    /// static one that a manifest made for another engine has for it.
    pub fn inert(mut self, is_inert: bool) -> Self {
        self.is_inert = is_inert;
        self
    }
}

/// A frame element, as it stands when the engine
/// [processes its attributes](https://html.spec.whatwg.org/#process-the-iframe-attributes).
#[derive(Clone, Debug)]
#[must_use]
pub struct Frame<'a> {
    pub(crate) source: FrameSource,
    pub(crate) url: Option<&'a Url>,
    pub(crate) text: Option<Text<'a>>,
    pub(crate) sandbox: Option<Sandbox>,
}

impl<'a> Frame<'a> {
    fn new(source: FrameSource, url: Option<&'a Url>, text: Option<Text<'a>>) -> Self {
        Self {
            source,
            url,
            text,
            sandbox: None,
        }
    }

    /// A frame with a `src`, resolved. One without has `about:blank`.
    pub fn link(url: &'a Url) -> Self {
        Self::new(FrameSource::Link, Some(url), None)
    }

    /// A frame with a `srcdoc`.
    pub fn srcdoc(markup: impl Into<Text<'a>>) -> Self {
        Self::new(FrameSource::Srcdoc, None, Some(markup.into()))
    }

    /// A frame whose `src` is a `javascript:` URL with this code, percent-decoded.
    pub fn script(code: impl Into<Text<'a>>) -> Self {
        Self::new(FrameSource::Script, None, Some(code.into()))
    }

    /// Gives its `sandbox` attribute.
    pub fn sandbox(mut self, sandbox: Option<Sandbox>) -> Self {
        self.sandbox = sandbox;
        self
    }

    /// Whether its document answers to the creator's dynamic blocks, so that it needs no block.
    pub(crate) fn is_local(&self) -> bool {
        self.url.is_some_and(crate::source::is_local)
    }
}

/// A document that is about to load in a frame.
#[derive(Clone)]
#[must_use]
pub struct Arrival<'a> {
    pub(crate) requested: &'a Url,
    pub(crate) url: &'a Url,
    pub(crate) sandbox: Option<Sandbox>,
    pub(crate) own_policy: Option<&'a Policy>,
    pub(crate) creator: Option<&'a Grant>,
}

impl<'a> Arrival<'a> {
    /// `requested` and `url` are the URLs before and after redirects; for the result of a
    /// `javascript:` URL both are `about:blank`. `sandbox` is the frame's as the navigation began.
    pub fn new(requested: &'a Url, url: &'a Url, sandbox: Option<Sandbox>) -> Self {
        Self {
            requested,
            url,
            sandbox,
            own_policy: None,
            creator: None,
        }
    }

    /// Adds the document's own verified manifest, if it enrolled or is a delegate.
    pub fn own_policy(mut self, policy: Option<&'a Policy>) -> Self {
        self.own_policy = policy;
        self
    }

    /// Adds the [`grant`](crate::Document::grant) of the frame's last document, if that document
    /// itself began the navigation.
    pub fn started_by(mut self, last_document: Option<&'a Grant>) -> Self {
        self.creator = last_document;
        self
    }
}
