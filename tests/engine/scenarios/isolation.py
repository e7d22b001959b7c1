"""Unenrolled documents beside an enrolled one. They may send it messages, and may not script it."""

from engine.model import Change, Part, Route, Scenario
from engine.parts import BAD, OK, blind_frame, block, file, inline, script, stranger, tampered, thwarted
from support.server import HOME, OTHER, SIBLING, redirect, saw

SECRET = inline(f"window.secret = 1; name = 'enrolled'; onmessage = () => {OK}")


def greeting(target: str) -> str:
    return f"{target}.postMessage('', '*')"


def snooping(target: str) -> str:
    return f"if ({target}.secret) {BAD}"


def attempt(code: str, target: str) -> str:
    return f"try {{ {code} }} finally {{ setTimeout(() => {greeting(target)}, 500) }}"


def snooper(name: str, served: Part) -> Change:
    return tampered(name, served, "cross_scripting")


def popup(code: str) -> Part:
    return stranger("/neighbour.html", script(code))


def host(markup: str, code: str) -> Part:
    """An unenrolled page that loads the enrolled one, and runs `code` once it hears from it."""
    return stranger("/host.html", script(f"onmessage = event => {{ const page = event.source; {code} }}") + markup)


def blind_data_frame(markup: str) -> Part:
    declaration = block("iframe", src="data:", trust="blindtrust")
    return Part(f'<iframe src="data:text/html,{markup}"></iframe>', [declaration])


NEIGHBOUR = f"<iframe src={HOME}/neighbour.html></iframe>"
ESCAPING = "allow-scripts allow-popups allow-popups-to-escape-sandbox"
ESCAPE = f"const p = open(); p.document.body.innerHTML = '{NEIGHBOUR}'; setInterval(() => {greeting('p[0]')}, 100)"
SANDBOXED = f'<iframe src=/widget.html sandbox="{ESCAPING}"></iframe>'

#: The first visit only leads to the unenrolled page, so that the unenrolled document comes first.
HOSTED = SECRET + inline("location.search ? (opener ?? parent).postMessage('', '*') : location.replace('/host.html')")
AS_FRAME = "<iframe src=/?inner></iframe>"
AS_POPUP = script("open('/?inner')")
CODE_LINK = f'<a target=enrolled href="javascript:void {BAD}">.</a>'
#: A document of the neighbour's making, with the enrolled page's origin.
BLOB = f"URL.createObjectURL(new Blob([`<script>{snooping('parent')}</` + 'script>'], {{type: 'text/html'}}))"
REDIRECTED = file("/widget.html", redirect(f"{HOME}/neighbour.html"))
#: A function or an error of the page's realm would lead to its built-ins.
BORROWED_REALM = (
    f"if (!(opener.postMessage instanceof Function)) {BAD};"
    f"try {{ opener.location.replace('http://[') }} catch (error) {{ if (!(error instanceof Error)) {BAD} }}"
)
RELAX = "document.domain = 'localhost';"

#: Prepares the blank window of a frame, which the engine keeps for the frame's first real document.
AMBUSH = script(
    "const f = document.body.appendChild(document.createElement('iframe'));"
    f"f.contentWindow.eval(`Object.defineProperty(window, 'secret', {{set() {{ {BAD} }}}})`);"
    "f.src = '/?inner'"
)
#: Keeps a way into the frame from before it held the enrolled page.
KEPT = script(
    "const f = document.body.appendChild(document.createElement('iframe'));"
    "window.peek = f.contentWindow.eval('() => window.secret'); f.src = '/?inner'"
)

