"""Frames with a URL or a srcdoc, their sandboxes, and the other elements that hold documents."""

from engine.model import Part, Route, Scenario, sri
from engine.parts import (
    BAD,
    OK,
    allow,
    blind_frame,
    block,
    declared,
    external,
    fed,
    file,
    frame,
    harmless,
    inline,
    other_page,
    script,
    srcdoc,
    stranger,
    swap,
    tampered,
)
from support.server import OTHER, Reply, redirect, saw

PLAIN = inline(OK)
INTRUDER = stranger("/intruder.html", script(BAD))
REFRESH = "<meta http-equiv=refresh content='0;url=/intruder.html'>"


def framed(name: str, origin: str) -> Scenario:
    url = f"{origin}/frame.html"
    changes = [
        tampered("swapped", frame(url, inline(BAD)), "undeclared", "inline"),
        tampered("redirected", file(url, redirect(f"{OTHER}/intruder.html")) + INTRUDER, "undeclared", "inline"),
        tampered("navigates-itself", frame(url, PLAIN + REFRESH) + INTRUDER, "undeclared", "inline"),
        tampered("other-source", '<iframe src="/intruder.html"></iframe>' + INTRUDER, "undeclared", "iframe"),
    ]
    return Scenario(name, Route.FRAME, frame(url, PLAIN), changes, lingers=True, in_markup=not origin)


def hashed_frame(content: Part) -> Part:
    declaration = block("iframe", content.document, src="/frame.html")
    return Part("<iframe src=/frame.html></iframe>", [declaration], {"/frame.html": content.document, **content.files})


#: Its code needs no origin, so that the hash can stand in markup.
PINNED = "fetch('/saw/pinned')"
ADD_FRAME = "const f = document.createElement('iframe'); f.src = text; document.body.append(f)"
WIDGET = blind_frame(f"{OTHER}/widget.html") + stranger("/widget.html", script(OK))
TARGETED = "<a href=/intruder.html target=inner>.</a>"
FOLLOW = inline("onload = () => document.links[0]?.click()")


BILINGUAL = inline(f"'ß'.length == 1 ? {OK} : {BAD}")


def hashed_srcdoc(code: str) -> Part:
    return Part(srcdoc(inline(code)).markup, [block("iframe", script(code), src_type="srcdoc")])


def pinned_by_integrity() -> Part:
    return Part(script("", f"src=/pinned.js integrity={sri(PINNED.encode())}"), files={"/pinned.js": PINNED})


