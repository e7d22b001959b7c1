//! The keys that take one of a few words. The first spelling of each is the one we write.

use std::fmt;
use std::str::FromStr;

use crate::InvalidValue;

macro_rules! keywords {
    ($(#[$meta:meta])* $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal $(| $alias:literal)*,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_meta])* $variant,)+
        }

        impl $name {
            /// The word as a manifest spells it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl FromStr for $name {
            type Err = InvalidValue;

            fn from_str(word: &str) -> Result<Self, InvalidValue> {
                match word {
                    $($word $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err(InvalidValue(format!(
                        "{word:?} is not one of {}",
                        [$($word),+].join(", ")
                    ))),
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        crate::json::serde_as_text!($name);
    };
}

keywords! {
    /// A block's `type`: the way its code gets into the page.
    Kind {
        /// A script element with its code inside.
        Inline = "inline",
        /// A script element with a `src`.
        External = "external",
        /// An event handler attribute.
        EventHandler = "event_handler" | "eventhandler" | "event-handler",
        /// A frame.
        Iframe = "iframe",
        /// An import map.
        ImportMap = "import_map",
        /// An imported module.
        Module = "module",
        /// A worker's or worklet's script, or one that it loads with `importScripts`.
        Worker = "worker",
        /// WebAssembly bytes.
        Wasm = "wasm",
        /// Text run by `eval`, `Function` or a timer.
        Eval = "eval",
        /// The code of a `javascript:` URL.
        JavaScriptUrl = "javascript_url",
    }
}

impl Kind {
    /// Whether this kind of code sits in an element, so that it can be static and persistent.
    pub fn has_element(self) -> bool {
        self.is_script_element() || matches!(self, Self::EventHandler | Self::Iframe)
    }

    /// Whether this kind of code sits in a script element.
    pub fn is_script_element(self) -> bool {
        matches!(self, Self::Inline | Self::External | Self::ImportMap)
    }

    /// Whether this kind of code is a script fetched from a URL.
    pub fn is_script_file(self) -> bool {
        matches!(self, Self::External | Self::Module | Self::Worker)
    }
}

keywords! {
    /// Who answers for a block's code.
    Trust {
        /// The developer does, by its hash.
        Assert = "assert",
        /// Its own origin does, by a signed manifest.
        Delegate = "delegate",
        /// Nobody does.
        Blind = "blindtrust" | "blind-trust" | "blind_trust",
    }
}

keywords! {
    /// When a script element runs.
    Load {
        /// As it is parsed.
        Sync = "sync",
        /// When parsing ends, in markup order.
        Defer = "defer",
        /// As soon as it arrives.
        Async = "async",
    }
}

keywords! {
    /// A frame's `src_type`: where its document comes from.
    FrameSource {
        /// A URL.
        Link = "link" | "external",
        /// The `srcdoc` attribute.
        Srcdoc = "srcdoc",
        /// A `javascript:` URL.
        Script = "script",
    }
}

keywords! {
    /// A script's [CORS setting](https://html.spec.whatwg.org/#cors-settings-attribute).
    CrossOrigin {
        /// CORS without credentials.
        Anonymous = "anonymous" | "",
        /// CORS with credentials.
        UseCredentials = "use-credentials",
    }
}

keywords! {
    /// Which pages a manifest covers.
    Scope {
        /// The one at its `url`.
        Exact = "exact",
        /// Every page under its `url`.
        Prefix = "prefix",
    }
}
