"""Whole documents: scope, document hashes, XML, and code that is not the page's."""

from engine.model import Digest, Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    block,
    file,
    frame,
    harmless,
    inline,
    other_page,
    script,
    stranger,
    tampered,
)
from support.server import HOME, OTHER, Reply, saw

PLAIN = inline(OK)
FORM = "<form action=/login><input type=password></form>" + PLAIN
PREFIX = {"url": f"{HOME}/app/", "scope": "prefix"}
ONWARD = inline("onload = () => location = document.links[0]")


def with_headers(headers: dict[str, str | list[str]]) -> Part:
    return file("/", Reply((PLAIN + script(BAD)).document, headers=headers))


def pages(link: str) -> Part:
    return f"<a href={link}>.</a>" + ONWARD + other_page("/about", PLAIN) + other_page("/admin", inline(BAD))


SCOPE = [
    Scenario(
        "document-hash",
        Route.DOCUMENT,
        FORM,
        [
            tampered("altered-form", FORM.markup.replace("/login", f"{OTHER}/login"), "document_altered", stops={"ok"}),
            tampered("altered-far-down", FORM + " " * 200_000 + "<form></form>", "document_altered", stops={"ok"}),
            harmless("compressed", file("/", Reply(FORM.document, compressed=True))),
        ],
        header={"document_hash": Digest(FORM.document)},
        recordable=False,
    ),
    Scenario(
        "deep-link",
        Route.DOCUMENT,
        PLAIN,
        [tampered("altered", inline(BAD), "undeclared", "inline")],
        start="/app/users/7?tab=1",
        header=PREFIX,
        recordable=False,
    ),
    Scenario(
        "pages",
        Route.DOCUMENT,
        pages("/about"),
        [
            tampered("code-of-another-page", stranger("/about", script(BAD)), "undeclared", "inline"),
            tampered("unlisted-path", pages("/unlisted") + stranger("/unlisted", script(BAD)), "undeclared", "inline"),
        ],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "server-has-no-say",
        Route.DOCUMENT,
        PLAIN,
        [
            tampered(
                "asks-for-report-mode",
                with_headers({"x-acc-js-mode": "report", "Content-Security-Policy-Report-Only": "script-src 'none'"}),
                "undeclared",
            ),
            tampered(
                "garbles-our-headers",
                with_headers({"x-acc-js-link": ["/a.sxg, /b.sxg", "\xa0/c.sxg"], "x-acc-js-man": "!"}),
                "undeclared",
            ),
            tampered(
                "sandboxes-the-page", with_headers({"Content-Security-Policy": "sandbox allow-scripts"}), "undeclared"
            ),
        ],
        recordable=False,
    ),
]

XHTML = "http://www.w3.org/1999/xhtml"


def xhtml(body: str, prologue: str = "") -> str:
    return f'{prologue}<html xmlns="{XHTML}"><head><title>Scenario</title></head><body>{body}</body></html>'


def typed(body: str, content_type: str) -> Part:
    return file("/", Reply(body, headers={"Content-Type": content_type}))


IN_XHTML = (
    f"<script><![CDATA[1 < 2 && {OK}]]></script><script src='/app.js'/>"
    f"<img src='/absent.png' onerror=\"{saw('handler')}\"/>"
)
XSLT = (
    '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"><xsl:template match="/">'
    f"<html><script>{BAD}</script></html></xsl:template></xsl:stylesheet>"
)

XML = [
    Scenario(
        "xhtml",
        Route.XML,
        Part(
            blocks=[
                block("inline", f"1 < 2 && {OK}"),
                block("external", saw("file"), src="/app.js"),
                block("event_handler", saw("handler"), event="onerror"),
            ],
            files={"/page.xhtml": xhtml(IN_XHTML), "/app.js": saw("file")},
        ),
        [
            tampered("altered", file("/page.xhtml", xhtml(IN_XHTML.replace(OK, BAD))), "undeclared", "inline"),
            tampered("file-altered", file("/app.js", BAD), "altered", "external"),
            tampered(
                "handler-altered",
                file("/page.xhtml", xhtml(IN_XHTML.replace(saw("handler"), BAD))),
                "undeclared",
                "event_handler",
            ),
        ],
        runs={"ok", "file", "handler"},
        start="/page.xhtml",
    ),
    Scenario(
        "html-only",
        Route.XML,
        PLAIN,
        [
            tampered(
                "served-as-xml", typed(f'<a><x:script xmlns:x="{XHTML}">{BAD}</x:script></a>', "text/xml"), "undeclared"
            ),
            tampered(
                "served-as-svg",
                typed(
                    f'<svg xmlns="http://www.w3.org/2000/svg"><script xmlns="{XHTML}">{BAD}</script></svg>',
                    "image/svg+xml",
                ),
                "undeclared",
            ),
            tampered(
                "xslt",
                typed('<?xml-stylesheet type="text/xsl" href="/sheet.xml"?><a/>', "text/xml")
                + file("/sheet.xml", XSLT),
                "unmeasurable",
            ),
            tampered("served-as-text", typed(PLAIN.document, "text/plain"), "missing", stops=set()),
        ],
        recordable=False,
    ),
]

AT_LOAD = inline(f"onload = () => {OK}")

EXEMPT = [
    Scenario(
        "user-script",
        Route.EXEMPT,
        PLAIN,
        [
            tampered(
                "same-text-from-the-page",
                PLAIN + script(f"if (document.currentScript) {BAD}; else {saw('user')}"),
                "undeclared",
                "inline",
                runs={"ok", "user"},
            )
        ],
        runs={"ok", "user"},
        user_script=f"if (document.currentScript) {BAD}; else {saw('user')}",
    ),
    Scenario(
        "media-controls", Route.EXEMPT, "<video controls></video><audio controls></audio>" + PLAIN, in_markup=True
    ),
    Scenario(
        "built-in-viewers",
        Route.EXEMPT,
        frame("/data.json", Part())
        + frame("/notes.txt", Part())
        + frame("/unknown", Part())
        + AT_LOAD
        + file("/data.json", f'{{"text": "</pre>{script(BAD)}"}}')
        + file("/notes.txt", script(BAD))
        + file("/unknown", Reply("?", headers={"Content-Type": "application/x-unknown"})),
    ),
]

SCENARIOS = SCOPE + XML + EXEMPT
