//! Manifests, and the small languages inside them.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use accjs_gate::Policy;
use accjs_log::Watch;
use accjs_manifest::{Charset, Digest, Kind, Manifest, Sandbox, Selector, Trust, Version, diff};

use crate::{Target, hash, sample};

pub(crate) fn manifest() -> Target {
    let original = Manifest::from_json(&sample("manifest-1.json")).unwrap();
    let other_spellings = r#"{"url": "https://a.example/x", "version": "v1", "note": [{"a": null}],
        "contents": [{"seq": 3, "type": "external", "link": "../a.js#b", "trust": "blindtrust"}]}"#;
    let seeds = [sample("manifest-1.json"), other_spellings.into()];
    Target::new(seeds, move |bytes| {
        let Ok(manifest) = Manifest::from_json(bytes) else {
            return false;
        };
        let again = Manifest::from_json(manifest.to_json().as_bytes()).unwrap();
        assert!(diff(&manifest, &again).is_empty());
        assert_eq!((&manifest.url, &manifest.pages), (&again.url, &again.pages));
        assert_eq!(manifest.contents, again.contents);
        assert_eq!(
            diff(&original, &manifest).is_empty(),
            diff(&manifest, &original).is_empty()
        );
        Policy::new(manifest).unwrap();
        true
    })
}

/// Rollback protection rests on a total order in which only equal texts are equal.
pub(crate) fn version() -> Target {
    Target::of_text(["1.0.0-rc1 1.0.0 v10", "01.2 1.02 1.2-0"], |text| {
        let versions: Vec<_> = text.split(' ').map(Version::new).collect();
        let [a, b, c] = &versions[..] else {
            return false;
        };
        for (a, b, c) in [(a, b, c), (b, c, a), (c, a, b)] {
            assert_eq!(a.cmp(b), b.cmp(a).reverse());
            assert_eq!(a.cmp(b).is_eq(), a.as_str() == b.as_str());
            assert!(a.cmp(b) != b.cmp(c) || a.cmp(c) == a.cmp(b));
        }
        true
    })
}

fn survives_writing<T: FromStr + Display + Debug + PartialEq>(text: &str) -> Option<T> {
    let value: T = text.parse().ok()?;
    assert_eq!(value.to_string().parse().ok().as_ref(), Some(&value));
    Some(value)
}

pub(crate) fn selector() -> Target {
    let seeds = ["button#pay.big", r#"a[href^="/x" i][b~=c]"#, r"#\31 x"];
    Target::of_text(seeds, |text| {
        // HTML's parser puts U+FFFD for a NUL, as CSS's does.
        let id = text.replace('\0', "\u{fffd}");
        if let Some(own) = Selector::for_element("a", Some(&id)) {
            assert!(own.matches("a", &[("id".to_owned(), id.clone())]));
            assert!(!own.matches("a", &[("id".to_owned(), id + "x")]));
        }
        survives_writing::<Selector>(text).is_some()
    })
}

/// Digests, sandboxes, encodings, keywords and a monitor's patterns.
pub(crate) fn words() -> Target {
    let digest = hash("");
    let seeds = [&digest, "windows-1252", "event_handler", "blindtrust"];
    Target::of_text(seeds, |text| {
        let sandbox = survives_writing::<Sandbox>(text).unwrap();
        let looser = Sandbox::new(&format!("{text} allow-scripts"));
        assert!(sandbox.is_within(&looser));
        assert_eq!(looser.is_within(&sandbox), sandbox.allows("allow-scripts"));
        let _ = text.parse::<Watch>();
        let digest = text.parse::<Digest>();
        assert!(digest.iter().all(|digest| digest.to_string() == text));
        digest.is_ok()
            || survives_writing::<Charset>(text).is_some()
            || survives_writing::<Kind>(text).is_some()
            || survives_writing::<Trust>(text).is_some()
    })
}
