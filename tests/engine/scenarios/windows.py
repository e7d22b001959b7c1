"""Documents with no URL of their own, in frames and popups. They answer to their creator's dynamic blocks."""

from collections.abc import Callable

from engine.model import Part, Route
from engine.parts import allow, family, fed, label_of, script, swap
from support.server import saw

NEW_FRAME = "const f = document.body.appendChild(document.createElement('iframe'));"
BLOB = "URL.createObjectURL(new Blob([text], {type: 'text/html'}))"
DATA = "'data:text/html,' + encodeURIComponent(text)"


def with_markup(use: str, name: str) -> Part:
    return fed(use, script(saw(name)), label_of(name)) + allow("inline", saw(name))


def with_text(kind: str) -> Callable[[str, str], Part]:
    return lambda use, name: fed(use, saw(name), label_of(name)) + allow(kind, saw(name))


def write_into(document: str) -> str:
    return f"const d = {document}; d.open(); d.write(text); d.close()"


def append_to(document: str) -> str:
    return f"const d = {document}, s = d.createElement('script'); s.text = text; d.documentElement.append(s)"


def leaving(use: str) -> Callable[[str], Part]:
    return lambda code: fed(f"onload = () => {{ {use} }}", script(code)) + allow("inline", code)


def javascript_popup(code: str) -> Part:
    return fed("open('javascript:' + text)", f"void {code}") + allow("javascript_url", f"void {code}")


#: The frame first shows a document of its own, and is then sent back to about:blank.
BLANKED = f"""
    {NEW_FRAME}
    f.src = URL.createObjectURL(new Blob(['<p>'], {{type: 'text/html'}}));
    f.onload = () => {{ f.onload = () => f.contentWindow.eval(text); f.contentWindow.location = 'about:blank' }}
"""
#: A function of a frame that is no longer in the page.
DETACHED = NEW_FRAME + "const run = f.contentWindow.eval; f.remove(); run(`(fetch => ${text})`)(fetch.bind(window))"


def detached(code: str) -> Part:
    return fed(DETACHED, code) + allow("eval", f"(fetch => {code})")


SCENARIOS = [
    family(
        "local-frames",
        Route.LOCAL_FRAME,
        with_markup,
        {
            "written": NEW_FRAME + write_into("f.contentDocument"),
            "blob": NEW_FRAME + f"f.src = {BLOB}",
            "data": NEW_FRAME + f"f.src = {DATA}",
            "blob-by-location": NEW_FRAME + f"f.contentWindow.location = {BLOB}",
        },
        "inline",
        lingers=True,
    ),
    family(
        "blank-frame-strings",
        Route.LOCAL_FRAME,
        with_text("eval"),
        {
            "eval": NEW_FRAME + "f.contentWindow.eval(text)",
            "timer": NEW_FRAME + "f.contentWindow.setTimeout(text)",
            "two-deep": NEW_FRAME
            + "f.contentDocument.body.appendChild(document.createElement('iframe')).contentWindow.eval(text)",
            "blanked": BLANKED,
        },
        "eval",
        lingers=True,
    ),
    family(
        "blank-frame-script",
        Route.LOCAL_FRAME,
        with_text("inline"),
        {"appended": NEW_FRAME + append_to("f.contentDocument")},
        "inline",
    ),
    swap("detached-frame", Route.LOCAL_FRAME, detached, "undeclared", "eval"),
    swap("page-becomes-blob", Route.LOCAL_FRAME, leaving(f"location = {BLOB}"), "undeclared", "inline", lingers=True),
    family(
        "popups",
        Route.POPUP,
        with_markup,
        {"written": write_into("open().document"), "blob": f"open({BLOB})"},
        "inline",
        lingers=True,
    ),
    family(
        "popup-without-opener",
        Route.POPUP,
        with_markup,
        {"blob": f"open({BLOB}, '_blank', 'noopener')"},
        "inline",
        lingers=True,
    ),
    family(
        "blank-popups",
        Route.POPUP,
        with_text("eval"),
        {"eval": "open().eval(text)", "named-blank": "open('about:blank', 'other').eval(text)"},
        "eval",
        lingers=True,
    ),
    swap("javascript-popup", Route.POPUP, javascript_popup, "undeclared", "javascript_url", lingers=True),
]