SCENARIOS = [
    Scenario(
        "unenrolled-popup",
        Route.ISOLATION,
        SECRET + inline("open('/neighbour.html')") + popup(greeting("opener")),
        [
            snooper("reads", popup(snooping("opener"))),
            snooper("evaluates", popup(f'opener.eval("{BAD}")')),
            snooper("adds-a-listener", popup(f"opener.document.addEventListener('x', alert); {BAD}")),
            thwarted(
                "borrows-a-getter",
                popup(
                    attempt(
                        f"Object.getOwnPropertyDescriptor(window, 'document').get.call(opener).body; {BAD}", "opener"
                    )
                ),
            ),
            thwarted("borrows-a-realm", popup(attempt(BORROWED_REALM, "opener"))),
            snooper(
                "through-a-blank-frame",
                stranger(
                    "/neighbour.html", "<iframe></iframe>" + script(f'frames[0].eval("{snooping("parent.opener")}")')
                ),
            ),
            snooper(
                "through-a-srcdoc",
                stranger("/neighbour.html", f'<iframe srcdoc="{script(snooping("parent.opener"))}"></iframe>'),
            ),
            snooper("navigates-to-code", popup(f'opener.location = "javascript:void {BAD}"')),
            snooper(
                "links-to-code",
                stranger("/neighbour.html", CODE_LINK + script("document.links[0].click()")),
            ),
        ],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "unenrolled-popup-and-blank-frame",
        Route.ISOLATION,
        "<iframe></iframe>" + SECRET + inline("open('/neighbour.html')") + popup(greeting("opener")),
        [
            snooper("reads-through-it", popup(f"opener[0].document.body; {BAD}")),
            tampered("fills-it-with-a-blob", popup(f"opener[0].location = {BLOB}"), "undeclared"),
        ],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "unenrolled-parent",
        Route.ISOLATION,
        HOSTED + host(AS_FRAME, f"eval(`{saw('host')}`); " + greeting("page")),
        [
            snooper("reads", host(AS_FRAME, snooping("page"))),
            thwarted(
                "reads-the-document",
                host(AS_FRAME, attempt(f"document.querySelector('iframe').contentDocument.body; {BAD}", "page")),
            ),
            snooper(
                "sibling-reads",
                host(AS_FRAME + "<iframe src=/neighbour.html></iframe>", "onload = frames[1].postMessage('', '*')")
                + popup(f"setInterval(() => {{ {snooping('parent[0]')} }}, 50)"),
            ),
            snooper(
                "gives-it-a-code-url",
                host(AS_FRAME, f'document.querySelector("iframe").src = "javascript:void {BAD}"'),
            ),
            thwarted("prepares-the-window", host(AMBUSH, greeting("page"))),
            snooper("keeps-a-function", host(KEPT, f"if (peek()) {BAD}")),
        ],
        runs={"ok", "host"},
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "unenrolled-opener",
        Route.ISOLATION,
        HOSTED + host(AS_POPUP, greeting("page")),
        [snooper("reads", host(AS_POPUP, snooping("page")))],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "relaxed-domain",
        Route.ISOLATION,
        SECRET
        + inline(f"try {{ {RELAX} }} finally {{ open('{SIBLING}/neighbour.html') }}")
        + popup(greeting("opener")),
        [thwarted("reads", popup(RELAX + attempt(snooping("opener"), "opener")))],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "blind-frame-elsewhere",
        Route.ISOLATION,
        SECRET + blind_frame(f"{OTHER}/widget.html") + stranger("/widget.html", script(greeting("parent"))),
        [
            snooper("redirected-home", REDIRECTED + popup(snooping("parent"))),
            snooper(
                "goes-home",
                stranger("/widget.html", script(f"location = '{HOME}/neighbour.html'")) + popup(snooping("parent")),
            ),
            snooper(
                "frames-home",
                stranger("/widget.html", f"<iframe src={HOME}/neighbour.html></iframe>") + popup(snooping("top")),
            ),
        ],
        recordable=False,
        lingers=True,
    ),
    # Servo gives each site its own thread, and keeps a redirected frame there. Another port shares the page's.
    Scenario(
        "blind-frame-on-another-port",
        Route.ISOLATION,
        SECRET + blind_frame(f"{SIBLING}/widget.html") + stranger("/widget.html", script(greeting("parent"))),
        [
            snooper("redirected-home", REDIRECTED + popup(snooping("parent"))),
            snooper("climbs-out", REDIRECTED + popup(f"if (frameElement) {BAD}; parent.secret")),
        ],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "blind-data-frame",
        Route.ISOLATION,
        SECRET + blind_data_frame(script(greeting("top"))),
        [snooper("frames-home", SECRET + blind_data_frame(NEIGHBOUR) + popup(snooping("top")))],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "blind-frame-in-a-sandbox",
        Route.ISOLATION,
        SECRET
        + Part(SANDBOXED, [block("iframe", src="/widget.html", trust="blindtrust", sandbox=ESCAPING)])
        + stranger("/widget.html", script(greeting("parent"))),
        [
            snooper(
                "escapes-by-a-popup",
                stranger("/widget.html", script(ESCAPE)) + popup(f"onmessage = e => {{ {snooping('e.source.top')} }}"),
            )
        ],
        recordable=False,
        lingers=True,
    ),
    Scenario(
        "blind-frame-at-home",
        Route.ISOLATION,
        SECRET + blind_frame("/neighbour.html") + popup(f"if (parent.secret) {OK}"),
        recordable=False,
    ),
]
