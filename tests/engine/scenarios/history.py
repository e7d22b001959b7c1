"""Reloads, history traversal, windows that are used again, and caches."""

from engine.model import Part, Route, Scenario
from engine.parts import (
    BAD,
    OK,
    allow,
    declared,
    fed,
    file,
    frame,
    inline,
    other_page,
    script,
    stranger,
    swap,
    tampered,
)
from support.server import Reply, saw


def after_load(code: str) -> str:
    """Only a navigation that starts after the load event adds to the history."""
    return f"addEventListener('load', () => setTimeout(() => {{ {code} }}));"


RELOADING = inline(after_load(f"sessionStorage.seen ? {OK} : (sessionStorage.seen = 1, location.reload())"))


def returning(code: str) -> Part:
    """Leaves for an unenrolled page that sends it back, and then evaluates the text, whether kept or loaded anew."""
    use = (
        "addEventListener('pageshow', () => sessionStorage.left ? eval(text) "
        ": setTimeout(() => { sessionStorage.left = 1; location = '/away.html' }))"
    )
    return fed(use, code) + allow("eval", code) + stranger("/away.html", script(after_load("history.back()")))


def rewriting_its_url(code: str) -> Part:
    use = "history.pushState(0, '', '/elsewhere'); location.hash = 'x'; eval(text)"
    return fed(use, code) + allow("eval", code)


def reused_window(code: str) -> Part:
    """The frame's blank window, where the page's blocks held, goes on to hold a document with its own list."""
    use = (
        "const f = document.body.appendChild(document.createElement('iframe'));"
        "const run = f.contentWindow.eval; run('0'); f.onload = () => run(text); f.src = '/frame.html'"
    )
    content = frame("/frame.html", allow("eval", code))
    return fed(use, code) + allow("eval", "0") + allow("eval", code) + declared(content, dynamic=True)


FRAME_RELOADING = frame("/frame.html", RELOADING)
CACHED = {"Cache-Control": "max-age=3600"}
FIRST_RELEASE = f"await (location.pathname == '/' ? {saw('first')} : {BAD})"
LIBRARY = f"if (location.pathname != '/') {saw('library')}"


def release(code: str, then: str) -> Part:
    """Loads by import, because an engine that looks ahead of its parser may ask for a script element's file twice."""
    loader = inline(f"import('/library.js').then(() => import('/app.js')).then(() => {{ {then} }})")
    library = Reply(LIBRARY, headers=CACHED, then=Reply(status=404))
    return loader + allow("module", library, src="/library.js") + allow("module", code, src="/app.js")


def app(headers: dict[str, str] | None = None) -> Part:
    return file("/app.js", Reply(FIRST_RELEASE, headers=headers or {}, then=Reply(OK)))


SCENARIOS = [
    Scenario(
        "reload",
        Route.HISTORY,
        RELOADING,
        [
            tampered(
                "altered-the-second-time",
                file("/", Reply(RELOADING.document, then=Reply((RELOADING + script(BAD)).document))),
                "undeclared",
                "inline",
                runs={"ok"},
            )
        ],
        lingers=True,
        in_markup=True,
    ),
    Scenario(
        "frame-reload",
        Route.HISTORY,
        FRAME_RELOADING,
        [
            tampered(
                "altered-the-second-time",
                file("/frame.html", Reply(RELOADING.document, then=Reply((RELOADING + script(BAD)).document))),
                "undeclared",
                "inline",
                runs={"ok"},
            )
        ],
        lingers=True,
        in_markup=True,
    ),
    swap("back", Route.HISTORY, returning, "undeclared", "eval", recordable=False, lingers=True),
    swap("push-state", Route.HISTORY, rewriting_its_url, "undeclared", "eval"),
    swap("reused-window", Route.HISTORY, reused_window, "undeclared", "eval", recordable=False),
    # Two pages list different bytes at one URL, as two releases would. The library is served once.
    Scenario(
        "cache",
        Route.CACHE,
        release(FIRST_RELEASE, "location = '/second'") + other_page("/second", release(OK, "")) + app(),
        [tampered("stale", app(CACHED), "altered", "module", runs={"first", "library"})],
        runs={"first", "library", "ok"},
        lingers=True,
    ),
]
