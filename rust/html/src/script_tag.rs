//! What a script element's attributes [ask for](https://html.spec.whatwg.org/#prepare-the-script-element).

use accjs_gate::Script;
use accjs_manifest::{CrossOrigin, Load};

use crate::markup::Tag;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Type {
    Classic,
    Module,
    ImportMap,
}

/// <https://mimesniff.spec.whatwg.org/#javascript-mime-type>
fn is_javascript(media_type: &str) -> bool {
    let Some((family, name)) = media_type.split_once('/') else {
        return false;
    };
    match name {
        "javascript" | "ecmascript" | "x-javascript" | "x-ecmascript" => {
            matches!(family, "text" | "application")
        }
        "jscript" | "livescript" => family == "text",
        _ => {
            family == "text"
                && matches!(
                    name.strip_prefix("javascript1."),
                    Some("0" | "1" | "2" | "3" | "4" | "5")
                )
        }
    }
}

/// `None` for a script that no current browser runs.
pub(crate) fn script_type(tag: &Tag) -> Option<Type> {
    let word = |name| {
        tag.get(name)
            .map(|value| value.trim_ascii().to_ascii_lowercase())
    };
    let stated = match (tag.get("type"), tag.get("language")) {
        (Some(""), _) | (None, None | Some("")) => "text/javascript".to_owned(),
        (None, Some(language)) => format!("text/{}", language.to_ascii_lowercase()),
        (Some(_), _) => word("type")?,
    };
    let awaits_event = word("for")
        .zip(word("event"))
        .is_some_and(|(target, event)| {
            target != "window" || !matches!(&*event, "onload" | "onload()")
        });
    match &*stated {
        "module" => Some(Type::Module),
        "importmap" => Some(Type::ImportMap),
        _ if awaits_event || tag.get("nomodule").is_some() => None,
        other => is_javascript(other).then_some(Type::Classic),
    }
}

/// Adds how the element loads its code.
pub(crate) fn with_loading<'a>(script: Script<'a>, tag: &Tag, kind: Type) -> Script<'a> {
    let crossorigin =
        tag.get("crossorigin").map(
            |state| match state.eq_ignore_ascii_case("use-credentials") {
                true => CrossOrigin::UseCredentials,
                false => CrossOrigin::Anonymous,
            },
        );
    script
        .module(kind == Type::Module)
        .load(load(tag))
        .crossorigin(crossorigin)
}

pub(crate) fn load(tag: &Tag) -> Load {
    match (tag.get("async"), tag.get("defer")) {
        (Some(_), _) => Load::Async,
        (None, Some(_)) => Load::Defer,
        (None, None) => Load::Sync,
    }
}
