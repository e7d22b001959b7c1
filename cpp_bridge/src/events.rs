//! Turns the arguments from C++ into the gate's.

use accjs_gate::{Access, Frame, Response, Script, Text};
use accjs_manifest::{Charset, CrossOrigin, Load, Sandbox};

use crate::gate_ffi::ffi::{self, Failure};
use crate::{url, utf8};

/// An element of the C++ engine.
pub(crate) struct Node<'a> {
    element: &'a ffi::Element,
    name: std::cell::OnceCell<String>,
}

impl<'a> Node<'a> {
    pub(crate) fn new(element: &'a ffi::Element) -> Self {
        let name = std::cell::OnceCell::new();
        Self { element, name }
    }
}

impl accjs_gate::Element for Node<'_> {
    fn id(&self) -> u64 {
        ffi::element_id(self.element)
    }

    fn is_from_markup(&self) -> bool {
        ffi::element_is_from_markup(self.element)
    }

    fn name(&self) -> &str {
        self.name.get_or_init(|| ffi::element_name(self.element))
    }

    fn attributes(&self) -> Vec<(String, String)> {
        let attributes = ffi::element_attributes(self.element).into_iter();
        attributes.map(|one| (one.name, one.value)).collect()
    }

    fn path(&self) -> String {
        ffi::element_path(self.element)
    }
}

fn unknown_enumerator<T>() -> Result<T, Failure> {
    Err(Failure::invalid("an unknown enumerator"))
}

pub(crate) fn charset(label: &[u8]) -> Result<Charset, Failure> {
    utf8(label)?.parse().map_err(Failure::invalid)
}

impl<'a> ffi::Text<'a> {
    /// Bad UTF-8 is never repaired, since two sources would then share a hash.
    pub(crate) fn read(&self) -> Result<Text<'a>, Failure> {
        match self.encoding {
            ffi::Encoding::Utf8 => utf8(self.bytes).map(Text::Utf8),
            ffi::Encoding::Latin1 => Ok(Text::Latin1(self.bytes)),
            ffi::Encoding::Utf16 => Ok(Text::Utf16(self.units)),
            _ => unknown_enumerator(),
        }
    }
}

impl ffi::Sandbox<'_> {
    /// A repaired token is unknown, as the damaged one is to the engine.
    pub(crate) fn read(&self) -> Option<Sandbox> {
        let tokens = String::from_utf8_lossy(self.tokens);
        self.is_present.then(|| Sandbox::new(&tokens))
    }
}

impl ffi::Script<'_> {
    pub(crate) fn with<T>(&self, work: impl FnOnce(&Script<'_>) -> T) -> Result<T, Failure> {
        let src;
        let script = match self.kind {
            ffi::ScriptKind::Inline => Script::inline(self.text.read()?),
            ffi::ScriptKind::ImportMap => Script::import_map(self.text.read()?),
            ffi::ScriptKind::External => {
                src = url(self.url)?;
                Script::external(&src)
            }
            _ => return unknown_enumerator(),
        };
        let load = match self.load {
            ffi::Load::Sync => Load::Sync,
            ffi::Load::Defer => Load::Defer,
            ffi::Load::Async => Load::Async,
            _ => return unknown_enumerator(),
        };
        let crossorigin = match self.crossorigin {
            ffi::CrossOrigin::None => None,
            ffi::CrossOrigin::Anonymous => Some(CrossOrigin::Anonymous),
            ffi::CrossOrigin::UseCredentials => Some(CrossOrigin::UseCredentials),
            _ => return unknown_enumerator(),
        };
        let script = script.module(self.is_module).load(load);
        let script = script.crossorigin(crossorigin);
        Ok(work(&script.integrity(utf8(self.integrity)?)))
    }
}

impl ffi::Frame<'_> {
    pub(crate) fn with<T>(&self, work: impl FnOnce(&Frame<'_>) -> T) -> Result<T, Failure> {
        let src;
        let frame = match self.kind {
            ffi::FrameKind::Link => {
                src = url(self.url)?;
                Frame::link(&src)
            }
            ffi::FrameKind::Srcdoc => Frame::srcdoc(self.text.read()?),
            ffi::FrameKind::Script => Frame::script(self.text.read()?),
            _ => return unknown_enumerator(),
        };
        Ok(work(&frame.sandbox(self.sandbox.read())))
    }
}

impl ffi::Response<'_> {
    pub(crate) fn read(&self, delegate: Option<&accjs_gate::Policy>) -> Result<Response, Failure> {
        let access = match self.is_readable {
            true => Access::Readable,
            false => Access::Opaque,
        };
        let response = Response::new(url(self.requested)?, access, charset(self.charset)?);
        Ok(match delegate {
            Some(policy) => response.delegate(policy.clone(), &url(self.served_from)?),
            None => response,
        })
    }
}

impl From<accjs_gate::Delegation> for ffi::Delegation {
    fn from(delegation: accjs_gate::Delegation) -> Self {
        Self {
            src: delegation.src.into(),
            manifest_url: delegation.manifest_url.map(Into::into).unwrap_or_default(),
        }
    }
}
