"""Classic scripts, inline and in files."""

from engine.model import DOCTYPE, Digest, Part, Route, Scenario
from engine.parts import (
    ADDED,
    BAD,
    OK,
    additions,
    allow,
    block,
    external,
    family,
    fed,
    file,
    harmless,
    inline,
    label_of,
    script,
    swap,
    tampered,
)
from support.server import OTHER, Reply, redirect, saw

PLAIN = inline(OK)
INERT = (
    script(BAD, "type=application/json")
    + script(BAD, "type=text/x-template")
    + script(BAD, "nomodule")
    + script("", "nomodule src=/legacy.js")
    + script("")
    + f"<template>{script(BAD)}</template><noscript>{script(BAD)}</noscript>"
    + f"<textarea>{script(BAD)}</textarea><!--{script(BAD)}-->"
)
NEW_SCRIPT = "const s = document.createElement('script');"

INLINE = [
    Scenario(
        "inline",
        Route.INLINE,
        PLAIN,
        [
            tampered("altered", inline(BAD), "undeclared", "inline"),
            tampered("before-doctype", file("/", script(BAD) + PLAIN.document), "undeclared", "inline", runs={"ok"}),
            tampered("made-a-module", script(OK, "type=module"), "mismatch", "inline", stops={"ok"}),
            tampered("error-page", file("/", Reply(inline(BAD).document, status=500)), "undeclared", "inline"),
            tampered("in-svg", PLAIN + f"<svg>{script(BAD)}</svg>", "undeclared", "inline"),
            additions(
                "added",
                PLAIN,
                "inline",
                {
                    "removing-itself": lambda code: script(f"document.currentScript.remove();{code}"),
                    "legacy-type": lambda code: script(code, "type=' TEXT/JScript '"),
                    "language": lambda code: script(code, "language=javascript1.2"),
                    "for-window": lambda code: script(code, "for=window event=onload"),
                    "in-table": lambda code: f"<table>{script(code)}</table>",
                    "in-foreign-object": lambda code: f"<svg><foreignObject>{script(code)}</foreignObject></svg>",
                    "in-shadow-root": lambda code: f"<p><template shadowrootmode=closed>{script(code)}</template></p>",
                    "after-the-end": lambda code: f"</body></html>{script(code)}",
                },
            ),
            harmless("other-markup", "<h1>News</h1><form action=/elsewhere></form>" + inline(OK, "nonce=n id=main")),
            harmless("inert-scripts", INERT + PLAIN + file("/legacy.js", BAD)),
        ],
        in_markup=True,
    ),
    Scenario("inert-scripts", Route.INLINE, INERT + PLAIN + file("/legacy.js", BAD), in_markup=True),
    family(
        "created-script",
        Route.INLINE,
        lambda use, name: fed(use, saw(name), label_of(name)) + allow("inline", saw(name)),
        {
            "text": NEW_SCRIPT + "s.text = text; document.body.append(s)",
            "text-after-insertion": NEW_SCRIPT + "document.body.append(s); s.append(text)",
            "two-text-nodes": NEW_SCRIPT + "s.append(text.slice(0, 9), text.slice(9)); document.head.append(s)",
            "in-shadow-root": NEW_SCRIPT
            + "s.text = text; document.body.appendChild(document.createElement('p')).attachShadow({mode: 'closed'})"
            ".append(s)",
            "fragment": "document.body.append("
            "document.createRange().createContextualFragment(`<script>${text}<\\/script>`))",
            "data-block-retyped": NEW_SCRIPT
            + "s.type = 'text/plain'; s.text = text; document.body.append(s); s.type = ''; document.head.append(s)",
        },
        "inline",
    ),
]


def loads(url: str, then: str = "") -> str:
    """A statement that adds a script file to the page."""
    return f"{{{NEW_SCRIPT} s.src = {url}; s.onload = s.onerror = () => {{{then}}}; document.body.append(s)}}"


def local_script(use: str, name: str) -> Part:
    return fed(loads(use), saw(name), label_of(name)) + allow("external", saw(name))


APP = external("/app.js?v=1", OK)
TWO_FILES = external("/app.js", OK) + allow("external", BAD, src="/admin.js")