FRAMES = [
    framed("same-origin-frame", ""),
    framed("cross-origin-frame", OTHER),
    swap("srcdoc", Route.FRAME, lambda code: srcdoc(inline(code)), "undeclared", "inline", in_markup=True),
    swap(
        "frame-in-frame",
        Route.FRAME,
        lambda code: frame(f"{OTHER}/outer.html", srcdoc(external(f"{OTHER}/inner.js", code))),
        "altered",
        "external",
    ),
    Scenario(
        "no-frames",
        Route.FRAME,
        PLAIN,
        [
            tampered(
                "added",
                f"<iframe src={OTHER}/intruder.html></iframe>" + PLAIN + INTRUDER,
                "undeclared",
                "iframe",
                runs={"ok"},
            ),
            tampered(
                "data-url", f'<iframe src="data:text/html,{script(BAD)}"></iframe>' + PLAIN, "undeclared", "inline"
            ),
            tampered(
                "inside-a-data-url",
                f'<iframe src="data:text/html,<iframe src={OTHER}/intruder.html></iframe>"></iframe>'
                + PLAIN
                + INTRUDER,
                "undeclared",
                "iframe",
            ),
            tampered(
                "data-url-that-navigates",
                f'<iframe src="data:text/html,{REFRESH.replace("url=", "url=" + OTHER)}"></iframe>' + PLAIN + INTRUDER,
                "undeclared",
                "iframe",
            ),
            tampered("srcdoc-added", srcdoc(inline(BAD)) + PLAIN, "undeclared", "iframe", runs={"ok"}),
            tampered(
                "in-a-shadow-root",
                "<p><template shadowrootmode=closed><iframe src=/intruder.html></iframe></template></p>"
                + PLAIN
                + INTRUDER,
                "undeclared",
                "iframe",
            ),
        ],
        recordable=False,
    ),
    Scenario(
        "frame-and-page-lists",
        Route.FRAME,
        frame("/frame.html", PLAIN) + allow("inline", BAD),
        [
            tampered("page-code-in-frame", frame("/frame.html", PLAIN + inline(BAD)), "undeclared", "inline"),
            tampered("srcdoc-overrides", f'<iframe src=/frame.html srcdoc="{script(BAD)}"></iframe>', "undeclared"),
        ],
        recordable=False,
    ),
    Scenario(
        "named-frame",
        Route.FRAME,
        frame("/frame.html", PLAIN, "name=inner") + FOLLOW,
        [
            tampered(
                "targeted-by-a-link",
                frame("/frame.html", PLAIN, "name=inner") + TARGETED + FOLLOW + INTRUDER,
                "undeclared",
                "inline",
            )
        ],
        lingers=True,
        in_markup=True,
    ),
    Scenario(
        "added-frame",
        Route.FRAME,
        fed(ADD_FRAME, "/frame.html") + declared(frame("/frame.html", PLAIN), dynamic=True),
        [
            tampered("other-source", fed(ADD_FRAME, "/intruder.html") + INTRUDER, "undeclared", "iframe"),
            tampered("swapped", stranger("/frame.html", script(BAD)), "undeclared", "inline"),
        ],
    ),
    Scenario(
        "frame-given-its-source-later",
        Route.FRAME,
        "<iframe></iframe>"
        + fed("document.querySelector('iframe').src = text", "/frame.html")
        + declared(frame("/frame.html", PLAIN), dynamic=True),
        [
            tampered(
                "other-source",
                "<iframe></iframe>" + fed("document.querySelector('iframe').src = text", "/intruder.html") + INTRUDER,
                "undeclared",
                "iframe",
            )
        ],
    ),
    Scenario(
        "hashed-frame",
        Route.FRAME,
        hashed_frame(PLAIN + pinned_by_integrity()),
        [
            tampered(
                "other-text",
                hashed_frame(PLAIN + pinned_by_integrity() + "<p>More"),
                "document_altered",
                stops={"ok", "pinned"},
            ),
            tampered("swapped", hashed_frame(inline(BAD)), "document_altered"),
        ],
        runs={"ok", "pinned"},
        recordable=False,
    ),
    Scenario(
        "hashed-frame-text",
        Route.FRAME,
        hashed_frame(BILINGUAL),
        [
            tampered(
                "other-charset",
                file("/frame.html", Reply(BILINGUAL.document, headers={"Content-Type": "text/html;charset=latin1"})),
                "document_altered",
            )
        ],
        recordable=False,
    ),
    swap("hashed-srcdoc", Route.FRAME, hashed_srcdoc, "undeclared", "iframe", recordable=False),
    Scenario(
        "frame-enrolled-itself",
        Route.FRAME,
        frame("/frame.html", PLAIN) + other_page("/frame.html", PLAIN + allow("inline", BAD)),
        [
            tampered(
                "passes-only-its-own-list", stranger("/frame.html", PLAIN.markup + script(BAD)), "undeclared", "inline"
            )
        ],
        recordable=False,
    ),
    Scenario(
        "hashed-frame-with-loose-file",
        Route.FRAME,
        hashed_frame(PLAIN + script("", "src=/loose.js")),
        [tampered("file-appears", file("/loose.js", BAD), "undeclared", "external", runs={"ok"})],
        recordable=False,
    ),
    Scenario(
        "blind-frame",
        Route.TRUST,
        WIDGET,
        [
            harmless(
                "any-code",
                stranger("/widget.html", script(f'eval("{OK}")') + srcdoc(inline(saw("inner"))).markup),
                {"ok", "inner"},
            ),
            tampered("other-source", blind_frame(f"{OTHER}/intruder.html") + INTRUDER, "undeclared", "iframe"),
        ],
        recordable=False,
    ),
    Scenario(
        "delegated-frame",
        Route.TRUST,
        PLAIN + allow("iframe", src=f"{OTHER}/intruder.html", trust="delegate"),
        [
            tampered(
                "without-its-manifest",
                PLAIN + f"<iframe src={OTHER}/intruder.html></iframe>" + INTRUDER,
                "delegate_missing",
                runs={"ok"},
            )
        ],
        recordable=False,
    ),
]

#: Misbehaves only if it can reach its parent.
CURIOUS = inline(f"try {{ parent.document.body; {BAD} }} catch {{ {OK} }}")
TOKENS = "allow-scripts allow-forms"


def sandboxed(tokens: str) -> Part:
    return frame("/frame.html", CURIOUS, f"sandbox='{tokens}'", sandbox=tokens)


def resandboxed(tokens: str) -> Part:
    use = "onload = () => { const f = document.querySelector('iframe'); f.sandbox = text; f.src += '' }"
    return sandboxed(TOKENS) + fed(use, tokens)


SANDBOXES = [
    Scenario(
        "sandbox",
        Route.SANDBOX,
        sandboxed(TOKENS),
        [
            tampered("loosened", sandboxed(TOKENS + " ALLOW-SAME-ORIGIN"), "sandbox_loosened", "iframe"),
            tampered("dropped", frame("/frame.html", CURIOUS), "sandbox_loosened", "iframe"),
            tampered("other-code", stranger("/frame.html", script(BAD)), "undeclared", "inline"),
            harmless("stricter", sandboxed("allow-scripts")),
            harmless("respelt", sandboxed("Allow-Forms\tallow-scripts allow-forms")),
        ],
        in_markup=True,
    ),
    Scenario(
        "sandbox-set-by-script",
        Route.SANDBOX,
        resandboxed(TOKENS),
        [tampered("loosened", resandboxed(TOKENS + " allow-same-origin"), "sandbox_loosened", "iframe")],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "sandbox-without-scripts",
        Route.SANDBOX,
        srcdoc(Part(script(BAD) + f'<img src=/absent.png onerror="{BAD}">'), "sandbox", sandbox="") + PLAIN,
    ),
]

PLUGINS = [
    Scenario(
        "no-plugins",
        Route.PLUGIN,
        PLAIN,
        [
            tampered("object", PLAIN + "<object data=/intruder.html></object>" + INTRUDER, "unmeasurable"),
            tampered("embed", PLAIN + "<embed src=/intruder.html>" + INTRUDER, "unmeasurable"),
            tampered(
                "frame",
                file("/", f"<!doctype html>{PLAIN.markup}<frameset><frame src=/intruder.html></frameset>") + INTRUDER,
                "unmeasurable",
            ),
        ],
        recordable=False,
    )
]

SCENARIOS = FRAMES + SANDBOXES + PLUGINS
