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

/// [SVG's script element](https://www.w3.org/TR/SVG2/interact.html#ScriptElement) ignores these.
fn html_only<'t>(tag: &'t Tag, name: &str) -> Option<&'t str> {
    tag.get(name).filter(|_| !tag.is_svg_script())
}

/// `None` for a script that no current browser runs.
pub(crate) fn script_type(tag: &Tag) -> Option<Type> {
    if !tag.is_html("script") && !tag.is_svg_script() {
        return None;
    }
    let word = |value: &str| value.trim_ascii().to_ascii_lowercase();
    let stated = match (tag.get("type"), html_only(tag, "language")) {
        (Some(""), _) | (None, None | Some("")) => "text/javascript".to_owned(),
        (None, Some(language)) => format!("text/{}", language.to_ascii_lowercase()),
        (Some(stated), _) => word(stated),
    };
    let awaits_event = html_only(tag, "for")
        .map(word)
        .zip(html_only(tag, "event").map(word))
        .is_some_and(|(target, event)| {
            target != "window" || !matches!(&*event, "onload" | "onload()")
        });
    match &*stated {
        "module" => Some(Type::Module),
        "importmap" => Some(Type::ImportMap),
        _ if awaits_event || html_only(tag, "nomodule").is_some() => None,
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
