//! Reading, validating and writing manifests.

use accjs_manifest::{
    Charset, Error, FrameSource, Kind, Manifest, Sandbox, Scope, Selector, Trust, Url, Version,
};

const HASH: &str = "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";
const SAMPLE: &str = include_str!("../../../tests/formats/manifest-1.json");

fn with_header(keys: &str) -> Result<Manifest, Error> {
    let text = format!(r#"{{"url": "https://a.test/app/", "version": "1", {keys}}}"#);
    Manifest::from_json(text.replace("HASH", &format!("{HASH:?}")).as_bytes())
}

fn with_blocks(blocks: &str) -> Result<Manifest, Error> {
    with_header(&format!(r#""contents": [{blocks}]"#))
}

fn url(text: &str) -> Url {
    text.parse().unwrap()
}

#[test]
fn the_stored_sample_opens_and_is_written_back_unchanged() {
    let manifest = Manifest::from_json(SAMPLE.as_bytes()).unwrap();
    assert_eq!(manifest.to_json(), SAMPLE);
    assert_eq!(serde_json::from_str::<Manifest>(SAMPLE).unwrap(), manifest);
}

#[test]
fn the_authors_spellings_are_read() {
    let manifest = with_blocks(
        r#"{"seq": 0, "type": "external", "link": "a.js#x", "crossorigin": null,
            "trust": "blind-trust", "name": ""},
           {"seq": 0, "type": "eventhandler", "hash": HASH, "dynamic": true},
           {"seq": 1, "type": "iframe", "srctype": "external", "src": "/f", "crossorigin": "",
            "trust": "delegate"}"#,
    );
    let [script, handler, frame] = &manifest.unwrap().contents[..] else {
        panic!("expected three blocks");
    };
    assert_eq!(script.src, Some(url("https://a.test/app/a.js")));
    assert_eq!((script.trust, script.crossorigin), (Trust::Blind, None));
    assert!(script.metadata.contains_key("name"));
    assert_eq!((handler.kind, handler.seq), (Kind::EventHandler, None));
    assert_eq!(
        (frame.src_type, frame.crossorigin),
        (FrameSource::Link, None)
    );
}

#[test]
fn an_invalid_block_is_named_with_its_key() {
    for (keys, key) in [
        (r#""type": "inline", "hash": HASH, "hash": HASH"#, "hash"),
        (
            r#""type": "external", "src": "a", "link": "b", "hash": HASH"#,
            "link",
        ),
        (
            r#""type": "inline", "hash": HASH, "x": [{"a": 1, "a": 1}]"#,
            "x",
        ),
        (r#""type": "inline""#, "hash"),
        (
            r#""type": "inline", "hash": "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=""#,
            "hash",
        ),
        (
            r#""type": "inline", "hash": "md5-1B2M2Y8AsgTpgAmY7PhCfg==""#,
            "hash",
        ),
        (r#""type": "inline", "hash": "sha256-AAAA""#, "hash"),
        (r#""type": "applet", "hash": HASH"#, "type"),
        (
            r#""type": "inline", "hash": HASH, "trust": "maybe""#,
            "trust",
        ),
        (r#""type": "inline", "trust": "blindtrust""#, "trust"),
        (
            r#""type": "iframe", "src_type": "srcdoc", "trust": "delegate""#,
            "trust",
        ),
        (r#""type": "external", "trust": "blindtrust""#, "src"),
        (
            r#""type": "external", "trust": "delegate", "src": "data:,""#,
            "src",
        ),
        (
            r#""type": "external", "hash": HASH, "sandbox": """#,
            "sandbox",
        ),
        (
            r#""type": "external", "hash": HASH, "charset": "klingon""#,
            "charset",
        ),
        (
            r#""type": "event_handler", "hash": HASH, "event": "click""#,
            "event",
        ),
        (
            r#""type": "event_handler", "hash": HASH, "selector": "a b""#,
            "selector",
        ),
        (
            r#""type": "eval", "hash": HASH, "dynamic": false"#,
            "dynamic",
        ),
        (
            r#""type": "inline", "hash": HASH, "persistent": "no""#,
            "persistent",
        ),
    ] {
        let error = with_blocks(&format!(
            r#"{{"seq": 0, "type": "iframe", "manifest": [{{"seq": 0, {keys}}}]}}"#
        ));
        let message = error.unwrap_err().to_string();
        let start = format!("contents[0].manifest[0], key {key:?}");
        assert!(message.starts_with(&start), "{keys}: {message}");
    }
}

#[test]
fn a_static_block_needs_a_seq_of_its_own() {
    for seq in ["", r#""seq": 7,"#, r#""seq": -1,"#, r#""seq": 1.5,"#] {
        let error = with_blocks(&format!(
            r#"{{"seq": 7, "type": "inline", "hash": HASH}}, {{{seq} "type": "inline", "hash": HASH}}"#
        ));
        let message = error.unwrap_err().to_string();
        assert!(
            message.starts_with(r#"contents[1], key "seq""#),
            "{message}"
        );
    }
}

#[test]
fn an_invalid_header_names_its_key() {
    for (keys, key) in [
        (r#""name": "x""#, "contents"),
        (
            r#""contents": [], "manifest_version": "2""#,
            "manifest_version",
        ),
        (r#""contents": [], "scope": "all""#, "scope"),
        (r#""pages": {"/app/a": []}"#, "pages"),
        (r#""scope": "prefix", "pages": {"/other": []}"#, "pages"),
        (
            r#""scope": "prefix", "pages": {"//b.test/app/": []}"#,
            "pages",
        ),
        (
            r#""scope": "prefix", "pages": {"a b": [], "/app/a%20b": []}"#,
            "pages",
        ),
    ] {
        let message = with_header(keys).unwrap_err().to_string();
        assert!(
            message.contains(&format!("key {key:?}")),
            "{keys}: {message}"
        );
    }
}

#[test]
fn an_unknown_format_has_its_own_error() {
    let error = with_header(r#""format": 2, "contents": "anything""#).unwrap_err();
    assert_eq!(error.code(), "manifest_unknown_format");
}

#[test]
fn limits_refuse_clearly() {
    let nested = |depth| {
        let open = r#"{"seq": 0, "type": "iframe", "manifest": ["#.repeat(depth);
        with_blocks(&(open + &"]}".repeat(depth)))
    };
    assert!(nested(Manifest::MAX_NESTING).is_ok());
    assert_eq!(
        nested(Manifest::MAX_NESTING + 1).unwrap_err().code(),
        "manifest_too_large"
    );
    assert_eq!(nested(100_000).unwrap_err().code(), "manifest_invalid");
    let long = Manifest::from_json(&vec![b' '; Manifest::MAX_BYTES + 1]);
    assert_eq!(long.unwrap_err().code(), "manifest_too_large");
    let many = with_blocks(&format!("{}{{}}", "{},".repeat(2_000_000)));
    assert_eq!(many.unwrap_err().code(), "manifest_too_large");
}

#[test]
fn an_integrity_attribute_gives_the_hashes_of_its_strongest_function() {
    let digest = |algorithm, bytes| accjs_manifest::Digest::new(algorithm, bytes).unwrap();
    let weak = digest(accjs_manifest::Algorithm::Sha256, &[1; 32][..]);
    let strong = digest(accjs_manifest::Algorithm::Sha512, &[2; 64][..]);
    let shouted = weak.to_string().replace("sha", "SHA");
    for (attribute, expected) in [
        (format!("{weak}\n{strong}?option"), vec![strong]),
        (format!("md5-AA== {shouted} {weak}"), vec![weak, weak]),
        (format!("{weak} sha384-damaged"), vec![]),
    ] {
        assert_eq!(accjs_manifest::Digest::from_integrity(&attribute), expected);
    }
    assert_eq!(strong.to_string().parse(), Ok(strong));
}

#[test]
fn files_as_editors_save_them_are_read() {
    let clean = Manifest::from_json(SAMPLE.as_bytes()).unwrap();
    let marked = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(Manifest::from_json(marked.as_bytes()).unwrap(), clean);
    assert_eq!(Manifest::from_json(&utf16).unwrap(), clean);
    let legacy = Manifest::from_json(b"{\"name\": \"caf\xe9\"}").unwrap_err();
    assert!(legacy.to_string().contains("save it as UTF-8"));
}

#[test]
fn scope_is_by_origin_and_whole_segments() {
    let base = url("https://a.test/app");
    for (page, exact, prefix) in [
        ("https://a.test/app?q#f", true, true),
        ("https://a.test:443/app/x", false, true),
        ("https://a.test/apple", false, false),
        ("https://a.test/app/../x", false, false),
        ("https://a.test:8443/app", false, false),
        ("http://a.test/app", false, false),
        ("https://b.a.test/app", false, false),
    ] {
        assert_eq!(Scope::Exact.covers(&base, &url(page)), exact, "{page}");
        assert_eq!(Scope::Prefix.covers(&base, &url(page)), prefix, "{page}");
    }
}

#[test]
fn versions_are_in_one_total_order() {
    let ascending = [
        "",
        "1.0.0-rc1",
        "1.0.0-rc2",
        "1.0.0-rc10",
        "1.0.0",
        "1.0.1",
        "1.9",
        "1.10",
        "??",
        "v01",
        "v1",
        "v9",
        "v10",
        "v99999999999999999999998",
        "v99999999999999999999999",
    ]
    .map(Version::new);
    for (i, one) in ascending.iter().enumerate() {
        for (j, other) in ascending.iter().enumerate() {
            assert_eq!(one.cmp(other), i.cmp(&j), "{one} and {other}");
        }
    }
}

#[test]
fn selectors_match_on_name_and_attributes() {
    let attributes = [("id", "1 st"), ("class", "a b"), ("data-x", "Yes")];
    let attributes = attributes.map(|(name, value)| (name.to_owned(), value.to_owned()));
    let matches = |text: &str| {
        text.parse::<Selector>()
            .unwrap()
            .matches("button", &attributes)
    };
    for text in [
        "*",
        "BUTTON.a.b",
        "[data-x=yes i]",
        "[Data-X^=Y]",
        "button:not(.c)",
    ] {
        assert!(matches(text), "{text}");
    }
    for text in [
        "a",
        "#other",
        ".ab",
        "[data-x=yes]",
        "[hidden]",
        ":not(.c, .a)",
    ] {
        assert!(!matches(text), "{text}");
    }
    let own = Selector::for_element("button", Some("1 st")).unwrap();
    assert!(own.matches("button", &attributes));
    for text in [
        "",
        "a > b",
        "a, b",
        ":hover",
        ":first-child",
        "a::before",
        "a:not(b c)",
    ] {
        assert!(text.parse::<Selector>().is_err(), "{text}");
    }
}

#[test]
fn sandboxes_and_charsets_compare_by_meaning() {
    let declared = Sandbox::new("allow-scripts  allow-forms");
    assert!(Sandbox::new("ALLOW-SCRIPTS").is_within(&declared));
    assert!(!Sandbox::new("allow-scripts allow-future").is_within(&declared));
    assert_eq!("latin1".parse::<Charset>(), "windows-1252".parse());
}
