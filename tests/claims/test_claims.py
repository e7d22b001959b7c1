"""`accjs claim verify`, on claims made from what `accjs serve` signed."""

import dataclasses
from html.parser import HTMLParser

import pytest

from claims.client import write_claim
from serve.deployment import ORIGIN, PAGE, SCRIPT, external, inline, sri, write_files
from serve.origin import Origin, reply
from support.programs import ROOT

CODES = {"upheld": 0, "unfounded": 1, "invalid": 2}
FRAME = '<iframe src="https://ads.example/" sandbox="allow-scripts"></iframe>'
FULL_PAGE = f'<!doctype html><meta charset="utf-8"><script src="/app.js"></script><script>start()</script>{FRAME}'
FULL_BLOCKS = [
    external(0, "/app.js", SCRIPT),
    inline(1, "start()"),
    {"seq": 2, "type": "iframe", "trust": "blindtrust", "src": "https://ads.example/", "sandbox": "allow-scripts"},
    {"type": "module", "trust": "assert", "dynamic": True, "src": "/lazy.js", "hash": sri("lazy()")},
]
FULL_FILES = {"index.html": FULL_PAGE, "lazy.js": "lazy()"}


def verify(deployment, claim, *options):
    result = deployment.run("claim", "verify", claim, "--pki", "pki", *options)
    verdict = result.stdout.partition("\n")[0]
    assert result.returncode == CODES[verdict], result.stderr
    return verdict, result.stdout


def judge(deployment, page, *scripts, name="app.sxg"):
    return verify(deployment, write_claim(deployment, page, scripts, name))[0]


def test_each_kind_of_tampering_is_upheld_and_named(deployment, client):
    deployment.release(contents=FULL_BLOCKS)
    server = deployment.serve()
    first, second = '<script src="/app.js"></script>', "<script>start()</script>"
    cases = [
        ({}, "unfounded", "Who signed what"),
        ({"index.html": FULL_PAGE + "<script>steal()</script>"}, "upheld", sri("steal()")),
        ({"index.html": FULL_PAGE + "<p onclick=steal()>"}, "upheld", "[undeclared]"),
        ({"index.html": FULL_PAGE + "<script src=https://other.example/a.js></script>"}, "upheld", "[undeclared]"),
        ({"app.js": "steal()"}, "upheld", sri(SCRIPT)),
        ({"lazy.js": "steal()"}, "upheld", "[altered]"),
        ({"index.html": FULL_PAGE.replace(first + second, second + first)}, "upheld", "[out_of_order]"),
        ({"index.html": FULL_PAGE.replace("allow-scripts", "allow-scripts allow-popups")}, "upheld", "sandbox_loos"),
        ({"index.html": FULL_PAGE.replace(FRAME, "")}, "upheld", "[missing]"),
    ]
    for files, expected, words in cases:
        write_files(deployment.site, {"app.js": SCRIPT, **FULL_FILES, **files})
        page, *scripts = (client.ask(server.port, path) for path in ["/", "/app.js", "/lazy.js"])
        verdict, account = verify(deployment, write_claim(deployment, page, scripts))
        assert verdict == expected and words in account, (files, account)


def test_edited_and_spliced_evidence_is_invalid(deployment, client):
    deployment.release()
    server = deployment.serve()
    page, again, script = (client.ask(server.port, path) for path in ["/", "/", "/app.js"])
    assert judge(deployment, page, script) == judge(deployment, again, script) == "unfounded"

    def edited(answer, **parts):
        return dataclasses.replace(answer, receipt={**answer.receipt, **parts})

    for forged in [
        dataclasses.replace(page, body=page.body + b"<script>steal()</script>"),
        edited(page, nonce=again.receipt["nonce"]),
        edited(page, headers=again.receipt["headers"]),
        edited(script, url=ORIGIN + "/", nonce=client.nonce(ORIGIN + "/")),
        edited(page, headers={**page.receipt["headers"], "cookie": "a=b"}),
    ]:
        assert judge(deployment, forged, script) == "invalid"
    assert judge(deployment, page, dataclasses.replace(script, body=b"steal()")) == "invalid"
    assert judge(deployment, page, edited(again, url=ORIGIN + "/app.js")) == "invalid"

    deployment.run("dev-pki", "other", "app.example").check_returncode()
    foreign = deployment.run("claim", "verify", write_claim(deployment, page), "--pki", "other")
    assert (foreign.returncode, foreign.stdout.split()[0]) == (2, "invalid")


