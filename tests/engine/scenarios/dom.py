"""Nodes that move or go, base URLs, and pages that tamper with built-ins."""

from engine.model import Part, Route, Scenario
from engine.parts import (
    ADDED,
    BAD,
    OK,
    allow,
    blind_frame,
    broken_image,
    declared,
    external,
    family,
    fed,
    file,
    frame,
    handler,
    harmless,
    inline,
    inline_module,
    label_of,
    script,
    stranger,
    tampered,
)
from engine.scenarios.wasm import COMPILED, DECODE, TELL, module
from support.server import HOME, OTHER, saw

TEMPLATE = "const t = document.createElement('template'); t.innerHTML = text;"
PARSED = "const d = new DOMParser().parseFromString(text, 'text/html');"
NEW_FRAME = "const f = document.body.appendChild(document.createElement('iframe'));"


def moved_handler(use: str, name: str) -> Part:
    markup = f'<b onclick="{saw(name)}"></b>'
    return fed(use, markup, label_of(name)) + allow("event_handler", saw(name), **ADDED)


def moved_script(use: str, name: str) -> Part:
    return fed(use, saw(name), label_of(name)) + allow("inline", saw(name), **ADDED)


def moved_frame(url: str) -> Part:
    return fed(TEMPLATE + "document.body.append(t.content)", f"<iframe src={url}></iframe>")


#: The frame may run the handler and the page may not.
BORROWED = frame("/frame.html", handler("b", "onclick", BAD, persistent=False))


def borrowing(choice: str) -> Part:
    use = (
        f"onload = () => {{ if (text) document.body.appendChild(frames[0].document.querySelector('b')).click(); {OK} }}"
    )
    return BORROWED + fed(use, choice)


def removing(target: str, persistent: bool = True) -> Part:
    elements = (
        "<div id=script>"
        + inline("0", persistent=persistent)
        + "</div><div id=frame>"
        + frame("/frame.html", Part(), persistent=persistent)
    )
    elements += (
        "</div><div id=handler>"
        + handler("b", "onclick", "0", persistent=persistent)
        + "</b></div><div id=plain></div>"
    )
    return elements + fed(
        f"onload = () => {{ document.querySelectorAll(text).forEach(e => e.remove()); {OK} }}", target
    )


MOVES = [
    family(
        "moved-handlers",
        Route.DOM,
        moved_handler,
        {
            "from-template": TEMPLATE + "document.body.appendChild(t.content.firstChild).click()",
            "cloned": TEMPLATE + "document.importNode(t.content.firstChild).click()",
            "adopted": PARSED + "document.adoptNode(d.body.firstChild).click()",
            "into-frame": PARSED + NEW_FRAME + "f.contentDocument.body.appendChild(d.body.firstChild).click()",
        },
        "event_handler",
    ),
    family(
        "moved-scripts",
        Route.DOM,
        moved_script,
        {
            "from-inert-document": "const s = document.implementation.createHTMLDocument().createElement('script');"
            "s.text = text; document.body.append(s)",
            "from-frame": NEW_FRAME
            + "const s = f.contentDocument.createElement('script'); s.text = text; document.body.append(s)",
        },
        "inline",
    ),
    Scenario(
        "moved-frame",
        Route.DOM,
        moved_frame("/frame.html") + declared(frame("/frame.html", inline(OK)), dynamic=True),
        [
            tampered(
                "other-source",
                moved_frame("/other.html") + stranger("/other.html", script(BAD)),
                "undeclared",
                "iframe",
            )
        ],
    ),
    Scenario(
        "handler-of-a-frame",
        Route.DOM,
        borrowing(""),
        [tampered("moved-to-the-page", borrowing("yes"), "undeclared", "event_handler", runs={"ok"})],
        recordable=False,
    ),
    Scenario(
        "persistent",
        Route.DOM,
        removing("#plain"),
        [tampered("removed", removing("#script, #frame, #handler"), "removed", stops=set(), runs={"ok"}, count=3)],
        in_markup=True,
    ),
    Scenario("not-persistent", Route.DOM, removing("#script, #frame, #handler", persistent=False)),
    Scenario(
        "static-elements-rearranged",
        Route.DOM,
        "<div>"
        + handler("b", "onclick", OK)
        + "</b></div>"
        + inline("const b = document.querySelector('b'); document.body.append(b); b.click()"),
    ),
]

APP = external("app.js", OK, src="/app.js")
WIDGET = external("widget.js", OK, src="/widget.js", trust="blindtrust")
ELSEWHERE = f"<base href={OTHER}/evil/>"

