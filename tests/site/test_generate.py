"""`generate` and `check` on folders and servers."""

import json

import pytest

from engine.model import sri
from support.server import Server

from .commands import URL, accjs, generate, violations, write

APP = {"index.html": "<meta charset=utf-8>\n<script src=app.js></script>\n<script>go()</script>", "app.js": "app()"}


@pytest.fixture
def site(tmp_path):
    return write(tmp_path / "site", APP)


def test_altered_file_is_located(site):
    generate(site)
    assert violations(site, 0) == []
    write(site, {"app.js": "bad()"})
    (found,) = violations(site, 1)
    assert (found["file"], found["line"], found["reason"]) == (str(site / "index.html"), 2, "altered")
    assert (found["expected"], found["found"]) == (sri(b"app()"), sri(b"bad()"))


@pytest.mark.parametrize(
    "added",
    [
        "<script>bad()</script>",
        "<script src=https://other.example/x.js></script>",
        "<script type=module src=https://other.example/x.js></script>",
        "<img onerror=bad()>",
        "<body onload=bad()>",
        "<svg><script>bad()</script></svg>",
        "<svg><script nomodule language=none>bad()</script></svg>",
        "<div><template shadowrootmode=open><script>bad()</script></template></div>",
        "<iframe srcdoc='<script>bad()</script>'></iframe>",
    ],
)
def test_added_code_is_found(site, added):
    generate(site)
    write(site, {"index.html": APP["index.html"] + "<p>" + added})
    assert [found["reason"] for found in violations(site, 1)] == ["undeclared"]


def test_an_svg_scripts_href_comes_before_its_xlink_href(site):
    write(site, {"index.html": "<svg><script xlink:href=old.js href=app.js></script></svg>", "old.js": "old()"})
    assert [block["hash"] for block in generate(site)["contents"]] == [sri(b"app()")]


@pytest.mark.parametrize(
    ("integrity", "hashes"), [(f"{sri(b'a')}?option", [sri(b"a")]), (f"{sri(b'a')}?option {sri(b'b')}", [])]
)
def test_an_integrity_attribute_gives_a_hash_if_it_leaves_no_choice(site, integrity, hashes):
    write(site, {"index.html": f"<script crossorigin src=https://cdn.example/a.js integrity='{integrity}'></script>"})
    assert [block["hash"] for block in generate(site)["contents"]] == hashes


@pytest.mark.parametrize(
    ("import_map", "specifier"),
    [({"imports": {"a": "/app.js"}, "scopes": []}, "a"), ({"imports": {"node:a/": "/"}}, "node:a/app.js")],
)
def test_an_import_map_that_browsers_would_not_apply_declares_no_module(site, import_map, specifier):
    page = f"<script type=importmap>{json.dumps(import_map)}</script><script type=module>import('{specifier}')</script>"
    write(site, {"index.html": page})
    assert [block["type"] for block in generate(site)["contents"]] == ["import_map", "inline"]


def test_live_server(site):
    generate(site)
    with Server() as server:
        for script, code in (("app()", 0), ("bad()", 1)):
            server.serve({"/": APP["index.html"], "/app.js": script})
            accjs("check", server.home, "--manifest", site.with_suffix(".json"), expect=code)


def test_many_pages(site):
    write(site, {"docs/index.html": "<script src=../app.js></script>", "é b.html": "<script>b()</script>"})
    assert set(generate(site)["pages"]) == {"/", "/index.html", "/docs/", "/docs/index.html", "/%C3%A9%20b.html"}
    assert violations(site, 0) == []
    write(site, {"new.html": "<script>bad()</script>"})
    assert violations(site, 1)[0]["document"] == URL + "new.html"


def test_rebuild_keeps_choices_and_recorded_blocks(site):
    write(site, {"old.js": "old()", "worker.js": "work()"})
    manifest = generate(site, "--include", "script:old.js", "--include", "worker:worker.js")
    manifest["contents"][0]["trust"] = "blindtrust"
    manifest["contents"].append({"type": "eval", "dynamic": True, "hash": sri(b"1")})
    site.with_suffix(".json").write_text(json.dumps(manifest))
    (site / "old.js").unlink()
    write(site, {"worker.js": "more()"})
    again = generate(site)
    assert [(block["type"], block["trust"], block.get("hash")) for block in again["contents"]] == [
        ("external", "blindtrust", None),
        ("inline", "assert", sri(b"go()")),
        ("eval", "assert", sri(b"1")),
        ("worker", "assert", sri(b"more()")),
    ]
    assert generate(site) == again
    write(site, {"worker.js": "bad()"})
    assert violations(site, 1)[0]["file"] == str(site / "worker.js")


@pytest.mark.parametrize("src", ["../secret.js", "..%2fsecret.js", "link.js", "linked/secret.js"])
def test_paths_that_leave_the_folder(site, src):
    before = generate(site)
    write(site.parent, {"secret.js": "secret()"})
    (site / "link.js").symlink_to("../secret.js")
    (site / "linked").symlink_to("..")
    write(site, {"index.html": f"<script src='{src}'></script>"})
    assert "site's folder" in accjs("generate", site, "--url", URL, "-o", site.with_suffix(".json"), expect=2).stderr
    assert json.loads(site.with_suffix(".json").read_text()) == before


PAGE = "<meta charset=utf-8>\n<script src='é b.js'></script>\n<script>\nsay('é')\n</script>"


@pytest.mark.parametrize(
    "saved",
    [
        PAGE.encode("utf-8-sig"),
        PAGE.encode("utf-16"),
        PAGE.replace("\n", "\r\n").encode(),
        PAGE.replace("utf-8", "windows-1252").encode("cp1252"),
        PAGE.replace("script", "SCRIPT").replace("src", "SRC").encode(),
    ],
    ids=["bom", "utf-16", "crlf", "windows-1252", "upper-case"],
)
def test_pages_as_people_save_them(site, saved):
    clean = generate(write(site, {"index.html": PAGE, "é b.js": "b()"}))
    assert clean["contents"][1]["hash"] == sri("\nsay('é')\n".encode())
    assert generate(write(site, {"index.html": saved}), "--fresh") == clean


def test_notes_name_what_is_unseen_or_guessed(site):
    write(site, {"index.html": "<script>eval('é')\nimport(name)</script>".encode("cp1252")})
    notes = accjs("generate", site, "--url", URL, "-o", site.with_suffix(".json")).stderr
    for words in ("windows-1252", "evaluate strings", "index.html:2: the script may import a computed", "--include"):
        assert words in notes
