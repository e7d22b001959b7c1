//! [Choosing a page's encoding](https://html.spec.whatwg.org/#encoding-sniffing-algorithm).

use accjs_manifest::Charset;
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252, X_USER_DEFINED};

use crate::Resource;
use crate::markup::{self, Excess, Tag};

/// A parsed document.
pub(crate) struct Decoded {
    pub(crate) tags: Vec<Tag>,
    pub(crate) encoding: &'static Encoding,
    /// Whether nothing states the encoding, so that browsers may differ.
    pub(crate) is_guess: bool,
}

/// `served` is what the server is known to add to the content type, and `parent` the encoding of a
/// frame's same-origin parent.
pub(crate) fn page(
    page: &Resource,
    served: Option<&'static Encoding>,
    parent: Option<&'static Encoding>,
) -> Result<Decoded, Excess> {
    let read = |encoding: &'static Encoding| markup::parse(&encoding.decode(&page.body).0);
    let stated = page.encoding().or(served);
    let guess = || {
        if str::from_utf8(&page.body).is_ok() {
            UTF_8
        } else {
            WINDOWS_1252
        }
    };
    let inherited = parent.filter(|encoding| encoding.is_ascii_compatible());
    let first = stated.or(inherited).unwrap_or_else(guess);
    let tags = read(first)?;
    // A `meta` counts wherever it stands: a late one makes the browser parse again.
    let declared = stated.or_else(|| tags.iter().find_map(meta));
    let encoding = declared.unwrap_or(first);
    Ok(Decoded {
        tags: if encoding == first {
            tags
        } else {
            read(encoding)?
        },
        encoding,
        is_guess: declared.or(inherited).is_none(),
    })
}

pub(crate) fn meta(tag: &Tag) -> Option<&'static Encoding> {
    if !tag.is_html("meta") {
        return None;
    }
    let pragma = || {
        tag.get("http-equiv")
            .filter(|name| name.eq_ignore_ascii_case("content-type"))?;
        from_content(&tag.get("content")?.to_ascii_lowercase())
    };
    let encoding = tag.get("charset").and_then(label).or_else(pragma)?;
    Some(if encoding == X_USER_DEFINED {
        WINDOWS_1252
    } else {
        encoding.output_encoding()
    })
}

/// <https://html.spec.whatwg.org/#algorithm-for-extracting-a-character-encoding-from-a-meta-element>
fn from_content(content: &str) -> Option<&'static Encoding> {
    let mut rests = content.split("charset").skip(1);
    let value = rests
        .find_map(|rest| rest.trim_ascii_start().strip_prefix('='))?
        .trim_ascii_start();
    label(match value.chars().next()? {
        quote @ ('"' | '\'') => value[1..].split_once(quote)?.0,
        _ => value
            .split(|c: char| c == ';' || c.is_ascii_whitespace())
            .next()?,
    })
}

pub(crate) fn label(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label(label.as_bytes())
}

pub(crate) fn charset(encoding: &'static Encoding) -> Charset {
    encoding.name().parse().unwrap_or(Charset::UTF_8)
}
