//! Markup, scripts and import maps, through `generate` and `check`.

use accjs_gate::Policy;
use accjs_html::evidence::{Content, Markup};
use accjs_html::{Answer, Error, Options, Resource, Source, check, generate};
use accjs_manifest::{Manifest, Url, Version};

use crate::{SITE, Target, hash, url};

const SCRIPT: &str = "start()";

struct Site<'a> {
    page: &'a [u8],
    script: &'a str,
}

impl Source for Site<'_> {
    fn get(&self, url: &Url) -> Result<Answer, Error> {
        let (media_type, body) = match url.path() {
            "/" => ("text/html", self.page),
            "/frame" => ("text/html", &b"<script>framed()</script>"[..]),
            "/a.js" | "/lib/b.js" => ("text/javascript", self.script.as_bytes()),
            _ => return Ok(Answer::Absent),
        };
        let resource = Resource::new(url.clone(), Some(media_type), body.to_vec());
        Ok(Answer::Found(resource))
    }
}

/// A page passes under the manifest that is generated for it, until one of its scripts changes.
fn holds_for(page: &[u8]) -> bool {
    let (site, pages) = (
        Site {
            page,
            script: SCRIPT,
        },
        [url(SITE)],
    );
    let Ok(generated) = generate(&site, &pages, &Options::new(url(SITE), Version::new("1"))) else {
        return false;
    };
    let json = generated.manifest.to_json();
    let policy = Policy::new(Manifest::from_json(json.as_bytes()).unwrap()).unwrap();
    let findings = |site| check(site, &pages, &policy).unwrap().findings;
    let honest = findings(&site);
    assert!(
        honest.is_empty() || !generated.notes.is_empty(),
        "{honest:?}"
    );
    let altered = Site {
        page,
        script: "evil()",
    };
    assert!(!json.contains(&hash(SCRIPT)) || !findings(&altered).is_empty());

    let content = Content {
        body: page,
        media_type: Some("text/html"),
    };
    if let Some(markup) = Markup::parse(content).filter(|_| honest.is_empty()) {
        let accusations = markup.check(&policy, &pages[0], &|_, _| ()).violations;
        assert!(accusations.is_empty(), "{accusations:?}");
    }
    json.contains("sha256-")
}

pub(crate) fn page() -> Target {
    let seeds = [
        "<!doctype html><meta charset=utf-8><base href=/lib/><script defer src=b.js></script>\
         <body onload=a()><a href='javascript:b(%22)' id=x onclick=c()><script>d()</script>",
        "<script type=module>import '/a.js'; import(`./lib/b.js`)</script>\
         <iframe src=/frame sandbox=allow-scripts></iframe><iframe srcdoc='<p onclick=e()>'></iframe>",
        "<table><svg><script href=/a.js></script></svg><b onclick=f()><tr><td><p></b></table>\
         <template><script>g()</script></template><iframe src='data:text/html,<script>h()</script>'>",
    ];
    Target::new(seeds, holds_for)
}

pub(crate) fn import_map() -> Target {
    let seed = r#"{"imports": {"a": "/a.js", "lib/": "./lib/"}, "scopes": {"/": {"c": null}}}"#;
    Target::of_text([seed], |map| {
        let importer = "<script type=module>import 'a'; import 'lib/b.js'</script>";
        let page = format!("<meta charset=utf-8><script type=importmap>{map}</script>{importer}");
        holds_for(page.as_bytes()) && serde_json::from_str::<serde_json::Value>(map).is_ok()
    })
}