EXTERNAL = [
    Scenario(
        "external",
        Route.EXTERNAL,
        APP,
        [
            tampered("altered", file("/app.js", BAD), "altered", "external"),
            tampered("added", external("/more.js", BAD) + APP, "undeclared", "external", runs={"ok"}),
            tampered("moved", external("/moved.js", OK), "undeclared", "external", stops={"ok"}),
            tampered("data-url", APP + script("", f'src="data:,{BAD}"'), "undeclared", "external", runs={"ok"}),
            tampered(
                "preloaded",
                "<link rel=preload as=script href=/app.js?v=1>" + APP + file("/app.js", BAD),
                "altered",
                "external",
            ),
            harmless("other-query-and-fragment", external("./sub/../app.js?v=2#top", OK)),
            harmless("dead-link", script("", "src=/absent.js") + APP),
            harmless("compressed", file("/app.js", Reply(OK, compressed=True))),
            harmless("redirected", file("/app.js", redirect("/real.js")) + file("/real.js", OK)),
        ],
        in_markup=True,
    ),
    Scenario(
        "two-listed-files",
        Route.EXTERNAL,
        TWO_FILES,
        [tampered("one-redirected-to-the-other", file("/app.js", redirect("/admin.js")), "altered", "external")],
        recordable=False,
    ),
    Scenario(
        "longer-hashes",
        Route.EXTERNAL,
        inline(saw("first"), hash=Digest(saw("first"), "sha384")) + external("/app.js", OK, hash=Digest(OK, "sha512")),
        [tampered("altered", file("/app.js", BAD), "altered", "external", runs={"first"})],
        runs={"first", "ok"},
        recordable=False,
    ),
    Scenario(
        "large-file",
        Route.EXTERNAL,
        external("/app.js", f"/*{'x' * 1_000_000}*/{OK}"),
        [tampered("altered-at-the-end", file("/app.js", f"/*{'x' * 1_000_000}*/{OK};{BAD}"), "altered", "external")],
        in_markup=True,
    ),
    swap(
        "cross-origin",
        Route.EXTERNAL,
        lambda code: external(f"{OTHER}/lib.js", code, "crossorigin", crossorigin="anonymous"),
        "altered",
        "external",
        tampered("without-cors", external(f"{OTHER}/lib.js", OK), "mismatch", "external", stops={"ok"}),
    ),
    Scenario(
        "opaque",
        Route.EXTERNAL,
        external("/app.js", OK),
        [
            tampered(
                "redirected-to-another-origin",
                file("/app.js", redirect(f"{OTHER}/copy.js")) + file("/copy.js", OK),
                "opaque_script",
                "external",
                stops={"ok"},
            )
        ],
        recordable=False,
    ),
    Scenario(
        "loaded-twice",
        Route.CACHE,
        inline(loads("'/lazy.js'", loads("'/lazy.js'"))) + allow("external", OK, src="/lazy.js"),
        [tampered("good-then-bad", file("/lazy.js", Reply(OK, then=Reply(BAD))), "altered", "external", runs={"ok"})],
    ),
    family(
        "local-script-urls",
        Route.EXTERNAL,
        local_script,
        {
            "blob": "URL.createObjectURL(new Blob([text], {type: 'text/javascript'}))",
            "data": "'data:text/javascript;base64,' + btoa(text)",
        },
        "external",
    ),
    Scenario(
        "source-changed-in-flight",
        Route.EXTERNAL,
        fed(NEW_SCRIPT + "s.src = text; document.body.append(s); s.src = '/lazy.js'", "/lazy.js")
        + allow("external", OK, src="/lazy.js"),
        [
            tampered(
                "other-source-first",
                fed(NEW_SCRIPT + "s.src = text; document.body.append(s); s.src = '/lazy.js'", "/other.js")
                + file("/other.js", OK),
                "undeclared",
                "external",
                stops={"ok"},
            )
        ],
    ),
    Scenario(
        "script-loader",
        Route.EXTERNAL,
        inline(NEW_SCRIPT + "s.src = '/chunk.js'; s.onload = () => s.remove(); document.head.append(s)")
        + allow("external", OK, src="/chunk.js", **ADDED),
    ),
]