def test_two_honest_releases_cannot_be_spliced(deployment, client):
    deployment.release()
    old_server = deployment.serve()
    old_page, old_script = (client.ask(old_server.port, path) for path in ["/", "/app.js"])
    write_files(deployment.site, {"index.html": PAGE + "<script>two()</script>", "app.js": "two()"})
    deployment.release("2.sxg", "2", contents=[external(0, "/app.js", "two()"), inline(1, "two()")])
    new_server = deployment.serve(manifest="2.sxg")
    new_page, new_script = (client.ask(new_server.port, path) for path in ["/", "/app.js"])

    assert judge(deployment, old_page, new_script) == "unfounded"
    assert judge(deployment, new_page, old_script, new_script, name="2.sxg") == "unfounded"
    assert judge(deployment, new_page, new_script) == "invalid"
    assert judge(deployment, old_page, name="2.sxg") == "invalid"

    verdict, account = verify(deployment, write_claim(deployment, old_page), "--log", deployment.log.url)
    assert verdict == "unfounded" and "Version 2 replaced it" in account
    latest = write_claim(deployment, new_page, name="2.sxg")
    assert "still the latest" in verify(deployment, latest, "--log", deployment.log.url)[1]
    deployment.log.stop()
    unreached = deployment.run("claim", "verify", latest, "--pki", "pki", "--log", deployment.log.url)
    assert (unreached.returncode, unreached.stdout) == (2, "")
    deployment.start_log(database="forked.db")
    assert "lacks version 2" in verify(deployment, latest, "--log", deployment.log.url)[1]


def test_only_a_200_page_in_reply_to_get_is_judged(deployment, client):
    code = b"<script>undeclared()</script>"
    deployment.release(scope="prefix")
    with Origin() as origin:
        origin.replies = {
            "/page": reply(code),
            "/error": reply(code, 500),
            "/moved": reply(code, 302, location="/"),
            "/notes.txt": reply(code, content_type="text/plain"),
            "/upload": reply(code, content_disposition='attachment; filename="a.html"'),
        }
        server = deployment.serve(source=origin.url)
        assert judge(deployment, client.ask(server.port, "/page")) == "upheld"
        assert judge(deployment, client.ask(server.port, "/page", method="POST")) == "unfounded"
        for path in ["/error", "/moved", "/notes.txt", "/upload"]:
            assert judge(deployment, client.ask(server.port, path)) == "unfounded", path


def test_a_script_is_judged_only_where_the_page_asks_for_it(deployment, client):
    deployment.release()

    def script(code, status=200, content_type="text/javascript"):
        return reply(code.encode(), status, content_type=content_type)

    with Origin() as origin:
        origin.replies = {"/": reply(PAGE.replace("app.js", "app.js?v=2").encode())}
        origin.replies.update(dict.fromkeys(["/app.js", "/app.js?v=1", "/other.js"], script("old()")))
        server = deployment.serve(source=origin.url)
        page, *others = (client.ask(server.port, path) for path in origin.replies)
        assert judge(deployment, page, *others) == "unfounded"
        for answer, method, expected in [
            (script(SCRIPT), "GET", "unfounded"),
            (script("old()"), "GET", "upheld"),
            (script("old()"), "POST", "unfounded"),
            (script("busy", 503), "GET", "unfounded"),
            (script(PAGE, content_type="text/html"), "GET", "unfounded"),
        ]:
            origin.replies["/app.js?v=2"] = answer
            assert judge(deployment, page, client.ask(server.port, "/app.js?v=2", method=method)) == expected


def test_what_the_client_or_a_third_party_left_out_is_no_fault(deployment, client):
    library = {**external(0, "https://cdn.example/a.js", "a()"), "crossorigin": "anonymous"}
    delegated = {"seq": 1, "type": "external", "trust": "delegate", "src": "https://cdn.example/b.js"}
    markup = '<script src="https://cdn.example/a.js" crossorigin></script><script src="https://cdn.example/b.js">'
    write_files(deployment.site, {"index.html": f"{markup}</script>{PAGE}<script>last()</script>"})
    deployment.release(contents=[library, delegated, external(2, "/app.js", SCRIPT), inline(3, "last()")])
    assert judge(deployment, client.ask(deployment.serve().port, "/")) == "unfounded"


def test_a_declared_document_at_another_address_is_no_fault(deployment, client):
    frame = {"seq": 0, "type": "iframe", "trust": "assert", "src": "/frame.html", "manifest": [inline(0, "frame()")]}
    pages = {
        **dict.fromkeys(["/about/", "/about/index.html", "/%61bout/"], '<iframe src="/frame.html"></iframe>'),
        **dict.fromkeys(["/frame.html", "/fr%61me.html"], "<script>frame()</script>"),
        "/proof.html": "No code",
        "/deep/link": PAGE,
    }
    deployment.release(scope="prefix", pages={"/about/": {"contents": [frame]}})
    with Origin() as origin:
        server = deployment.serve(source=origin.url)
        for added, expected in [("", "unfounded"), ("<script>steal()</script>", "upheld")]:
            origin.replies = {path: reply((markup + added).encode()) for path, markup in pages.items()}
            for path in pages:
                page = client.ask(server.port, path)
                assert page.response.status == 200 and judge(deployment, page) == expected, path