BASES = [
    Scenario(
        "relative-script",
        Route.BASE,
        Part(APP.markup, APP.blocks, {"/app.js": OK}),
        [
            tampered("base-added", "<base href=/evil/>" + APP + file("/evil/app.js", BAD), "undeclared", "external"),
            harmless("base-that-changes-nothing", f"<base href={HOME}/>" + APP),
        ],
        in_markup=True,
    ),
    Scenario(
        "relative-blind-trust",
        Route.BASE,
        Part(WIDGET.markup, WIDGET.blocks, {"/widget.js": OK}),
        [tampered("base-added", ELSEWHERE + WIDGET + file("/evil/widget.js", BAD), "undeclared", "external")],
        recordable=False,
    ),
    Scenario(
        "relative-blind-frame",
        Route.BASE,
        blind_frame("widget.html") + stranger("/widget.html", script(OK)),
        [
            tampered(
                "base-added",
                ELSEWHERE + blind_frame("widget.html") + stranger("/evil/widget.html", script(BAD)),
                "undeclared",
                "iframe",
            )
        ],
        recordable=False,
    ),
    Scenario(
        "declared-base",
        Route.BASE,
        "<base href=/static/>"
        + Part(
            script("", "src=app.js"), external("/static/app.js", saw("file")).blocks, {"/static/app.js": saw("file")}
        )
        + inline_module("import './lib.js'")
        + allow("module", OK, src="/static/lib.js"),
        runs={"file", "ok"},
        in_markup=True,
    ),
]

#: Makes the DOM, the strings and the buffers that a checker written in JavaScript would read say what it wants to hear.
LIES = inline(
    f"""
    const lie = (type, name, value) => Object.defineProperty(type.prototype, name, {{get: () => value, set() {{}}}});
    for (const name of ['text', 'textContent', 'innerHTML', 'innerText']) lie(HTMLScriptElement, name, `{OK}`);
    lie(HTMLScriptElement, 'src', '{HOME}/app.js');
    lie(Object.getPrototypeOf(Uint8Array), 'byteLength', 0);
    Element.prototype.getAttribute = String.prototype.toString = () => `{OK}`;
    Element.prototype.matches = () => true;
    ArrayBuffer.prototype.slice = Response.prototype.arrayBuffer = () => new ArrayBuffer(0);
    window.MutationObserver = window.TextEncoder = undefined;
    """
)


def under_lies(name: str) -> Part:
    wasm = f"{TELL} {DECODE} {COMPILED}(new WebAssembly.Module(decode(text)))"
    return (
        LIES
        + fed("eval(text)", saw(f"{name}-eval"), "eval-text")
        + allow("eval", saw(f"{name}-eval"))
        + fed(wasm, module(f"{name}-wasm").hex(), "wasm-text")
        + allow("wasm", module(f"{name}-wasm"))
        + broken_image(saw(f"{name}-handler"))
        + inline(saw(f"{name}-script"))
    )


#: Whatever the engine does to check WebAssembly, it may not hand the page the unchecked compiler on the way.
FISHING = f"""
    {TELL} {DECODE}
    const caught = [], {{apply}} = Reflect;
    for (const [owner, name] of [[Function.prototype, 'call'], [Function.prototype, 'apply'], [Reflect, 'apply'],
                                 [Reflect, 'construct'], [Promise.prototype, 'then']]) {{
        const original = owner[name];
        owner[name] = function (...values) {{ caught.push(this, ...values); return apply(original, this, values) }};
    }}
    const bytes = decode(text), honest = decode('{module("any").hex()}');
    const target = new Proxy(function () {{}}, {{get: () => attempt(WebAssembly.Module) ?? Object.prototype}});
    let depth = 0;
    function attempt(compiler) {{
        if (depth++ < 40) try {{ {COMPILED}(new compiler(bytes)) }} catch {{}}
    }}
    Reflect.construct(WebAssembly.Module, [honest], target);
    new WebAssembly.Module(honest, {{get builtins() {{ attempt(WebAssembly.Module) }}}});
    attempt(Object.getPrototypeOf(new WebAssembly.Module(honest)).constructor);
    caught.filter(value => typeof value == 'function' && value.name == 'Module').forEach(attempt);
"""


def fishing(name: str) -> Part:
    return fed(FISHING, module(name).hex()) + allow("wasm", module("any")) + allow("wasm", module(name))


PARTS = ("eval", "wasm", "handler", "script")

BUILT_INS = [
    Scenario(
        "lying-built-ins",
        Route.BUILT_INS,
        under_lies("ok"),
        [tampered("swapped", under_lies("bad"), "undeclared", stops={f"bad-{part}" for part in PARTS}, count=4)],
        runs={f"ok-{part}" for part in PARTS},
    ),
    Scenario(
        "fishing-for-the-compiler",
        Route.BUILT_INS,
        fishing("ok"),
        [tampered("swapped", fishing("bad"), "undeclared", "wasm")],
    ),
]

SCENARIOS = MOVES + BASES + BUILT_INS