TWO_LINES = inline(f"const lines = `a\nb`;\nif (lines.length == 3) {OK}")
FILE_LINES = f"{OK};\n{saw('second')}"
BOM = "\ufeff"
#: Runs one branch when read as UTF-8, and the other when the same bytes are read as windows-1252.
BILINGUAL = f"'ß'.length == 1 ? {OK} : {BAD}"
WESTERN = f"'é€'.charCodeAt(1) == 0x20ac ? {OK} : {BAD}"
WESTERN_PAGE = "<!doctype html><meta charset=windows-1252>"
WESTERN_FILE = Reply(WESTERN.replace(OK, saw("file")), encoding="cp1252")

ENCODING = [
    Scenario(
        "line-ends",
        Route.ENCODING,
        TWO_LINES + external("/lines.js", FILE_LINES),
        [
            harmless("page-with-crlf", TWO_LINES.markup.replace("\n", "\r\n") + external("/lines.js", FILE_LINES)),
            harmless("page-with-cr", TWO_LINES.markup.replace("\n", "\r") + external("/lines.js", FILE_LINES)),
            tampered(
                "file-with-crlf",
                file("/lines.js", FILE_LINES.replace("\n", "\r\n")),
                "altered",
                "external",
                stops={"second"},
            ),
        ],
        runs={"ok", "second"},
        in_markup=True,
    ),
    Scenario(
        "byte-order-mark",
        Route.ENCODING,
        external("/app.js", BOM + OK),
        [tampered("stripped", file("/app.js", OK), "altered", "external", stops={"ok"})],
        in_markup=True,
    ),
    Scenario(
        "same-bytes",
        Route.ENCODING,
        external("/app.js", BILINGUAL),
        [
            tampered(
                "charset-header",
                file("/app.js", Reply(BILINGUAL, headers={"Content-Type": "text/javascript;charset=latin1"})),
                "altered",
                "external",
            ),
            tampered("charset-attribute", external("/app.js", BILINGUAL, "charset=latin1"), "altered", "external"),
            tampered("charset-of-page", file("/", WESTERN_PAGE + script("", "src=/app.js")), "altered", "external"),
        ],
        in_markup=True,
    ),
    Scenario(
        "same-inline-bytes",
        Route.ENCODING,
        inline(BILINGUAL),
        [
            tampered("charset-of-page", file("/", WESTERN_PAGE + script(BILINGUAL)), "undeclared", "inline"),
            harmless("page-in-utf-16", file("/", Reply(DOCTYPE + script(BILINGUAL), encoding="utf-16"))),
        ],
        in_markup=True,
    ),
    Scenario(
        "windows-1252",
        Route.ENCODING,
        Part(
            blocks=[block("inline", WESTERN), block("external", WESTERN_FILE, src="/app.js", charset="windows-1252")],
            files={
                "/": Reply(WESTERN_PAGE + script(WESTERN) + script("", "src=/app.js"), encoding="cp1252"),
                "/app.js": WESTERN_FILE,
            },
        ),
        runs={"ok", "file"},
        in_markup=True,
    ),
    # A page that names no encoding is windows-1252 to a browser, which changes nothing for a file of ASCII.
    Scenario(
        "no-declared-encoding",
        Route.ENCODING,
        external("/app.js", OK) + file("/", "<!doctype html>" + script("", "src=/app.js")),
        in_markup=True,
    ),
]

WIDGET = external(f"{OTHER}/widget.js?key=1", saw("widget"), trust="blindtrust")
DELEGATE = allow("external", src=f"{OTHER}/vendor.js", trust="delegate")

TRUST = [
    Scenario(
        "blind-script",
        Route.TRUST,
        WIDGET + PLAIN,
        [
            harmless("any-bytes", file("/widget.js", saw("newer")), {"newer", "ok"}),
            harmless("fails-to-load", file("/widget.js", Reply(status=404))),
            tampered("other-query", external(f"{OTHER}/widget.js?key=2", BAD) + PLAIN, "undeclared", "external"),
            tampered("trust-does-not-spread", file("/widget.js", f'eval("{BAD}")'), "undeclared", "eval", runs={"ok"}),
        ],
        runs={"widget", "ok"},
        recordable=False,
    ),
    Scenario(
        "delegated-script",
        Route.TRUST,
        PLAIN + DELEGATE,
        [
            tampered(
                "without-its-manifest",
                PLAIN + external(f"{OTHER}/vendor.js", BAD, "crossorigin"),
                "delegate_missing",
                "external",
                runs={"ok"},
            )
        ],
        recordable=False,
    ),
]

SCENARIOS = INLINE + EXTERNAL + ENCODING + TRUST