def test_markup_is_read_as_a_browser_reads_it(deployment, client):
    code, accented = "<script>other()</script>", "<script>é()</script>"
    inert = f"""<template>{code}<p onclick=other()></template><noscript>{code}</noscript><!--{code}-->
        <textarea>{code}</textarea><script type=application/json>1</script><script nomodule>other()</script>
        <script></script><p once online=yes><iframe></iframe><script src=/dead-link.js></script><script>cut off"""
    cases = [
        (inert, "unfounded"),
        ('<base href="/lib/"><script src="a.js"></script>', "unfounded"),
        (accented, "unfounded"),
        (accented.encode("latin-1"), "unfounded"),
        (accented.encode("utf-16"), "unfounded"),
        ("<div>" * 100_000 + code, "unfounded"),
        ('<base href="https://other.example/lib/"><script src="a.js"></script>', "upheld"),
        (f'<meta charset="windows-1252">{accented}', "upheld"),
        (f"<svg>{code}</svg>", "upheld"),
        (f"<p><template shadowrootmode=open>{code}</template>", "upheld"),
        ("<p><body onload=other()>", "upheld"),
        ("<table><img onerror=other()>", "upheld"),
        ('<iframe src="javascript:other()"></iframe>', "upheld"),
    ]
    dynamic = {"trust": "assert", "dynamic": True}
    deployment.release(
        contents=[
            {**dynamic, "type": "inline", "hash": sri("é()")},
            {**dynamic, "type": "external", "src": "/lib/a.js", "hash": sri("a()")},
        ]
    )
    write_files(deployment.site, {"lib/a.js": "a()"})
    server = deployment.serve()
    scripts = [client.ask(server.port, path) for path in ["/lib/a.js", "/dead-link.js"]]
    for markup, expected in cases:
        write_files(deployment.site, {"index.html": markup})
        assert judge(deployment, client.ask(server.port, "/"), *scripts) == expected, markup[:100]


def test_a_pinned_document_may_not_change_at_all(deployment, client):
    deployment.release(document_hash=sri(PAGE))
    server = deployment.serve()
    assert judge(deployment, client.ask(server.port, "/"), client.ask(server.port, "/app.js")) == "unfounded"
    write_files(deployment.site, {"index.html": PAGE + "<form>"})
    assert judge(deployment, client.ask(server.port, "/")) == "upheld"


class Markup(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.names |= {tag, *(name for name, _ in attrs)}

    def handle_data(self, data):
        self.text += data


def test_hostile_code_stays_text_in_the_terminal_and_on_the_page(deployment, client):
    hostile = "</pre></details><img src=x onerror=steal()><script>steal()</script>&lt;"
    version = "1\x1b[2J<b>\u202e"
    write_files(deployment.site, {"index.html": PAGE + hostile, "app.js": f"{hostile}\u202e"})
    deployment.release(version=version.replace("\x1b[2J", ""), note=version)
    server = deployment.serve()
    claim = write_claim(deployment, client.ask(server.port, "/"), [client.ask(server.port, "/app.js")])
    verdict, account = verify(deployment, claim, "--html", "report.html")
    page = Markup((deployment.folder / "report.html").read_text())
    assert verdict == "upheld" and page.text.count(hostile) == 2
    assert not page.names & {"script", "img", "b", "src", "href", "onerror"}
    assert not {"\x1b", "\u202e"} & set(account + page.text)

    before = claim.read_bytes()
    assert deployment.run("claim", "verify", claim, "--pki", "pki", "--html", claim.name).returncode == 2
    assert claim.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "code"),
    [(b"", "claim_malformed"), (b"[" * 100_000, "claim_malformed"), (b'{"accjs_claim": 2}', "claim_version")],
    ids=["empty", "nested", "future"],
)
def test_what_is_no_claim_is_invalid(deployment, content, code):
    write_files(deployment.folder, {"file": content})
    verdict, account = verify(deployment, "file", "--html", "report.html")
    assert verdict == "invalid" and code in account and code in (deployment.folder / "report.html").read_text()


def test_the_sample_of_version_1_is_still_upheld(deployment):
    sample = ROOT / "tests/formats/claim-1"
    result = deployment.run("claim", "verify", sample / "targeted.claim", "--trust", sample / "trust.json")
    assert result.returncode == 0 and "[undeclared]" in result.stdout
